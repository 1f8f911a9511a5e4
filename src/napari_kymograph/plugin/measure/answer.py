"""The few numbers that most users came for, and one plot."""

from collections.abc import Sequence

from qtpy.QtWidgets import QWidget

from ...io.results.plots import OF_BAND, OF_TRACK, PROFILE, Chart, charts_of
from ...measure.assays import Assay, leading, likely_assay
from ...measure.statistics import measured, tally_of, unit_of, verdict_of
from ...measure.tables import Traced
from ...results.concerns import Severity
from ..shared.activity import Activity
from ..shared.savable_table import table_buttons
from ..state.measure import MeasureFields
from ..widgets.arranging import column, row
from ..widgets.binding import bound
from ..widgets.controls import Choice
from ..widgets.messages import ERROR, WARNING, Note
from ..widgets.plot import Plot


class Answer(QWidget):
    def __init__(self, fields: MeasureFields, activity: Activity) -> None:
        super().__init__()
        self._activity, self._field, self._track = activity, list[Traced](), ""
        self._charts: dict[str, Chart] = {}
        self._wanted = ""  # the plot that the user chose
        self.verdict, self.numbers, self.plot = Note(), Note(), Plot(105, "", "")
        self.numbers.setStyleSheet("font-size: 8pt; font-weight: bold")
        assays = [("Automatic", None), *((str(assay), assay) for assay in Assay)]
        self.assay = bound(Choice("It decides which numbers lead. The table's Summary has all.", assays), fields.assay)
        self.assay.on_change(self._show_numbers)
        about = "Whether the numbers are those of all curves of this movie together."
        self.scope = bound(Choice(about, [("All curves", True), ("This curve", False)]), fields.pooled)
        self.charts = Choice("What to plot. Bands are 95% intervals. Click a track to see its light.")
        self.charts.activated.connect(self._on_chart)
        self.copy_button, self.save_button = table_buttons("plot", lambda: self._chart.rows(), self, activity)
        self._chart_row = row(self.charts, self.copy_button, self.save_button, stretch=0)
        parts = row("Experiment", self.assay, self.scope), self.verdict, self.numbers, self._chart_row, self.plot
        column(*parts, into=self)
        self.hide()

    @property
    def _chart(self) -> Chart:
        return self._charts[self.charts.value]

    def show_for(self, field: Sequence[Traced], several_curves: bool = False) -> None:
        """The first of the `field` is the chosen kymograph."""
        if field and self._field and field[0].settings.band not in (None, self._field[0].settings.band):
            self._wanted = OF_BAND
        self._field = list(field)
        self.setVisible(bool(field))
        self.scope.setVisible(several_curves)
        self._show_numbers()
        self._offer_charts()

    def show_track(self, name: str) -> None:
        if name != self._track:
            self._track = name
            self._offer_charts(OF_TRACK)

    def _show_numbers(self) -> None:
        if not (field := self._field):
            self.numbers.say("")
            self.verdict.say("")
            return
        guess, verdict = likely_assay(tally_of(field)), verdict_of(field)
        self.assay.setItemText(0, f"≈ {guess}")
        self.numbers.say(_text(field, self.assay.value or guess))
        self.verdict.say(verdict.in_brief)
        self.verdict.colour(ERROR if verdict.severity is Severity.SERIOUS else WARNING)

    def _offer_charts(self, first: str = "") -> None:
        field = self._field
        track = self._track if field and self._track in field[0].tracks else None
        self._charts = {chart.title: chart for chart in (charts_of(field, track) if field else ())}
        usual = PROFILE if field and (self.assay.value or likely_assay(tally_of(field))) is Assay.COMETS else ""
        kept = OF_TRACK if self.charts.value == OF_TRACK and self._wanted != OF_BAND else ""
        self.charts.offer([(title, title) for title in self._charts])
        wishes = (first, kept, self._wanted, usual, *self._charts)
        self.charts.choose(next((title for title in wishes if title in self._charts), ""))
        self._draw()

    def _on_chart(self) -> None:
        self._wanted = self.charts.value
        self._draw()

    def _draw(self) -> None:
        for part in (self._chart_row, self.plot):
            part.setVisible(bool(self._charts))
        if self._charts:
            self.plot.axes.clear()
            self.plot.axes.set_autoscale_on(True)
            self._activity.guarded(lambda: self._chart.draw(self.plot.axes))()
            self.plot.redraw()


def _text(field: Sequence[Traced], assay: Assay) -> str:
    numbers = measured(field, only_measured=True)
    by_name, lines = {quantity.name: number for quantity, number in numbers.items()}, []
    for quantity in leading(numbers, assay):
        name, unit = quantity.name.removeprefix("mean ").capitalize(), unit_of(quantity, field[0])
        around = {when: by_name.get(f"{quantity.name} {when}") for when in ("before", "after")}
        parts = [f"{name} {when} {number.text(unit)}" for when, number in around.items() if number]
        lines += parts or [f"{name} {numbers[quantity].text(unit)}"]
    if not lines and any(one.tracks for one in field):
        return "These tracks give no number for that experiment."
    return "\n".join(lines)
