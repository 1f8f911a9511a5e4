"""A study from a folder: the movies that are there now, with all that was decided about them before."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...inputs.study import Label, LabelOrigin, Member, Study
from ...io.movies import formats
from ...io.movies.opening import movie_files, natural_order, open_movie
from ...io.results.folder import result_folders
from ...io.results.run_json import read_settings
from ...io.study.conditions import CONDITIONS_FILE, Labels, read_conditions, tidy_label
from ...io.study.study_json import STUDY_FILE, load_study
from ...io.table import read_table
from ...io.text import encoding_notices
from ...support.errors import InputError
from ...support.progress import Progress
from ..batch.summary import SUMMARY, earlier_folders
from ..batch.tasks import Task, find_tasks, movies_in, tasks_in
from .members import with_movies

DEFAULT_OUT = "kymograph study"


def open_study(source: Path, out: Path | None, monitor: Progress) -> tuple[Study, list[str]]:
    """Also notices. `source` is a folder of movies, a table of them, or the folder of an earlier study's results."""
    source = Path(os.path.normpath(source.absolute()))
    if not source.exists():
        raise InputError(f"There is nothing at {source}. Choose the folder that the movies lie in.")
    if out is None and (inside := load_study(source) if source.is_dir() else None):
        source, out = inside.source, source
        if not source.exists():
            raise InputError(
                f"This study's movies were in {source}. Choose them, and then this folder for the results."
            )
    beside = source / DEFAULT_OUT if source.is_dir() else source.with_name(f"{source.stem} {DEFAULT_OUT}")
    out = Path(os.path.normpath((out or beside).absolute()))
    tasks = list(_tasks_below(source, source, out, monitor)) if source.is_dir() else find_tasks(source, "all")
    if not tasks and (source / SUMMARY).is_file():
        raise InputError(f"{source} holds a batch's results. Open its movies, and keep the results here (--out).")
    if not tasks:
        raise InputError(f"{source} holds no movies, nor do its subfolders. Choose the folder that the movies lie in.")
    study, notices = with_movies(replace(load_study(out) or _new(source, out, tasks), source=source), tasks)
    table = source / CONDITIONS_FILE if source.is_dir() else source
    if table.is_file() and (table != source or _names_conditions(source)):
        labels, more = read_conditions(table, study.members)
        study, notices = labelled(study, labels, "table"), notices + more
    else:
        notices += encoding_notices(source)
    return study, notices


def labelled(study: Study, labels: Labels, origin: LabelOrigin) -> Study:
    """The table in the study's folder is read at each opening, so it must not undo what was given since."""

    def relabelled(member: Member) -> Member:
        for kind, text in labels.get(member.folder, {}).items():
            if origin == "given" or getattr(member, kind).origin != "given":
                member = replace(member, **{kind: Label(tidy_label(text), origin)})  # type: ignore[arg-type]
        return member

    return study.with_members(map(relabelled, study.members))


def _names_conditions(table: Path) -> bool:
    return "condition" in read_table(table, lambda header: {"movie", "curve"} <= set(header), "").header


def _tasks_below(folder: Path, top: Path, out: Path, monitor: Progress) -> Iterator[Task]:
    monitor.step("Looking for movies")
    try:
        inside = [path for path in sorted(folder.iterdir(), key=natural_order) if _may_hold_movies(path, out)]
        in_frames = [path for path in inside if _is_one_movie(path)]
        tasks = tasks_in(folder, sorted([*movies_in(folder), *in_frames], key=natural_order), "all")
    except OSError as error:
        raise InputError(f"Cannot look into {folder}: {error.strerror}. Move it out of the study's folder.") from None
    yield from (replace(task, source=task.movie.relative_to(top).as_posix()) for task in tasks)
    for path in inside:
        if path not in in_frames and path.resolve() not in (folder.resolve(), *folder.resolve().parents):
            yield from _tasks_below(path, top, out, monitor)


def _may_hold_movies(path: Path, out: Path) -> bool:
    if not path.is_dir() or path.name.startswith((".", "__MACOSX")) or path.name.lower().endswith(".oif.files"):
        return False
    return not (path == out or formats.reads(path) or any((path / name).exists() for name in ("run.json", STUDY_FILE)))


def _is_one_movie(folder: Path) -> bool:
    """Whether it holds a file for each frame. Files that are stacks are taken as movies of their own."""
    with suppress(InputError):
        if len(files := movie_files(folder)) > 2 and not formats.movies_in(folder):
            return all(set(open_movie(file).layout) <= set("CYX") for file in (files[0], files[1], files[-1]))
    return False


def _new(source: Path, out: Path, tasks: list[Task]) -> Study:
    """Over the results of a batch, it takes their settings, so that none is made again."""
    for folder in filter(None, earlier_folders(tasks, out)[0]):
        for result in result_folders(out / folder):
            with suppress(InputError):
                return Study(source, out, settings=read_settings(result / "run.json").replace(position=None))
    return Study(source, out)
