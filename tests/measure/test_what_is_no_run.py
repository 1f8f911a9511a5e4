"""Debris that crosses the filament, and parked objects that creep."""

from types import SimpleNamespace

import numpy as np
import pytest
from scenes import KNOWN, even, film, line, solved, spot

from napari_kymograph import find_tracks, load, save
from napari_kymograph.measure.pauses import vertices_of
from napari_kymograph.results.concerns import Kind
from napari_kymograph.results.strip import Strip
from napari_kymograph.tracking.shape import Shape
from napari_kymograph.tracking.spot import Spot
from napari_kymograph.tracking.spots import is_debris


def test_debris_that_crosses_gets_no_track_also_after_saving_but_its_light_stays(tmp_path):
    def objects(frame):
        own = [(line((0, 2.2, 1.0)), 7.0, one) for one in (even(400), spot(0.3 + 0.07 * frame, 1200))]
        return [*own, (line((0, 1.5 + 0.035 * frame, 1.0)), 7.0, spot(5.5, 1200))]

    settings = KNOWN.replace(prior="gaussian", eta=5e-6, find="spots")
    kymograph, _ = solved(film(objects, 40, (1, 44, 90)), np.array([[22.0, 10], [22, 80]]), settings)
    assert [len(track.columns) for track in kymograph.found.values()] == [40]
    assert Kind.DEBRIS_LEFT_OUT in {concern.kind for concern in kymograph.record.concerns}
    debris = np.abs(kymograph.lengths - 5.5) < 0.3
    assert kymograph.map[20, debris].mean() == pytest.approx(400 + 1200 / 0.6, rel=0.25)  # it lies on the curve
    save([kymograph], tmp_path / "result")
    assert len(find_tracks(load(tmp_path / "result")[0])) == 1


@pytest.mark.parametrize(
    ("distance", "usual", "size", "rests"), [(4, 0, 0, False), (4, 2, 0, True), (8, 3, 0, False), (8, 3, 12, True)]
)
def test_a_creep_is_rest_among_fast_cargo_unless_it_leads_far(distance, usual, size, rests):
    places = np.linspace(0, distance, 41)
    vertices = vertices_of(places, np.full(41, distance / 40), [], 1.0, 0.04, usual, size)
    assert (np.ptp(vertices[:, 1]) == 0) == rests


@pytest.mark.parametrize(("motion", "debris"), [("wanders", True), ("parked", False), ("turns back", False)])
def test_only_what_wanders_is_debris_though_a_source_beside_the_curve_continues_it(motion, debris):
    places = {
        "wanders": np.cumsum(np.tile([2.0, -1, 2, 2, -2, -1], 5)),
        "parked": np.tile([0.1, -0.1], 15),
        "turns back": 3.0 * np.abs(np.arange(30) - 15),
    }[motion] + 20
    trace = Spot(10, places, np.ones(30), Shape(2.0))
    beside = np.column_stack([np.arange(40, 46), np.full(6, places[-1])])
    strip = Strip(np.zeros((100, 90)), np.ones((100, 90)), np.arange(100.0), 2.0, beside)
    assert is_debris(trace, SimpleNamespace(sigma=2.0), strip) == debris
