"""Small Qt parts that all docks are made of."""

import html
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QPalette
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QInputDialog,
    QLabel,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QTextEdit,
    QVBoxLayout,
    QWidget,
)

from ..shared.wording import column_title, for_window

DOCK_WIDTH = 340
_WARNING, _ERROR = ("#ffc35c", "#8a4b00"), ("#ff9c94", "#b00020")  # on dark and on light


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


def checkbox(text: str, about: str, action: Callable[[], object], checked: bool = False) -> QCheckBox:
    result = QCheckBox(text, toolTip=tooltip(about), checked=checked)
    result.toggled.connect(lambda: action())
    return result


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


def row(*parts: QWidget | str, stretch: int | None = None) -> QWidget:
    result = QWidget()
    layout = QHBoxLayout(result)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for index, part in enumerate(parts):
        if isinstance(part, str):
            layout.addWidget(QLabel(part))
        else:
            layout.addWidget(part, int(stretch in (None, index)))
    return result


def column(*parts: QWidget, into: QWidget | None = None, margin: int = 0) -> QWidget:
    result = QWidget() if into is None else into
    layout = QVBoxLayout(result)
    layout.setContentsMargins(margin, 0, margin, margin)
    layout.setSpacing(3)
    for part in parts:
        layout.addWidget(part)
    return result


def scrolling(*parts: QWidget) -> QScrollArea:
    content = column(*parts)
    content.layout().addStretch()
    area = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame, minimumWidth=DOCK_WIDTH)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


def heading(text: str) -> QLabel:
    return QLabel(text, styleSheet="font-weight: bold; padding-top: 3px")


class Section(QWidget):
    """A heading, what is always shown, and what folds away."""

    def fill(self, title: str, shown: Sequence[QWidget], folded: Sequence[QWidget]) -> None:
        self.folded = column(*folded)
        self.folded.hide()
        self.more = button("More ▸", "Settings that are seldom needed.", self._toggle)
        self.more.setStyleSheet("padding: 0px 6px; min-height: 16px; background: transparent")
        column(row(heading(title), self.more, stretch=0), *shown, self.folded, into=self)

    def _toggle(self) -> None:
        self.folded.setVisible(self.folded.isHidden())
        self.more.setText("More ▸" if self.folded.isHidden() else "Less ▾")


class Note(QLabel):
    """A few wrapped lines that take no room when empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__(wordWrap=True, textFormat=Qt.TextFormat.PlainText, styleSheet="font-size: 8pt")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setText(text)

    def say(self, text: str) -> None:
        self.setText(for_window(text))
        self.setVisible(bool(text))


def accent(widget: QWidget, on_dark: str, on_light: str) -> str:
    return on_dark if widget.palette().color(QPalette.ColorRole.Text).lightness() > 128 else on_light


class Messages(QTextEdit):
    _lines: Sequence[tuple[str, tuple[str, str]]] = ()

    def __init__(self, lines: int) -> None:
        super().__init__(readOnly=True, styleSheet="font-size: 8pt")
        self._least = 14 * lines + 14
        self.setFixedHeight(self._least)
        self._said = ""

    def say(self, text: str, warnings: Sequence[str] = ()) -> None:
        self._lines = [(text, ("", ""))] * bool(text) + [(f"⚠ {warning}", _WARNING) for warning in warnings]
        self._show()

    def fail(self, text: str) -> None:
        self._lines = [(line, _ERROR) for line in text.splitlines()]
        self._show()

    def clear_error(self) -> None:
        if any(colours == _ERROR for _, colours in self._lines):
            self.say("")

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and self._lines:
            self._show()

    def _show(self) -> None:
        content = "".join(
            f'<div style="color: {accent(self, *colours)}">{html.escape(for_window(text))}</div>'
            for text, colours in self._lines
        )
        if content != self._said:
            self._said = content
            self.setHtml(content)
            self.setFixedHeight(min(max(self._least, int(self.document().size().height()) + 8), 2 * self._least))


class Table(QTableWidget):
    def __init__(self) -> None:
        super().__init__(editTriggers=QTableWidget.EditTrigger.NoEditTriggers, styleSheet="font-size: 8pt")
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(20)
        self.rows: Sequence[Mapping[str, object]] = []

    @property
    def header(self) -> list[str]:
        return list(dict.fromkeys(name for one in self.rows for name in one))

    def fill(self, rows: Sequence[Mapping[str, object]]) -> None:
        self.rows = rows
        header = self.header
        self.setRowCount(len(rows))
        self.setColumnCount(len(header))
        self.setHorizontalHeaderLabels([column_title(name) for name in header])
        for i, one in enumerate(rows):
            for j, name in enumerate(header):
                value = one.get(name, "")
                text = f"{value:.3g}".replace("nan", "") if isinstance(value, float) else for_window(str(value))
                text = f"{value:.0f}" if isinstance(value, float) and abs(value) >= 999.5 else text
                self.setItem(i, j, QTableWidgetItem(text))
                self.item(i, j).setToolTip(tooltip(text))
        self.resizeColumnsToContents()
        for j in range(len(header)):
            self.setColumnWidth(j, min(self.columnWidth(j), 220))


def ask_open(parent: QWidget, title: str, suffixes: Sequence[str]) -> Path | None:
    patterns = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in suffixes)
    name, _ = QFileDialog.getOpenFileName(parent, title, "", f"Suitable files ({patterns});;All files (*)")
    return Path(name) if name else None


def ask_folder(parent: QWidget, title: str) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title)
    return Path(name) if name else None


def ask_save(parent: QWidget, title: str, suggestion: str, kinds: Mapping[str, str]) -> Path | None:
    """`kinds` maps each ending to its description. A name without one of them gets the chosen kind's."""
    filters = {f"{text} (*{suffix})": suffix for suffix, text in kinds.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, title, suggestion, ";;".join(filters))
    if not name or not kinds or Path(name).suffix.lower() in kinds:
        return Path(name) if name else None
    path = Path(name + filters.get(chosen, next(iter(kinds))))
    return path if not path.exists() or confirm(parent, f"{path.name} exists. Replace it?") else None


def ask_item(parent: QWidget, question: str, items: Sequence[str]) -> str | None:
    item, accepted = QInputDialog.getItem(parent, "Kymograph", question, items, editable=False)
    return str(item) if accepted else None


def confirm(parent: QWidget, question: str) -> bool:
    buttons = QMessageBox.StandardButton
    box = QMessageBox(QMessageBox.Icon.Question, "Kymograph", question, buttons.Yes | buttons.No, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(buttons.No)
    return bool(box.exec() == buttons.Yes)
