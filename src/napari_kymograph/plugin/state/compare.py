"""What is chosen in the Compare dock. The η and the scale belong to each result."""

from ...measure.wide_line import Method
from .observable import Observable


class CompareFields:
    def __init__(self) -> None:
        self.overlaid = Observable(False)
        self.all_curves = Observable(False)  # or only the current one's kymographs are shown
        self.merged = Observable(True)  # the channels of a curve lie on each other
        self.enlarged = Observable(False)  # the kymographs have the whole canvas
        self.hold_scale = Observable(False)
        self.fade = Observable(True)
        self.join = Observable(True)
        self.show_length = Observable(False)
        self.wide_method = Observable[Method | None](None)
        self.wide_pixels = Observable(3)
        self.band = Observable(False)
        self.shape = Observable[str | None](None)
