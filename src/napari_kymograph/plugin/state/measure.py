"""What is typed and chosen in the Measure dock, and the calibration of kymographs from elsewhere."""

from typing import Literal

import numpy as np
from psygnal import Signal

from ...inputs.settings import Settings
from ...io.units import positive
from ...measure.assays import Assay
from ...measure.columns import Units
from ...measure.line_light import checked_spot_width, within
from ...measure.tracks import CalibratedImage
from ...results.concerns import Concern
from ...results.found import Found, Sought, Tracks, origin
from ...support.compiled import Array
from ...support.errors import InputError
from ...support.validated import interval_from
from .numbers import with_decimal_point
from .observable import Observable
from .results import Result, Results

TableKind = Literal["tracks", "tips", "growths", "segments", "summary", "brightness", "together"]


class ForeignKymograph:
    """One channel of a finished kymograph from elsewhere. `flip` is 1 if time runs down, and −1 if to the right."""

    turned = Signal()  # the tracks have followed a change of `flip`

    def __init__(self, size: Observable[str], interval: Observable[str], flip: Observable[int], channel: int) -> None:
        self.size, self.interval, self.flip, self.channel = size, interval, flip, channel
        self.dark = Observable[bool | None](None)  # whether traces are dark on light; None until it is estimated
        self.spot_width, self.stretch = Observable(""), Observable("")  # as typed, in pixels
        self.estimated_width: float | None = None
        self.settings = Settings()  # what is read off it
        self.tracks: Tracks = {}
        self.found: Found = {}
        self.concerns: tuple[Concern, ...] = ()  # about the tracks that were found last
        flip.changed.connect(self._turn)

    @property
    def units(self) -> Units:
        return Units("um" if self.size.value.strip() else "px", "s" if self.interval.value.strip() else "frame")

    def calibrated(self, labels: dict[str, object], values: Array) -> CalibratedImage:
        size, interval = with_decimal_point(self.size.value.strip()), with_decimal_point(self.interval.value.strip())
        for text in (size, interval):
            if text and not positive(text):
                raise InputError(f"{labels['movie']}: {text!r} is not a size above 0. Correct it, or leave it empty.")
        times = np.arange(len(values)) * float(interval or 1)
        width = self.typed_width or self.estimated_width or 1.0
        return CalibratedImage(
            self.marked(values),
            float(size or 1),
            times,
            self.units,
            labels,
            spot_width=width,
            dark_on_light=self.dark.value,
        )

    @property
    def typed_width(self) -> float | None:
        if (text := with_decimal_point(self.spot_width.value.strip())) and not positive(text):
            raise InputError(f"“Spot σ” cannot be {text!r}. Type a width in pixels, or leave it empty.")
        return checked_spot_width(positive(text) if text else None)

    def marked(self, values: Array) -> Array:
        """Return the values, with nothing outside the stretch to measure."""
        return within(values, interval_from(self.stretch.value)) if self.stretch.value.strip() else values

    def _turn(self) -> None:
        """The user's lines stay where they are on screen. What was found with time the wrong way means nothing."""
        kept = {name: one for name, one in self.tracks.items() if origin(name, self.tracks, self.found) != "found"}
        self.tracks.clear()
        self.found.clear()
        self.estimated_width = None
        self.tracks.update({name: vertices[:, ::-1] for name, vertices in kept.items()})
        self.turned.emit()


Target = Result | ForeignKymograph


def tracks_of(target: Target) -> Tracks:
    return target.kymograph.tracks if isinstance(target, Result) else target.tracks


def found_of(target: Target) -> Found:
    return target.kymograph.found if isinstance(target, Result) else target.found


def settings_of(target: Target) -> Settings:
    return target.kymograph.settings if isinstance(target, Result) else target.settings


def ask(target: Target, **changes: object) -> None:
    """Change what is read off it. A result is saved with that."""
    for holder in (target.kymograph, target.original) if isinstance(target, Result) else (target,):
        if any(getattr(holder.settings, name) != value for name, value in changes.items()):
            holder.settings = holder.settings.replace(**changes)


def units_of(target: Target | None) -> Units:
    if isinstance(target, Result):
        return CalibratedImage.of(target.kymograph).units
    return target.units if target else Units()


class MeasureFields:
    def __init__(self, results: Results) -> None:
        self.foreign = Observable[ForeignKymograph | None](None)  # chosen instead of the current result
        self.sought = Observable[Sought]("spots")
        self.assay = Observable[Assay | None](None)
        self.pooled = Observable(True)  # all curves of a movie give one answer
        self.kind = Observable[TableKind]("tracks")
        self.list_all = Observable(False)
        self.per_minute = Observable(False)
        self.pauses: dict[Units, str] = {}  # a speed holds only in the units that it was typed in
        self.on_movie = Observable(True)
        self.directions = Observable(False)
        results.added.connect(self._on_result)

    def pause_speed(self, units: Units) -> float | None:
        """None is automatic."""
        if not (text := with_decimal_point(self.pauses.get(units, ""))):
            return None
        if positive(text) is None and text.strip("0.") != "":
            raise InputError(f"“Pause below” cannot be {text!r}. Type a speed, or leave it empty.")
        return positive(text) or 0.0

    def _on_result(self, result: Result) -> None:
        self.foreign.value = None
        # Or the next table would overwrite a loaded result's threshold. A run's is only that of an earlier one.
        if result.finished and (speed := result.kymograph.settings.pause_speed) is not None:
            self.pauses[units_of(result)] = repr(speed)
