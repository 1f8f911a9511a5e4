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
        column(
            row("Pixel (µm)", self.size_field, "Interval (s)", self.interval),
            row("Time runs", self.direction, "Traces", self.polarity),
            into=self,
        )
        for entry in (foreign.size, foreign.interval, foreign.flip, foreign.dark):
            listen(self, entry.changed, self.changed.emit)
