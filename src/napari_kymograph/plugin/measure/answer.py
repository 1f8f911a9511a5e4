"""The few numbers that most users came for, and the distribution behind the first."""

from qtpy.QtWidgets import QWidget

from ...io.results.track_figure import draw_distribution
from ...measure.statistics import distributions, measured, unit_of
from ...measure.tables import Traced
from ...results.concerns import Severity
from ..widgets.arranging import column
from ..widgets.messages import ERROR, WARNING, Note
from ..widgets.plot import Plot

_LEADING = (
    *("mean speed", "mean run length", "diffusion coefficient", "mean dwell time", "landing rate", "flow speed"),
    *("growth speed", "shrinkage speed", "catastrophe frequency", "mean growth lifetime"),
)
_MOST_LINES = 4


class Answer(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.verdict, self.numbers, self.plot = Note(), Note(), Plot(90, "", "")
        self.numbers.setStyleSheet("font-size: 8pt; font-weight: bold")
        self.plot.setToolTip("The share that exceeds each value, with its 95% band. More > Plots… has the others.")
        column(self.verdict, self.numbers, self.plot, into=self)
        self.hide()

    def show_for(self, traced: Traced | None) -> None:
        self.numbers.say(_text(traced) if traced else "")
        self.verdict.say(traced.verdict.in_brief if traced else "")
        self.verdict.colour(ERROR if traced and traced.verdict.severity is Severity.SERIOUS else WARNING)
        self.setVisible(bool(self.numbers.text()))
        first = next((one for one in distributions(traced) if one.enough), None) if traced else None
        self.plot.setVisible(first is not None)
        if first is not None:
            self.plot.axes.clear()
            draw_distribution(self.plot.axes, first)
            self.plot.axes.set_title("", loc="left")
            self.plot.redraw()


def _text(traced: Traced) -> str:
    numbers = {quantity.name: (quantity, number) for quantity, number in measured([traced], only_measured=True).items()}
    found = [numbers[name] for name in _LEADING if name in numbers]
    # A number from too few tracks for an interval, such as a speed among diffusing molecules, must not lead.
    firm = [(quantity, number) for quantity, number in found if number.firm]
    return "\n".join(
        f"{quantity.name.removeprefix('mean ').capitalize()} {number.text(unit_of(quantity, traced))}"
        for quantity, number in (firm or found)[:_MOST_LINES]
    )
