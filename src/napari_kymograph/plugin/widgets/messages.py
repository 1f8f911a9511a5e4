"""Text for the user: notes, warnings and errors."""

import html
from collections.abc import Callable, Sequence

from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QLabel, QSizePolicy, QTextEdit

from .controls import accent

Colours = tuple[str, str]  # on dark and on light
GOOD, WARNING, ERROR = ("#8fe3a0", "#14692e"), ("#ffc35c", "#8a4b00"), ("#ff9c94", "#b00020")
ESTIMATE = ("#8fd3ff", "#00508c")
_TALLEST = 140  # pixels


class Note(QLabel):
    """A few wrapped lines that take no room when empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__(wordWrap=True, textFormat=Qt.TextFormat.PlainText, styleSheet="font-size: 8pt")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setText(text)
        if not text:
            self.hide()

    def say(self, text: str) -> None:
        self.setText(text)
        self.setVisible(bool(text))

    def colour(self, colours: Colours, italic: bool = False) -> None:
        style = (
            f"font-size: 8pt; color: {accent(self.parentWidget() or self, *colours)}" + "; font-style: italic" * italic
        )
        if style != self.styleSheet():
            self.setStyleSheet(style)


class Messages(QTextEdit):
    _lines: Sequence[tuple[str, Colours]] = ()

    def __init__(self, lines: int, reword: Callable[[str], str] = str) -> None:
        super().__init__(readOnly=True, styleSheet="font-size: 8pt")
        self._least = 14 * lines + 18
        self.setFixedHeight(self._least)
        self._said, self._reword = "", reword

    def say(self, text: str, warnings: Sequence[str] = ()) -> None:
        self._lines = [(text, ("", ""))] * bool(text) + [(f"⚠ {warning}", WARNING) for warning in warnings]
        self._show()

    def fail(self, text: str) -> None:
        self._lines = [(line, ERROR) for line in text.splitlines()]
        self._show()

    def repeat(self, other: "Messages") -> None:
        self._lines = other._lines
        self._show()

    def clear_error(self) -> None:
        if any(colours == ERROR for _, colours in self._lines):
            self.say("")

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and self._lines:
            self._show()

    def _show(self) -> None:
        content = "".join(
            f'<div style="color: {accent(self, *colours)}">{html.escape(self._reword(text))}</div>'
            for text, colours in self._lines
        )
        if content != self._said:
            self._said = content
            self.setHtml(content)
            self._fit()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._fit()  # while it was hidden, it did not know its width

    def _fit(self) -> None:
        self.setFixedHeight(min(max(self._least, int(self.document().size().height()) + 10), _TALLEST))
