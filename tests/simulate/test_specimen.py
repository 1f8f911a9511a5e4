import numpy as np
import pytest
from scipy.special import j1

from napari_kymograph import InputError, Scene, simulate_movie
from napari_kymograph.simulate.cargo import run_cargo
from napari_kymograph.simulate.microscope import TRUTH_STEP
from napari_kymograph.simulate.optics import Lens

# So bright that noise hardly shows, and grey values are photons.
BRIGHT = Scene(planes=1, frames=3, pixel_size=0.1, peak=10_000, background=0, grey_per_photon=1, bias=0, speed=0.5)


def photons(scene):
    return simulate_movie(scene).movie.pixels.astype(float)


def test_a_perfect_lens_gives_airys_pattern():
    scene = BRIGHT.replace(na=1.2, pixel_size=0.02, length=1)
    profile = Lens.of(scene).image(np.array([[0, 1.0, 1.0]]), np.ones(1))[0, 50, 51:90]
    v = 2 * np.pi * 1.2 / 0.52 * 0.02 * np.arange(1, 40)
    peak = np.pi * (1.2 / 0.52 * 0.02) ** 2
    assert profile == pytest.approx(peak * (2 * j1(v) / v) ** 2, abs=0.01 * peak)


def test_spherical_aberration_dims_the_focus_and_makes_the_two_sides_differ():
    scene = BRIGHT.replace(na=1.4, planes=5, length=1)
    perfect, aberrated = (
        Lens.of(scene.replace(aberration=radians)).image(np.array([[0.4, 1, 1]]), np.ones(1))[:, 10, 10]
        for radians in (0, 6)
    )
    assert perfect == pytest.approx(perfect[::-1], rel=0.01)
    assert aberrated.argmax() == 2 and aberrated[2] < 0.95 * perfect[2]
    assert aberrated[0] != pytest.approx(aberrated[4], rel=0.1)


@pytest.mark.parametrize("planes", [1, 7])
def test_point_sources_agree_with_the_forward_model(planes):
    scene = BRIGHT.replace(planes=planes, frames=1)
    assert photons(scene.replace(crossing=1e-9)) == pytest.approx(photons(scene), abs=600)


@pytest.mark.parametrize("trouble", [{}, {"thickness": 0.8}, {"defocus": 0.6}, {"drift": 1}, {"na": 1.4}])
def test_the_truth_accounts_for_the_light_of_cargo(trouble):
    simulation = simulate_movie(BRIGHT.replace(photometry="cargo", **trouble))
    lost = 0.05 if "na" in trouble else 0.01  # in the far rings
    assert simulation.movie.pixels.sum() == pytest.approx(simulation.truth.sum() * TRUTH_STEP, rel=lost)


def test_spots_are_where_their_tracks_say():
    simulation = simulate_movie(BRIGHT.replace(photometry="cargo", length=12, drift=1, lattice=0))
    assert np.isfinite(simulation.tracks).any()
    for frame, places in enumerate(simulation.tracks):
        places = places[np.isfinite(places)]
        _, y, x = (simulation.scene.curves()[frame].at(places) / 0.1).round().astype(int).T
        assert (simulation.movie.pixels[frame, y, x] > 4000).all()
        assert (np.interp(places, simulation.lengths, simulation.truth[frame]) > 0.2 * simulation.truth.max()).all()


def test_cargo_holds_its_density_and_pauses_and_turns_only_if_asked():
    scene = BRIGHT.replace(length=100, frames=200, frame_interval=0.2, speed=1, cargo_density=4)
    places = run_cargo(scene, np.random.default_rng(0)).places
    assert np.isfinite(places[100:]).sum(axis=1).mean() == pytest.approx(400, rel=0.15)
    steps = np.diff(places, axis=0)
    assert np.nanmean(np.abs(steps)) == pytest.approx(0.2, rel=0.1)
    assert 0.3 < (steps < 0).sum() / np.isfinite(steps).sum() < 0.7
    assert not (steps[1:] * steps[:-1] <= 0).any()
    steps = np.diff(run_cargo(scene.replace(pausing=0.3, reversing=0.2), np.random.default_rng(0)).places, axis=0)
    assert (steps == 0).sum() / np.isfinite(steps).sum() == pytest.approx(0.31, abs=0.08)
    assert (steps[1:] * steps[:-1] < 0).any()


@pytest.mark.parametrize("planes", [1, 5])
@pytest.mark.parametrize("trouble", [{"crossing": 1}, {"neighbour": 2}, {"vesicles": 5}, {"hot_pixels": 3}])
def test_strangers_add_light_that_is_not_in_the_truth(trouble, planes):
    scene = BRIGHT.replace(photometry="cargo", planes=planes, cargo_density=0.8)
    alone, crowded = simulate_movie(scene), simulate_movie(scene.replace(**trouble))
    assert np.array_equal(alone.truth, crowded.truth)
    assert crowded.movie.pixels.sum() > alone.movie.pixels.sum() + 3 * planes * 20_000


def test_pixels_saturate_and_a_stack_has_no_defocus():
    assert photons(BRIGHT.replace(saturation=4095)).max() == 4095
    with pytest.raises(InputError, match="2D"):
        simulate_movie(Scene(defocus=1))
