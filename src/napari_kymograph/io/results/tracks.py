"""The tables of tracks, and what run.json and strip.npz keep so that tracks can be found and corrected later."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...measure.channels import brightness_along, brightness_rows, channel_name, together_rows
from ...measure.columns import Column, Row, keyed
from ...measure.field import field_rows
from ...measure.readings import light_rows, profile_rows, recovery_rows
from ...measure.statistics import summary_rows
from ...measure.tables import Traced
from ...measure.time_course import time_course_rows
from ...results.found import Found, FoundTrack
from ...results.kymograph import Kymograph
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
    "recovery.csv",
    "light.csv",
    "profile.csv",
)


def write_track_tables(traced: Traced, folder: Path) -> None:
    """Tables across channels need at least two."""
    channels = traced.channels if traced.others else []
    tables = {"recovery.csv": recovery_rows(traced), "light.csv": light_rows(traced, None)}
    if traced.is_measured:
        tables["statistics.csv"] = summary_rows(traced)
    if traced.tracks:
        tables |= {
            "tracks.csv": traced.track_rows(),
            "segments.csv": traced.segment_rows(),
            "points.csv": _point_rows(traced, channels),
            "channels.csv": brightness_rows(traced, channels),
            "together.csv": [row for other in traced.others if other.tracks for row in together_rows(traced, other)],
            "growths.csv": traced.growth_rows(),
            "time_course.csv": time_course_rows(traced),
            "profile.csv": profile_rows(traced),
        }
    for name, rows in tables.items():
        if rows or name == "segments.csv":  # releases wrote it for any track
            write_rows(folder / name, rows)


def write_rows(path: Path, rows: Sequence[Row]) -> None:
    table = [keyed(row) for row in rows]
    path.write_bytes(table_bytes(list(table[0]) if table else [], table))


def write_field_table(kymographs: Sequence[Kymograph], folder: Path) -> None:
    """Several curves also get their numbers together, in the folder above their own."""
    if rows := field_rows(kymographs):
        write_rows(folder / "statistics.csv", rows)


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
