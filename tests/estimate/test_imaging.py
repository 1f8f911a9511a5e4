"""The parts of the imaging model, each against the truth of a movie that shares no code with the product."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import ALONG, BIAS, GAIN, KNOWN, even, film, line, spot

from napari_kymograph import Monitor, Settings, methods_text, reconstruct
from napari_kymograph.estimate.geometry.placement import Placement
from napari_kymograph.estimate.geometry.registration import registered
from napari_kymograph.estimate.imaging import start_model, with_cross_section, with_sources
from napari_kymograph.estimate.line import Line
from napari_kymograph.estimate.psf.cross_section import usual_cross_section
from napari_kymograph.estimate.psf.sharpness import sharpness
from napari_kymograph.estimate.psf.stated import stated_psf
from napari_kymograph.estimate.recording import Recording
from napari_kymograph.estimate.tube import Tube, straighten
from napari_kymograph.model.camera import Camera
from napari_kymograph.model.psf import Psf
from napari_kymograph.results.concerns import Kind

SHAPE, ARC = (1, 40, 80), np.arange(-0.4, 6.4, 0.1)
PATH = line((0, 2.0, 1.0))
CLICKS = np.array([[20.0, 10], [20, 70]])


def fitted(movie, settings=KNOWN):
    stack = movie.stack(0)
    stated, tube = stated_psf(stack, settings), Tube.around(stack.grid, Psf(0.13))
    frames = range(len(movie.pixels))
    straight = straighten(Recording(stack, Camera(GAIN, BIAS)), frames, lambda _: PATH(ARC), tube, Monitor())
    model = start_model(straight, Line(tube, usual_cross_section(tube.psf, stated, True), ARC))
    for _ in range(3):
        model = with_sources(with_cross_section(model, stated, sharpness(straight)))
    return model


def kinds(kymograph):
    return {concern.kind for concern in kymograph.record.concerns}


def with_halo(filaments, frames):
    halo = (film(filaments, frames, SHAPE, 0, noise=False, sigma=[0.3, 0.65, 0.65]).pixels - BIAS) / GAIN
    return film(filaments, frames, SHAPE, lambda frame: 10 + 0.25 * halo[frame])


def cargo(frame):
    return [(PATH, 6.0, spot((start + 0.3 * frame) % 6, 2000, 0.02)) for start in (0.5, 3.4)]


def test_a_tube_locates_the_points_that_it_names():
    tube = Tube.around(film(lambda _: [], 1, SHAPE).stack(0).grid, Psf(0.13))
    stations, places = line(bend=0.2)(ARC), np.array([[5.0, 0, 3], [30, 0, 20.5], [61, 0, 16]])
    assert tube.locate(stations, tube.points(stations, places)) == pytest.approx(places, abs=0.05)


def test_the_background_under_a_filament_is_found_though_it_slopes_and_bends():
    y, x = np.indices(SHAPE[1:]) * 0.1
    cell = 20 + 3 * y + 12 * np.exp(-((x - 4) ** 2 + (y - 2) ** 2) / 4)
    model = fitted(film(lambda _: [(PATH, 6.0, even(1500))], 16, SHAPE, cell))
    assert model.background.level[4:64, 0, len(model.line.tube.across) // 2] == pytest.approx(cell[20, 10:70], rel=0.05)
    assert model.offsets.staying[14:54].mean() == pytest.approx(1500, rel=0.04)


@pytest.mark.parametrize("shift", [-0.08, 0.03])
def test_offsets_measure_how_far_the_light_lies_beside_the_line(shift):
    offsets = fitted(film(lambda _: [(line((0, 2 + shift, 1.0)), 6.0, even(1500))], 8, SHAPE)).offsets
    assert abs(np.average(offsets.offset[1], weights=1 / offsets.variance[1])) == pytest.approx(abs(shift), abs=0.01)


def test_passing_spots_give_the_width_of_the_psf():
    assert sharpness(fitted(film(cargo, 20, SHAPE)).movie).sigma == pytest.approx(0.13, rel=0.06)


def test_the_halo_is_measured_and_its_light_is_counted():
    movie = with_halo(lambda frame: [(PATH, 6.0, even(600)), *cargo(frame)], 20)
    (kymograph,) = reconstruct(movie, CLICKS, KNOWN.replace(sigma_xy=None, prior="spots", eta=0.01))
    assert kymograph.used["halo"] == pytest.approx(0.2, abs=0.05)
    assert kymograph.map.sum(axis=1).mean() * kymograph.bin_size == pytest.approx(1.25 * (3600 + 4000), rel=0.07)


def test_a_flowing_texture_is_not_reduced_to_a_few_tracks():
    places = np.random.default_rng(0).uniform(-3, 6, 45)

    def texture(frame):
        return lambda arc: sum(spot(place + 0.05 * frame, 90)(arc) for place in places)

    (kymograph,) = reconstruct(film(lambda t: [(PATH, 6.0, texture(t))], 40, SHAPE), CLICKS, KNOWN)
    inside = (kymograph.lengths > 0.3) & (kymograph.lengths < 5.7)
    truth = np.array([texture(frame)(kymograph.lengths[inside]) for frame in range(40)])
    ours, plain = (np.corrcoef(k[:, inside].ravel(), truth.ravel())[0, 1] for k in (kymograph.map, kymograph.nn))
    assert ours > plain + 0.1


def test_a_filament_that_is_dark_on_light_is_recognised_and_can_be_overruled():
    bright = film(lambda _: [(line(), 4.0, lambda arc: 1500.0 * (arc < 2.5))], 8)
    movie, quick = replace(bright, pixels=3000 - bright.pixels), Settings(prior="laplace", geometry="auto")
    (kymograph,) = reconstruct(movie, ALONG, quick)
    lit, unlit = (kymograph.map[:, np.abs(kymograph.lengths - place) < 0.4].mean() for place in (1, 3.3))
    assert lit > 20 * unlit
    assert kymograph.nn.min() > 2000
    assert kymograph.unit == "relative units"
    assert "dark on light" in methods_text(kymograph)
    assert reconstruct(movie, ALONG, quick.replace(contrast="bright"))[0].used["contrast"] == "bright"


def test_a_gap_between_two_bright_filaments_is_not_a_dark_one():
    movie = film(lambda _: [(line((0, 2 + side, 1.0)), 6.0, even(2000)) for side in (-0.5, 0.5)], 8, SHAPE)
    assert reconstruct(movie, CLICKS, KNOWN.replace(eta=0.01))[0].used["contrast"] == "bright"


@pytest.mark.slow
def test_sharp_cargo_on_an_even_background_does_not_pass_for_gain():
    def scene(frame):
        return [
            (PATH, 30.0, even(200)),
            *((PATH, 30.0, spot((3.1 * k + 0.2 * frame) % 30, 130, 0.02)) for k in range(9)),
        ]

    movie = film(scene, 64, (1, 40, 320), sigma=[0.3, 0.055, 0.055])
    (kymograph,) = reconstruct(movie, np.array([[20, 10], [20, 310]]), Settings(eta=0.01, bin_size=0.1))
    assert kymograph.used["grey_per_photon"] == pytest.approx(GAIN, rel=0.15)


def test_a_curve_that_runs_on_through_empty_space_is_warned_of():
    movie = film(lambda _: [(PATH, 2.5, even(1500))], 8, SHAPE)
    assert Kind.UNLIT_STRETCH in kinds(reconstruct(movie, CLICKS, KNOWN.replace(eta=0.01))[0])


def test_light_that_a_strong_prior_erases_is_warned_of_though_no_single_voxel_shows_it():
    movie = film(lambda _: [(PATH, 6.0, lambda arc: 120.0 * (np.sin(3 * arc) > 0))], 40, SHAPE)
    erased, kept = (reconstruct(movie, CLICKS, KNOWN.replace(eta=eta))[0] for eta in (5.0, 0.005))
    assert not erased.poor_rows
    assert Kind.POOR_FIT in kinds(erased) - kinds(kept)


def test_the_edges_of_a_bleached_stretch_tell_a_thick_filament_from_a_wide_psf():
    def lanes(frame):
        def light(arc):
            return 900 * (1 - 0.8 * (frame > 5) * (np.abs(arc - 3) < 0.8))

        return [(line((0, 2.0 + aside, 1.0)), 6.0, light) for aside in np.linspace(-0.17, 0.17, 5)]

    section = fitted(film(lanes, 20, SHAPE), KNOWN.replace(sigma_xy=None)).line.section
    assert section.components[0].sigma_xy == pytest.approx(0.13, rel=0.1)
    assert section.spread == pytest.approx(0.12, rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_registration_follows_a_few_molecules_and_does_not_leap_to_their_bright_neighbour(seed):
    walks = np.array([1.0, 3.0, 5.0]) + np.cumsum(np.random.default_rng(seed).normal(0, 0.1, (60, 3)), axis=0)
    drift = -0.008 * np.arange(60)

    def objects(frame):
        own, neighbour = (line((0, 2.0 + aside + drift[frame], 1.0)) for aside in (0, 0.7))
        return [(neighbour, 6.0, even(2000)), *((own, 6.0, spot(place, 500)) for place in walks[frame])]

    stack = film(objects, 60, SHAPE, seed=seed).stack(0)
    tube, recording = Tube.around(stack.grid, Psf(0.13)), Recording(stack, Camera(GAIN, BIAS))
    movie = straighten(recording, range(60), lambda _: PATH(ARC), tube, Monitor())
    placement = registered(Placement.still(PATH(ARC), 60, 0.13), movie, 0)
    found = np.array([placement.stations(row)[:, 1].mean() for row in range(60)])
    assert np.abs(found - 2 - drift).max() < 0.13  # one σ
