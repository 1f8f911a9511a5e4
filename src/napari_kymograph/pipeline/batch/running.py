"""Run the tasks, and keep the summary up to date."""

from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from pathlib import Path

from ...inputs.settings import Settings
from ...io.atomic import safe_names
from ...support.errors import InputError
from ..monitor import Monitor
from ..reconstruction import own_threads
from .cluster import on_cluster
from .one_movie import run_task
from .summary import where_they_were, write_summary
from .tasks import Outcome, Task

_MOST_AT_ONCE = 4  # movies; more threads than this wait for each other's Python
_STAGE = "Movies"


def run_batch(
    tasks: Sequence[Task],
    settings: Settings,
    out: Path,
    overwrite: bool,
    monitor: Monitor,
    scheduler: str | None = None,
) -> list[Outcome]:
    """`overwrite` replaces results that were made from other inputs or settings. Matching ones are always kept."""
    out = out.absolute()
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {out}: {error.strerror}. Choose another place.") from None
    tasks = where_they_were(tasks, out)
    outcomes = {task: Outcome(task, "waiting") for task in tasks}
    spare = safe_names(["summary new"], (path.stem for path in out.iterdir()))[0] + ".csv"
    _update_summary(out, list(outcomes.values()), spare)
    monitor.step(_STAGE, 0, len(tasks))
    finished = (
        on_cluster(tasks, settings, out, overwrite, monitor, scheduler)
        if scheduler
        else _on_cores(tasks, settings, out, overwrite, monitor)
    )
    with closing(finished):  # so that Ctrl-C between two results stops the workers too
        for done, outcome in enumerate(finished, 1):
            outcomes[outcome.task] = outcome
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
) -> Generator[Outcome, None, None]:
    at_once = max(1, min(monitor.threads, len(tasks), _MOST_AT_ONCE))
    each = _Silent(monitor, monitor.threads // at_once)
    with own_threads(), ThreadPoolExecutor(at_once) as pool:
        try:
            for future in as_completed([pool.submit(run_task, task, settings, out, overwrite, each) for task in tasks]):
                yield future.result()
        finally:
            each.cancelled = True
            pool.shutdown(cancel_futures=True)
