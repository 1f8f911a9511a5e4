import pytest
from scenes import ALONG, KNOWN, islands_movie

from napari_kymograph import Drawing
from napari_kymograph.pipeline import outlook
from napari_kymograph.pipeline.job import plan


@pytest.mark.parametrize("slowness", [1, 10])
def test_the_time_left_follows_the_pace_over_several_curves(slowness):
    job = plan(islands_movie(frames=100), [Drawing({0: ALONG}, name) for name in "ab"], KNOWN)
    stages = [(name, slowness * (once + 100 * each)) for name, (once, each) in outlook._RECONSTRUCTING.items()] * 2
    total, now = sum(seconds for _, seconds in stages), [0.0]
    watcher = outlook.Outlook(job, 2, lambda: now[0])
    assert watcher.seconds_left is None
    for name, seconds in stages:
        for done in range(4):
            watcher.hear(name, done, 4)
            if name == "Solving":
                watcher.hear("Reading the frames", 0, 4)  # it must not pass for the next curve's
            if 0.3 < now[0] / total < 0.9:
                assert watcher.seconds_left == pytest.approx(total - now[0], rel=0.35)
            now[0] += seconds / 4
