"""Run the tasks, and keep the summary up to date."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from pathlib import Path

from ...inputs.settings import Settings
from ...io.atomic import make_folder, safe_names
from ...support.errors import InputError
from ..monitor import Monitor
from ..reconstruction import own_threads
from .cluster import on_cluster
from .one_movie import run_task
from .summary import where_they_were, write_summary
from .tasks import Handling, Outcome, Task

_MOST_AT_ONCE = 4  # movies; more threads than this wait for each other's Python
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


class Silent(Monitor):
    """Reports nothing, but stops when the batch does."""

    def __init__(self, batch: Monitor, threads: int) -> None:
        super().__init__(threads)
        self._batch = batch

    def check(self) -> None:
        self._batch.check()
        super().check()


def _on_cores(
    tasks: Sequence[Task], settings: Settings, out: Path, overwrite: bool, monitor: Monitor, handling: Handling
) -> Generator[Outcome, None, None]:
    at_once = max(1, min(monitor.threads, len(tasks), _MOST_AT_ONCE))
    each = Silent(monitor, monitor.threads // at_once)
    with own_threads(), ThreadPoolExecutor(at_once) as pool:
        try:
            pending = [pool.submit(run_task, task, settings, out, overwrite, each, handling) for task in tasks]
            for future in as_completed(pending):
                yield future.result()
        finally:
            each.cancelled = True
            pool.shutdown(cancel_futures=True)
