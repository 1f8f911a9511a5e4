"""A group of controls with a part that folds away."""

from collections.abc import Sequence

from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QWidget
from superqt import QCollapsible

from .arranging import column, heading, row
from .controls import tooltip

_UNLIMITED = 2**24 - 1  # Qt's largest size


class FoldingGroup(QWidget):
    """A heading, what is always shown, and what More unfolds."""

    def fill(self, title: str, shown: Sequence[QWidget], folded: Sequence[QWidget]) -> None:
        # Its own icons would keep their colour when the theme changes, and with PySide it refuses an empty one.
        blank = QPixmap(1, 1)
        blank.fill(QColor("transparent"))
        self.fold = QCollapsible(expandedIcon=QIcon(blank), collapsedIcon=QIcon(blank))
        self.fold.setDuration(0)
        for layout in (self.fold.layout(), self.fold.content().layout()):
            layout.setContentsMargins(0, 0, 0, 0)
        self.fold.content().layout().addWidget(column(*folded))
        self.fold.toggled.connect(self._on_toggled)
        # Beside the heading, since a line for each would not fit a small screen.
        self.more = self.fold.toggleButton()
        self.more.setToolTip(tooltip("Settings that are seldom needed."))
        self.more.setStyleSheet("padding: 0px 6px; min-height: 16px; background: transparent")
        column(row(heading(title), self.more, stretch=0), *shown, self.fold, into=self)
        self._on_toggled(False)

    def _on_toggled(self, unfolded: bool) -> None:
        self.fold.setText("Less ▾" if unfolded else "More ▸")
        self.fold.setVisible(unfolded)  # or Tab would walk through what is folded away
        self.fold.content().setMaximumHeight(_UNLIMITED)  # fields come and go while it is open
