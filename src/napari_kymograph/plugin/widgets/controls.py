"""Buttons, lists and text fields."""

import html
from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QPalette
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QWidget,
)

_NEXT = "#1d8657"  # white text reads on it, and it is not the blue of napari's pressed buttons


def tooltip(text: str) -> str:
    """As rich text, which Qt wraps."""
    return f"<p>{html.escape(text)}</p>"


def button(text: str, about: str, action: Callable[[], object]) -> QPushButton:
    result = QPushButton(text, toolTip=tooltip(about))
    result.setProperty("about", about)
    result.clicked.connect(lambda: action())
    return result


def wait_for(widget: QWidget, missing: str) -> None:
    """Disable a button and say why, or with nothing missing enable it."""
    widget.setEnabled(not missing)
    widget.setToolTip(tooltip(missing or widget.property("about")))


def stress(one: QPushButton, is_next: bool) -> None:
    """One of the few main buttons. The one to press next is green."""
    style = "QPushButton { font-weight: bold; padding: 5px }"
    style += f"QPushButton:enabled {{ background: {_NEXT}; color: white }}" * is_next
    style += "QPushButton:enabled:hover { background: #23a169 }" * is_next
    if style != one.styleSheet():
        one.setStyleSheet(style)


def checkbox(text: str, about: str) -> QCheckBox:
    return QCheckBox(text, toolTip=tooltip(about))


class Choice(QComboBox):
    """A list of labelled values, which may be any objects."""

    def __init__(self, about: str, options: Sequence[tuple[str, Any]] = (), empty: str = "") -> None:
        super().__init__(toolTip=tooltip(about))
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(4)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._options: list[tuple[str, Any]] = []
        self._empty = empty
        self.offer(options)

    @property
    def value(self) -> Any:
        return self._options[self.currentIndex()][1] if self._options else None

    def choose(self, value: Any) -> None:
        for index, (_, option) in enumerate(self._options):
            if option is value or (isinstance(value, str | int | float) and option == value):
                self.setCurrentIndex(index)

    def offer(self, options: Sequence[tuple[str, Any]]) -> None:
        """Keeps the choice if it is still there, and signals nothing."""
        before, self._options = self.value, list(options)
        self.blockSignals(True)
        self.clear()
        self.addItems([label for label, _ in options] or [self._empty])
        self.choose(before)
        self.blockSignals(False)

    def on_change(self, action: Callable[[], object]) -> "Choice":
        self.currentIndexChanged.connect(lambda: action())
        return self

    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # scrolling the dock must not change a setting


def accent(widget: QWidget, on_dark: str, on_light: str) -> str:
    return on_dark if widget.palette().color(QPalette.ColorRole.Text).lightness() > 128 else on_light


class Field(QLineEdit):
    """While it is empty, it shows what that means or what was found, in another style than typed text."""

    def __init__(self, about: str, empty: str) -> None:
        super().__init__(toolTip=tooltip(about), placeholderText=empty)
        self.empty, self.found, self._needed, self._style = empty, "", False, ""
        self.textChanged.connect(self._restyle)

    def show_found(self, text: str | None) -> None:
        self.found = text or ""
        self.setPlaceholderText(text or self.empty)
        self._restyle()

    def show_needed(self, needed: bool) -> None:
        self._needed = needed
        self._restyle()

    def _restyle(self) -> None:
        colour = accent(self.parentWidget() or self, "#8fd3ff", "#00508c") if self.found else "gray"
        style = "" if self.text() else f"QLineEdit {{ font-style: italic; placeholder-text-color: {colour} }}"
        style += f"QLineEdit {{ border: 2px solid {_NEXT} }}" * self._needed
        if style != self._style:
            self._style = style
            self.setStyleSheet(style)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.ParentChange) and hasattr(self, "_style"):
            self._restyle()
        super().changeEvent(event)
