"""A dock's worker as the user sees it."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QProgressBar, QSizePolicy, QWidget

from ...pipeline.monitor import Monitor
from ...support.errors import InputError
from ..widgets.arranging import column, row
from ..widgets.controls import button
from ..widgets.messages import Messages
from ..worker import Run, Worker
from .wording import for_window


class Activity(QWidget):
    """A worker with its progress bar, its Cancel button, and a box for what it has to say."""

    changed = Signal()

    def __init__(self, lines: int = 5) -> None:
        super().__init__()
        self.worker, self.messages, self.bar = (
            Worker(self),
            Messages(lines, for_window),
            QProgressBar(textVisible=False),
        )
        self.cancel_button = button("Cancel", "Stop, and keep everything as it was.", self.cancel)
        self._progress = row(self.bar, self.cancel_button, stretch=0)
        self._progress.hide()
        column(self._progress, self.messages, into=self)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.worker.ticked.connect(self._on_ticked)
        self.worker.ended.connect(self._on_ended)
        self.worker.failed.connect(self.messages.fail)

    @property
    def busy(self) -> bool:
        return self.worker.busy

    def start(self, work: Callable[[Monitor], Any], done: Callable[[Any], None], compiled: bool = True) -> None:
        self.worker.start(work, done, compiled)
        self._progress.show()
        self.changed.emit()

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
        self.bar.setRange(0, total)
        self.bar.setValue(done)
        self.messages.say(f"{stage}…")

    def _on_ended(self) -> None:
        self._progress.hide()
        self.messages.say("")
        self.changed.emit()
