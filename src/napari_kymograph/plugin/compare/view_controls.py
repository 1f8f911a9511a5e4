"""How the kymographs are shown: side by side or overlaid, linear or logarithmic, and with a wide line."""

from typing import Any

from qtpy.QtWidgets import QSpinBox, QWidget

from ...io.results.figure import display_range
from ...measure.wide_line import wide_line
from ...support.compiled import Array
from ..layers.coordinates import remove
from ..session import Session
from ..widgets.controls import Choice, checkbox, column, row, tooltip
from ..worker import Activity

TOGGLE_KEY = "K"


class ViewControls(QWidget):
    def __init__(self, session: Session, activity: Activity) -> None:
        super().__init__()
        self._session, self._activity = session, activity
        layouts = [("Side by side", False), (f"Overlaid ({TOGGLE_KEY} toggles)", True)]
        self.layout_choice = Choice("Overlaid, one key switches between NN and MAP.", layouts).on_change(self._lay_out)
        self.logarithmic = checkbox("Log", "A logarithmic scale shows dim clusters beside bright ones.", self._scale)
        self.length = checkbox("Length", "Draw the curve's two ends over the kymographs.", self._lay_out)
        methods = [("None", None), ("Mean", "mean"), ("Maximum", "maximum")]
        self.wide = Choice("The kymograph that Fiji makes: interpolated, across a wide line.", methods)
        self.wide.activated.connect(lambda: activity.guarded(self.read_wide_line)())
        self.line_width = QSpinBox(minimum=1, maximum=99, value=3, suffix=" px", keyboardTracking=False)
        self.line_width.setToolTip(tooltip("Width of the line in pixels. 1 only interpolates."))
        self.line_width.valueChanged.connect(lambda: activity.guarded(self.read_wide_line)())
        column(
            row(self.layout_choice, self.logarithmic, self.length, stretch=0),
            row("Wide line, as in Fiji", self.wide, self.line_width),
            into=self,
        )

    def show_current(self) -> None:
        if result := self._session.current:
            self.logarithmic.setChecked(result.logarithmic)
            if "Wide line" not in result.panels and not self._activity.busy:
                self.wide.choose(None)

    def toggle(self, _: Any = None) -> None:
        for result in self._session.visible:
            if {"NN", "MAP"} <= set(result.panels):
                result.panels["NN"].visible = True
                result.panels["MAP"].visible = not result.panels["MAP"].visible

    def _lay_out(self) -> None:
        board, viewer = self._session.board, self._session.viewer
        changed, board.overlaid = board.overlaid != self.layout_choice.value, self.layout_choice.value
        board.show_length = self.length.isChecked()
        if not changed:
            self._session.redraw()
            return
        viewer.bind_key(TOGGLE_KEY, self.toggle if board.overlaid else None, overwrite=True)
        self.layout_choice.clearFocus()  # a list would take the key for itself
        self._session.set_visible(self._session.visible, True)
        self._session.fit_view()

    def _scale(self) -> None:
        if (result := self._session.current) and result.logarithmic != self.logarithmic.isChecked():
            for shown in {result, *self._session.visible}:
                shown.set_logarithmic(self.logarithmic.isChecked())
            self._session.redraw()
            self._session.results_changed.emit()

    def read_wide_line(self) -> None:
        session, result, method, width = self._session, self._session.current, self.wide.value, self.line_width.value()
        if result is None:
            return
        if method is None:
            remove(session.viewer, result.panels.get("Wide line"))
            session.results_changed.emit()
            session.fit_view()
            return
        kymograph, stack = result.kymograph, session.needed_movie(result)[1].stack(result.kymograph.channel)

        def show(values: Array) -> None:
            result.band = width
            if "Wide line" in result.panels:
                result.panels["Wide line"].data = values
                result.panels["Wide line"].contrast_limits = display_range(values, from_zero=False)
            else:
                session.add_panel(result, result.layer_data("Wide line", values, session.board.scenery()[1]))
            session.later(session.results_changed.emit)

        self._activity.start(
            lambda monitor: wide_line(stack, kymograph.layout, kymograph.frames, width, method, monitor), show
        )
