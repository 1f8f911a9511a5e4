"""A table that is only read."""

from collections.abc import Sequence

from qtpy.QtWidgets import QTableWidget, QTableWidgetItem

from .controls import tooltip

_WIDEST = 220  # pixels


class Table(QTableWidget):
    def __init__(self) -> None:
        super().__init__(editTriggers=QTableWidget.EditTrigger.NoEditTriggers, styleSheet="font-size: 8pt")
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(20)

    def fill(self, titles: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        self.setRowCount(len(rows))
        self.setColumnCount(len(titles))
        self.setHorizontalHeaderLabels(titles)
        for i, values in enumerate(rows):
            for j, text in enumerate(map(_text, values)):
                item = QTableWidgetItem(text)
                item.setToolTip(tooltip(text))
                self.setItem(i, j, item)
        self.resizeColumnsToContents()
        for j in range(len(titles)):
            self.setColumnWidth(j, min(self.columnWidth(j), _WIDEST))


def _text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if abs(value) >= 999.5 else f"{value:.3g}".replace("nan", "")
