"""A small matplotlib canvas in the viewer's theme."""

from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from qtpy.QtCore import QEvent, QSize
from qtpy.QtGui import QPalette
from qtpy.QtWidgets import QSizePolicy, QWidget

from .arranging import column


class Plot(QWidget):
    """The margins are a fixed number of pixels, since fitting them would double the time of each redraw."""

    def __init__(self, height: int, x_label: str, y_label: str, right: int = 12, grows: bool = False) -> None:
        super().__init__()
        self.figure = Figure()
        self._right = right
        self.axes = self.figure.subplots()
        self.axes.set(xlabel=x_label, ylabel=y_label)
        self.canvas = FigureCanvasQTAgg(self.figure)
        self.setMinimumHeight(height)
        self.setSizePolicy(
            QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding if grows else QSizePolicy.Policy.Fixed
        )
        column(self.canvas, into=self)

    def sizeHint(self) -> QSize:
        return QSize(200, self.minimumHeight())

    def resizeEvent(self, event: Any) -> None:
        width, height = max(self.width(), 200), max(self.height(), self.minimumHeight())
        self.figure.subplots_adjust(
            left=58 / width, right=1 - self._right / width, top=1 - 8 / height, bottom=34 / height
        )

    def legend(self, **options: Any) -> None:
        self.axes.legend(fontsize=7, frameon=False, labelcolor=self._colour(QPalette.ColorRole.WindowText), **options)

    def redraw(self) -> None:
        ink, paper = self._colour(QPalette.ColorRole.WindowText), self._colour(QPalette.ColorRole.Window)
        self.figure.set_facecolor(paper)
        for axes in self.figure.axes:
            axes.set_facecolor(paper)
            axes.tick_params(which="both", colors=ink, labelsize=7, pad=1.5)
            axes.spines[:].set_color(ink)
            for axis in (axes.xaxis, axes.yaxis):
                axis.label.set(color=ink, size=7)
                axis.labelpad = 1.5
            for text in legend.get_texts() if (legend := axes.get_legend()) else ():
                text.set_color(ink)
        self.canvas.draw_idle()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and hasattr(self, "canvas"):
            self.redraw()

    def _colour(self, role: QPalette.ColorRole) -> str:
        return str(self.palette().color(role).name())
