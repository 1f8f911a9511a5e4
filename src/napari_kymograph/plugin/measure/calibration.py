"""The fields that calibrate a kymograph from elsewhere."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from ..state.measure import ForeignKymograph
from ..widgets.arranging import column, row
from ..widgets.binding import bound, listen
from ..widgets.controls import Choice, Field


class Calibration(QWidget):
    changed = Signal()

    def __init__(self, foreign: ForeignKymograph) -> None:
        super().__init__()
        self.foreign = foreign
        self.size_field = bound(Field("Length of one pixel along the filament.", "pixels"), foreign.size)
        self.interval = bound(Field("Time from one line of the kymograph to the next.", "frames"), foreign.interval)
        ways = [("down", 1), ("to the right", -1)]
        self.direction = bound(Choice("The way that time runs in the image.", ways), foreign.flip)
        about = "Estimated from the image. If it is wrong, change it and press Find tracks again."
        self.polarity = bound(Choice(about, [("light on dark", False), ("dark on light", True)]), foreign.dark)
        about = "The σ of a point's image. If the estimate is wrong, type it and press Find tracks again."
        self.spot_width = bound(Field(about, "auto"), foreign.spot_width)
        about = "Measure only this part, as from:to in pixels along the filament. It leaves out beads, for one."
        self.stretch = bound(Field(about, "all"), foreign.stretch)
        column(
            row("Pixel (µm)", self.size_field, "Interval (s)", self.interval),
            row("Time runs", self.direction, "Traces", self.polarity),
            row("Spot σ (px)", self.spot_width, "Stretch (px)", self.stretch),
            into=self,
        )
        for entry in (foreign.size, foreign.interval, foreign.flip, foreign.dark):
            listen(self, entry.changed, self.changed.emit)
        for field in (self.spot_width, self.stretch):
            field.editingFinished.connect(self.changed.emit)

    def show_estimate(self) -> None:
        width = self.foreign.estimated_width
        self.spot_width.show_found(f"≈ {width:.2g}" if width else None)
