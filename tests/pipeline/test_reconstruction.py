from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import zarr
from scenes import ALONG, EXACT, KNOWN, PIXEL, error, even, film, in_pixels, islands_movie, line, two_islands

from napari_kymograph import Cancelled, Drawing, InputError, Monitor, Movie, Settings, reconstruct
from napari_kymograph.measure.study.measures import BRIGHTNESS
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tally import Tally
from napari_kymograph.solve import frame as solver

MOVIE = islands_movie()


def one(movie=MOVIE, curve=ALONG, settings=EXACT, **changes):
    (kymograph,) = reconstruct(movie, curve, settings.replace(**changes))
    return kymograph


def test_map_recovers_photons_per_micrometre_in_2d_and_3d():
    path = line((0.7, 1.0, 1.0), angle=0.1, bend=0.1, rise=0.2)
    movie = film(lambda _: [(path, 4.0, two_islands)], shape=(10, 32, 60))
    for kymograph in (one(), one(movie, in_pixels(path(np.linspace(0, 4, 9))))):
        assert error(kymograph, two_islands) < 0.15
        assert kymograph.map[:, np.abs(kymograph.lengths - 1) < 0.3].mean() == pytest.approx(2000, rel=0.05)
        assert (kymograph.gap <= 0.01).all()
        assert not kymograph.warnings


def test_one_movie_in_three_layouts_gives_one_kymograph():
    pixels = MOVIE.pixels
    for other, axes in (
        (np.stack([pixels, 0 * pixels], 1), "TCYX"),
        (pixels[:, None, None], "TZCYX"),
        (pixels.T, "XYT"),
    ):
        assert np.array_equal(one(Movie(other, axes, PIXEL)).map, one().map)


def test_collinear_vertices_change_nothing():
    ends = np.array([[15.3, 10.2], [17.1, 49.7]])
    three = np.array([ends[0], ends[0] + 0.37 * (ends[1] - ends[0]), ends[1]])
    assert one(curve=three).map == pytest.approx(one(curve=ends).map, abs=1)


def test_without_an_interval_time_is_in_frames_and_it_says_so():
    kymograph = one(replace(MOVIE, frame_interval=None))
    assert kymograph.times is None
    assert "time is in frames" in kymograph.warnings[0]


def test_a_single_time_point_gives_one_profile():
    kymograph = one(Movie(MOVIE.pixels[0], "YX", PIXEL), settings=Settings(geometry="track"))
    assert kymograph.map.shape[0] == 1
    assert np.nanmax(kymograph.map) > 0


def test_column_0_is_the_first_click():
    assert one(curve=ALONG[::-1]).map == pytest.approx(one().map[:, ::-1], abs=30)


def test_outside_the_image_is_missing_and_never_dark():
    kymograph = one(curve=np.array([[16, 10], [16, 80]]), extend=0)
    outside = 10 + kymograph.lengths / PIXEL > 59.5
    for values in (kymograph.nn, kymograph.map):
        assert (np.isnan(values) == outside).all()
    assert "outside the image" in kymograph.warnings[0]


def test_the_nearest_pixel_to_10_6_is_11():
    ramp = Movie(np.tile(np.arange(300, 330, dtype=np.uint16), (2, 20, 1)), "TYX", PIXEL)
    assert (one(ramp, np.array([[3, 10.6], [15, 10.6]]), extend=0).nn == 311).all()


def test_planes_are_time_unless_the_curve_crosses_them_or_the_user_says():
    stack = Movie(MOVIE.pixels, "ZYX", PIXEL, z_step=0.3)
    assert np.array_equal(one(stack).map, one().map)
    assert "taken as time" in one(stack).warnings[0]
    assert len(one(stack, np.column_stack([[0, 3], ALONG])).map) == 1
    assert len(one(stack, axes="ZYX").map) == 1


def test_a_blank_frame_is_missing_and_one_below_the_bias_is_dark():
    pixels = MOVIE.pixels.copy()
    pixels[1], pixels[2] = 0, 190
    kymograph = one(replace(MOVIE, pixels=pixels))
    assert np.isnan(kymograph.map[1]).all()
    assert kymograph.map[2].max() < 1
    assert kymograph.map[3] == pytest.approx(one().map[3])


def test_a_frame_range_takes_those_rows():
    kymograph = one(first_frame=1, last_frame=2)
    assert np.array_equal(kymograph.map, one().map[1:3])
    assert list(kymograph.times) == [0.5, 1.0]


def test_each_curve_and_channel_gets_a_pair_with_its_own_psf():
    wide = islands_movie(sigma=[0.3, 0.2, 0.2])
    movie = Movie(np.stack([MOVIE.pixels, wide.pixels], 1), "TCYX", PIXEL)
    curves = [Drawing({0: ALONG}, "a"), Drawing({0: ALONG[::-1]}, "b")]
    found = reconstruct(movie, curves, EXACT.replace(channel="all", channel_optics={1: {"sigma_xy": 0.2}}))
    assert [(k.name, k.channel, k.used["sigma_xy"]) for k in found] == [
        (n, c, s) for n in "ab" for c, s in enumerate((0.13, 0.2))
    ]
    assert error(found[1], two_islands) < 0.25


def test_the_result_does_not_depend_on_the_number_of_threads():
    movie = islands_movie(frames=8)
    maps = [reconstruct(movie, ALONG, Settings(geometry="refine"), Monitor(threads))[0].map for threads in (1, 3)]
    assert np.array_equal(*maps)


def test_only_the_neighbourhood_of_the_curve_is_read():
    class Vast:
        shape, dtype, largest = (4, 50_000, 50_000), np.dtype(np.uint16), 0

        def __getitem__(self, key):
            part = np.broadcast_to(0, self.shape)[key]
            Vast.largest = max(Vast.largest, part.size)
            near = np.pad(MOVIE.pixels, ((0, 0), (0, 100), (0, 100)), mode="reflect")[key]
            return near if near.size else part

    assert error(one(Movie(Vast(), "TYX", PIXEL), settings=KNOWN), two_islands) < 0.2
    assert Vast.largest <= 512**2  # the sample that identifies the movie


def test_dask_and_zarr_arrays_work():
    for lazy in (da.from_array(MOVIE.pixels, chunks=(1, 16, 16)), zarr.array(MOVIE.pixels)):
        assert np.array_equal(one(replace(MOVIE, pixels=lazy)).map, one().map)


def test_a_frame_that_did_not_converge_is_reported(monkeypatch):
    monkeypatch.setattr(solver, "_ASB_ITERATIONS", 1)
    kymograph = one(solver="asb", tolerance=1e-6)
    assert kymograph.solver["name"] == "asb"
    assert "did not converge in frames 0-3" in kymograph.warnings[-1]


def test_a_monitor_sees_nn_first_and_can_cancel():
    class Impatient(Monitor):
        def show(self, kymograph):
            self.seen, self.cancelled = kymograph, True

    monitor = Impatient()
    with pytest.raises(Cancelled):
        reconstruct(MOVIE, ALONG, EXACT, monitor)
    assert np.isfinite(monitor.seen.nn).all()
    assert np.isnan(monitor.seen.map).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"movie": replace(MOVIE, pixel_size=None)}, "--pixel-size"),
        ({"movie": Movie(np.ones((2, 3, 32, 60)), "TZYX", PIXEL)}, "--z-step"),
        ({"curve": ALONG + 500}, "outside"),
        ({"curve": ALONG[[0, 0]]}, "one distinct vertex"),
        ({"curve": Drawing({0: ALONG, 9: ALONG})}, "keyframe on frame 9"),
        ({"bin_size": 1e-7}, "limits"),
        ({"bias": 60000}, "above every grey value"),
        ({"channel": 2}, "no channel 2"),
        ({"last_frame": 4}, "frames 0 to 3"),
        ({"sigma_xy": -1}, "--sigma-xy"),
        ({"prior": "flat"}, "laplace"),
    ],
)
def test_bad_input_names_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        one(**changes)


@pytest.mark.parametrize("geometry", ["auto", "track"])
def test_blank_frames_and_those_outside_the_range_reach_no_estimate(geometry):
    good = islands_movie(frames=12)
    plain = one(good, settings=Settings(geometry=geometry))
    for more, changes in ((0 * good.pixels[:5], {}), (9 * good.pixels[:5], {"last_frame": 11})):
        movie = Movie(np.concatenate([good.pixels, more]), "TYX", PIXEL)
        longer = one(movie, settings=Settings(geometry=geometry), **changes)
        assert longer.used["grey_per_photon"] == pytest.approx(plain.used["grey_per_photon"], rel=0.01)
        assert np.nansum(longer.map) == pytest.approx(np.nansum(plain.map), rel=0.02)
        assert any("Only zeros" in warning for warning in longer.warnings) == (not changes)


def test_a_channel_that_was_filmed_now_and_then_gives_those_rows():
    movie = islands_movie(frames=18)
    pixels = movie.pixels * (np.arange(18) % 3 == 1)[:, None, None].astype(movie.pixels.dtype)
    kymograph = one(replace(movie, pixels=pixels), settings=Settings(geometry="auto", find="spots"))
    assert np.isfinite(kymograph.map).any(axis=1).tolist() == [False, True, False] * 6
    assert np.nanmedian(kymograph.map[:, np.abs(kymograph.lengths - 1) < 0.3]) > 0


@pytest.mark.parametrize(("level", "saturated"), [(200, False), (258, True)])
def test_a_dark_filament_s_saturation_is_that_of_the_stored_values(level, saturated):
    dip = 0.25 * np.exp(-((np.arange(32)[:, None] - 16) ** 2) / 2 / 1.3**2) * np.ones(60)
    grey = level * (1 - dip + np.random.default_rng(0).normal(0, 0.02, (12, 32, 60)))
    movie = Movie(np.rint(grey).clip(0, 255).astype(np.uint8), "TYX", PIXEL)
    warnings = one(movie, settings=Settings(sigma_xy=0.13, contrast="dark")).warnings
    assert any("saturated" in warning for warning in warnings) == saturated


def test_brightness_is_the_same_under_a_short_and_a_long_curve():
    movie = film(lambda _: [(line((0, 1.6, -1.0)), 8.0, even(2000))], frames=6)
    short, long = (Tally.of(Traced.of(one(movie, [[16, 10], [16, end]], KNOWN))) for end in (25, 50))
    assert BRIGHTNESS.of(short).value == pytest.approx(BRIGHTNESS.of(long).value, rel=0.04)
