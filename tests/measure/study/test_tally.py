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
