from collections import Counter

import numpy as np
import pytest
from scenes import ALONG, KNOWN, even, film, islands_movie, line

from napari_kymograph import Drawing, Monitor
from napari_kymograph.estimate.geometry.track import Tracker
from napari_kymograph.pipeline.geometry import fit_geometry
from napari_kymograph.pipeline.job import plan
from napari_kymograph.pipeline.memory import Memory
from napari_kymograph.pipeline.reconstruction import run


class Listener(Monitor):
    def __init__(self):
        super().__init__(1)
        self.stages = set()

    def report(self, stage, done, total):
        self.stages.add(stage)


@pytest.mark.parametrize(
    ("change", "reused"),
    [({"eta": 0.02}, True), ({"solver": "exact"}, True), ({"sigma_xy": 0.11}, False), ({"bin_size": 0.05}, False)],
)
def test_what_is_remembered_gives_the_result_of_a_fresh_run(change, reused):
    movie, memory, settings = islands_movie(), Memory(), KNOWN.replace(eta=0.005)
    first = plan(movie, ALONG, settings)
    geometries = [fit_geometry(first, first.drawings[0], Monitor())]
    run(first, Monitor(), geometries, memory)
    job = plan(movie, ALONG, settings.replace(**change))
    (again,), (fresh,) = run(job, listener := Listener(), geometries, memory), run(job, Monitor())
    assert ("Fitting the background" not in listener.stages) == reused
    assert np.array_equal(again.kymograph.map, fresh.kymograph.map)
    assert again.kymograph.record == fresh.kymograph.record


def test_a_new_keyframe_or_range_tracks_only_new_frames(monkeypatch):
    movie = film(lambda t: [(line((0, 1.5 + 0.1 * t, 1)), 4.0, even(1500))], frames=8, shape=(1, 40, 60))
    memory, advance, followed = Memory(), Tracker._advance, Counter()
    monkeypatch.setattr(Tracker, "_advance", lambda self, last, t: followed.update([t]) or advance(self, last, t))

    def track(keys, **settings):
        followed.clear()
        drawing = Drawing({key: ALONG + np.array([key - 1, 0]) for key in keys})
        job = plan(movie, drawing, KNOWN.replace(geometry="track", **settings))
        heights = [curve.landmarks[4, 1] for curve in fit_geometry(job, drawing, Monitor(), memory).curves]
        assert heights == pytest.approx([1.5 + 0.1 * t for t in job.frames], abs=0.03)
        return sorted(followed.elements())

    assert track([0], last_frame=4) == [1, 2, 3, 4]
    assert track([0]) == [5, 6, 7]
    assert track([0], first_frame=2, last_frame=5) == []
    assert track([0, 6]) == [0, 1, 2, 3, 4, 5, 7]  # each leg goes on to the other keyframe, as a test
    assert track([0, 6, 7]) == [6]


def test_another_eta_does_not_measure_the_shared_camera_again():
    movie, memory, drawings = islands_movie(), Memory(), [Drawing({0: ALONG + shift}, str(shift)) for shift in (0, 9)]
    first, second = (plan(movie, drawings, KNOWN.replace(eta=eta)) for eta in (0.005, 0.02))
    geometries = [fit_geometry(first, drawing, Monitor()) for drawing in drawings]
    run(first, before := Listener(), geometries, memory)
    run(second, after := Listener(), geometries, memory)
    assert "Measuring the noise" in before.stages - after.stages
