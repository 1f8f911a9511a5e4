"""A table with buttons to copy and save it."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtWidgets import QApplication, QWidget

from ...io.atomic import write_file
from ...io.table import table_bytes, table_text
from ...measure.columns import Column, Row, keyed
from ...support.errors import InputError
from ..widgets.arranging import column, row
from ..widgets.controls import button
from ..widgets.dialogs import ask_save
from ..widgets.table import Table
from .activity import Activity


class SavableTable(QWidget):
    def __init__(self, name: str, activity: Activity) -> None:
        super().__init__()
        self.table, self._name, self._activity = Table(), name, activity
        self.rows: Sequence[Row] = []
        self.table.setMinimumHeight(130)
        self.buttons = row(
            button("Copy", "Copy the table, to paste into a spreadsheet.", activity.guarded(self.copy)),
            button("Save table…", "Write the table as CSV.", activity.guarded(self._ask_save)),
        )
        column(self.table, self.buttons, into=self)

    @property
    def columns(self) -> list[Column]:
        return list(dict.fromkeys(name for one in self.rows for name in one))

    def fill(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        columns = self.columns
        self.table.fill([name.title for name in columns], [[one.get(name, "") for name in columns] for one in rows])

    def _for_file(self) -> tuple[list[str], list[dict[str, Any]]]:
        if not self.rows:
            raise InputError("The table is still empty.")
        return [name.key for name in self.columns], [keyed(one) for one in self.rows]

    def copy(self) -> None:
        QApplication.clipboard().setText(table_text(*self._for_file(), "\t"))
        self._activity.messages.say("Copied.")

    def _ask_save(self) -> None:
        header, rows = self._for_file()
        if path := ask_save(self, "Save the table", self._name, {".csv": "Table"}):
            write_file(path, table_bytes(header, rows))
            self._activity.messages.say(f"The table is in {path}.")
