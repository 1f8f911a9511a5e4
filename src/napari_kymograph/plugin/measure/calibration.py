"""A finished kymograph from elsewhere, and the fields that calibrate it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtWidgets import QWidget

from ...io.units import micrometres, positive, seconds
from ...measure.tracks import Sheet
from ...support.compiled import Array
from ...support.errors import InputError
from ..layers.coordinates import Helper, attached, from_world
from ..layers.panels import Result
from ..layers.tracks import Tracing
from ..reconstruct.form import Field, with_decimal_point
from ..widgets.controls import Choice, column, row

_MOST_CHANNELS = 4


@dataclass(eq=False)
class Foreign:
    """Sizes are text as typed. `flip` is 1 if time runs down, and −1 if it runs to the right."""

    layer: Image
    size: str = ""
    interval: str = ""
    flip: int = 1
    tracks: dict[str, Array] = field(default_factory=dict)
    tracing: Tracing | None = None

    @staticmethod
    def suits(layer: Image) -> bool:
        ours = attached(layer, Result) or attached(layer, Helper)
        return not ours and not layer.multiscale and np.prod(layer.data.shape[: layer.ndim - 2]) <= _MOST_CHANNELS

    @classmethod
    def of(cls, layer: Image) -> "Foreign":
        """Calibrated only if the layer's units say which axis is time; a bare scale may be for display."""
        for flip in (1, -1):
            time, length = list(zip(layer.scale[-2:], layer.units[-2:], strict=True))[::flip]
            if (interval := seconds(*time)) and (size := micrometres(*length)):
                return cls(layer, f"{size:g}", f"{interval:g}", flip)
        return cls(layer)

    def sheet(self, viewer: Any) -> Sheet:
        size, interval = with_decimal_point(self.size), with_decimal_point(self.interval)
        for text in (size, interval):
            if text and not positive(text):
                raise InputError(f"{self.layer.name}: {text!r} is not a size above 0. Correct it, or leave it empty.")
        here = from_world(self.layer, np.array(viewer.dims.point))[:-2].round().astype(int)
        image = np.asarray(self.layer.data[tuple(np.clip(here, 0, np.subtract(self.layer.data.shape[: len(here)], 1)))])
        image = (image.mean(axis=2) if self.layer.rgb else image).transpose((0, 1)[:: self.flip])
        times = np.arange(len(image)) * float(interval or 1)
        units = "um" if size else "px", "s" if interval else "frame"
        return Sheet(image, float(size or 1), times, *units, {"movie": self.layer.name})


class Calibration(QWidget):
    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__()
        self._changed = changed
        self._target: Foreign | None = None
        self.size_field = Field("Length of one pixel along the filament.", "pixels")
        self.interval = Field("Time from one line of the kymograph to the next.", "frames")
        self.direction = Choice("The way that time runs in the image.", [("down", 1), ("to the right", -1)])
        column(
            row("Pixel (µm)", self.size_field, "Interval (s)", self.interval),
            row("Time runs", self.direction),
            into=self,
        )
        for signal in (self.size_field.textChanged, self.interval.textChanged, self.direction.currentIndexChanged):
            signal.connect(self._on_edited)

    def edit(self, target: Foreign | None) -> None:
        self.setVisible(target is not None)
        if target is not self._target:
            self._target = None
            if target is not None:
                self.size_field.setText(target.size)
                self.interval.setText(target.interval)
                self.direction.choose(target.flip)
            self._target = target

    def _on_edited(self) -> None:
        if (target := self._target) is not None:
            target.size, target.interval = self.size_field.text(), self.interval.text()
            target.flip = self.direction.value
            self._changed()
