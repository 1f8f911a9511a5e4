"""How long the event loop stalls during a first run, with nothing compiled yet, and how fast Cancel acts."""

import gc
import os
import tempfile
import threading
import time
from collections.abc import Callable


def main() -> None:
    import napari
    import numpy as np
    from qtpy.QtCore import QEventLoop, QTimer

    from napari_kymograph.plugin.launch import open_sample
    from napari_kymograph.plugin.worker import THREAD_NAME

    def turns_until(condition: Callable[[], bool]) -> np.ndarray:
        """The seconds between the ticks of a fast timer."""
        loop, timer, ticks = QEventLoop(), QTimer(interval=2), [time.perf_counter()]
        timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
        timer.timeout.connect(lambda: condition() and loop.quit())
        timer.start()
        loop.exec()
        return np.diff(ticks)

    def report(title: str, turns: np.ndarray) -> None:
        longest, count = 1000 * turns.max(), (turns > 0.1).sum()
        print(f"{title}: {turns.sum():.1f} s; longest stall {longest:.0f} ms; {count} over 100 ms")

    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    dock = open_sample(viewer)
    gc.freeze()  # as the napari-kymograph command does
    later = time.perf_counter() + 3
    turns_until(lambda: time.perf_counter() > later)
    for title in ("First run", "Second run"):
        before = len(dock.session.results)
        dock.run_button.click()
        report(f"{title}, until NN", turns_until(lambda before=before: len(dock.session.results) > before))
        report(f"{title}, adding the layers", turns_until(lambda: dock.session.chores.settled))
        report(f"{title}, to the end", turns_until(lambda: not dock.activity.busy and dock.session.chores.settled))
    delays = []
    for wait in (0.1, 0.5, 1.0, 2.0, 3.0):
        dock.run_button.click()
        turns_until(lambda later=time.perf_counter() + wait: time.perf_counter() > later)  # noqa: B008
        start = time.perf_counter()
        dock.activity.cancel_button.click()
        turns_until(lambda: THREAD_NAME not in [thread.name for thread in threading.enumerate()])
        delays.append(time.perf_counter() - start)
        turns_until(lambda: dock.session.chores.settled)
    print(f"Cancel, until the thread has ended: at most {1000 * max(delays):.0f} ms")
    start = time.perf_counter()
    viewer.add_image(np.zeros((60, 150), np.float32), units=("µm", "µm"))
    print(f"For scale, napari's own add_image: {1000 * (time.perf_counter() - start):.0f} ms")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        main()
