"""What must not matter: how the movie is turned or cropped, its units, and the camera's gain and offset."""

import threading
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import ALONG, BIAS, GAIN, INTERVAL, KNOWN, PIXEL, even, film, line, spot, write_movie

from napari_kymograph import Drawing, Monitor, Movie, Settings, reconstruct
from napari_kymograph.io.curves.files import curve_csv
from napari_kymograph.measure.columns import keyed
from napari_kymograph.measure.statistics import summary_rows
from napari_kymograph.measure.tables import Traced
from napari_kymograph.pipeline import reconstruction
from napari_kymograph.support import progress

CLICKS = ALONG + np.array([0.6, 0])
# Everything is estimated but the smoothing, whose unit depends on those that are varied here.
FITTED = Settings(geometry="auto", camera="scmos", prior="spots", eta=0.01, temporal=0, find="spots")
FEW = settings(max_examples=3)


@cache
def movie():
    def light(frame):
        return [(line(), 4.0, one) for one in (even(500), spot(0.4 + 0.2 * frame, 1500))]

    return film(light, 16, background=8 + np.arange(60) / 3)


@cache
def plain():
    return reconstruct(movie(), CLICKS, FITTED)[0]


def like(pixels):
    return Movie(pixels, "TYX", PIXEL, frame_interval=INTERVAL)


def speed(kymograph):
    return next(
        row["value"] for row in map(keyed, summary_rows(Traced.of(kymograph))) if row["quantity"] == "mean speed"
    )


def assert_same(kymograph, scale=1.0):
    """`scale` is how much longer all lengths are said to be."""
    ours = np.array([np.interp(plain().lengths * scale, kymograph.lengths, row) for row in kymograph.map]) * scale
    assert np.abs(ours - plain().map).sum() < 0.12 * plain().map.sum()
    assert ours.sum() == pytest.approx(plain().map.sum(), rel=0.06)
    assert kymograph.used["sigma_xy"] == pytest.approx(scale * plain().used["sigma_xy"], rel=0.04)
    assert speed(kymograph) == pytest.approx(scale * speed(plain()), rel=0.01)


def test_the_plain_run_is_right():
    assert speed(plain()) == pytest.approx(0.2 / INTERVAL, rel=0.02)
    assert plain().used["grey_per_photon"] == pytest.approx(GAIN, rel=0.15)


@pytest.mark.parametrize("axis", [1, 2])
def test_mirroring(axis):
    pixels, clicks = np.flip(movie().pixels, axis), CLICKS.copy()
    clicks[:, axis - 1] = pixels.shape[axis] - 1 - clicks[:, axis - 1]
    assert_same(reconstruct(like(pixels), clicks, FITTED)[0])


def test_transposing():
    assert_same(reconstruct(like(movie().pixels.swapaxes(1, 2)), CLICKS[:, ::-1], FITTED)[0])


@FEW
@given(st.integers(1, 3), st.integers(1, 3))
def test_shifting(down, right):
    cropped = like(movie().pixels[:, down:, right:])
    assert_same(reconstruct(cropped, CLICKS - [down, right], FITTED)[0])


@FEW
@given(st.floats(0.7, 1.5))
def test_the_unit_of_length(scale):
    stretched = Movie(movie().pixels, "TYX", PIXEL * scale, frame_interval=INTERVAL)
    assert_same(reconstruct(stretched, CLICKS, FITTED.replace(eta=0.01 * scale, extend=0.5 * scale))[0], scale)


@FEW
@given(st.integers(2, 20), st.integers(0, 5000))
def test_the_camera_s_gain_and_offset(gain, offset):
    pixels = ((movie().pixels - BIAS) * gain + offset).astype(np.uint16)
    assert_same(reconstruct(like(pixels), CLICKS, FITTED)[0])


def test_the_curves_of_one_movie_share_their_photon_scale():
    curves = [Drawing({0: ALONG}, "long"), Drawing({0: np.array([[5.0, 30], [5, 45]])}, "short")]
    long, short = reconstruct(movie(), curves, Settings(sigma_xy=KNOWN.sigma_xy, eta=0.01))
    assert (short.used["grey_per_photon"], short.used["bias"]) == (long.used["grey_per_photon"], long.used["bias"])


def test_curves_that_are_prepared_side_by_side_come_out_as_they_do_in_turn():
    curves = [Drawing({0: ALONG + np.array([shift, 0])}, str(shift)) for shift in (0, 0.5, -0.5)]
    settings = Settings(geometry="auto", find="spots")
    in_turn, at_once = (reconstruct(movie(), curves, settings, Monitor(threads)) for threads in (1, 3))
    for one, other in zip(in_turn, at_once, strict=True):
        assert np.array_equal(one.map, other.map, equal_nan=True) and one.record == other.record


def test_curves_that_another_process_solves_come_out_as_they_do_here(tmp_path, monkeypatch):
    path, curves = write_movie(tmp_path / "movie.tif", movie()), tmp_path / "curves.csv"
    curves.write_bytes(curve_csv([Drawing({0: ALONG + np.array([shift, 0])}, f"at {shift}") for shift in (0, 0.5, 9)]))
    settings, solved_here, others_done = Settings(geometry="auto", find="spots"), [], threading.Event()
    in_turn, solve = reconstruct(path, curves, settings, Monitor(1)), reconstruction._solve

    class Watcher(Monitor):
        def report(self, stage, done, total):
            if (stage, done) == ("Solving the curves", 2):
                others_done.set()

    def held_up(job, posed, monitor):
        solved_here.append(posed.kymograph.name)
        assert others_done.wait(180)
        return solve(job, posed, monitor)

    monkeypatch.setattr(progress, "helpers", [])
    monkeypatch.setattr(reconstruction, "_solve", held_up)
    shared = reconstruction.reconstruct_files(path, curves, settings, Watcher(2))
    assert solved_here == ["at 0"]
    for one, other in zip(in_turn, shared, strict=True):
        assert (one.name, one.warnings, list(one.tracks)) == (other.name, other.warnings, list(other.tracks))
        # Code that another process compiled may round differently.
        assert np.nansum(np.abs(one.map - other.map)) < 1e-3 * np.nansum(one.map)


def test_bins_far_finer_than_the_psf_add_nothing():
    wide = film(lambda _: [(line(), 4.0, spot(2.0, 6000, 0.3))], 3, sigma=[0.3, 0.3, 0.3])
    settings = KNOWN.replace(sigma_xy=0.3, prior="smooth", eta=0.001)
    (quick,), (fine,) = (reconstruct(wide, ALONG, settings.replace(bin_size=size)) for size in (None, 0.025))
    assert 0 < np.abs(quick.map - fine.map).sum() < 0.02 * fine.map.sum()
