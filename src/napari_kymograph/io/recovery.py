"""Copies of unsaved work, kept under the content of the image that it was done on.

Each window has its own folder there, so that two windows and an earlier crash never overwrite each other.
"""

import json
import os
import shutil
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_data_path

from ..inputs.drawing import Drawing
from ..results.found import Found, Tracks
from ..results.kymograph import Kymograph
from ..support.errors import InputError
from .atomic import write_file
from .results.folder import load, save
from .results.tracks import found_from, stored_found
from .text import read_json

CURVES = "curves"


def data_folder() -> Path:
    return Path(os.environ.get("NAPARI_KYMOGRAPH_CONFIG") or user_data_path("napari-kymograph"))


def curves_text(drawings: Sequence[Drawing]) -> str:
    """Empty if there are none."""
    curves = [
        [one.name, {frame: points.round(3).tolist() for frame, points in one.keyframes.items()}] for one in drawings
    ]
    return json.dumps({"curves": curves}) if curves else ""


def tracks_text(tracks: Tracks, found: Found, **more: object) -> str:
    vertices = {name: np.asarray(one).tolist() for name, one in tracks.items()}
    return json.dumps({"tracks": vertices, "found": stored_found(found), **more}) if tracks else ""


@dataclass
class Recovered:
    curves: list[Drawing] = field(default_factory=list)
    results: list[Kymograph] = field(default_factory=list)
    loose: list[tuple[Tracks, Found, dict[str, Any]]] = field(default_factory=list)  # on a kymograph from elsewhere


@dataclass(frozen=True)
class Copy:
    """One window's work on one image."""

    folder: Path

    @property
    def content(self) -> str:
        return self.folder.parent.name

    @property
    def parts(self) -> list[Path]:
        return sorted(self.folder.glob("*.json"))

    @property
    def changed(self) -> float:
        return max((part.stat().st_mtime for part in self.parts), default=0.0)

    def write(self, name: str, text: str, result: Kymograph | None = None) -> None:
        """Empty text removes that part. Tracks mean nothing without their `result`, which is written once."""
        if not text:
            (self.folder / f"{name}.json").unlink(missing_ok=True)
            shutil.rmtree(self.folder / name, ignore_errors=True)
            with suppress(OSError):
                self.folder.rmdir()
                self.folder.parent.rmdir()
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        if result is not None and not (self.folder / name / "run.json").exists():
            save([replace(result, tracks={}, found={})], self.folder / name)
        write_file(self.folder / f"{name}.json", text.encode())

    def read(self) -> Recovered:
        work = Recovered()
        try:
            for part in self.parts:
                stored = read_json(part)
                work.curves += [Drawing(keyframes, name) for name, keyframes in stored.get("curves", ())]
                if "tracks" in stored:
                    tracks, found = (
                        {name: np.array(one) for name, one in stored["tracks"].items()},
                        found_from(stored["found"]),
                    )
                    if part.with_suffix("").is_dir():
                        work.results += [replace(one, tracks=tracks, found=found) for one in load(part.with_suffix(""))]
                    else:
                        work.loose.append((tracks, found, stored))
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"The recovery copy in {self.folder} is damaged ({error}). It is kept as it is.") from None
        return work

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


class Shelf:
    """Where one window keeps its copies, and finds those of others."""

    def __init__(self) -> None:
        self.root = data_folder() / "recovery"
        self._window = uuid.uuid4().hex[:6]

    def own(self, content: str) -> Copy:
        return Copy(self.root / content[:16] / self._window)

    def others(self, content: str) -> list[Copy]:
        """The newest first."""
        try:
            copies = (Copy(folder) for folder in (self.root / content[:16]).iterdir() if folder.name != self._window)
            return sorted((copy for copy in copies if copy.parts), key=lambda copy: -copy.changed)
        except OSError:
            return []
