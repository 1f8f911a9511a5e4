"""The three tables of tracks, and what run.json and strip.npz keep so that tracks can be found and corrected later."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...measure.columns import keyed
from ...measure.tables import Traced
from ...results.found import Found, FoundTrack
from ...results.strip import Ruler, Strip
from ..table import table_bytes


def write_track_tables(traced: Traced, folder: Path) -> None:
    if traced.tracks:
        for name, found in (
            ("tracks", traced.track_rows()),
            ("segments", traced.segment_rows()),
            ("points", traced.point_rows()),
        ):
            rows = [keyed(row) for row in found]
            (folder / f"{name}.csv").write_bytes(table_bytes(list(rows[0]) if rows else [], rows))


def stored_found(found: Found) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        return np.where(np.isfinite(value), value, None).tolist() if isinstance(value, np.ndarray) else value  # type: ignore[call-overload]

    return {name: {key: plain(value) for key, value in asdict(track).items()} for name, track in found.items()}


def found_from(stored: dict[str, Any]) -> Found:
    def typed(key: str, value: Any) -> Any:
        return tuple(value) if key == "doubtful" else np.array(value, dtype=float) if isinstance(value, list) else value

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
        start=ruler.start,
        step=ruler.step,
    )


def read_strip(path: Path) -> tuple[Strip, Ruler] | None:
    if not path.is_file():
        return None
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        strip = Strip(stored["light"], stored["precision"], stored["times"], float(stored["sigma"]))
        return strip, Ruler(float(stored["start"]), float(stored["step"]), strip.light.shape[1])
