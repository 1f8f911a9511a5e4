"""A table with buttons to copy and save it."""

from qtpy.QtWidgets import QApplication, QWidget

from ...io.atomic import write_file
from ...io.table import table_bytes, table_text
from ...support.errors import InputError
from ..widgets.controls import Table, ask_save, button, column, row
from ..worker import Activity


class SavableTable(QWidget):
    def __init__(self, name: str, activity: Activity) -> None:
        super().__init__()
        self.table, self._name, self._activity = Table(), name, activity
        self.table.setMinimumHeight(130)
        buttons = row(
            button("Copy", "Copy the table, to paste into a spreadsheet.", activity.guarded(self.copy)),
            button("Save table…", "Write the table as CSV.", activity.guarded(self._ask_save)),
        )
        column(self.table, buttons, into=self)

    def _check(self) -> None:
        if not self.table.rows:
            raise InputError("The table is still empty.")

    def copy(self) -> None:
        self._check()
        QApplication.clipboard().setText(table_text(self.table.header, self.table.rows, "\t"))
        self._activity.messages.say("Copied.")

    def _ask_save(self) -> None:
        self._check()
        if path := ask_save(self, "Save the table", self._name, {".csv": "Table"}):
            write_file(path, table_bytes(self.table.header, self.table.rows))
            self._activity.messages.say(f"The table is in {path}.")
