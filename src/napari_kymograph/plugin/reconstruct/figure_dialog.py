"""A figure's style, with a live preview."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import QDialog, QFormLayout, QLabel, QSizePolicy, QWidget

from ...inputs.figure_style import FigureStyle
from ...io.results.figure import rendered
from ...io.results.kymograph_figure import KymographFigure
from ...support.errors import InputError
from ..shared.wording import for_window
from ..state.numbers import with_decimal_point
from ..widgets.arranging import column, row
from ..widgets.controls import Choice, Field, button, checkbox, wait_for
from ..worker import Worker

_PANELS = {
    "movie": "A frame with the curve",
    "nn": "NN",
    "map": "MAP",
    "log": "MAP, logarithmic",
    "merge": "Merge of channels",
    "tracks": "Tracks",
    "plots": "Plots",
}
_COLOURS = [("Magma", "magma"), ("Grey", "grey"), ("Inverted grey", "inverted"), ("Viridis", "viridis")]
_FIELDS = {
    "black": ("Black (%)", "0"),
    "white": ("White (%)", "100"),
    "lengths": ("Crop length", "from:to in µm"),
    "times": ("Crop time", "from:to"),
    "width": ("Width (mm)", "auto"),
    "title": ("Title", "auto; a space for none"),
}
_PREVIEW_DPI = 130


class FigureDialog(QDialog):
    """The owner connects its two buttons."""

    def __init__(self, parent: QWidget, start: FigureStyle, figure: Callable[[FigureStyle], KymographFigure]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Figure and movie")
        self._start, self._figure, self._worker, self._whole = start, figure, Worker(self), QPixmap()
        self._timer = QTimer(self, singleShot=True, interval=200)
        self.panels = {name: checkbox(label, "Show this panel.") for name, label in _PANELS.items()}
        self.fields = {name: Field(_about(name), empty) for name, (_, empty) in _FIELDS.items()}
        self.colours, self.scale_bars = (
            Choice(_about("colours"), _COLOURS),
            checkbox("Scale bars, not axes", _about("scale_bars")),
        )
        self.preview = QLabel(alignment=Qt.AlignmentFlag.AlignCenter, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.preview.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.save_button = button("Save figure…", "As PDF, SVG, PNG or TIFF, with a methods paragraph.", lambda: None)
        self.movie_button = button("Save movie…", "The movie with its tracks, beside the kymograph.", lambda: None)
        form = QFormLayout(controls := QWidget(maximumWidth=280))
        for name, box in self.panels.items():
            box.setChecked(name in start.panels)
            form.addRow(box)
        form.addRow("Colours", self.colours)
        self.colours.choose(start.colours)
        self.scale_bars.setChecked(start.scale_bars)
        for name, field in self.fields.items():
            if (value := getattr(start, name)) != FigureStyle.model_fields[name].default:
                field.setText(_typed(value))
            form.addRow(_FIELDS[name][0], field)
            field.textChanged.connect(lambda _: self._timer.start())
        for part in (self.scale_bars, self.save_button, self.movie_button):
            form.addRow(part)
        for one in (self.save_button, self.movie_button):
            one.setAutoDefault(False)
        for box in (*self.panels.values(), self.scale_bars):
            box.toggled.connect(lambda _: self._timer.start())
        self.colours.on_change(self._timer.start)
        column(row(controls, self.preview, stretch=1), into=self, margin=4)
        self._timer.timeout.connect(self._render)
        self._worker.failed.connect(self._fail)
        self.resize(1000, 560)
        self._render()

    @property
    def chosen(self) -> FigureStyle:
        typed = {name: with_decimal_point(field.text().strip()) for name, field in self.fields.items()}
        values: dict[str, Any] = {name: text or FigureStyle.model_fields[name].default for name, text in typed.items()}
        values["title"] = title.strip() if (title := self.fields["title"].text()) else None
        if not (panels := [name for name, box in self.panels.items() if box.isChecked()]):
            raise InputError("Tick at least one panel.")
        return self._start.replace(
            **values, panels=panels, colours=self.colours.value, scale_bars=self.scale_bars.isChecked()
        )

    def _render(self) -> None:
        try:
            figure = self._figure(self.chosen)
        except InputError as error:
            self._fail(str(error))
            return
        self._worker.start(
            lambda _: rendered(figure.draw, "png", figure.font_size, _PREVIEW_DPI), self._show, compiled=False
        )

    def _show(self, picture: bytes) -> None:
        self._whole.loadFromData(picture)
        wait_for(self.save_button, "")
        self._fit()

    def _fail(self, message: str) -> None:
        self._worker.cancel()
        self._whole = QPixmap()
        self.preview.setText(for_window(message))
        wait_for(self.save_button, for_window(message))

    def _fit(self) -> None:
        if not self._whole.isNull():
            how = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
            self.preview.setPixmap(self._whole.scaled(self.preview.size(), *how))

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit()


def _about(name: str) -> str:
    return str(FigureStyle.model_fields[name].description)


def _typed(value: Any) -> str:
    if isinstance(value, str):
        return value or " "
    return ":".join(f"{end:g}" for end in value) if isinstance(value, tuple) else f"{value:g}"
