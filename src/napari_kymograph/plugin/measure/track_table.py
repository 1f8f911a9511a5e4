"""The table of tracks, whose selected rows are the selected tracks."""

from collections.abc import Sequence

from qtpy.QtCore import QItemSelection, QItemSelectionModel
from qtpy.QtWidgets import QTableWidget

from ...measure.columns import Row
from ..shared.activity import Activity
from ..shared.savable_table import SavableTable
from ..state.measure import Target, tracks_of
from .rows import TRACK
from .selection import Selection


class TrackTable(SavableTable):
    def __init__(self, selection: Selection, activity: Activity) -> None:
        super().__init__("tracks", activity)
        self._selection, self._syncing = selection, False
        self._owners: list[tuple[Target, str | None]] = []
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.itemSelectionChanged.connect(self._on_rows)
        selection.changed.connect(self._show_selection)

    def list_rows(self, rows: Sequence[tuple[Target, Row]]) -> None:
        self._owners, self._syncing = [(target, row.get(TRACK)) for target, row in rows], True
        self.fill([row for _, row in rows])
        self._syncing = False
        self._show_selection()

    def _on_rows(self) -> None:
        if self._syncing:
            return
        chosen = [self._owners[index.row()] for index in self.table.selectionModel().selectedRows()]
        target = chosen[-1][0] if chosen else self._selection.target
        if target is None:
            return
        names = list(dict.fromkeys(name for one, name in chosen if one is target and name in tracks_of(target)))
        row = self._selection.telling_row(target, names[-1]) if names and names[-1] else None
        self._syncing = True
        try:
            self._selection.choose(target, [name for name in names if name], row)
        finally:
            self._syncing = False

    def _show_selection(self) -> None:
        if self._syncing:
            return
        names, model, chosen = self._selection.names, self.table.model(), QItemSelection()
        rows = [i for i, (one, name) in enumerate(self._owners) if one is self._selection.target and name in names]
        for i in rows:
            chosen.select(model.index(i, 0), model.index(i, model.columnCount() - 1))
        self._syncing = True
        self.table.selectionModel().select(chosen, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._syncing = False
        if rows:
            self.table.scrollTo(model.index(rows[0], max(self.table.columnAt(0), 0)))
