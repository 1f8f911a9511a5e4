"""A batch on a Dask cluster. Workers must see the same files under the same paths."""

import time
import uuid
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

from ...inputs.settings import Settings
from ...io.atomic import write_file
from ...support.errors import InputError
from ...support.progress import Cancelled
from ..monitor import Monitor
from .one_movie import run_task
from .tasks import Handling, Outcome, Task

_RUNNING = ".kymograph-running-"


def on_cluster(
    tasks: Sequence[Task],
    settings: Settings,
    out: Path,
    overwrite: bool,
    monitor: Monitor,
    scheduler: str,
    handling: Handling,
) -> Generator[Outcome, None, None]:
    """Dask gives a lost worker's movies to another."""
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
    token = out / f"{_RUNNING}{uuid.uuid4().hex[:8]}"
    # A path object of one system cannot be unpickled on another, so only text crosses.
    common = settings.model_dump_json(), overwrite, token.as_posix(), handling.model_dump_json()
    with client:
        try:
            write_file(token, b"")
            pending = {
                client.submit(
                    _run_on_worker,
                    task.movie.as_posix(),
                    [path.as_posix() for path in task.curves],
                    task.folder,
                    *common,
                    task.position,
                    pure=False,
                ): task
                for task in tasks
            }
            while pending:
                monitor.check()
                time.sleep(0.1)
                for future in [future for future in pending if future.done()]:
                    task = pending.pop(future)
                    try:
                        yield Outcome(task, **future.result())
                    except Exception as error:  # it killed each worker that tried it, or the scheduler is gone
                        yield Outcome(task, "failed", error=f"The cluster could not finish it: {error!r}")
        finally:
            token.unlink(missing_ok=True)


class _WhileWanted(Monitor):
    """Dask cannot stop a task that has started. So it stops by itself, once the batch's token is gone."""

    def __init__(self, token: Path) -> None:
        super().__init__(1)
        self._token = token

    def check(self) -> None:
        self.cancelled = not self._token.exists()
        super().check()


def _run_on_worker(
    movie: str,
    curves: list[str],
    folder: str,
    settings: str,
    overwrite: bool,
    token: str,
    handling: str = "{}",
    position: int | None = None,
) -> dict[str, Any]:
    task, out = Task(Path(movie), tuple(map(Path, curves)), folder, position=position), Path(token).parent
    asked, monitor = Settings.model_validate_json(settings), _WhileWanted(Path(token))
    try:
        outcome = run_task(task, asked, out, overwrite, monitor, Handling.model_validate_json(handling))
    except Cancelled:
        return {"status": "failed", "error": f"The batch was stopped, or a worker cannot see {out}. Share that folder."}
    return {name: value for name, value in vars(outcome).items() if name != "task"}
