"""Progress, cancellation, and work spread over the cores."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from subprocess import Popen
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_AT_ONCE = 4  # long jobs; each holds its own part of the movie in memory
helpers: list[Popen[bytes]] = []  # processes that compile, which take a core each while they run


class Cancelled(Exception):
    """Raised by a run whose monitor's `cancelled` was set. Nothing has been written by then."""


class Progress:
    """Hears how a piece of work advances, and stops it at its next step once `cancelled` is set."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or available_cores()
        self.cancelled = False

    def report(self, stage: str, done: int, total: int) -> None:
        """Called as a stage advances, from any of the run's threads."""

    def check(self) -> None:
        if self.cancelled:
            raise Cancelled

    def step(self, stage: str, done: int = 0, total: int = 0) -> None:
        self.check()
        if stage:
            self.report(stage, done, total)

    def map(
        self, stage: str, work: Callable[[Item], Result], items: Sequence[Item], light: bool = False
    ) -> Iterator[Result]:
        """Results in order. Only a few items run ahead, so memory does not grow with their number.

        `light` work is mostly Python's own, and gets one thread: several would only wait for each other.
        """
        self.step(stage, 0, len(items))
        if light or self.threads == 1:
            for done, item in enumerate(items, 1):
                yield work(item)
                self.step(stage, done, len(items))
            return
        pending: deque[Future[Result]] = deque()
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                for done in range(len(items)):
                    while len(pending) < 2 * self.threads and done + len(pending) < len(items):
                        pending.append(pool.submit(work, items[done + len(pending)]))
                    yield pending.popleft().result()
                    self.step(stage, done + 1, len(items))
            finally:
                pool.shutdown(cancel_futures=True)

    def side_by_side(
        self, opening: str, work: Callable[[Item, "Progress"], Result], items: Sequence[Item]
    ) -> Generator[Result, None, None]:
        """Results in order, of long jobs that each keep only one core busy.

        This thread takes them from the first on, and reports their stages. The others take them from the last back,
        and of those only the `opening` stage is reported, when their turn comes. Close it to stop them.
        """
        silent = Silent(self)
        with ThreadPoolExecutor(min(self.threads, MOST_AT_ONCE) - 1 or 1) as pool:
            later = range(len(items) - 1, 0, -1) if self.threads > 1 else ()
            futures = {index: pool.submit(work, items[index], silent) for index in later}
            try:
                for index, item in enumerate(items):
                    if index not in futures or futures[index].cancel():
                        yield work(item, self)
                    else:
                        self.step(opening)
                        yield futures[index].result()
            finally:
                silent.cancelled = True
                pool.shutdown(cancel_futures=True)


class Silent(Progress):
    """Reports nothing, but stops when its parent does."""

    def __init__(self, parent: Progress, threads: int | None = None) -> None:
        super().__init__(threads or parent.threads)
        self._parent = parent

    def check(self) -> None:
        super().check()
        self._parent.check()


@contextmanager
def own_threads() -> Iterator[None]:
    """Frames already use every core. BLAS threads would fight them, and make sums depend on the core count."""
    with threadpool_limits(1):
        yield


def busy_helpers() -> int:
    return sum(process.poll() is None for process in helpers)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
