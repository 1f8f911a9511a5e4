import threading

import pytest

from napari_kymograph.support.progress import Cancelled, Progress


def test_jobs_side_by_side_overlap_and_come_in_order():
    together, monitor = threading.Barrier(2, timeout=20), Progress(2)

    def work(item, progress):
        if item in "ad":
            together.wait()
        return item, progress is monitor

    results = list(monitor.side_by_side("", work, "abcd"))
    assert [item for item, _ in results] == list("abcd")
    assert (results[0][1], results[-1][1]) == (True, False)


@pytest.mark.parametrize("error", [ValueError, Cancelled])
def test_an_error_or_a_cancel_stops_the_jobs_on_other_threads(error):
    began, stopped, monitor = threading.Event(), threading.Event(), Progress(2)

    def work(item, progress):
        if item == "first":
            began.wait(20)
            monitor.cancelled = error is Cancelled
            raise error
        began.set()
        with pytest.raises(Cancelled):
            for _ in range(2000):
                stopped.wait(0.01)
                progress.check()
        stopped.set()

    with pytest.raises(error):
        list(monitor.side_by_side("", work, ["first", "last"]))
    assert stopped.is_set()
