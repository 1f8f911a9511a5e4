"""Tracks and tips on kymographs and movies whose truth is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import ALONG, EXACT, KNOWN, even, film, line, spot
from scipy.signal import lfilter

from napari_kymograph import Drawing, InputError, Monitor, find_tracks, load, reconstruct, save
from napari_kymograph.measure import finding
from napari_kymograph.measure.columns import keyed
from napari_kymograph.measure.finding import add_found, follow_from, search
from napari_kymograph.measure.line_light import LineLight
from napari_kymograph.measure.study.measures import MEASURES
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tally import Tally
from napari_kymograph.measure.tracks import CalibratedImage, segments
from napari_kymograph.results.found import FoundTrack, origin

ROWS, COLUMNS = np.arange(80), np.arange(160)


def picture(paths, heights, seed=0):
    """Noise has a standard deviation of 1; a path is NaN while its spot is away."""
    spots = (
        h * np.nan_to_num(np.exp(-0.5 * ((COLUMNS - p[:, None]) / 1.6) ** 2))
        for p, h in zip(paths, heights, strict=True)
    )
    return sum(spots) + np.random.default_rng(seed).normal(50, 1, (len(ROWS), len(COLUMNS)))


def path(*vertices):
    return np.interp(ROWS, *np.transpose(vertices), left=np.nan, right=np.nan)


def found_in(values, kind="spots"):
    return search(LineLight.of_image(values), kind, Monitor()).tracks


def share_followed(truth, tracks):
    return max(np.sum(np.abs(truth[track.rows] - track.columns) < 1.5) for track in tracks) / np.isfinite(truth).sum()


def states(track):
    return [piece.state for piece in segments(CalibratedImage(np.zeros((80, 160)), 1, ROWS), track.vertices, 0)]


@pytest.mark.parametrize("sign", [1, -1])
def test_spots_that_cross_pause_reverse_blink_and_park_each_get_one_track(sign):
    truths = [
        path((0, 10), (79, 150)),
        path((5, 140), (30, 80), (45, 80), (70, 140)),
        path((0, 45), (79, 45)),
        path((50, 5), (68, 155)),
    ]
    shown = [np.where((ROWS > 40) & (ROWS < 44), np.nan, truths[0]), *truths[1:]]
    tracks = found_in(sign * picture(shown, [9, 14, 6, 11]))
    assert len(tracks) == 4
    assert min(share_followed(truth, tracks) for truth in truths) > 0.93
    assert sorted(map(states, tracks)) == [["backward", "pause", "forward"], ["forward"], ["forward"], ["pause"]]
    (turning,) = (track for track in tracks if len(track.vertices) == 4)
    assert turning.vertices[1:3, 0] == pytest.approx([30, 45], abs=1)


@settings(max_examples=8)
@given(st.floats(-1.8, 1.8), st.floats(3, 40), st.integers(0, 99))
def test_noise_makes_no_reversal_and_the_errors_are_honest(speed, height, seed):
    truth = 80 + speed * (ROWS - 40)
    (track,) = found_in(picture([truth], [height], seed))
    assert not {"forward", "backward"} <= set(states(track))
    assert np.mean(np.abs(track.columns - truth[track.rows]) < 3 * track.column_errors) > 0.9
    assert np.nanmean(track.intensities) == pytest.approx(height * 1.6 * np.sqrt(2 * np.pi), rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_an_even_filament_have_no_track(seed):
    assert found_in(picture([], [], seed)) == []
    (kymograph,) = reconstruct(film(lambda _: [(line(), 4.0, even(3000))], 12, seed=seed), ALONG, EXACT)
    assert find_tracks(kymograph) == []


@pytest.mark.parametrize("way", [1, -1])
def test_a_tip_gives_its_growth_shrinkage_and_catastrophes_beside_a_still_neighbour(way):
    tip = path((0, 30), (30, 75), (34, 20), (42, 20), (72, 65), (76, 20), (79, 20))
    lattice = 4 / (1 + np.exp(COLUMNS - tip[:, None])) * (COLUMNS > 20) + 5 * np.exp(-0.5 * ((COLUMNS - 55) / 2) ** 2)
    (track,) = found_in((lattice + picture([], []))[:, ::way], "tip")
    assert np.abs(track.columns - (tip if way > 0 else 159 - tip)).mean() < 1.5
    life = Traced(CalibratedImage(lattice, 1, ROWS), {"1": track.vertices}, {"1": track}).life("1")
    rates, events = life.summary, life.events
    assert (rates.growth, rates.shrinkage) == pytest.approx((1.5, 12.5), rel=0.2)
    assert events.catastrophes == 2


def test_a_comet_on_a_lattice_that_does_not_show_is_the_tip():
    tip = path((0, 60), (79, 130))
    track, *_ = found_in(picture([tip, path((0, 15), (79, 15)), path((0, 50), (79, 20))], [12, 25, 8]), "tip")
    assert np.abs(track.columns - tip).max() < 5
    assert np.polyfit(ROWS, track.columns, 1)[0] == pytest.approx(70 / 79, rel=0.05)


def test_following_a_click_stops_where_the_trace_ends():
    short, other = path((10, 20), (30, 40)), path((36, 90), (79, 120))
    followed = follow_from(LineLight.of_image(picture([short, other], [9, 9])), 20, 30, {})
    assert followed.rows[[0, -1]] == pytest.approx([10, 30], abs=1)


def test_a_tracked_curve_aligned_on_its_end_gives_the_tip_at_its_start():
    lengths = [2, 2.2, 2.4, 2.6, 2.8, 3, 3.2, 2.6, 2]
    movie = film(lambda t: [(line((0, 1.6, 5 - lengths[t])), lengths[t], even(2000))], 9)
    drawing = Drawing({0: np.array([[16, 30], [16, 50]])})
    (kymograph,) = reconstruct(movie, drawing, EXACT.replace(geometry="track", align="end", find="tip"))
    row = keyed(Traced.of(kymograph).track_rows()[0])
    assert (row["growth_um_per_s"], row["shrinkage_um_per_s"]) == pytest.approx((0.4, 1.2), rel=0.12)
    assert (row["catastrophes"], row["rescues"]) == (1, 0)


def test_slow_growth_is_no_pause_but_a_sloping_drawn_pause_still_is():
    image = CalibratedImage(np.zeros((60, 200)), 0.025, 7.2 * np.arange(60))
    rates = Traced(image, {"1": np.array([[0, 20], [25, 140], [26, 20], [51, 140], [52, 20]])}).life("1").summary
    assert (60 * rates.growth, 60 * rates.shrinkage) == pytest.approx((1, 25))
    drawn = np.array([[0, 0], [10, 90], [40, 87], [50, 180]])
    assert [piece.state for piece in segments(image, drawn)] == ["forward", "pause", "forward"]


def test_finding_again_keeps_what_was_drawn_corrected_or_deleted():
    truths = [path((0, 10 + 40 * k), (79, 35 + 40 * k)) for k in range(4)]
    light, tracks, found = LineLight.of_image(picture(truths, [9] * 4)), {"mine": np.array([[0, 10.5], [79, 35]])}, {}
    assert add_found(tracks, found, search(light, "spots", Monitor()).tracks, "spots", light) == ["1", "2", "3"]
    tracks["1"] = tracks["1"] + [0, 0.5]
    del tracks["2"]
    assert len(add_found(tracks, found, search(light, "spots", Monitor()).tracks, "spots", light)) == 1
    assert [origin(name, tracks, found) for name in tracks] == ["drawn", "corrected", "found"]
    followed = follow_from(light, 40, truths[2][40] + 1, tracks)
    assert share_followed(truths[2], [followed]) > 0.95


def test_a_movies_spots_are_placed_and_weighed_and_a_saved_result_finds_the_same(tmp_path):
    movie = film(lambda t: [(line(), 4.0, spot(0.5 + 0.15 * t, 700))], 20)
    (kymograph,) = reconstruct(movie, ALONG, KNOWN.replace(find="spots"))
    save([kymograph], tmp_path)
    points = np.genfromtxt(tmp_path / "points.csv", delimiter=",", names=True)
    assert points["x"] == pytest.approx(15 + 1.5 * np.arange(20), abs=0.3)
    assert points["length_um"] == pytest.approx(0.5 + 0.15 * np.arange(20), abs=0.03)
    assert points["fitted_light"].mean() == pytest.approx(700, rel=0.08)
    (loaded,) = load(tmp_path)
    assert origin("1", loaded.tracks, loaded.found) == "found"
    assert find_tracks(loaded) == ["1"]
    assert loaded.tracks["1"] == pytest.approx(kymograph.tracks["1"])


def test_what_is_no_kymograph_or_no_kind_is_refused():
    with pytest.raises(InputError, match="rows and columns"):
        LineLight.of_image(np.zeros(9))
    with pytest.raises(InputError, match="spots, tip, flow or recovery"):
        found_in(picture([], []), "comets")
    assert found_in(np.zeros((20, 30))) == found_in(np.zeros((20, 30)), "tip") == []


def test_a_brief_dash_is_marked_as_doubtful():
    vertices = np.array([[0.0, 0], [10, 20], [11, 32], [20, 50], [22, 54]])
    track = FoundTrack("spots", vertices, 0, *np.zeros((4, 23)), doubtful=(15,))
    assert finding._with_dashes_marked(track, fastest=4.0).doubtful == (10, 15)


@pytest.mark.parametrize("height", [6, 40])
def test_a_spot_that_leaves_is_not_joined_to_one_that_lands_much_later(height):
    truths = [path((0, 70), (14, 50)), path((26, 56), (34, 56), (60, 20)), path((0, 120), (15, 150))]
    truths.append(path((27, 115), (38, 90), (44, 90), (79, 150)))
    tracks = found_in(picture(truths, [height] * 4))
    assert sorted(len(track.rows) for track in tracks) == pytest.approx([15, 16, 35, 53], abs=1)
    assert min(share_followed(truth, tracks) for truth in truths) > 0.9


def test_a_spot_that_waits_just_beyond_the_curves_end_has_left():
    movie = film(lambda t: [(line(), 6.0, spot(min(1.6 + 0.2 * t, 4.8), 3000))], 32, (1, 32, 80))
    (kymograph,) = reconstruct(movie, ALONG, KNOWN.replace(prior="spots", eta=0.05, find="spots"))
    (vertices,) = kymograph.tracks.values()
    assert vertices[-1, 0] == pytest.approx(15, abs=1)


def test_a_spot_that_flickers_swells_and_dashes_stays_one_track():
    truth, rng = path((0, 10), (20, 40), (35, 40), (46, 75), (55, 80), (79, 150)), np.random.default_rng(3)
    heights = 30 * np.exp(rng.normal(0, 0.35, (80, 1)))
    swollen = np.where((ROWS > 58) & (ROWS < 68), truth + 3, np.nan)
    tracks = found_in(picture([truth, swollen], [heights, 30]))
    assert [len(track.rows) for track in tracks] == [80]


def measures_of(paths, seed):
    values, tracks, found = picture(paths, [12] * len(paths), seed), {}, {}
    light = LineLight.of_image(values)
    add_found(tracks, found, search(light, "spots", Monitor()).tracks, "spots", light)
    tally = Tally.of(Traced(CalibratedImage(values, 1, ROWS), tracks, found), True)
    return {measure.name: measure.of(tally).value for measure in MEASURES} | {
        "run": tally["run length"].spans.value.mean()
    }


def jiggle(seed, step):
    """As of a tethered spot."""
    return lfilter([step], [1, -0.9], np.random.default_rng(seed).normal(size=len(ROWS)))


@pytest.mark.parametrize("seed", range(4))
def test_creeping_and_jiggling_are_rest_whichever_way_the_curve_points(seed):
    creeps = path((0, 10), (10, 10), (20, 35), (55, 40), (65, 65), (79, 65))
    truths = [creeps, 70 + creeps[::-1], path((0, 150), (79, 150))]
    truths = [truth + jiggle(3 * seed + k, 0.4) for k, truth in enumerate(truths)]
    for paths in (truths, [159 - truth for truth in truths]):
        values = measures_of(paths, seed)
        assert (values["speed"], values["run"]) == pytest.approx((2.5, 26), rel=0.12)
        assert values["share_of_time_paused"] == pytest.approx(59 / 79, abs=0.05)


@pytest.mark.parametrize(("speed", "step"), [(0.04, 0), (0.2, 0.3)])
def test_slow_but_steady_transport_is_motion(speed, step):
    values = measures_of([20 + 50 * k + speed * ROWS + jiggle(k, step) for k in range(3)], 0)
    assert values["speed"] == pytest.approx(speed, rel=0.15)
    assert values["share_of_time_paused"] < 0.1


def test_a_slow_stretch_of_a_fast_spot_is_motion_if_it_leads_far():
    (track,) = found_in(picture([path((0, 10), (20, 90), (79, 105))], [12]))
    assert set(states(track)) == {"forward"}


@pytest.mark.parametrize("seed", range(2))
def test_dense_bright_traffic_is_not_taken_for_noise(seed):
    rng = np.random.default_rng(seed)
    truths = [start + rng.uniform(1.1, 1.5) * ROWS for start in np.arange(-100, 150, 10) + rng.uniform(-2, 2, 25)]
    truths = [np.where((truth > 0) & (truth < 159), truth, np.nan) for truth in truths]
    tracks = found_in(picture(truths, rng.uniform(25, 45, 25), seed))
    assert np.mean([share_followed(truth, tracks) for truth in truths if np.isfinite(truth).sum() > 5]) > 0.75
