"""The Reconstruct dock's tools for curves, within reach while the Study dock is in front of it."""

from functools import partial
from typing import Any

from qtpy.compat import isalive
from qtpy.QtWidgets import QPushButton, QWidget

from ...support.errors import InputError
from ..session import Session
from ..shared.activity import Activity
from ..shared.dock import dock_behind
from ..widgets.arranging import column, row
from ..widgets.controls import button, wait_for

_ACTIONS = {"Find": "Propose a curve for each filament.", "Draw": "Click along a filament; double-click to finish."}
_CLICKS = {
    "Trace": "Click a filament to trace it.",
    "Keep": "Click the one curve to keep, or a purple one to take it back.",
    "Drop": "Click the curves that you do not want.",
    "Flip": "Click a curve to start it at its other end.",
    "Trim": "Click a curve to cut off its shorter end.",
}


class CurveButtons(QWidget):
    def __init__(self, session: Session, activity: Activity) -> None:
        super().__init__()
        self._viewer, self._activity, self._study, self._search = (
            session.viewer,
            activity,
            session.study,
            session.search,
        )
        self._dock: Any = None
        self._in_use = False
        self.buttons = {
            name: button(name, about, activity.guarded(partial(self._press, name)))
            for name, about in (_ACTIONS | _CLICKS).items()
        }
        for name, one in self.buttons.items():
            one.setCheckable(name in _CLICKS)
            one.setStyleSheet("QPushButton { padding: 3px 2px }")
        column(row(*self.buttons.values()), into=self)

    def enable(self, missing: str) -> None:
        for one in self.buttons.values():
            wait_for(one, missing)

    def prepare(self) -> None:
        """Before a movie is shown. That dock also adds the projection to draw on, and marks each curve's start."""
        dock, self._in_use = dock_behind(self._viewer, "Reconstruct", self), False
        if dock is not self._dock:
            self._dock = dock
            dock.activity.messages.textChanged.connect(self._repeat)
            for name in _CLICKS:
                self._original(name).toggled.connect(self.buttons[name].setChecked)

    def hideEvent(self, event: Any) -> None:
        """Out of sight, a tool would go on changing the study's curves at each click on the movie."""
        if not event.spontaneous() and self._in_use and isalive(self._dock):
            self._dock.curve.finding.put_down()
        super().hideEvent(event)

    def _original(self, name: str) -> QPushButton:
        step = self._dock.curve
        return {"Find": step.finding.find_button, "Draw": step.draw_button, **step.finding.buttons}[name]

    def _press(self, name: str) -> None:
        self.prepare()
        self._in_use, original = True, self._original(name)
        if name in ("Find", "Trace"):  # or these curves would start at another end than those that a run finds
            self._search.load(self._study.needed.search)
        original.click()
        self.buttons[name].setChecked(original.isChecked())
        if not original.isEnabled():
            raise InputError("The Reconstruct dock is not ready for that. Look there for what it is waiting for.")

    def _repeat(self) -> None:
        if self._in_use and isalive(self._dock) and self.isVisible() and not self._activity.busy:
            self._activity.messages.repeat(self._dock.activity.messages)
