"""Which movie goes with which curve, and into which folder."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from ...inputs.search import CurveSearch
from ...io.atomic import safe_names
from ...io.curves.files import CURVE_SUFFIXES
from ...io.movies import formats
from ...io.movies.opening import movie_files, positions_in
from ...io.table import from_text, read_table
from ...support.errors import InputError
from ...support.validated import Validated

DRAWN_CURVES, FOUND_CURVES, REPORT = "drawn curves", "found curves", "study report"  # folders beside the results
_OURS = ("summary.csv", "study.json", DRAWN_CURVES, FOUND_CURVES, REPORT)
_LONGEST_NAME = 60
_OF_POSITION = re.compile(r"(.*?)[ ._,-]+pos(?:ition)?[ _-]*([0-9]+)")

# Which files with several stage positions give a task for each.
Positions = Literal["all", "with curves", "none"]


@dataclass(frozen=True)
class Task:
    movie: Path
    curves: tuple[Path, ...]  # should be one
    folder: str = ""
    source: str = ""  # the movie's path from the folder or table, the same on any system
    position: int | None = None  # in a file that holds several
    reference: Path | None = None  # an image of the filaments, on which curves are found
    event: float | None = None  # in place of the one in the settings

    @property
    def at_position(self) -> str:
        return "" if self.position is None else f", position {self.position}"

    @property
    def curve_stem(self) -> str:
        """What its curve file must be called."""
        return _stem(self.movie) + self.at_position.replace(",", "")


class Handling(Validated):
    """What is done for each movie besides reconstructing it."""

    search: CurveSearch | None = None  # for movies that have no curve file
    preview: bool = True
    carry_tracks: bool = False  # those made by hand pass to a new result on the same curve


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
    set_aside: bool = False  # tracks made by hand did not pass to the new result


def find_tasks(source: Path, positions: Positions = "with curves") -> list[Task]:
    """From a folder of movies with curves of the same name, or from a table with the columns movie and curve."""
    source = source.absolute()
    tasks = tasks_in(source, movies_in(source), positions) if source.is_dir() else _listed_in(source, positions)
    if not tasks:
        raise InputError(f"{source} holds no movies. Choose the folder that the movies lie in.")
    return in_folders(tasks, [""] * len(tasks), [])


def tasks_in(folder: Path, movies: Sequence[Path], positions: Positions) -> list[Task]:
    """For some movies of one folder."""
    curves: dict[tuple[str, int | None], list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in CURVE_SUFFIXES:
            curves.setdefault((stem := _stem(path).casefold(), None), []).append(path)
            if match := _OF_POSITION.fullmatch(stem):
                curves.setdefault((match[1], int(match[2])), []).append(path)
    by_position = {stem for stem, position in curves if position is not None}
    tasks = []
    for movie in movies:
        stem = _stem(movie).casefold()
        plain = tuple(curves.get((stem, None), ()))
        split = positions == "all" or (positions == "with curves" and stem in by_position)
        held = positions_in(movie) if split else []
        for position in held:
            own = tuple(curves.get((stem, position), ())) or (plain if position == held[0] else ())
            tasks.append(Task(movie, own, source=movie.name, position=position))
        tasks += [] if held else [Task(movie, plain, source=movie.name)]
    return tasks


def _listed_in(path: Path, positions: Positions) -> list[Task]:
    table = read_table(path, lambda header: {"movie", "curve"} <= set(header), "columns named movie and curve")
    tasks = []
    for line, row in zip(table.lines, table.rows, strict=True):
        cells = dict(zip(table.header, map(from_text, row), strict=True))
        movie, curve, stated = cells["movie"], cells["curve"], cells.get("position", "")
        if stated and not re.fullmatch("[0-9]{1,9}", stated):
            raise InputError(f"{path.name}, line {line}: the position {stated!r:.40} is not a whole number from 0.")
        curves = (_located(path.parent, curve),) if curve else ()
        task = Task(_located(path.parent, movie), curves, source=movie.replace("\\", "/"))
        held = [int(stated)] if stated else positions_in(task.movie) if positions == "all" and not curve else []
        tasks += [replace(task, position=position) for position in held] or [task]
    return tasks


def movies_in(folder: Path) -> list[Path]:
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


def in_folders(tasks: Sequence[Task], earlier: Sequence[str], taken: Sequence[str], nested: bool = False) -> list[Task]:
    """Each keeps its `earlier` folder if it has one. The others get names that are neither those nor `taken`.

    If they are `nested`, those names begin with their movies' subfolders.
    """
    reserved = list(dict.fromkeys(filter(None, [*_OURS, *earlier, *taken])))
    new = [_folder_name(task, nested) for task, folder in zip(tasks, earlier, strict=True) if not folder]
    names = iter(safe_names(new, reserved))
    return [replace(task, folder=folder or next(names)) for task, folder in zip(tasks, earlier, strict=True)]


def _folder_name(task: Task, nested: bool) -> str:
    """Long names often differ only at their end."""
    stem = " ".join([*(task.source.split("/")[:-1] if nested else ()), task.curve_stem])
    if len(stem) <= _LONGEST_NAME:
        return stem
    return f"{stem[:28]}..{stem[-22:]} {hashlib.sha256(stem.encode(errors='replace')).hexdigest()[:6]}"


def _stem(path: Path) -> str:
    inner = Path(unicodedata.normalize("NFC", path.stem))
    return inner.stem if inner.suffix.lower() in (".ome", ".curve") else inner.name
