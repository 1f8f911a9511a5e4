"""A table with buttons to copy and save it."""

from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtWidgets import QApplication, QPushButton, QWidget

from ...io.atomic import write_file
from ...io.table import table_bytes, table_text
from ...measure.columns import Column, Row, keyed
from ...support.errors import InputError
from ..widgets.arranging import column, row
from ..widgets.controls import button
from ..widgets.dialogs import ask_save
from ..widgets.table import Table
from .activity import Activity


def table_buttons(
    name: str, rows: Callable[[], Sequence[Row]], parent: QWidget, activity: Activity
) -> tuple[QPushButton, QPushButton]:
    """Return a button that copies the rows, and one that saves them."""

    def for_file() -> tuple[list[str], list[dict[str, Any]]]:
        if not (table := [keyed(one) for one in rows()]):
            raise InputError("The table is still empty.")
        return list(dict.fromkeys(key for one in table for key in one)), table

    def copy() -> None:
        QApplication.clipboard().setText(table_text(*for_file(), "\t"))
        activity.messages.say("Copied.")

    def save() -> None:
        header, table = for_file()
        if path := ask_save(parent, "Save the table", name, {".csv": "Table"}):
            write_file(path, table_bytes(header, table))
            activity.messages.say(f"The table is in {path}.")

    return (
        button("Copy", "Copy the numbers, to paste into a spreadsheet.", activity.guarded(copy)),
        button("Save table…", "Write the numbers as CSV.", activity.guarded(save)),
    )


class SavableTable(QWidget):
    def __init__(self, name: str, activity: Activity) -> None:
        super().__init__()
        self.table = Table()
        self.rows: Sequence[Row] = []
        self.table.setMinimumHeight(130)
        self.copy_button, self.save_button = table_buttons(name, lambda: self.rows, self, activity)
        self.buttons = row(self.copy_button, self.save_button)
        column(self.table, self.buttons, into=self)

    @property
    def columns(self) -> list[Column]:
        return list(dict.fromkeys(name for one in self.rows for name in one))

    def fill(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        columns = self.columns
        self.table.fill([name.title for name in columns], [[one.get(name, "") for name in columns] for one in rows])
