"""A dock's worker as the user sees it."""

import time
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QProgressBar, QSizePolicy, QWidget

from ...pipeline.monitor import Monitor
from ...pipeline.time_estimate import TimeEstimate
from ...support.errors import InputError
from ..widgets.arranging import column, row
from ..widgets.controls import button
from ..widgets.messages import Messages
from ..worker import Run, Worker
from .manual import Manual
from .wording import for_window

_STEPS = 1000
_STEADY = 1.0  # s for which the time left stays as it was said


def _duration(seconds: float) -> str:
    if seconds > 90:
        return f"{round(seconds / 60)} min"
    return f"{5 * round(seconds / 5) if seconds > 12 else max(round(seconds), 1)} s"


class Activity(QWidget):
    """A worker with its progress bar, its Cancel button, a box for what it has to say, and the dock's Help."""

    changed = Signal()

    def __init__(self, lines: int = 5, page: str = "index.md") -> None:
        super().__init__()
        self.worker, self.messages, self.bar = (
            Worker(self),
            Messages(lines, for_window),
            QProgressBar(textVisible=False),
        )
        self.cancel_button = button("Cancel", "Stop, and keep everything as it was.", self.cancel)
        self._progress = row(self.bar, self.cancel_button, stretch=0)
        self._progress.hide()
        self._said = 0.0
        self._left: float | None = None
        self.help_button = button("Help", "Open the manual.", lambda: Manual.show_page(self.window(), page))
        column(self._progress, row(self.messages, self.help_button, stretch=0), into=self)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.worker.ticked.connect(self._on_ticked)
        self.worker.ended.connect(self._on_ended)
        self.worker.failed.connect(self.messages.fail)

    @property
    def busy(self) -> bool:
        return self.worker.busy

    def start(
        self,
        work: Callable[[Monitor], Any],
        done: Callable[[Any], None],
        compiled: bool = True,
        time_estimate: TimeEstimate | None = None,
    ) -> None:
        self.worker.start(work, done, compiled, time_estimate)
        self._left, self._said = None, 0.0
        self.bar.reset()
        self.cancel_button.show()
        self._progress.show()
        self.changed.emit()

    def write(self, work: Callable[[], object], done: Callable[[], None]) -> None:
        """Without Cancel, since the files would be written all the same."""
        self.start(lambda _: work(), lambda _: done())
        self.cancel_button.hide()

    def cancel(self) -> None:
        self.worker.cancel()
        self.messages.say("Cancelled.")

    def guarded(self, action: Callable[[], object]) -> Callable[[], None]:
        """The action, with bad input shown as a message."""

        def attempt() -> None:
            try:
                action()
            except InputError as error:
                self.messages.fail(str(error))

        return attempt

    def _on_ticked(self, run: Run) -> None:
        stage, done, total = run.progress
        left, now = run.time_estimate.seconds_left if run.time_estimate else None, time.monotonic()
        if run.time_estimate is None or left is None:
            self.bar.setRange(0, total)
            self.bar.setValue(done)
        else:
            if self.bar.maximum() != _STEPS:
                self.bar.setRange(0, _STEPS)
                self.bar.setValue(0)
            self.bar.setValue(max(self.bar.value(), int(_STEPS * run.time_estimate.share_done)))
            if now > self._said + _STEADY:
                self._left, self._said = left, now
        self.messages.say(f"{stage}…" + (f" about {_duration(self._left)} left" if self._left else ""))

    def _on_ended(self) -> None:
        self._progress.hide()
        self.messages.say("")
        self.changed.emit()
