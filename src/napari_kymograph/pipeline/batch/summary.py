"""summary.csv: what became of each movie, and where its result lies."""

from collections.abc import Sequence
from pathlib import Path

from ...io.atomic import is_safe_name, write_file
from ...io.table import from_text, read_table, table_bytes
from ...support.errors import InputError
from .tasks import Outcome, Task, in_folders

SUMMARY = "summary.csv"
_RELEASED_COLUMNS = ("movie", "curve", "status", "folder", "kymographs", "warnings", "error")
_COLUMNS = (*_RELEASED_COLUMNS, "tracks", "notices", "source")


def tally(outcomes: Sequence[Outcome]) -> str:
    done = [outcome for outcome in outcomes if outcome.status == "done"]
    resumed, warned = sum(outcome.resumed for outcome in done), sum(bool(outcome.warnings) for outcome in done)
    return (
        f"{len(done)} of {len(outcomes)} movies done ({resumed} from an earlier run, {warned} with warnings); "
        f"{len(outcomes) - len(done)} failed."
    )


def summary_rows(outcomes: Sequence[Outcome]) -> list[dict[str, object]]:
    return [
        {
            "movie": outcome.task.movie.name + outcome.task.at_position,
            "curve": _curve_names(outcome.task),
            "status": outcome.status,
            "folder": outcome.task.folder,
            "kymographs": outcome.kymographs,
            "warnings": " | ".join(outcome.warnings),
            "error": outcome.error,
            "tracks": "" if outcome.tracks is None else outcome.tracks,
            "notices": " | ".join(outcome.notices),
            "source": outcome.task.source,
        }
        for outcome in outcomes
    ]


def _curve_names(task: Task) -> str:
    return " ".join(path.name for path in task.curves)


def _earlier_rows(out: Path) -> list[dict[str, str]]:
    if not (out / SUMMARY).exists():
        return []
    try:
        table = read_table(out / SUMMARY, lambda header: tuple(header) in (_COLUMNS, _RELEASED_COLUMNS), "our columns")
    except InputError:
        raise InputError(f"{out / SUMMARY} was not written by us, so it is kept. Choose another folder.") from None
    return [dict(zip(table.header, map(from_text, row), strict=True)) for row in table.rows]


def where_they_were(tasks: Sequence[Task], out: Path) -> list[Task]:
    """Each in the folder that an earlier run gave it, so that adding a movie moves no other."""
    return in_folders(tasks, *earlier_folders(tasks, out))


def earlier_folders(tasks: Sequence[Task], out: Path) -> tuple[list[str], list[str]]:
    """That of each task, or nothing; and all that the summary names."""
    rows = [row for row in _earlier_rows(out) if is_safe_name(row["folder"])]
    by_movie: dict[str, list[dict[str, str]]] = {}
    for row in rows:
        by_movie.setdefault(row["movie"], []).append(row)
    folders = [""] * len(tasks)
    for same_curve in (True, False):  # a curve file may have been added or renamed
        for i, task in enumerate(tasks):
            name = task.movie.name + task.at_position
            for row in [] if folders[i] else by_movie.get(name, []):
                if row.get("source", task.source) == task.source and (
                    row["curve"] == _curve_names(task) or not same_curve
                ):
                    folders[i] = row["folder"]
                    by_movie[name].remove(row)
                    break
    return folders, [row["folder"] for row in rows]


def write_summary(out: Path, outcomes: Sequence[Outcome], name: str = SUMMARY) -> None:
    write_file(out / name, table_bytes(_COLUMNS, summary_rows(outcomes)))


def newest_summary(out: Path) -> Path:
    """A spare one, if summary.csv was locked."""
    return max(out.glob("summary*.csv"), key=lambda path: path.stat().st_mtime_ns, default=out / SUMMARY)
