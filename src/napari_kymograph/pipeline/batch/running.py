"""Run the tasks, and keep the summary up to date."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...inputs.settings import Settings
from ...io.atomic import make_folder, safe_names
from ...support.errors import InputError
from ...support.progress import Progress
from ...support.workers import Workers
from ..monitor import Monitor, Unwatched
from .cluster import on_cluster
from .one_movie import run_task
from .summary import where_they_were, write_summary
from .tasks import Handling, Outcome, Task

_STAGE = "Working through the movies"


def run_batch(
    tasks: Sequence[Task],
    settings: Settings,
    out: Path,
    overwrite: bool,
    monitor: Monitor,
    scheduler: str | None = None,
    handling: Handling | None = None,
) -> list[Outcome]:
    """`overwrite` replaces results that were made from other inputs or settings. Matching ones are always kept."""
    tasks = where_they_were(tasks, out)
    return run_in_place(tasks, settings, out, overwrite, monitor, scheduler, handling or Handling())


def run_in_place(
    tasks: Sequence[Task],
    settings: Settings,
    out: Path,
    overwrite: bool,
    monitor: Monitor,
    scheduler: str | None,
    handling: Handling,
    on_outcome: Callable[[Outcome], None] = lambda _: None,
) -> list[Outcome]:
    """Each task in the folder that it names."""
    out = make_folder(out.absolute())
    outcomes = {task: Outcome(task, "waiting") for task in tasks}
    spare = safe_names(["summary new"], (path.stem for path in out.iterdir()))[0] + ".csv"
    _update_summary(out, list(outcomes.values()), spare)
    monitor.step(_STAGE, 0, len(tasks))
    finished = (
        on_cluster(tasks, settings, out, overwrite, monitor, scheduler, handling)
        if scheduler
        else _on_cores(tasks, settings, out, overwrite, monitor, handling)
    )
    with closing(finished):  # so that Ctrl-C between two results stops the workers too
        for done, outcome in enumerate(finished, 1):
            outcomes[outcome.task] = outcome
            on_outcome(outcome)
            _update_summary(out, list(outcomes.values()), spare)
            monitor.report(_STAGE, done, len(tasks))
    return list(outcomes.values())


def _update_summary(out: Path, outcomes: Sequence[Outcome], spare: str) -> None:
    """Excel locks a file that it has open. Until that ends, a spare one takes its place."""
    try:
        write_summary(out, outcomes)
    except InputError:
        write_summary(out, outcomes, spare)
    else:
        with suppress(OSError):
            (out / spare).unlink(missing_ok=True)


def _on_cores(
    tasks: Sequence[Task], settings: Settings, out: Path, overwrite: bool, monitor: Monitor, handling: Handling
) -> Generator[Outcome, None, None]:
    batch = partial(_Batch, settings, out, overwrite, handling)
    with Workers(batch(), batch, len(tasks), monitor) as workers:
        for _, outcome in workers.as_completed(_Batch.run, tasks):
            yield outcome


@dataclass(frozen=True)
class _Batch:
    settings: Settings
    out: Path
    overwrite: bool
    handling: Handling

    def run(self, task: Task, progress: Progress) -> Outcome:
        return run_task(task, self.settings, self.out, self.overwrite, Unwatched(progress), self.handling)
