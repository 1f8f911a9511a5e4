"""Long jobs shared with other processes. Threads gain little on them, since they wait for each other's Python."""

import gc
import multiprocessing
import os
import pickle
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from .progress import MOST_AT_ONCE, Cancelled, Item, Progress, Result, Silent, busy_helpers, own_threads

Subject = TypeVar("Subject")
_WORTH_STARTING = 0.3  # s; work that is over by then needs no help
_POLL = 0.02  # s


@dataclass(eq=False)
class _Worker:
    process: Any
    connection: Any
    ready: bool = False
    index: int | None = None  # of the item that it works on


class Workers(Generic[Subject]):
    """This process and a few others, for at most so many `jobs` at a time.

    Work is done on a `subject` that need not be picklable: the others get theirs from `remake`. They take items only
    once they are ready, and an item that one of them fails at is done here, so the results never depend on them.
    """

    def __init__(self, subject: Subject, remake: Callable[[], Subject], jobs: int, monitor: Progress) -> None:
        at_once = 1 if multiprocessing.current_process().daemon else max(1, min(monitor.threads, jobs, MOST_AT_ONCE))
        self._subject, self._remake, self._monitor = subject, remake, monitor
        self._own, self._thread = Silent(monitor, monitor.threads // at_once), ThreadPoolExecutor(1)
        self._unstarted, self._workers = at_once - 1, list[_Worker]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._own.cancelled = True
        for worker in self._workers:
            worker.connection.close()
            if worker.index is None:  # the others may be writing, and stop by themselves at their next step
                worker.process.terminate()
        self._thread.shutdown()
        for worker in self._workers:
            worker.process.join()

    def map(self, stage: str, work: Callable[[Subject, Item, Progress], Result], items: Sequence[Item]) -> list[Result]:
        results: dict[int, Result] = {}
        self._monitor.step(stage, 0, len(items))
        for index, result in self.as_completed(work, items):
            results[index] = result
            self._monitor.step(stage, len(results), len(items))
        return [results[index] for index in range(len(items))]

    def as_completed(
        self, work: Callable[[Subject, Item, Progress], Result], items: Sequence[Item]
    ) -> Generator[tuple[int, Result], None, None]:
        """Each item's index and result."""
        waiting, failed, own = deque(range(len(items))), deque[int](), dict[Future[Result], int]()
        start_at = float("inf")
        while waiting or failed or own or any(worker.index is not None for worker in self._workers):
            self._monitor.check()
            if not own and (waiting or failed):
                index = (failed or waiting).popleft()
                own[self._thread.submit(_do, work, self._subject, items[index], self._own)] = index
                if not busy_helpers():  # or each process would compile the same loops
                    start_at = min(start_at, time.monotonic() + _WORTH_STARTING)
            if waiting and time.monotonic() > start_at:
                self._start()
            for worker in self._workers[:]:
                try:
                    if worker.connection.poll():
                        result, finished = worker.connection.recv(), worker.index
                        worker.ready, worker.index = True, None
                        if finished is not None:
                            yield finished, result
                    if worker.ready and worker.index is None and waiting:
                        worker.index = waiting.popleft()
                        worker.connection.send((work, items[worker.index]))
                except (EOFError, OSError):
                    failed.extend([] if worker.index is None else [worker.index])
                    self._workers.remove(worker)
                    worker.connection.close()
                    worker.process.join()
            if not own:
                time.sleep(_POLL)
            for future in wait(own, _POLL).done:
                yield own.pop(future), future.result()

    def _start(self) -> None:
        from loky.backend import get_context  # unlike Python's own, it does not run the user's script again

        context, count, self._unstarted = get_context("loky"), self._unstarted, 0
        with suppress(OSError):
            for _ in range(count):
                ours, theirs = context.Pipe()
                with theirs:
                    arguments = theirs, pickle.dumps(self._remake), self._own.threads
                    (process := context.Process(target=_serve, args=arguments, daemon=True)).start()
                self._workers.append(_Worker(process, ours))


class _WhileConnected(Progress):
    """Nothing is sent to a busy worker, so news means that its parent has hung up or died."""

    def __init__(self, connection: Any, threads: int) -> None:
        super().__init__(threads)
        self._connection = connection

    def check(self) -> None:
        try:
            if not self._connection.poll():
                return
        except OSError:
            pass
        raise Cancelled


def _do(work: Callable[[Subject, Item, Progress], Result], subject: Subject, item: Item, progress: Progress) -> Result:
    with own_threads():
        return work(subject, item, progress)


def _serve(connection: Any, remake: bytes, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides how to stop
    with suppress(Exception):  # the parent then does the item itself, and meets the error there
        gc.disable()  # the large libraries are imported now, and leave no garbage
        make = pickle.loads(remake)
        gc.freeze()
        gc.enable()
        subject, result = make(), None
        while True:
            connection.send(result)
            work, item = connection.recv()
            result = _do(work, subject, item, _WhileConnected(connection, threads))
    os._exit(0)  # tidying up would only keep the parent waiting
