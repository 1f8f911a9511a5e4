import numpy as np
import pytest
from scenes import ALONG, KNOWN, islands_movie

from napari_kymograph import Drawing, Monitor
from napari_kymograph.pipeline import time_estimate
from napari_kymograph.pipeline.job import plan
from napari_kymograph.pipeline.reconstruction import run


@pytest.mark.parametrize("slowness", [1, 10])
def test_the_time_left_follows_the_pace_over_several_curves(slowness):
    job = plan(islands_movie(frames=100), [Drawing({0: ALONG}, name) for name in "ab"], KNOWN)
    stages = [
        (name, slowness * (once + 100 * each)) for name, (once, each) in time_estimate._RECONSTRUCTING.items()
    ] * 2
    total, now = sum(seconds for _, seconds in stages), [0.0]
    watcher = time_estimate.TimeEstimate(job, 2, lambda: now[0])
    assert watcher.seconds_left is None
    for name, seconds in stages:
        for done in range(4):
            watcher.hear(name, done, 4)
            if name == "Solving":
                watcher.hear("Reading the frames", 0, 4)  # it must not pass for the next curve's
            if 0.3 < now[0] / total < 0.9:
                assert watcher.seconds_left == pytest.approx(total - now[0], rel=0.35)
            now[0] += seconds / 4


def test_the_time_left_reaches_the_last_curve_of_a_real_run_and_no_sooner():
    drawings = [Drawing({0: ALONG + np.array([shift, 0])}, str(shift)) for shift in (0, 0.5)]
    job = plan(islands_movie(), drawings, KNOWN.replace(geometry="refine", prior="gaussian", eta=1e-5))
    watcher, left = time_estimate.TimeEstimate(job, 2, lambda: 0.0), []

    class Listening(Monitor):
        def report(self, stage, done, total):
            watcher.hear(stage, done, total)
            if stage == "Solving" and done == total:
                left.append(watcher.seconds_left)

    run(job, Listening(1))
    assert left[0] > 5 * left[1] > 0
