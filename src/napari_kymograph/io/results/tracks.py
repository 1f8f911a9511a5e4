"""The tables of tracks, and what run.json and strip.npz keep so that tracks can be found and corrected later."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...measure.channels import brightness_along, brightness_rows, channel_name, together_rows
from ...measure.columns import Column, Row, keyed
from ...measure.statistics import summary_rows
from ...measure.tables import Traced
from ...measure.time_course import time_course_rows
from ...results.found import Found, FoundTrack
from ...results.strip import Ruler, Strip
from ..table import table_bytes

TRACK_TABLES = (
    "tracks.csv",
    "segments.csv",
    "points.csv",
    "statistics.csv",
    "channels.csv",
    "together.csv",
    "growths.csv",
    "time_course.csv",
)


def write_track_tables(traced: Traced, folder: Path, channels: Sequence[Traced] = ()) -> None:
    """`channels` are all those of the same curve or image. Tables across them need at least two."""
    if not traced.tracks:
        return
    channels = channels if len(channels) > 1 else ()
    tables = [traced.track_rows(), traced.segment_rows(), _point_rows(traced, channels), summary_rows(traced)]
    others = [other for other in channels if other.tracks and other.tracks is not traced.tracks]
    together = [row for other in others for row in together_rows(traced, other)]
    for name, found in zip(
        TRACK_TABLES,
        [*tables, brightness_rows(traced, channels), together, traced.growth_rows(), time_course_rows(traced)],
        strict=True,
    ):
        if rows := [keyed(row) for row in found]:
            (folder / name).write_bytes(table_bytes(list(rows[0]), rows))
        elif name == "segments.csv":  # releases wrote it for any track
            (folder / name).write_bytes(table_bytes([], []))


def _point_rows(traced: Traced, channels: Sequence[Traced]) -> list[Row]:
    rows = traced.point_rows()
    for number, channel in enumerate(channels):
        column = Column(f"brightness_{channel_name(channel, number)}")
        light = np.concatenate([brightness_along(traced, name, channel) for name in traced.tracks])
        for row, value in zip(rows, light.tolist(), strict=True):
            row[column] = value
    return rows


def stored_found(found: Found) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        return np.where(np.isfinite(value), value, None).tolist() if isinstance(value, np.ndarray) else value  # type: ignore[call-overload]

    return {name: {key: plain(value) for key, value in asdict(track).items()} for name, track in found.items()}


def found_from(stored: dict[str, Any]) -> Found:
    def typed(key: str, value: Any) -> Any:
        if key in ("doubtful", "diffusing", "unseen"):
            return tuple(tuple(one) if isinstance(one, list) else one for one in value)
        return np.array(value, dtype=float) if isinstance(value, list) else value

    return {
        name: FoundTrack(**{key: typed(key, value) for key, value in track.items()}) for name, track in stored.items()
    }


def write_strip(path: Path, strip: Strip, ruler: Ruler) -> None:
    np.savez(
        path,
        light=strip.light,
        precision=strip.precision,
        times=strip.times,
        sigma=strip.sigma,
        beside=strip.beside,
        start=ruler.start,
        step=ruler.step,
    )


def read_strip(path: Path) -> tuple[Strip, Ruler] | None:
    if not path.is_file():
        return None
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        strip = Strip(
            stored["light"],
            stored["precision"],
            stored["times"],
            float(stored["sigma"]),
            stored.get("beside", np.empty((0, 2))),
        )
        return strip, Ruler(float(stored["start"]), float(stored["step"]), strip.light.shape[1])
