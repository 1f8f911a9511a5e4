"""Speeds, pauses and reversals from lines drawn on a kymograph."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from itertools import groupby, pairwise

import numpy as np

from ..results.found import FoundTrack
from ..results.kymograph import Kymograph
from ..support.compiled import Array
from .columns import CALIBRATED, Dimension, Units, measured

PAUSE_SHARE = 0.1  # of a track's typical speed in its slower direction, below which a segment is a pause by default
HOP_ROWS = 2  # the longest that a track takes to hop to another spot
_REAL_MOVE, _REAL_MOVE_PX = 0.4, 3.0  # µm or pixels; a drawn pause slopes by less


@dataclass(frozen=True)
class CalibratedImage:
    """Any kymograph, ours or not, with its calibration. Rows are time."""

    values: Array
    column_size: float  # in `units.length`
    times: Array  # of each row, in `units.time`
    units: Units = CALIBRATED
    labels: dict[str, object] = field(default_factory=dict)  # what to call it in a table
    fixed_column: float = -np.inf  # that the rows are aligned on; a tip grows away from it
    spot_width: float = 1.0  # a spot's σ, in columns
    dark_on_light: bool | None = False  # None if that is still to be estimated

    @classmethod
    def of(cls, kymograph: Kymograph) -> "CalibratedImage":
        timed = kymograph.times is not None
        times = np.array(kymograph.frames, dtype=float) if kymograph.times is None else kymograph.times
        labels = {"movie": kymograph.movie_name, "curve": kymograph.name, "channel": kymograph.channel}
        fixed = {"start": -np.inf, "centre": (kymograph.map.shape[1] - 1) / 2, "end": np.inf}[kymograph.layout.align]
        units, width = Units("um", "s" if timed else "frame"), kymograph.record.sigma_xy.value / kymograph.bin_size
        return cls(kymograph.map, kymograph.bin_size, times, units, labels, fixed, width)

    def in_minutes(self) -> "CalibratedImage":
        """Unchanged if its time is in frames."""
        if self.units.time != "s":
            return self
        return replace(self, times=self.times / 60, units=replace(self.units, time="min"))

    def time_at(self, rows: Array) -> Array:
        """Between rows time is interpolated, and past the first and last it goes on at their pace."""
        if len(self.times) < 2:
            return self.times[0] + np.asarray(rows, dtype=float)
        before = np.clip(np.floor(rows).astype(int), 0, len(self.times) - 2)
        return np.asarray(self.times[before] + (rows - before) * np.diff(self.times)[before])


class Motion(StrEnum):
    """Forward is towards larger lengths."""

    FORWARD = auto()
    BACKWARD = auto()
    PAUSE = auto()
    DIFFUSION = auto()
    SEED = auto()  # of a tip that has shrunk back to it
    UNSEEN = auto()  # of a tip, between two comets
    NONE = auto()  # of a whole track that never moves


WAYS = (Motion.FORWARD, Motion.BACKWARD)


@dataclass(frozen=True)
class Segment:
    """A straight piece of a track. Here and below, units are the image's, and the fields are a table's columns."""

    segment: int  # counted from 1
    state: Motion
    start: float = measured(Dimension.TIME)
    duration: float = measured(Dimension.TIME)
    distance: float = measured(Dimension.LENGTH)
    velocity: float = measured(Dimension.SPEED)


@dataclass(frozen=True)
class TrackSummary:
    direction: Motion
    speed: float = measured(Dimension.SPEED)
    run_length: float = measured(Dimension.LENGTH)
    displacement: float = measured(Dimension.LENGTH)
    duration: float = measured(Dimension.TIME)
    pauses: int = measured(Dimension.NONE)
    paused: float = measured(Dimension.TIME)
    reversals: int = measured(Dimension.NONE)
    intensity: float = measured(Dimension.NONE)


@dataclass(frozen=True)
class ObjectSummary:
    """What only a fit to the light can tell."""

    size: float = measured(Dimension.LENGTH)
    diffusion: float = measured(Dimension.DIFFUSIVITY)


def in_time_order(vertices: Array) -> Array:
    """(row, column) vertices running forwards in time, without those that repeat a row or step back."""
    vertices = np.asarray(vertices, dtype=float)
    vertices = vertices[::-1] if vertices[-1, 0] < vertices[0, 0] else vertices
    return vertices[np.r_[True, vertices[1:, 0] > np.maximum.accumulate(vertices[:-1, 0]) + 1e-6]]


def per_row(vertices: Array, rows: int) -> tuple[Array, Array]:
    """The whole rows that a track crosses, and its column in each."""
    vertices = in_time_order(vertices)
    crossed = np.arange(max(int(np.ceil(vertices[0, 0] - 0.5)), 0), min(int(np.floor(vertices[-1, 0] + 0.5)) + 1, rows))
    return crossed, np.interp(crossed, vertices[:, 0], vertices[:, 1])


def edges(
    image: CalibratedImage, vertices: Array, pause_speed: float | None = None, known: FoundTrack | None = None
) -> list[Segment]:
    """The straight pieces between (row, column) vertices. `pause_speed` is in the image's units."""
    rows, columns = in_time_order(known.vertices if known else vertices).T
    times, drift = image.time_at(rows), known.drift if known else 0.0
    durations, moves = np.diff(times), np.diff(columns - drift * rows).round(9) * image.column_size
    if not len(moves):
        return []
    if pause_speed is None:
        pause_speed = PAUSE_SHARE * _slower_way(
            moves, durations, _REAL_MOVE if image.units.length == "um" else _REAL_MOVE_PX
        )
    pieces = []
    for number, (row, start, duration, move) in enumerate(
        np.column_stack([rows[:-1], times[:-1], durations, moves]).tolist(), 1
    ):
        if known and any(first <= row < last for first, last in known.diffusing):
            pieces.append(Segment(number, Motion.DIFFUSION, start, duration, move, 0.0))
        else:
            state = Motion.PAUSE if abs(move) <= pause_speed * duration else _way(move)
            pieces.append(Segment(number, state, start, duration, move, move / duration))
    return pieces


def segments(
    image: CalibratedImage, vertices: Array, pause_speed: float | None = None, known: FoundTrack | None = None
) -> list[Segment]:
    """The `edges`, with each stretch of diffusion as one."""
    merged: list[Segment] = []
    for piece in edges(image, vertices, pause_speed, known):
        if merged and piece.state is merged[-1].state is Motion.DIFFUSION:
            last = merged.pop()
            piece = replace(last, duration=last.duration + piece.duration, distance=last.distance + piece.distance)
        merged.append(replace(piece, segment=len(merged) + 1))
    return merged


def _slower_way(moves: Array, durations: Array, real: float) -> float:
    """A microtubule shrinks tens of times faster than it grows, so each direction has its own typical speed."""
    sizes, least = np.abs(moves), min(real, 0.25 * np.abs(moves).sum())
    ways = [way for way in (moves > 0, moves < 0) if way.any() and sizes[way].max() >= min(least, sizes.max())]
    return min((float(np.average(sizes[way] / durations[way], weights=sizes[way])) for way in ways), default=0.0)


def summary(
    image: CalibratedImage, vertices: Array, pause_speed: float | None = None, known: FoundTrack | None = None
) -> TrackSummary:
    """A track that spans no time has no speed, nor has one that only diffuses."""
    pieces = segments(image, vertices, pause_speed, known)
    moving = [piece for piece in pieces if piece.state in WAYS]
    diffuses = not moving and any(piece.state is Motion.DIFFUSION for piece in pieces)
    net = sum((piece.distance for piece in pieces), 0.0)
    rows, columns = per_row(vertices, len(image.values))
    inside = (columns > -0.5) & (columns < image.values.shape[1] - 0.5)
    values = np.asarray(image.values[rows[inside], columns[inside].round().astype(int)], dtype=float)
    return TrackSummary(
        direction=_way(net) if moving else Motion.DIFFUSION if diffuses else Motion.NONE,
        speed=np.nan if diffuses else _per_time(_covered(moving), moving or pieces),
        run_length=np.nan if diffuses else _covered(moving),
        displacement=net,
        duration=_duration(pieces),
        pauses=sum(state is Motion.PAUSE for state, _ in groupby(piece.state for piece in pieces)),
        paused=_duration([piece for piece in pieces if piece.state is Motion.PAUSE]),
        reversals=sum(before.state is not after.state for before, after in pairwise(moving)),
        intensity=float(values[np.isfinite(values)].mean()) if np.isfinite(values).any() else np.nan,
    )


def _way(distance: float) -> Motion:
    return Motion.FORWARD if distance > 0 else Motion.BACKWARD


def _covered(pieces: Sequence[Segment]) -> float:
    return sum((abs(piece.distance) for piece in pieces), 0.0)


def _duration(pieces: Sequence[Segment]) -> float:
    return sum((piece.duration for piece in pieces), 0.0)


def _per_time(amount: float, during: Sequence[Segment]) -> float:
    return amount / _duration(during) if during else np.nan
