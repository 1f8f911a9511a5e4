"""The few numbers that most users came for, and the distribution behind the first."""

from qtpy.QtWidgets import QWidget

from ...io.results.track_figure import draw_distribution
from ...measure.columns import keyed
from ...measure.statistics import distributions, summary_rows
from ...measure.tables import Traced
from ..widgets.arranging import column
from ..widgets.messages import Note
from ..widgets.plot import Plot

_LEADING = (
    *("mean speed", "mean run length", "diffusion coefficient", "mean dwell time", "landing rate", "flow speed"),
    *("growth speed", "shrinkage speed", "catastrophe frequency", "mean growth lifetime"),
)


class Answer(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.numbers, self.plot = Note(), Plot(90, "", "")
        self.numbers.setStyleSheet("font-size: 8pt; font-weight: bold")
        self.plot.setToolTip("The share that exceeds each value, with its 95% band. More > Plots… has the others.")
        column(self.numbers, self.plot, into=self)
        self.hide()

    def show_for(self, traced: Traced | None) -> None:
        self.numbers.say(_text(traced) if traced else "")
        self.setVisible(bool(self.numbers.text()))
        first = next((one for one in distributions(traced) if one.enough), None) if traced else None
        self.plot.setVisible(first is not None)
        if first is not None:
            self.plot.axes.clear()
            draw_distribution(self.plot.axes, first)
            self.plot.axes.set_title("", loc="left")
            self.plot.redraw()


def _text(traced: Traced) -> str:
    rows, lines = {row["quantity"]: row for row in map(keyed, summary_rows(traced, only_measured=True))}, []
    found = [name for name in _LEADING if name in rows]
    # A number from too few tracks for an interval, such as a speed among diffusing molecules, must not lead.
    for name in ([name for name in found if rows[name]["low"] <= rows[name]["high"]] or found)[:4]:
        row = rows[name]
        doubt = f"95%: {row['low']:.3g} to {row['high']:.3g}" if row["low"] <= row["high"] else f"n = {row['count']}"
        lines.append(f"{name.removeprefix('mean ').capitalize()} {row['value']:.3g} {row['unit']} ({doubt})")
    return "\n".join(lines)
