"""What a person made that only an earlier result holds: tracks drawn, corrected or deleted, and their curve."""

from pathlib import Path
from typing import Any

import numpy as np

from ...results.found import origin
from ...support.errors import InputError
from ..atomic import our_files
from ..text import read_json
from .tracks import found_from


def handwork_lost(folder: Path, replacement: Path) -> list[Path]:
    """The files of `folder` to keep: a whole result for its tracks, since they mean nothing without it."""
    ours = [name for name in our_files(folder) if (folder / name).is_file()]
    new = [(path.parent, read_json(path)) for path in replacement.rglob("run.json")]
    kept = []
    for place in (name.parent for name in ours if name.name == "run.json"):
        own = [name for name in ours if name.parent == place and not name.name.startswith(".")]
        try:
            old = read_json(folder / place / "run.json")
            same = [
                stored
                for path, stored in new
                if (path / "nn.tif").read_bytes() == (folder / place / "nn.tif").read_bytes()
            ]
            if not _handmade(old) <= {name for stored in same for name in _handmade(stored)}:
                kept += own
            elif old["drawn"] not in [stored["drawn"] for _, stored in new]:
                kept += [name for name in own if name.name == "curve.csv"]
        except (InputError, OSError, LookupError, TypeError, ValueError, AttributeError):  # damaged, so nobody knows
            kept += own
    return kept


def _handmade(stored: dict[str, Any]) -> set[str]:
    tracks, found = {name: np.array(one) for name, one in stored["tracks"].items()}, found_from(stored.get("found", {}))
    deleted = {f"without {name}" for name in found if name not in tracks}
    return deleted | {name for name in tracks if origin(name, tracks, found) != "found"}
