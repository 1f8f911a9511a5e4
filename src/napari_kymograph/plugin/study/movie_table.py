"""The study's movies, with a condition and a replicate that can be typed."""

from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt, Signal
from qtpy.QtGui import QColor, QFont
from qtpy.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableView

from ...inputs.study import Member
from ..shared.wording import for_window
from ..state.study import OpenStudy
from ..widgets.controls import accent, tooltip
from ..widgets.messages import ERROR, ESTIMATE, GOOD, WARNING

_TITLES = ("Movie", "Condition", "Replicate", "Curves", "State", "Event (s)")
_NARROW = 350  # pixels
_WIDTHS = (
    (62, 0.3),
    (58, 0.1),
    (52, 0),
    (56, 0),
    (52, 0),
)  # of all columns but the first, and their share of further room
_LABELS = {1: "condition", 2: "replicate", 5: "event"}
_STAGES = {"done": GOOD, "failed": ERROR, "no curve": WARNING}
_CURVES = {
    "file": "From the curve file beside the movie.",
    "drawn": "Drawn or chosen by hand, and saved with the study.",
    "found": "Found automatically. Open the movie to check them.",
    "removed": "You removed all its curves, so none will be found.",
    "none": "It has no curve yet.",
}
Role = Qt.ItemDataRole


class MovieTable(QTableView):
    opened = Signal(int)  # a row
    typed = Signal(str, list, str)  # condition or replicate, the members' folders, and the text

    def __init__(self, state: OpenStudy) -> None:
        super().__init__(styleSheet="font-size: 8pt", wordWrap=False, textElideMode=Qt.TextElideMode.ElideLeft)
        self.rows = _Rows(state, self)
        self.setModel(self.rows)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(20)
        self.horizontalHeader().setMinimumSectionSize(30)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setStyleSheet("QHeaderView::section { padding: 2px 0px }")
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setMinimumHeight(90)
        self.clicked.connect(self._on_clicked)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            spare = max(event.size().width() - _NARROW, 0)
            for column, (width, share) in enumerate(_WIDTHS, 1):
                self.setColumnWidth(column, width + round(share * spare))

    def _on_clicked(self, index: QModelIndex) -> None:
        if index.column() not in _LABELS and QApplication.keyboardModifiers() == Qt.KeyboardModifier.NoModifier:
            self.opened.emit(index.row())

    def keyPressEvent(self, event: Any) -> None:
        index = self.currentIndex()
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.state() != self.State.EditingState:
            if index.column() in _LABELS:
                self.edit(index)
            elif index.isValid():
                self.opened.emit(index.row())
        else:
            super().keyPressEvent(event)
        event.accept()  # or napari would take Delete and the digits as its own shortcuts


class _Rows(QAbstractTableModel):
    def __init__(self, state: OpenStudy, view: MovieTable) -> None:
        super().__init__(view)
        self._state, self._view = state, view
        self._members: tuple[Member, ...] = ()
        self._current = ""

    def show(self, current: str) -> None:
        """The same movies keep their selection, and an open editor."""
        members = self._state.study.members if self._state.study else ()
        if [one.folder for one in members] != [one.folder for one in self._members]:
            self.beginResetModel()
            self._members = members
            self.endResetModel()
        moved, self._members, self._current = current != self._current, members, current
        common = self._state.study and self._state.study.settings.event is not None
        self._view.setColumnHidden(len(_TITLES) - 1, not (common or any(one.event.text for one in members)))
        self._view.viewport().update()
        for row, member in enumerate(members):
            if moved and member.folder == current:
                self._view.setCurrentIndex(self.index(row, 0))

    def rowCount(self, parent: Any = None) -> int:
        return len(self._members)

    def columnCount(self, parent: Any = None) -> int:
        return len(_TITLES)

    def headerData(self, section: int, orientation: Any, role: int = Role.DisplayRole) -> Any:
        return _TITLES[section] if role == Role.DisplayRole and orientation == Qt.Orientation.Horizontal else None

    def flags(self, index: QModelIndex) -> Any:
        flags = super().flags(index)
        return flags | Qt.ItemFlag.ItemIsEditable if index.column() in _LABELS else flags

    def data(self, index: QModelIndex, role: int = Role.DisplayRole) -> Any:
        member, column = self._members[index.row()], index.column()
        if (state := self._state.states.get(member.folder)) is None:
            return None
        label = getattr(member, _LABELS[column]) if column in _LABELS else None
        curves = state.curves.replace("drawn", "by hand")
        text = (member.name, member.condition.text, member.replicate.text, curves, state.stage, member.event.text)[
            column
        ]
        if role in (Role.DisplayRole, Role.EditRole):
            return text
        if role == Role.ToolTipRole:
            guess = f"“{text}” is a guess from the {label.origin}. " if label and label.guessed else ""
            typing = f"{guess}Double-click to change it, or select several and type."
            reason = for_window(state.error) or member.reason_against("") or text
            return tooltip(
                (f"{text}: click to open it.", typing, typing, _CURVES[state.curves], reason, typing)[column]
            )
        if role == Role.ForegroundRole:
            colours = ESTIMATE if label and label.guessed else _STAGES.get(state.stage) if column == 4 else None
            return QColor(accent(self._view, *colours)) if colours else None
        if role == Role.FontRole:
            font = QFont(self._view.font())
            font.setItalic(bool(label and label.guessed))
            font.setBold(column == 0 and member.folder == self._current)
            font.setStrikeOut(column == 0 and state.stage == "excluded")
            return font
        return None

    def setData(self, index: QModelIndex, value: Any, role: int = Role.EditRole) -> bool:
        """What is typed goes to all selected rows."""
        rows = {one.row() for one in self._view.selectedIndexes()}
        rows = rows if index.row() in rows else {index.row()}
        if value == self.data(index) and len(rows) == 1:  # an editor that was merely opened confirms no guess
            return False
        self._view.typed.emit(_LABELS[index.column()], [self._members[row].folder for row in rows], str(value))
        return True
