"""A mark for each movie's file, by which it is known again under another name. Without them, names alone count."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from ...support.errors import InputError
from ..atomic import write_file
from ..movies.opening import movie_files
from ..text import read_json

_MARKS = ".study-movies.json"
_SAMPLE = 2**14  # bytes, at the start, in the middle and at the end


def mark_of(movie: Path) -> str:
    """It decodes nothing, so that hundreds of movies open at once. Empty if there is no file to read."""
    with suppress(OSError, IndexError):
        file = (movie_files(movie) or _first_chunks(movie))[0] if movie.is_dir() else movie
        digest = hashlib.sha256(str(size := file.stat().st_size).encode())
        with file.open("rb") as content:
            for start in (0, size // 2, max(size - _SAMPLE, 0)):
                content.seek(start)
                digest.update(content.read(_SAMPLE))
        return digest.hexdigest()[:24]
    return ""


def _first_chunks(zarr: Path) -> list[Path]:
    """Not its descriptions, which all movies of an experiment may share."""
    for folder, inside, names in os.walk(zarr):
        inside.sort()
        if chunks := sorted(name for name in names if name.removeprefix("c.")[:1].isdecimal()):
            return [Path(folder, name) for name in chunks]
    return []


def read_marks(out: Path) -> dict[str, str]:
    with suppress(InputError):
        return {folder: str(mark) for folder, mark in read_json(out / _MARKS).items()}
    return {}


def write_marks(out: Path, marks: dict[str, str]) -> None:
    if marks != read_marks(out):
        write_file(out / _MARKS, json.dumps(marks).encode())
