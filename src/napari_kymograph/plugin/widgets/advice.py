"""A headline, then a few points that each may have buttons."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QFrame, QLabel, QScrollArea, QSizePolicy, QWidget

from .arranging import column, row
from .controls import accent, button
from .messages import Colours, Note

_FEW, _TALLEST = 3, 215  # points, and pixels


@dataclass(frozen=True)
class Action:
    label: str
    about: str
    do: Callable[[], object]


@dataclass(frozen=True)
class Point:
    text: str
    actions: Sequence[Action] = ()


class Advice(QWidget):
    """Only the headline is coloured, so that the rest can be read calmly."""

    def __init__(self) -> None:
        super().__init__()
        self.headline = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self._colours: Colours = ("", "")
        self._list = _Fitting()
        column(self.headline, self._list, into=self)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.hide()

    def advise(self, headline: str, colours: Colours, points: Sequence[Point]) -> None:
        self._colours = colours
        self.headline.setText(headline)
        self._colour()
        self._fill(points, _FEW)

    def _fill(self, points: Sequence[Point], most: int) -> None:
        parts: list[QWidget] = []
        for point in points[:most]:
            parts.append(Note(f"• {point.text}"))
            if point.actions:
                buttons = [button(one.label, one.about, one.do) for one in point.actions]
                parts.append(row(*buttons, QWidget(), stretch=len(buttons)))
        if (left := len(points) - most) > 0:
            parts.append(button(f"Show {left} more", "These matter less.", lambda: self._fill(points, len(points))))
        if (old := self._list.takeWidget()) is not None:
            old.deleteLater()  # one of its buttons may be in the middle of its click
        self._list.setWidget(column(*parts))
        self._list.setVisible(bool(points))
        self._list.fit()

    def _colour(self) -> None:
        self.headline.setStyleSheet(f"font-weight: bold; padding-top: 2px; color: {accent(self, *self._colours)}")

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and self.headline.text():
            self._colour()


class _Fitting(QScrollArea):
    """As tall as its content, up to a limit."""

    def __init__(self) -> None:
        super().__init__(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def event(self, event: QEvent) -> bool:
        handled = bool(super().event(event))
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize, QEvent.Type.Show):
            self.fit()
        return handled

    def fit(self) -> None:
        needed = self.widget().heightForWidth(self.width()) if self.widget() else 0
        # A bar that came by itself would narrow the text until it is needed.
        policy = Qt.ScrollBarPolicy
        self.setVerticalScrollBarPolicy(policy.ScrollBarAlwaysOn if needed > _TALLEST else policy.ScrollBarAlwaysOff)
        self.setFixedHeight(min(max(needed, 0), _TALLEST))
