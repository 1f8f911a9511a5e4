"""A window with one kymograph's plots."""

from io import BytesIO

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from qtpy.QtWidgets import QDialog, QWidget

from ...io.atomic import write_file
from ...io.results.plots import charts_of, draw_charts
from ...io.results.track_figure import draw_verdict
from ...measure.tables import Traced
from ..shared.activity import Activity
from ..widgets.arranging import column
from ..widgets.controls import button
from ..widgets.dialogs import ask_save


class PlotWindow(QDialog):
    """On white, as the saved figure is."""

    def __init__(self, parent: QWidget, activity: Activity) -> None:
        super().__init__(parent)
        self.figure, self._activity = Figure(figsize=(10, 6)), activity
        self._canvas = FigureCanvasQTAgg(self.figure)
        self.save_button = button("Save plots…", "As PDF, SVG or PNG.", activity.guarded(self._ask_save))
        column(self._canvas, self.save_button, into=self, margin=4)

    def draw(self, title: str, traced: Traced) -> None:
        self.setWindowTitle(f"Plots: {title}")
        self.figure.clear()
        draw_charts(self.figure, charts_of([traced]), across=4)
        draw_verdict(self.figure, traced)
        self._canvas.draw_idle()

    def _ask_save(self) -> None:
        if path := ask_save(self, "Save the plots", "distributions", {".pdf": "PDF", ".svg": "SVG", ".png": "PNG"}):
            self.figure.savefig(content := BytesIO(), format=path.suffix[1:].lower(), dpi=300)
            write_file(path, content.getvalue())
            self._activity.messages.say(f"The plots are in {path}.")
