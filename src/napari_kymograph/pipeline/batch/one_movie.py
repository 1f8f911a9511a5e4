"""One movie of a batch: reconstructed, or recognised as done."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...inputs.drawing import Drawing
from ...inputs.settings import MEASURING, READINGS, Settings
from ...io.atomic import check_writable, complete_pending, our_files
from ...io.curves.files import curve_csv
from ...io.movies.opening import movie_files
from ...io.results.figure import export_figure
from ...io.results.folder import load, result_folders, save_with
from ...results.found import changed_by_hand
from ...results.kymograph import Kymograph
from ...support.errors import OUT_OF_MEMORY, InputError
from ...support.progress import Cancelled
from ..job import Job
from ..monitor import Monitor
from ..recognition import as_used_by
from ..reconstruction import run
from .planning import plan_task
from .remeasuring import can_remeasure, remeasure
from .tasks import Handling, Outcome, Task

_FINGERPRINT = ".inputs"


def run_task(
    task: Task, settings: Settings, out: Path, overwrite: bool, monitor: Monitor, handling: Handling
) -> Outcome:
    set_aside = False
    monitor.check()
    try:
        folder, job = out / task.folder, plan_task(task, settings, out, handling.search, monitor)
        fingerprint, marks = _fingerprint(job), _marks_of_whole_results(folder)
        resumed = marks == {fingerprint} or (marks == {_fingerprint_1(task, settings)} and _are_of(folder, job))
        # Saving a result again, as after drawing tracks on it, leaves no mark.
        if resumed := resumed or (not marks and _is_as_asked(folder, job, own_pauses=not handling.carry_tracks)):
            kymographs = load(folder)
        else:
            if not overwrite and our_files(folder):
                raise InputError(f"{folder} holds a result from other inputs or settings. Replace it with --overwrite.")
            check_writable(folder)

            def extras(kymograph: Kymograph, target: Path) -> None:
                if handling.preview:
                    export_figure(kymograph, target / "preview.png")
                (target / _FINGERPRINT).write_text(fingerprint, encoding="ascii")

            if kymographs := _measured_otherwise(folder, job, marks):
                set_aside = not remeasure(kymographs, job.settings, monitor) and handling.carry_tracks
            else:
                kymographs = [solved.kymograph for solved in run(job, monitor)]
                set_aside = handling.carry_tracks and not _carry_tracks(folder, kymographs)
            monitor.check()
            save_with(kymographs, folder, overwrite, extras)
    except Cancelled:
        raise
    except MemoryError:
        return Outcome(task, "failed", error=OUT_OF_MEMORY)
    except Exception as error:  # whatever one movie does, the others go on
        return Outcome(task, "failed", error=str(error) if isinstance(error, InputError) else repr(error))
    concerns = [concern for kymograph in kymographs for concern in kymograph.record.concerns]
    warnings = tuple(dict.fromkeys(concern.text for concern in concerns if concern.severity))
    notices = tuple(dict.fromkeys(concern.text for concern in concerns if not concern.severity))
    count = sum(len(kymograph.tracks) for kymograph in kymographs)
    tracks = count if count or settings.find else None
    return Outcome(task, "done", len(kymographs), warnings, "", resumed, tracks, notices, set_aside)


def _measured_otherwise(folder: Path, job: Job, marks: set[str]) -> list[Kymograph]:
    """The folder's kymographs, if they are this job's but for how they were measured."""
    try:
        kymographs = load(folder)
    except InputError:
        return []
    before = replace(job, settings=job.settings.replace(**kymographs[0].settings.model_dump(include=MEASURING)))
    same = marks == {_fingerprint(before)} if marks else _is_as_asked(folder, before, own_pauses=True)
    return kymographs if same and can_remeasure(kymographs, job.settings) else []


def _carry_tracks(folder: Path, kymographs: Sequence[Kymograph]) -> bool:
    """Give the earlier result's corrected tracks to kymographs of the same pixels. Returns whether all could be."""
    try:
        corrected = [old for old in load(folder) if changed_by_hand(old.tracks, old.found)]
    except InputError:
        return True
    for old in corrected[:]:
        for new in kymographs:
            same = (old.name, old.channel, old.settings.find) == (new.name, new.channel, new.settings.find)
            if same and np.array_equal(old.nn, new.nn, equal_nan=True):
                new.tracks, new.found = old.tracks, old.found
                corrected.remove(old)
                break
    return not corrected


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


def _is_as_asked(folder: Path, job: Job, own_pauses: bool) -> bool:
    """With `own_pauses`, it may keep a threshold that it was saved with. A study has one for all."""
    ignored = {"pause_speed", *READINGS} if own_pauses else None

    def asked(settings: Settings, drawing: Drawing | None, channel: int) -> tuple[str, bytes, int]:
        return settings.model_dump_json(exclude=ignored), curve_csv([drawing]) if drawing else b"", channel

    try:
        found = {asked(one.settings, one.drawing, one.channel) for one in load(folder)}
    except InputError:
        return False
    wanted = {asked(job.settings, drawing, channel) for drawing in job.drawings for channel in job.channels}
    return found == wanted and _are_of(folder, job)
