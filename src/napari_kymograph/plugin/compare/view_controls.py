"""How the kymographs are shown: side by side or overlaid, linear or logarithmic, faded or not, and with a wide line."""

from qtpy.QtWidgets import QSpinBox, QWidget

from ...measure.wide_line import wide_line
from ...support.compiled import Array
from ..layers.panels import WIDE_LINE
from ..layers.results import TOGGLE_KEY
from ..session import Session
from ..shared.activity import Activity
from ..widgets.arranging import column, row
from ..widgets.binding import bound
from ..widgets.controls import Choice, checkbox, tooltip


class ViewControls(QWidget):
    def __init__(self, session: Session, activity: Activity) -> None:
        super().__init__()
        self._session, self._activity, self._layers, fields = session, activity, session.result_layers, session.compare
        ways = [("Side by side", False), (f"Overlaid ({TOGGLE_KEY} toggles)", True)]
        self.overlaid = bound(Choice("Overlaid, one key switches between NN and MAP.", ways), fields.overlaid)
        self.overlaid.on_change(self.overlaid.clearFocus)  # a list would take the key for itself
        self.logarithmic = checkbox("Log", "A logarithmic scale shows dim clusters beside bright ones.")
        self.logarithmic.toggled.connect(self._scale)
        self.length = bound(checkbox("Length", "Draw the curve's two ends over the kymographs."), fields.show_length)
        about = "Dim the features of MAP that noise alone could have made, here and in figures. No value changes."
        self.fade = bound(checkbox("Fade what could be noise", about), fields.fade)
        about = "Widen spots that move too fast to touch from frame to frame, here and in figures. No value changes."
        self.join = bound(checkbox("Join dotted tracks", about), fields.join)
        methods = [("None", None), ("Mean", "mean"), ("Maximum", "maximum")]
        self.wide = Choice("The kymograph that Fiji makes: interpolated, across a wide line.", methods)
        self.line_width = QSpinBox(minimum=1, maximum=99, suffix=" px", keyboardTracking=False)
        self.line_width.setToolTip(tooltip("Width of the line in pixels. 1 only interpolates."))
        read = activity.guarded(self.read_wide_line)
        bound(self.wide, fields.wide_method).activated.connect(lambda: read())
        bound(self.line_width, fields.wide_pixels).valueChanged.connect(lambda: read())
        column(
            row(self.overlaid, self.logarithmic, self.length, stretch=0),
            row(self.fade, self.join),
            row("Wide line, as in Fiji", self.wide, self.line_width),
            into=self,
        )

    def show_current(self) -> None:
        if result := self._session.results.current:
            self.logarithmic.setChecked(result.logarithmic)
            if WIDE_LINE not in self._layers[result].images and not self._activity.busy:
                self.wide.choose(None)

    def _scale(self) -> None:
        if (result := self._session.results.current) and result.logarithmic != self.logarithmic.isChecked():
            for shown in {result, *self._layers.visible}:
                self._layers[shown].set_logarithmic(self.logarithmic.isChecked())
            self._layers.redraw()
            self._session.results.changed.emit()

    def read_wide_line(self) -> None:
        result, method, width = self._session.results.current, self.wide.value, self.line_width.value()
        if result is None:
            return
        if method is None:
            self._layers.set_wide_line(result, None)
            return
        kymograph = result.kymograph
        stack = self._session.movie_layers.needed_by(result)[1].stack(kymograph.channel)

        def show(values: Array) -> None:
            result.band = width
            self._layers.set_wide_line(result, values)

        self._activity.start(
            lambda monitor: wide_line(stack, kymograph.layout, kymograph.frames, width, method, monitor), show
        )
