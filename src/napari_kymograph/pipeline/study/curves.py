"""Which curves a movie of a study has. Those drawn in the study outrank the user's file, which is never changed."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ...inputs.drawing import Drawing
from ...inputs.movie import Movie
from ...inputs.references import reference_of
from ...inputs.study import Member, Study
from ...io.atomic import make_folder, safe_names, write_file
from ...io.curves.files import curve_csv, read_curves
from ...io.text import read_bytes
from ...measure.study.cards import CurveOrigin
from ...support.errors import InputError
from ..batch.planning import found_curves
from ..batch.tasks import DRAWN_CURVES, Task

_NO_CURVES = curve_csv([], named=True)


def _drawn(study: Study, member: Member) -> Path:
    return study.out / DRAWN_CURVES / f"{member.folder}.csv"


def curves_of(study: Study, member: Member) -> tuple[CurveOrigin, tuple[Path, ...]]:
    if (drawn := _drawn(study, member)).is_file():
        return ("removed", ()) if drawn.stat().st_size <= len(_NO_CURVES) and _is_empty(drawn) else ("drawn", (drawn,))
    if member.curve_files:
        return "file", tuple(map(study.path, member.curve_files))
    return ("found", (found,)) if (found := found_curves(study.out, member.folder)).is_file() else ("none", ())


def _is_empty(path: Path) -> bool:
    return path.read_bytes() == _NO_CURVES


def task_of(study: Study, member: Member) -> Task:
    """While the study finds curves, a task gets none that were found: it checks for itself that they still hold."""
    origin, files = curves_of(study, member)
    files = () if origin == "found" and study.find_curves else files
    reference = study.path(other.source) if (other := reference_of(study, member)) else None
    task = Task(study.path(member.source), files, member.folder, member.source, member.position)
    return replace(task, reference=reference, event=member.event_time)


def read_drawings(study: Study, member: Member, movie: Callable[[], Movie]) -> list[Drawing]:
    """`movie` gives it with its axes settled, which a movie without curves need not have yet."""
    _, files = curves_of(study, member)
    if len(files) > 1:
        raise InputError(f"{member.name} has the curve files {' and '.join(path.name for path in files)}. Keep one.")
    return read_curves(files[0], movie())[0] if files else []


def save_drawings(study: Study, member: Member, drawings: Sequence[Drawing], keep_earlier: bool) -> None:
    """With no drawings, the movie is known to have no curve, so none is found on it either."""
    path = _drawn(study, member)
    if keep_earlier and path.is_file() and not _is_empty(path):
        earlier = make_folder(path.parent / "earlier")
        stamp = safe_names(
            [time.strftime("%y%m%d-%H%M%S")], (one.stem.rpartition(" at ")[2] for one in earlier.iterdir())
        )
        write_file(earlier / f"{member.folder} at {stamp[0]}.csv", read_bytes(path))
    make_folder(path.parent)
    write_file(path, curve_csv(drawings, named=True))
