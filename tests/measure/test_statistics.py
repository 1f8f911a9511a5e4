from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from napari_kymograph.io.results.track_figure import draw_distributions, draw_verdict
from napari_kymograph.measure.columns import keyed
from napari_kymograph.measure.intervals import Survival, mean_until_end, poisson_total, ratio
from napari_kymograph.measure.statistics import summary_rows
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tracks import CalibratedImage
from napari_kymograph.results.concerns import Concern, Kind
from napari_kymograph.results.found import FoundTrack

IMAGE = CalibratedImage(np.zeros((201, 200)), 0.1, np.arange(201.0))


def traced(*tracks):
    return Traced(IMAGE, {str(i): np.array(track, dtype=float) for i, track in enumerate(tracks)}, pause_speed=0)


def as_tips(drawn):
    found = {name: FoundTrack("tip", one, 0, *np.zeros((4, 1))) for name, one in drawn.tracks.items()}
    return replace(drawn, found=found)


def measured(tracks):
    return {row["quantity"]: row for row in map(keyed, summary_rows(tracks))}


def test_censoring_recovers_the_run_length_that_the_plain_mean_misses():
    """Runs of 100 columns on average, on an endless filament of which 200 columns and 200 s are seen."""
    rng, tracks, count = np.random.default_rng(1), [], 12_000
    for row, column, length in zip(
        rng.uniform(-400, 200, count), rng.uniform(-800, 200, count), rng.exponential(100, count), strict=True
    ):
        start, stop = max(0, -row, -column / 2), min(length / 2, 200 - row, (199 - column) / 2)
        if stop > start + 1e-3:
            tracks.append([(row + time, column + 2 * time) for time in (start, stop)])
    found, arrivals = measured(traced(*tracks)), count / 600 / 100  # per s and µm
    assert np.mean([0.1 * (stop[1] - start[1]) for start, stop in tracks]) < 6.5
    for name, truth in (("mean run length", 10), ("flux forward", arrivals * 10), ("density", arrivals * 50)):
        assert found[name]["low"] < truth < found[name]["high"] < 1.3 * truth
    assert found["mean speed"]["value"] == pytest.approx(0.2)


def test_runs_and_pauses_are_counted_or_censored():
    found = measured(
        traced(
            [(10, 20), (20, 30), (30, 50), (37, 50), (47, 30)],  # a run in two pieces, a pause, and a run back
            [(190, 50), (195, 60), (200, 60)],  # the movie ends in the pause
            [(50, 150), (60, 199)],  # it runs off the curve
            [(0, 100), (10, 110)],  # it was running already
            [(0, 80), (200, 80)],
        )
    )
    counts = {name: (row["count"], row["censored"]) for name, row in found.items()}
    assert (counts["mean run length"], counts["mean pause time"]) == ((4, 1), (1, 1))
    assert found["share parked"]["value"] == 0.2


def test_with_too_few_ends_there_is_only_a_lower_bound():
    row = measured(drawn := traced([(10, 20), (60, 120)]))["mean run length"]
    assert np.isnan([row["value"], row["low"], row["high"]]).all()
    assert row["at_least"] == pytest.approx(10 / stats.gamma.ppf(0.975, 2))
    assert row["note"] == "at least 1.79: too few ended"
    draw_distributions(figure := Figure(figsize=(3.5, 4.5)), drawn)
    assert "at least 1.79" in figure.axes[1].get_title("left")
    assert not figure.axes[1].lines


def test_a_share_of_0_has_an_interval_with_a_width():
    row = measured(traced(*([(10, 20), (30, 30 + 5 * i)] for i in range(9))))["share of time paused"]
    assert (row["value"], row["low"], row["high"]) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 9)))


def test_the_median_allows_for_visits_too_brief_to_be_found():
    rng = np.random.default_rng(4)
    frames = np.floor(rng.exponential(4, 3000) + rng.random(3000))
    found = frames[frames >= 3]
    median = Survival.of(found, found > 0, np.arange(len(found)), entries=2.5, steps=1).median()
    assert median.low < 4 * np.log(2) < median.high < median.low + 0.8


def test_the_verdict_stands_beside_the_numbers():
    doubted = replace(traced([(10, 20), (60, 120)]), concerns=(Concern(Kind.NO_FILAMENT, "No filament shows."),))
    said = "Do not rely on this result yet. No filament shows."
    assert {keyed(row)["verdict"] for row in (*summary_rows(doubted), *doubted.track_rows())} == {said}
    draw_verdict(figure := Figure(), doubted)
    assert figure.get_suptitle() == said


def test_a_tips_rates_have_exact_poisson_intervals():
    found = measured(as_tips(traced([(0, 20), (80, 100), (90, 20), (170, 100), (175, 60)])))
    assert [found[f"{name} speed"]["value"] for name in ("growth", "shrinkage")] == pytest.approx([0.1, 0.8])
    rate = found["catastrophe frequency"]
    assert [160 * rate[name] for name in ("value", "low", "high")] == pytest.approx([2, 0.2422, 7.2247], abs=1e-3)
    assert found["rescue frequency"]["value"] == pytest.approx(1 / 15)
    assert poisson_total(np.zeros(0), 1).high == pytest.approx(-np.log(0.025))


@given(st.lists(st.tuples(st.integers(1, 9), st.booleans()), min_size=1, max_size=30))
def test_the_survival_curve_is_scipys(observed):
    values, ended = map(np.array, zip(*observed, strict=True))
    ours = Survival.of(values, ended, np.arange(len(values)))
    expected = stats.ecdf(stats.CensoredData.right_censored(values, ~ended)).sf
    last = np.searchsorted(ours.values, expected.quantiles, side="right") - 1
    assert ours.shares[0, last] == pytest.approx(expected.probabilities)


@given(st.lists(st.lists(st.tuples(st.integers(-5, 205), st.integers(-1, 4)), min_size=2, max_size=5), max_size=8))
def test_any_tracks_give_ordered_intervals_that_repeat(tracks):
    drawn = traced(*(np.array(track) * (1, 55) for track in tracks))
    for one in (drawn, as_tips(drawn)):
        found = measured(one)
        assert str(found) == str(measured(one))
        for row in found.values():
            assert row["note"] or 0 <= row["low"] <= row["high"] < np.inf


@pytest.mark.parametrize(("count", "said"), [(0, "Nothing to show"), (2, "at least"), (9, "95%")])
def test_the_plots_say_when_there_are_too_few(count, said):
    figure = Figure(figsize=(3.5, 4.5))
    draw_distributions(figure, traced(*([(10, 20), (30, 30 + 5 * i)] for i in range(count))))
    assert said in figure.axes[1].get_title("left")


def test_a_short_filament_does_not_lengthen_the_runs():
    rng = np.random.default_rng(2)
    starts, lengths = rng.uniform(150, 199, 1500), rng.exponential(30, 1500)
    ends = np.minimum(starts + lengths, 199.4)
    tracks = ([(10, start), (10 + (end - start) / 2, end)] for start, end in zip(starts, ends, strict=True))
    assert measured(traced(*tracks))["mean run length"]["value"] == pytest.approx(3, rel=0.08)


@pytest.mark.parametrize("count", [5, 8])
def test_the_intervals_of_few_tracks_cover(count):
    rng, held = np.random.default_rng(count), []
    for _ in range(300):
        speeds, times, each = rng.normal(1, 0.2, count), rng.exponential(20, count), np.arange(count)
        estimates = ratio(speeds * times, times, each), mean_until_end(times, each >= 0, each)
        held.append([one.low < truth < one.high for one, truth in zip(estimates, (1, 20), strict=True)])
    assert np.mean(held, axis=0).min() > 0.92
