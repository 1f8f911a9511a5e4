"""Speeds, pauses and reversals from lines drawn on a kymograph."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..support.compiled import Array

if TYPE_CHECKING:
    from ..results.kymograph import Kymograph

Row = dict[str, Any]
PAUSE_SHARE = 0.1  # of a track's typical speed, below which a segment is a pause unless a speed is given


@dataclass(frozen=True)
class Sheet:
    """Any kymograph, ours or not, with its calibration. Rows are time."""

    image: Array
    column_size: float  # in `length_unit`
    times: Array  # of each row, in `time_unit`
    length_unit: str = "um"
    time_unit: str = "s"
    source: Row | None = None  # what to call it in a table

    @classmethod
    def of(cls, kymograph: "Kymograph") -> "Sheet":
        timed = kymograph.times is not None
        times = np.array(kymograph.frames, dtype=float) if kymograph.times is None else kymograph.times
        source = {"movie": kymograph.movie_name, "curve": kymograph.name, "channel": kymograph.channel}
        return cls(kymograph.map, kymograph.bin_size, times, "um", "s" if timed else "frame", source)

    def time_at(self, rows: Array) -> Array:
        """Between rows time is interpolated, and past the first and last it goes on at their pace."""
        if len(self.times) < 2:
            return self.times[0] + np.asarray(rows, dtype=float)
        before = np.clip(np.floor(rows).astype(int), 0, len(self.times) - 2)
        return np.asarray(self.times[before] + (rows - before) * np.diff(self.times)[before])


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


def segments(sheet: Sheet, vertices: Array, pause_speed: float | None = None) -> list[Row]:
    """One row for each straight piece. Forward is towards larger lengths."""
    vertices = in_time_order(vertices)
    times = sheet.time_at(vertices[:, 0])
    durations, moves = np.diff(times), np.diff(vertices[:, 1]) * sheet.column_size
    if not len(moves):
        return []
    if pause_speed is None:
        typical = np.average(np.abs(moves) / durations, weights=np.abs(moves) + 1e-300)
        pause_speed = PAUSE_SHARE * float(typical)
    length, time = sheet.length_unit, sheet.time_unit
    return [
        {
            "segment": number,
            "state": "pause" if abs(move) <= pause_speed * duration else "forward" if move > 0 else "backward",
            f"start_{time}": float(start),
            f"duration_{time}": float(duration),
            f"distance_{length}": float(move),
            f"velocity_{length}_per_{time}": float(move / duration),
        }
        for number, (start, duration, move) in enumerate(zip(times, durations, moves, strict=False), 1)
    ]


def summary(sheet: Sheet, vertices: Array, pause_speed: float | None = None) -> Row:
    """One row for a track. A tip grows away from the curve's start; a track that spans no time has only NaN."""
    length, time = sheet.length_unit, sheet.time_unit
    pieces = segments(sheet, vertices, pause_speed)
    states = np.array([piece["state"] for piece in pieces], dtype=str)
    durations, moves = (
        np.array([piece[key] for piece in pieces]) for key in (f"duration_{time}", f"distance_{length}")
    )
    moving = states != "pause"
    turns = list(pairwise(states[moving]))
    catastrophes, rescues = turns.count(("forward", "backward")), turns.count(("backward", "forward"))

    def ratio(amount: float, during: Array) -> float:
        return float(amount / durations[during].sum()) if during.any() else np.nan

    rows, columns = per_row(vertices, len(sheet.image))
    inside = (columns > -0.5) & (columns < sheet.image.shape[1] - 0.5)
    values = np.asarray(sheet.image[rows[inside], columns[inside].round().astype(int)], dtype=float)
    growing, shrinking = states == "forward", states == "backward"
    net = float(moves.sum())
    return {
        "direction": "none" if not moving.any() else "forward" if net > 0 else "backward",
        f"speed_{length}_per_{time}": ratio(np.abs(moves[moving]).sum(), moving) if moving.any() or not pieces else 0.0,
        f"run_length_{length}": float(np.abs(moves[moving]).sum()),
        f"displacement_{length}": net,
        f"duration_{time}": float(durations.sum()),
        "pauses": int((np.diff(np.r_[0, ~moving].astype(int)) == 1).sum()),
        f"paused_{time}": float(durations[~moving].sum()),
        "reversals": catastrophes + rescues,
        "intensity": float(values[np.isfinite(values)].mean()) if np.isfinite(values).any() else np.nan,
        f"growth_{length}_per_{time}": ratio(moves[growing].sum(), growing),
        f"shrinkage_{length}_per_{time}": ratio(-moves[shrinking].sum(), shrinking),
        f"catastrophes_per_{time}": ratio(catastrophes, growing),
        f"rescues_per_{time}": ratio(rescues, shrinking),
    }


def track_rows(kymograph: "Kymograph") -> list[Row]:
    sheet = Sheet.of(kymograph)
    return [
        {**(sheet.source or {}), "track": name, **summary(sheet, vertices, kymograph.settings.pause_speed)}
        for name, vertices in kymograph.tracks.items()
    ]


def segment_rows(kymograph: "Kymograph") -> list[Row]:
    sheet = Sheet.of(kymograph)
    return [
        {**(sheet.source or {}), "track": name, **piece}
        for name, vertices in kymograph.tracks.items()
        for piece in segments(sheet, vertices, kymograph.settings.pause_speed)
    ]


def on_movie(kymograph: "Kymograph", vertices: Array) -> Array:
    """A track as rows of (frame, z, y, x) in the movie's pixels."""
    rows, columns = per_row(vertices, len(kymograph.frames))
    places = [
        [kymograph.frames[row], *kymograph.positions(row, column)] for row, column in zip(rows, columns, strict=True)
    ]
    return np.array(places).reshape(-1, 4)
