from dataclasses import replace

import numpy as np
import pytest

from napari_kymograph.measure.columns import keyed
from napari_kymograph.measure.statistics import summary_rows
from napari_kymograph.measure.study.tally import Tally
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tracks import CalibratedImage
from napari_kymograph.results.found import FoundTrack

IMAGE = CalibratedImage(np.ones((101, 200)), 0.1, np.arange(101.0))  # 20 µm for 100 s
SPOTS = {"1": np.array([[10, 20], [30, 60], [40, 60], [50, 100.0]]), "2": np.array([[20, 150], [70, 100.0]])}


def test_a_kymograph_s_values_are_those_of_its_statistics():
    traced = Traced(IMAGE, SPOTS)
    values = Tally.of(traced, True).values()
    stated = {row["quantity"]: row["value"] for row in map(keyed, summary_rows(traced))}
    assert values["speed"] == pytest.approx(13 / 80)
    for name in ("mean run length", "mean pause time", "flux forward", "share of time paused"):
        assert values[name.removeprefix("mean ").replace(" ", "_")] == pytest.approx(stated[name])


def test_doubtful_hops_are_in_no_speed_until_the_track_is_accepted():
    # 0.2 µm/s, with a hop within the first run and one between two pauses. The crossing at row 30 is no hop.
    vertices = np.array([[0, 20], [10, 40], [11, 60], [21, 80], [25, 80], [26, 110], [30, 110], [50, 150.0]])
    track = FoundTrack("spots", vertices, 0, *np.zeros((4, 51)), doubtful=(10, 25, 30))
    for accepted, mean, runs, pooled in ((False, 0.2, 2, 0.2), (True, 13 / 42, 3, 13 / 42)):
        traced = Traced(IMAGE, {"1": vertices}, {"1": replace(track, corrected=accepted)})
        stated = {row["quantity"]: (row["value"], row["count"]) for row in map(keyed, summary_rows(traced))}
        assert stated["mean speed"] == stated["mean speed forward"] == pytest.approx((mean, runs))
        values = Tally.of(traced, True).values()
        assert (values["speed"], values["flux"]) == pytest.approx((pooled, 13 / 2000))


def test_an_empty_filament_lowers_the_flux_only_if_spots_were_sought():
    busy = Tally.of(Traced(IMAGE, SPOTS), True)
    for sought, flux in ((True, 13 / 4000), (False, 13 / 2000)):
        values = Tally.pooled([busy, Tally.of(Traced(IMAGE, {}), sought)]).values()
        assert (values["flux"], values["speed"]) == pytest.approx((flux, busy.values()["speed"]))


def test_catastrophes_are_pooled_over_the_time_spent_growing():
    def tip(*vertices):
        vertices = np.array(vertices, float)
        return Tally.of(Traced(IMAGE, {"1": vertices}, {"1": FoundTrack("tip", vertices, 0, *np.zeros((4, 1)))}), False)

    values = Tally.pooled([tip((0, 20), (20, 60), (25, 10)), tip((0, 20), (80, 100))]).values()
    assert [values[name] for name in ("growth_speed", "shrinkage_speed", "catastrophe_frequency")] == pytest.approx(
        [0.12, 1.0, 0.01]
    )
    assert np.isnan([values["flux"], values["speed"]]).all()
