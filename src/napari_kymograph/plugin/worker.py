"""Work in a thread, with progress and Cancel.

The thread never touches Qt: a timer looks in on it. So nothing is called once a widget is gone, and Cancel frees
the window at once, while the thread winds down by itself.
"""

import logging
import threading
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal
from qtpy.QtWidgets import QWidget

from .. import warm_up
from ..pipeline.monitor import Monitor
from ..pipeline.time_estimate import TimeEstimate
from ..results.kymograph import Kymograph
from ..support.errors import OUT_OF_MEMORY, InputError
from ..support.progress import Cancelled, own_threads

THREAD_NAME = "kymograph worker"


class Run(Monitor):
    def __init__(self, work: Callable[[Monitor], Any], compiled: bool, time_estimate: TimeEstimate | None) -> None:
        super().__init__()
        self.time_estimate = time_estimate
        self.progress, self.started = ("Starting", 0, 0), deque[Kymograph]()
        self.shown = threading.Event()
        self.result: Any = None
        self.error: str | None = None
        self.thread = threading.Thread(target=self._run, args=(work, compiled), name=THREAD_NAME, daemon=True)

    def report(self, stage: str, done: int, total: int) -> None:
        self.progress = stage, done, total
        if self.time_estimate:
            self.time_estimate.hear(stage, done, total)

    def show(self, kymograph: Kymograph) -> None:
        """Waits while the layers are added, which takes twice as long beside a busy thread."""
        self.shown.clear()
        self.started.append(kymograph)
        while not self.shown.wait(0.02):
            self.check()

    def _run(self, work: Callable[[Monitor], Any], compiled: bool) -> None:
        try:
            if compiled:
                warm_up.wait(self)
            with own_threads() if compiled else nullcontext():
                self.result = work(self)
        except Cancelled:
            self.cancelled = True
        except InputError as error:
            self.error = str(error)
        except MemoryError:
            self.error = OUT_OF_MEMORY
        except Exception as error:
            logging.getLogger(__name__).exception("A run failed")
            self.error = f"Something unexpected went wrong, and nothing was changed: {error!r}. Please report it."


class Worker(QObject):
    """One run at a time; a new one cancels the old."""

    ticked = Signal(object)  # the Run, while it lasts
    ended = Signal()  # in any way, and before its result is handed over
    failed = Signal(str)
    abandoned = Signal()  # by an error or by Cancel

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._current: list[Run] = []
        self._done: Callable[[Any], None]
        self._on_screen = False
        self._timer = QTimer(self, interval=15)
        self._timer.timeout.connect(self._look_in)
        current = self._current

        def stop() -> None:
            for run in current:
                run.cancelled = True

        parent.destroyed.connect(stop)

    @property
    def busy(self) -> bool:
        return bool(self._current)

    def start(
        self,
        work: Callable[[Monitor], Any],
        done: Callable[[Any], None],
        compiled: bool = True,
        time_estimate: TimeEstimate | None = None,
    ) -> None:
        """Work that needs none of the compiled loops does not wait for them."""
        self.cancel()
        self._done, self._on_screen = done, self.parent().window().isVisible()
        self._current.append(Run(work, compiled, time_estimate))
        self._current[0].thread.start()
        self._timer.start()

    def cancel(self) -> None:
        if self._current:
            self._end().cancelled = True
            self.abandoned.emit()

    def _end(self) -> Run:
        self._timer.stop()
        run = self._current.pop()
        self.ended.emit()
        return run

    def _look_in(self) -> None:
        run = self._current[0]
        if run.cancelled or (self._on_screen and not self.parent().window().isVisible()):
            self.cancel()
        elif run.thread.is_alive():
            self.ticked.emit(run)
        elif self._end().error:
            self.abandoned.emit()
            self.failed.emit(run.error)
        else:
            try:
                self._done(run.result)
            except InputError as error:
                self.failed.emit(str(error))
