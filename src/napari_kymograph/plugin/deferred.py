"""Small jobs for the window's thread, spread out so that it keeps answering."""

from collections.abc import Callable

from qtpy.compat import isalive
from qtpy.QtCore import QObject, QTimer
from qtpy.QtWidgets import QWidget


class DeferredCalls(QObject):
    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._waiting: list[Callable[[], object]] = []
        self._timer = QTimer(self, singleShot=True, interval=5)
        self._timer.timeout.connect(self._do_one)

    def later(self, *deferred: Callable[[], object]) -> None:
        """Each in its own turn of the event loop, and once. Adding a layer takes napari over a tenth of a second."""
        self._waiting = [call for call in self._waiting if call not in deferred] + list(deferred)
        if isalive(self._timer) and not self._timer.isActive():
            self._timer.start()

    @property
    def settled(self) -> bool:
        return not self._waiting

    def _do_one(self) -> None:
        if not self._waiting:
            return
        call = self._waiting.pop(0)
        owner = getattr(call, "__self__", None)
        try:
            if not isinstance(owner, QObject) or isalive(owner):  # its dock may have been closed
                call()
        finally:
            self.later()
