import numpy as np
from scenes import ALONG, KNOWN, error, islands_movie, two_islands

from napari_kymograph import Monitor
from napari_kymograph.pipeline import draft as drafting
from napari_kymograph.pipeline.job import plan


def drafted(movie, vertices=ALONG):
    job = plan(movie, vertices, KNOWN)
    return drafting.draft(job, job.drawings[0], None, 0, Monitor())


def test_a_draft_is_near_the_truth():
    assert error(drafted(islands_movie()), two_islands) < 0.45


def test_in_3d_it_finds_the_depth():
    assert error(drafted(islands_movie(shape=(7, 32, 60))), two_islands) < 0.5


def test_with_no_time_it_solves_a_few_spread_rows(monkeypatch):
    monkeypatch.setattr(drafting, "_SECONDS", -1)
    values = drafted(islands_movie(frames=16)).map
    assert np.isfinite(values[:15]).all() and np.isnan(values[15]).all(), "no row stands for more than its neighbours"
    assert sorted(np.unique(values[:15], axis=0, return_index=True)[1]) == [0, 3, 7, 11]
