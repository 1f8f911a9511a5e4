"""Which movie goes with which curve, and into which folder."""

import hashlib
import os
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...io.atomic import safe_names
from ...io.curves.files import CURVE_SUFFIXES
from ...io.movies import formats
from ...io.movies.opening import movie_files
from ...io.table import from_text, read_table
from ...support.errors import InputError

_LONGEST_NAME = 60


@dataclass(frozen=True)
class Task:
    movie: Path
    curves: tuple[Path, ...]  # should be one
    folder: str = ""
    source: str = ""  # the movie's path from the folder or table, the same on any system


@dataclass(frozen=True)
class Outcome:
    task: Task
    status: str  # waiting, done or failed
    kymographs: int = 0
    warnings: tuple[str, ...] = ()
    error: str = ""
    resumed: bool = False
    tracks: int | None = None  # None if none were looked for or drawn
    notices: tuple[str, ...] = ()


def find_tasks(source: Path) -> list[Task]:
    """From a folder of movies with curves of the same name, or from a table with the columns movie and curve."""
    source = source.absolute()
    if source.is_dir():
        curves: dict[str, list[Path]] = {}
        for path in sorted(source.iterdir()):
            if path.suffix.lower() in CURVE_SUFFIXES:
                curves.setdefault(_stem(path).casefold(), []).append(path)
        tasks = [
            Task(movie, tuple(curves.get(_stem(movie).casefold(), ())), source=movie.name)
            for movie in _movies_in(source)
        ]
        if not tasks:
            raise InputError(f"{source} holds no movies. Choose the folder that the movies lie in.")
    else:
        table = read_table(source, lambda header: {"movie", "curve"} <= set(header), "columns named movie and curve")
        cells = zip(
            *(map(from_text, table.texts(table.header.index(name))) for name in ("movie", "curve")), strict=True
        )
        tasks = [
            Task(
                _located(source.parent, movie),
                (_located(source.parent, curve),) if curve else (),
                source=movie.replace("\\", "/"),
            )
            for movie, curve in cells
        ]
    return in_folders(tasks, [""] * len(tasks), [])


def _movies_in(folder: Path) -> list[Path]:
    others = formats.movies_in(folder)
    parts = {part for movie in others for part in _parts_of(movie)}
    return sorted({*movie_files(folder), *others} - parts)


def _parts_of(movie: Path) -> list[Path]:
    try:
        return formats.parts_of(movie)
    except (InputError, OSError):  # its own task will say what is wrong with it
        return []


def _located(folder: Path, text: str) -> Path:
    """Typed on any system: Windows has backslashes, and macOS may store an accent apart from its letter."""
    portable = text.replace("\\", "/")
    spellings = [text, portable, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD"))]
    return next((folder / one for one in spellings if os.path.exists(folder / one)), folder / portable)  # noqa: PTH110 - it never raises


def in_folders(tasks: Sequence[Task], earlier: Sequence[str], taken: Sequence[str]) -> list[Task]:
    """Each keeps its `earlier` folder if it has one. The others get names that are neither those nor `taken`."""
    reserved = list(dict.fromkeys(filter(None, ["summary.csv", *earlier, *taken])))
    new = [_folder_name(task.movie) for task, folder in zip(tasks, earlier, strict=True) if not folder]
    names = iter(safe_names(new, reserved))
    return [replace(task, folder=folder or next(names)) for task, folder in zip(tasks, earlier, strict=True)]


def _folder_name(movie: Path) -> str:
    """Long names often differ only at their end."""
    stem = _stem(movie)
    if len(stem) <= _LONGEST_NAME:
        return stem
    return f"{stem[:28]}..{stem[-22:]} {hashlib.sha256(stem.encode(errors='replace')).hexdigest()[:6]}"


def _stem(path: Path) -> str:
    inner = Path(unicodedata.normalize("NFC", path.stem))
    return inner.stem if inner.suffix.lower() in (".ome", ".curve") else inner.name
