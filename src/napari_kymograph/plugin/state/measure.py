"""What is typed in the Measure dock, and the calibration of kymographs from elsewhere."""

from typing import Literal

import numpy as np

from ...io.units import positive
from ...measure.columns import Units
from ...measure.tracks import CalibratedImage
from ...support.compiled import Array
from ...support.errors import InputError
from .numbers import with_decimal_point
from .observable import Observable
from .results import Result, Results

TableKind = Literal["tracks", "tips", "segments"]


class ForeignKymograph:
    """A finished kymograph from elsewhere. `flip` is 1 if time runs down, and −1 if it runs to the right."""

    def __init__(self, size: str = "", interval: str = "", flip: int = 1) -> None:
        self.size, self.interval, self.flip = Observable(size), Observable(interval), Observable(flip)
        self.tracks: dict[str, Array] = {}

    def calibrated(self, name: str, values: Array) -> CalibratedImage:
        size, interval = with_decimal_point(self.size.value), with_decimal_point(self.interval.value)
        for text in (size, interval):
            if text and not positive(text):
                raise InputError(f"{name}: {text!r} is not a size above 0. Correct it, or leave it empty.")
        values = values.transpose((0, 1)[:: self.flip.value])
        times = np.arange(len(values)) * float(interval or 1)
        units = Units("um" if size else "px", "s" if interval else "frame")
        return CalibratedImage(values, float(size or 1), times, units, {"movie": name})


Target = Result | ForeignKymograph


def tracks_of(target: Target) -> dict[str, Array]:
    return target.kymograph.tracks if isinstance(target, Result) else target.tracks


class MeasureFields:
    def __init__(self, results: Results) -> None:
        self.foreign = Observable[ForeignKymograph | None](None)  # chosen instead of the current result
        self.kind = Observable[TableKind]("tracks")
        self.per_minute = Observable(False)
        self.pause = Observable("")
        self.on_movie = Observable(True)
        results.added.connect(self._take_pause_speed)

    def pause_speed(self) -> float | None:
        """None is automatic."""
        if not (text := with_decimal_point(self.pause.value)):
            return None
        if positive(text) is None and text.strip("0.") != "":
            raise InputError(f"“Pause below” cannot be {text!r}. Type a speed, or leave it empty.")
        return positive(text) or 0.0

    def _take_pause_speed(self, result: Result) -> None:
        """Or the next table would overwrite a loaded result's threshold."""
        if (speed := result.kymograph.settings.pause_speed) is not None:
            self.pause.value = repr(speed)
