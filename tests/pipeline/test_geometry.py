import numpy as np
import pytest
from scenes import ALONG, EXACT, KNOWN, Z_STEP, even, film, in_pixels, line, photons, spot
from scipy.spatial import KDTree

from napari_kymograph import Drawing, Monitor, Movie, reconstruct
from napari_kymograph.pipeline.geometry import fit_geometry
from napari_kymograph.pipeline.job import plan


def fitted(movie, curve, geometry, **changes):
    job = plan(movie, curve, KNOWN.replace(geometry=geometry, **changes))
    return fit_geometry(job, job.drawings[0], Monitor())


def distance(curve, path):
    """RMS, in µm."""
    return np.sqrt(np.mean(KDTree(path(np.arange(-1, 8, 0.004))).query(curve.sample(0.05))[0] ** 2))


def clicks(path, length, seed=0):
    return in_pixels(path(np.linspace(0, length, 5)))[:, 1:] + np.random.default_rng(seed).normal(0, 0.9, (5, 2))


def test_rough_clicks_on_a_projection_snap_to_the_3d_curve():
    path = line((0.8, 1.2, 1.0), bend=0.15, rise=0.2)
    movie = film(lambda _: [(path, 4.0, even(1200))], shape=(11, 36, 60))
    assert distance(fitted(movie, clicks(path, 4), "fixed").curves[0], path) > 0.05
    assert distance(fitted(movie, clicks(path, 4), "refine").curves[0], path) < 0.02


def test_a_dark_stretch_keeps_its_shape():
    path = line(start=(0, 1.0, 1.0), bend=0.15)
    movie = film(lambda _: [(path, 4.0, lambda arc: 1500.0 * (np.abs(arc - 2) > 0.9))])
    assert distance(fitted(movie, clicks(path, 4), "refine").curves[0], path) < 0.03


def test_a_track_that_only_a_moving_spot_lights_is_found():
    movie = film(lambda t: [(line(), 4.0, spot(0.2 * t + 0.1))], frames=20)
    assert distance(fitted(movie, clicks(line(), 4), "refine").curves[0], line()) < 0.02


@pytest.mark.parametrize("geometry", ["refine", "track"])
def test_a_brighter_neighbour_does_not_take_the_curve(geometry):
    movie = film(lambda _: [(line(), 4.0, even(800)), (line((0, 2.3, 1.0)), 4.0, even(3000))], shape=(1, 40, 60))
    assert distance(fitted(movie, ALONG + np.array([1, 0]), geometry).curves[-1], line()) < 0.06


def test_the_curve_does_not_snake_through_a_blob():
    movie = film(lambda _: [(line(), 4.0, spot(2, 200_000, 0.5))], sigma=[0.3, 0.45, 0.45])
    assert fitted(movie, ALONG, "refine").curves[0].length < 4.4


FOLDS = pytest.mark.xfail(reason="A known limit: the upright part folds once.")


@pytest.mark.parametrize("seed", [0, 1, 2, 3, pytest.param(4, marks=FOLDS), 5])
def test_a_curve_that_stands_upright_between_two_spots_does_not_coil(seed):
    rng = np.random.default_rng(seed)
    spots = np.array([[2.7, 2.4, 1.4], [2.7, 2.4, 2.2], [0.6, 2.6, 2.6]])
    frames = [spots + rng.normal(0, 0.15, spots.shape) for _ in range(4)]
    means = [40 + photons(places, np.full(3, 3000), (13, 48, 48), [0.9, 0.17, 0.17]) for places in frames]
    movie = Movie((4 * rng.poisson(means)[:, ::4] + 200).astype(np.uint16), "TZYX", 0.1, 4 * Z_STEP, 0.5)
    for curve in fitted(movie, in_pixels(frames[0]) / [4, 1, 1], "track", sigma_z=0.9).curves:
        points = curve.sample(0.02)
        chords = np.linalg.norm(points[15:] - points[:-15], axis=1)
        assert chords.min() > 0.8 * 15 * 0.02


def test_with_no_filament_the_drawing_is_kept_and_it_says_so():
    geometry = fitted(film(lambda _: []), ALONG, "refine")
    assert geometry.curves[0].vertices[:, 1:] == pytest.approx(ALONG / 10)
    assert "No filament" in geometry.concerns[0].text


def swinging(frame):
    return line(
        (0, 3.0 + 0.05 * frame, 1.5), angle=[0, 0.1, 0.6, 0.5, 0.0, -0.45, -0.3, -0.2][frame], bend=0.02 * frame
    )


def test_tracking_follows_sharp_turns_and_growth_both_ways_in_time():
    movie = film(lambda t: [(swinging(t), 2 + 0.2 * t, even(1500))], frames=8, shape=(1, 64, 64))
    drawing = Drawing({3: clicks(swinging(3), 2.6)})
    for frame, curve in enumerate(fitted(movie, drawing, "track").curves):
        assert distance(curve, swinging(frame)) < 0.04
        assert curve.length == pytest.approx(2 + 0.2 * frame, abs=0.12)
    assert np.ptp([curve.length for curve in fitted(movie, drawing, "track", keep_length=True).curves]) < 0.01


def test_a_fixed_speckle_on_a_moving_filament_is_a_vertical_line():
    def speckled(arc):
        return 800 + spot(1.3, 900)(arc)

    movie = film(lambda t: [(swinging(t), 2 + 0.2 * t, speckled)], frames=8, shape=(1, 64, 64))
    (kymograph,) = reconstruct(movie, clicks(swinging(0), 2), EXACT.replace(geometry="track"))
    bright = np.nan_to_num(kymograph.map - 1200).clip(0) * (np.abs(kymograph.lengths - 1.3) < 0.5)
    places = bright @ kymograph.lengths / bright.sum(axis=1)
    assert places.std() < 0.05
    assert abs(np.polyfit(range(8), places, 1)[0]) < 0.008


def test_lost_frames_are_flagged_and_the_filament_is_found_again():
    movie = film(lambda t: [(line(), 4.0, even(1500))] * (t not in (2, 3)), frames=6)
    geometry = fitted(movie, ALONG, "track")
    assert geometry.history.lost == (2, 3)
    assert "lost in frames 2-3" in geometry.concerns[0].text
    assert distance(geometry.curves[5], line()) < 0.03


def test_a_keyframe_corrects_a_jump():
    def path(frame):
        return line((0, 1.5 if frame < 3 else 5.0, 1.0))

    movie = film(lambda t: [(path(t), 4.0, even(1500))], frames=6, shape=(1, 64, 60))
    assert fitted(movie, clicks(path(0), 4), "track").history.lost == (3, 4, 5)
    corrected = fitted(movie, Drawing({0: clicks(path(0), 4), 5: clicks(path(5), 4)[::-1]}), "track")
    assert not corrected.history.lost
    for frame, curve in enumerate(corrected.curves):
        assert curve.vertices[0] == pytest.approx(path(frame)([0])[0], abs=0.1)


def test_geometry_from_one_channel_serves_another():
    channels = [film(lambda _: []).pixels, film(lambda _: [(line(), 4.0, even(1500))]).pixels]
    movie = Movie(np.stack(channels, 1), "TCYX", 0.1)
    assert distance(fitted(movie, clicks(line(), 4), "refine", geometry_channel=1).curves[0], line()) < 0.02


def test_a_filament_wider_than_the_psf_is_followed_as_it_curls():
    def hook(frame):
        return line((0, 1.5, 4.0), bend=0.25 * frame)

    def filaments(frame):
        return [(line((0, 1.5, 1.0)), 3.0, even(30_000)), (hook(frame), 1.6, even(30_000))]

    movie = film(filaments, frames=8, shape=(1, 44, 70), sigma=np.array([0.3, 0.17, 0.17]))
    (kymograph,) = reconstruct(movie, np.array([[15.0, 10], [15, 56]]), EXACT.replace(geometry="track"))
    for frame, curve in enumerate(kymograph.layout.curves):
        assert KDTree(curve.sample(0.01)).query(hook(frame)(np.linspace(0, 1.4, 20)))[0].max() < 0.15


def test_a_brighter_neighbour_that_lies_still_is_no_sign_of_motion():
    movie = film(lambda _: [(line(), 4.0, even(150)), (line((0, 1.95, 1)), 4.0, even(3000))], frames=8)
    found = fitted(movie, ALONG, "auto")
    assert found.mode == "refine"


@pytest.mark.parametrize("seed", range(4))
def test_any_pivoting_filament_in_a_stack_is_tracked_from_rough_clicks(seed):
    rng = np.random.default_rng(seed)
    bend, rise, phase = rng.uniform(-0.15, 0.15), rng.uniform(-0.2, 0.2), rng.uniform(0, 6)

    def path(frame):
        return line((1.25 - 2 * rise, 3.0, 1.0), angle=0.25 * np.sin(phase + frame / 3), bend=bend, rise=rise)

    def lattice(arc):
        return 500 + spot(0.2, 900)(arc) + spot(3.6, 600, 0.2)(arc)

    movie = film(lambda t: [(path(t), 4.0, lattice)], frames=10, shape=(11, 60, 60), seed=seed)
    curves = fitted(movie, clicks(path(0), 4, seed), "track").curves
    assert max(distance(curve, path(frame)) for frame, curve in enumerate(curves)) < 0.06


def test_a_filament_too_dim_for_one_frame_is_followed_as_it_sways():
    def path(frame):
        return line((0, 2.0, 1.0), angle=0.05 * np.sin(frame / 12))

    found = fitted(film(lambda t: [(path(t), 6.0, even(110))], 80, (1, 40, 80)), np.array([[20, 10], [20, 70]]), "auto")
    assert found.mode == "sway"
    assert np.mean([distance(found.curves[frame], path(frame)) for frame in range(0, 80, 8)]) < 0.05
