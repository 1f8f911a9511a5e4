from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_kymograph.measure.columns import keyed
from napari_kymograph.measure.statistics import summary_rows
from napari_kymograph.measure.study.measures import GROWTH_LIFETIME, MEASURES
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tally import Tally
from napari_kymograph.measure.tracks import CalibratedImage
from napari_kymograph.results.found import FoundTrack

IMAGE = CalibratedImage(np.ones((101, 200)), 0.1, np.arange(101.0))  # 20 µm for 100 s
SPOTS = {"1": np.array([[10, 20], [30, 60], [40, 60], [50, 100.0]]), "2": np.array([[20, 150], [70, 100.0]])}


def values_of(tally):
    return {measure.name: measure.of(tally).value for measure in MEASURES}


def molecules(rng, columns, rows, count, dwell, speed):
    """As a perfect tracker would find them: in whole frames, and only if they show in three."""
    tracks, found = {}, {}
    for number, (start, place, stay) in enumerate(
        zip(rng.uniform(0, rows, count), rng.uniform(0, columns, count), rng.exponential(dwell, count), strict=True)
    ):
        frames = np.arange(np.ceil(start), min(start + stay, rows))
        path = np.column_stack([frames, place - 0.5 + speed * (frames - start)])
        if len(path := path[path[:, 1] < columns - 0.5]) >= 3:
            tracks[str(number)] = path[[0, -1]]
            found[str(number)] = FoundTrack(
                "spots", path[[0, -1]], int(path[0, 0]), path[:, 1], *np.zeros((3, len(path)))
            )
    return Traced(CalibratedImage(np.ones((rows, columns)), 0.1, np.arange(1.0 * rows)), tracks, found)


@pytest.mark.parametrize(("columns", "rows", "speed"), [(40, 400, 4), (40, 400, 0), (200, 25, 2)])
def test_what_cannot_be_seen_is_no_part_of_the_exposure(columns, rows, speed):
    values = values_of(Tally.of(molecules(np.random.default_rng(columns + speed), columns, rows, 3000, 6, speed)))
    assert values["landing_rate"] == pytest.approx(3000 / (0.1 * columns * rows), rel=0.07)
    assert values["dwell_time"] == pytest.approx(6, rel=0.1)
    if speed:
        assert values["run_length"] == pytest.approx(0.6 * speed, rel=0.1)


def test_tiles_at_the_same_time_count_as_one_observation():
    speeds, rows = np.linspace(0.9, 1.1, 8), (len(IMAGE.times) - 1) / 8

    def half_width(copies):
        lines = {
            f"{i} {copy}": np.array([[(i + 0.1) * rows, 20], [(i + 0.9) * rows, 20 + 8 * rows * speed]])
            for i, speed in enumerate(speeds)
            for copy in range(copies)
        }
        found = {name: FoundTrack("flow", line, 0, *np.zeros((4, 11))) for name, line in lines.items()}
        (row,) = map(keyed, summary_rows(Traced(IMAGE, lines, found)))
        return row["high"] - row["value"]

    assert half_width(5) == pytest.approx(half_width(1))
    assert half_width(1) == pytest.approx(2.365 * speeds.std(ddof=1) / np.sqrt(8), rel=0.02)


def test_a_filament_on_which_nothing_landed_counts():
    busy = molecules(np.random.default_rng(0), 100, 100, 40, 10, 1)
    both = Tally.pooled([Tally.of(busy), Tally.of(Traced(busy.image, {}), spots_sought=True)])
    assert values_of(both)["landing_rate"] == pytest.approx(values_of(Tally.of(busy))["landing_rate"] / 2)


def test_blank_rows_are_no_exposure_and_end_no_track():
    plain = molecules(np.random.default_rng(1), 100, 100, 60, 20, 1)
    padded = CalibratedImage(np.vstack([plain.image.values, np.full((30, 100), np.nan)]), 0.1, np.arange(130.0))
    assert values_of(Tally.of(replace(plain, image=padded))) == pytest.approx(values_of(Tally.of(plain)), nan_ok=True)


@given(st.lists(st.floats(0, 60), max_size=4))
def test_windows_of_time_add_up_to_the_whole(cuts):
    whole = Tally.of(molecules(np.random.default_rng(2), 100, 60, 20, 10, 1))
    windows = Tally.pooled(whole.during(*window) for window in pairwise([-np.inf, *sorted(cuts), np.inf]))
    for name, sums in whole.sums.items():
        assert (windows[name].amount, windows[name].exposure) == pytest.approx((sums.amount, sums.exposure))
        assert len(windows[name].spans) == len(sums.spans)


def test_a_replicate_s_lifetime_counts_the_cells_without_a_catastrophe():
    def cell(*vertices):
        path = np.array(vertices, float)
        return Tally.of(Traced(IMAGE, {"1": path}, {"1": FoundTrack("tip", path, 0, *np.zeros((4, 1)))}))

    cells = [cell((0, 20), (20, 60), (25, 10))] * 5 + [cell((0, 20), (100, 120))] * 3
    assert np.mean(GROWTH_LIFETIME.pseudo_values(cells)) == pytest.approx((5 * 20 + 3 * 100) / 5)
    assert np.isnan(GROWTH_LIFETIME.pseudo_values(cells[1:])).all()


def test_a_kymograph_s_values_are_those_of_its_statistics():
    traced = Traced(IMAGE, SPOTS)
    values = values_of(Tally.of(traced, True))
    stated = {row["quantity"]: row["value"] for row in map(keyed, summary_rows(traced))}
    assert values["speed"] == pytest.approx(13 / 80)
    for name in ("mean run length", "mean pause time", "flux forward", "share of time paused"):
        assert values[name.removeprefix("mean ").replace(" ", "_")] == pytest.approx(stated[name], nan_ok=True)


def test_doubtful_hops_are_in_no_speed_until_the_track_is_accepted():
    # 0.2 µm/s, with a hop within the first run and one between two pauses. The crossing at row 30 is no hop.
    vertices = np.array([[0, 20], [10, 40], [11, 60], [21, 80], [25, 80], [26, 110], [30, 110], [50, 150.0]])
    track = FoundTrack("spots", vertices, 0, *np.zeros((4, 51)), doubtful=(10, 25, 30))
    for accepted, mean, runs, pooled in ((False, 0.2, 2, 0.2), (True, 13 / 42, 3, 13 / 42)):
        traced = Traced(IMAGE, {"1": vertices}, {"1": replace(track, corrected=accepted)})
        stated = {row["quantity"]: (row["value"], row["count"]) for row in map(keyed, summary_rows(traced))}
        assert stated["mean speed"] == stated["mean speed forward"] == pytest.approx((mean, runs))
        values = values_of(Tally.of(traced, True))
        assert (values["speed"], values["flux"]) == pytest.approx((pooled, 13 / 2000))


def test_an_empty_filament_lowers_the_flux_only_if_spots_were_sought():
    busy = Tally.of(Traced(IMAGE, SPOTS), True)
    for sought, flux in ((True, 13 / 4000), (False, 13 / 2000)):
        values = values_of(Tally.pooled([busy, Tally.of(Traced(IMAGE, {}), sought)]))
        assert (values["flux"], values["speed"]) == pytest.approx((flux, values_of(busy)["speed"]))


def test_catastrophes_are_pooled_over_the_time_spent_growing():
    def tip(*vertices):
        vertices = np.array(vertices, float)
        return Tally.of(Traced(IMAGE, {"1": vertices}, {"1": FoundTrack("tip", vertices, 0, *np.zeros((4, 1)))}), False)

    values = values_of(Tally.pooled([tip((0, 20), (20, 60), (25, 10)), tip((0, 20), (80, 100))]))
    assert [values[name] for name in ("growth_speed", "shrinkage_speed", "catastrophe_frequency")] == pytest.approx(
        [0.12, 1.0, 0.01]
    )
    assert np.isnan([values["flux"], values["speed"]]).all()
