"""A task as a job: its stage position opened, and its curves read or found."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations, compress
from pathlib import Path

from scipy.spatial.distance import cdist

from ...inputs.drawing import Drawing
from ...inputs.identity import content_digest
from ...inputs.movie import Movie
from ...inputs.references import as_reference
from ...inputs.search import UNDECIDED, CurveSearch
from ...inputs.settings import Settings
from ...io.atomic import make_folder, write_file
from ...io.curves.files import curve_csv, read_curves
from ...io.movies.opening import open_movie
from ...measure.likeness import named_as_before
from ...model.curve import Curve
from ...results.concerns import Concern, Kind
from ...support.errors import InputError
from ..job import Job, plan
from ..monitor import Monitor
from .tasks import FOUND_CURVES, Task

# The settings that say what there is to search. With the others, curves that were looked over stay as they are.
_SEARCHED = {"axes", "slices", "channels", "channel", "geometry_channel", "pixel_size", "first_frame", "last_frame"}
_TOUCHING = 2.0  # pixels


def plan_task(task: Task, settings: Settings, out: Path, search: CurveSearch | None, monitor: Monitor) -> Job:
    settings = settings if task.position is None else settings.replace(position=task.position)
    settings = settings if task.event is None else settings.replace(event=task.event)
    if len(task.curves) == 1:
        return plan(task.movie, task.curves[0], settings)
    if task.curves or search is None:
        wanted = "of the same name" if task.position is None else f"such as “{task.curve_stem}.csv”"
        found = " and ".join(path.name for path in task.curves) or "none"
        raise InputError(f"{task.movie.name}{task.at_position} needs one curve file {wanted}, and has {found}.")
    movie, path = open_movie(task.movie, settings.position), found_curves(out, task.folder)
    if task.reference is None:
        unsure = _find(movie, settings, search, path, monitor)
    else:
        reference = as_reference(open_movie(task.reference), movie.arranged(settings))
        unsure = _find(reference, Settings(), search, path, monitor)
    job, where = plan(movie, path, settings), f" on {task.reference.name}" if task.reference else ""
    job.log.warn(Concern(Kind.CURVE_FILE, f"The curve was found automatically{where}."))
    if task.reference is None and settings.find == "spots" and settings.geometry_channel is None:
        message = "It was found from the movie alone and crosses another curve, so the two may have swapped arms."
        remedy = "That shortens runs. Check the crossing, or add a reference image of the filaments."
        job.doubts.update(dict.fromkeys(_crossing(job.drawings), Concern(Kind.DIRECTION_UNSURE, message, remedy)))
    for name in unsure:
        message = f"The curve may start at the wrong end: {UNDECIDED[search.start]}."
        job.doubts[name] = Concern(Kind.DIRECTION_UNSURE, message, "Check it, and flip it if need be.")
    return job


def _crossing(drawings: Sequence[Drawing]) -> set[str]:
    """Return the names of the curves that touch another."""
    points = {one.name: Curve(next(iter(one.keyframes.values()))[:, -2:]).sample(1.0) for one in drawings}
    pairs = (pair for pair in combinations(points, 2) if cdist(points[pair[0]], points[pair[1]]).min() < _TOUCHING)
    return {name for pair in pairs for name in pair}


def found_curves(out: Path, folder: str) -> Path:
    return out / FOUND_CURVES / f"{folder}.csv"


def _find(movie: Movie, settings: Settings, search: CurveSearch, path: Path, monitor: Monitor) -> list[str]:
    """Unless the file holds the curves of this search, or was edited. Returns those of unsure direction."""
    from ..proposing import Proposer

    question = content_digest(movie.arranged(settings)) + search.model_dump_json(exclude_defaults=True)
    asked = _digest((question + settings.model_dump_json(include=_SEARCHED)).encode())
    mark = path.with_name(f".{path.stem}.inputs")
    with suppress(OSError, ValueError, TypeError):
        was_asked, was_written, *unsure = map(str, json.loads(mark.read_bytes()))
        if _digest(path.read_bytes()) != was_written or was_asked == asked:
            return unsure
    proposer = Proposer(movie, settings, search, monitor)
    if not (drawings := proposer.everything()):
        path.unlink(missing_ok=True)
        raise InputError(f"No filament was found in {movie.name}. Draw a curve on it, or leave it out.")
    doubted = [one.name in proposer.unsure for one in drawings]
    with suppress(InputError):  # a study's exclusions and corrected tracks go by the name
        drawings = named_as_before(drawings, read_curves(path, proposer.movie)[0])
    unsure = [one.name for one in compress(drawings, doubted)]
    make_folder(path.parent)
    content = curve_csv(drawings, named=True)
    mark.unlink(missing_ok=True)
    write_file(path, content)
    write_file(mark, json.dumps([asked, _digest(content), *unsure]).encode())
    return unsure


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
