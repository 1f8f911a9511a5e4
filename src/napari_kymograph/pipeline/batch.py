"""Many movies with one set of settings. One bad movie stops nothing, and a stopped run resumes."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from pathlib import Path

from ..inputs.settings import Settings
from ..io.atomic import complete_pending, our_files, safe_names, write_file
from ..io.curves.files import CURVE_SUFFIXES, curve_csv
from ..io.movies.opening import movie_files
from ..io.results.figure import export_figure
from ..io.results.folder import load, result_folders, save_with
from ..io.table import from_text, read_table, table_bytes
from ..results.kymograph import Kymograph
from ..support.errors import InputError
from ..support.progress import Cancelled
from .job import Job, plan
from .monitor import Monitor
from .recognition import as_used_by
from .reconstruction import own_threads, run

SUMMARY = "summary.csv"
_RELEASED_COLUMNS = ("movie", "curve", "status", "folder", "kymographs", "warnings", "error")
_COLUMNS = (*_RELEASED_COLUMNS, "tracks", "notices")
_FINGERPRINT = ".inputs"
_MOST_AT_ONCE = 4  # movies; more threads than this wait for each other's Python
_STAGE = "Movies"


@dataclass(frozen=True)
class Task:
    movie: Path
    curves: tuple[Path, ...]  # should be one
    folder: str = ""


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
        tasks = [Task(movie, tuple(curves.get(_stem(movie).casefold(), ()))) for movie in movie_files(source)]
        if not tasks:
            raise InputError(f"{source} holds no TIFF movies. Choose the folder that the movies lie in.")
    else:
        table = read_table(source, lambda header: {"movie", "curve"} <= set(header), "columns named movie and curve")
        cells = zip(
            *(map(from_text, table.texts(table.header.index(name))) for name in ("movie", "curve")), strict=True
        )
        tasks = [Task(source.parent / movie, (source.parent / curve,) if curve else ()) for movie, curve in cells]
    names = safe_names([SUMMARY, *(_stem(task.movie) for task in tasks)])[1:]
    return [replace(task, folder=name) for task, name in zip(tasks, names, strict=True)]


def _stem(path: Path) -> str:
    inner = Path(path.stem)
    return inner.stem if inner.suffix.lower() in (".ome", ".curve") else inner.name


def run_batch(
    tasks: Sequence[Task],
    settings: Settings,
    out: Path,
    overwrite: bool,
    monitor: Monitor,
    scheduler: str | None = None,
) -> list[Outcome]:
    """`overwrite` replaces results that were made from other inputs or settings. Matching ones are always kept."""
    out, outcomes = out.absolute(), {task: Outcome(task, "waiting") for task in tasks}
    _check_summary(out)
    _write_summary(out, list(outcomes.values()))
    monitor.step(_STAGE, 0, len(tasks))
    finished = (
        _on_cluster(tasks, settings, out, overwrite, monitor, scheduler)
        if scheduler
        else _on_cores(tasks, settings, out, overwrite, monitor)
    )
    for done, outcome in enumerate(finished, 1):
        outcomes[outcome.task] = outcome
        _write_summary(out, list(outcomes.values()))
        monitor.report(_STAGE, done, len(tasks))
    return list(outcomes.values())


def tally(outcomes: Sequence[Outcome]) -> str:
    done = [outcome for outcome in outcomes if outcome.status == "done"]
    resumed, warned = sum(outcome.resumed for outcome in done), sum(bool(outcome.warnings) for outcome in done)
    return (
        f"{len(done)} of {len(outcomes)} movies done ({resumed} from an earlier run, {warned} with warnings); "
        f"{len(outcomes) - len(done)} failed."
    )


class _Silent(Monitor):
    """Reports nothing, but stops when the batch does."""

    def __init__(self, batch: Monitor, threads: int) -> None:
        super().__init__(threads)
        self._batch = batch

    def check(self) -> None:
        self._batch.check()
        super().check()


def _on_cores(
    tasks: Sequence[Task], settings: Settings, out: Path, overwrite: bool, monitor: Monitor
) -> Iterator[Outcome]:
    at_once = max(1, min(monitor.threads, len(tasks), _MOST_AT_ONCE))
    each = _Silent(monitor, monitor.threads // at_once)
    with own_threads(), ThreadPoolExecutor(at_once) as pool:
        try:
            for future in as_completed([pool.submit(run_task, task, settings, out, overwrite, each) for task in tasks]):
                yield future.result()
        finally:
            each.cancelled = True
            pool.shutdown(cancel_futures=True)


def _on_cluster(
    tasks: Sequence[Task], settings: Settings, out: Path, overwrite: bool, monitor: Monitor, scheduler: str
) -> Iterator[Outcome]:
    """Dask gives a lost worker's movies to another. Workers must see the same files under the same paths."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask's distributed package. Install this project's extra 'cluster'."
        ) from None
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler} ({error}). Check the address.") from None
    with client:
        pending = {client.submit(run_task, task, settings, out, overwrite, pure=False): task for task in tasks}
        while pending:
            monitor.check()
            time.sleep(0.1)
            for future in [future for future in pending if future.done()]:
                task = pending.pop(future)
                try:
                    yield future.result()
                except Exception as error:  # it killed each worker that tried it, or the scheduler is gone
                    yield Outcome(task, "failed", error=f"The cluster could not finish it: {error!r}")


def run_task(task: Task, settings: Settings, out: Path, overwrite: bool, monitor: Monitor | None = None) -> Outcome:
    monitor = monitor or Monitor(1)
    monitor.check()
    try:
        if len(task.curves) != 1:
            found = " and ".join(path.name for path in task.curves) or "none"
            raise InputError(f"{task.movie.name} needs one curve file of the same name, and has {found}.")
        folder, job = out / task.folder, plan(task.movie, task.curves[0], settings)
        fingerprint, marks = _fingerprint(job), _marks_of_whole_results(folder)
        resumed = marks == {fingerprint} or (marks == {_fingerprint_1(task, settings)} and _are_of(folder, job))
        if resumed:
            kymographs = load(folder)
        else:
            if not overwrite and our_files(folder):
                raise InputError(f"{folder} holds a result from other inputs or settings. Replace it with --overwrite.")

            def extras(kymograph: Kymograph, target: Path) -> None:
                export_figure(kymograph, target / "preview.png")
                (target / _FINGERPRINT).write_text(fingerprint, encoding="ascii")

            kymographs = [solved.kymograph for solved in run(job, monitor)]
            save_with(kymographs, folder, overwrite, extras)
    except Cancelled:
        raise
    except Exception as error:  # whatever one movie does, the others go on
        return Outcome(task, "failed", error=str(error) if isinstance(error, InputError) else repr(error))
    concerns = [concern for kymograph in kymographs for concern in kymograph.record.concerns]
    warnings = tuple(dict.fromkeys(concern.text for concern in concerns if concern.severity))
    notices = tuple(dict.fromkeys(concern.text for concern in concerns if not concern.severity))
    count = sum(len(kymograph.tracks) for kymograph in kymographs)
    tracks = count if count or settings.find else None
    return Outcome(task, "done", len(kymographs), warnings, resumed=resumed, tracks=tracks, notices=notices)


def _fingerprint(job: Job) -> str:
    """Of contents and not of names, dates or places, so that a study that was copied still resumes."""
    stated = (job.identity, job.movie.na, job.movie.wavelengths, job.movie.exposures)
    settings = job.settings.model_dump_json(exclude_defaults=True)
    return hashlib.sha256(f"{stated} {settings}".encode() + curve_csv(job.drawings)).hexdigest()


def _are_of(folder: Path, job: Job) -> bool:
    return all(as_used_by(kymograph, job.movie) for kymograph in load(folder))


def _fingerprint_1(task: Task, settings: Settings) -> str:
    """As format version 1 made it. It can miss a corrected calibration."""
    digest = hashlib.sha256(settings.model_dump_json(exclude_defaults=True).encode())
    for path in (task.movie, *task.curves):
        for file in movie_files(path) if path.is_dir() else [path] * path.is_file():
            size = file.stat().st_size
            digest.update(f"{file.name} {size}".encode())
            with file.open("rb") as content:
                for start in range(0, size, max(size // 16, 2**18)):  # all of a small file, samples of a large one
                    content.seek(start)
                    digest.update(content.read(2**18))
    return digest.hexdigest()


def _marks_of_whole_results(folder: Path) -> set[str]:
    complete_pending(folder)
    marks = [one / _FINGERPRINT for one in result_folders(folder)]
    whole = all(path.is_file() for path in (*marks, *(folder / name for name in our_files(folder))))
    return {mark.read_text("ascii") for mark in marks} if whole else set()


def _check_summary(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {out}: {error.strerror}. Choose another place.") from None
    if (out / SUMMARY).exists():
        try:
            read_table(out / SUMMARY, lambda header: tuple(header) in (_COLUMNS, _RELEASED_COLUMNS), "our columns")
        except InputError:
            raise InputError(f"{out / SUMMARY} was not written by us, so it is kept. Choose another folder.") from None


def summary_rows(outcomes: Sequence[Outcome]) -> list[dict[str, object]]:
    return [
        {
            "movie": outcome.task.movie.name,
            "curve": " ".join(path.name for path in outcome.task.curves),
            "status": outcome.status,
            "folder": outcome.task.folder,
            "kymographs": outcome.kymographs,
            "warnings": " | ".join(outcome.warnings),
            "error": outcome.error,
            "tracks": "" if outcome.tracks is None else outcome.tracks,
            "notices": " | ".join(outcome.notices),
        }
        for outcome in outcomes
    ]


def _write_summary(out: Path, outcomes: Sequence[Outcome]) -> None:
    write_file(out / SUMMARY, table_bytes(_COLUMNS, summary_rows(outcomes)))
