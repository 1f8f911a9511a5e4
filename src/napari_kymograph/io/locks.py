"""One writer at a time, also between processes. The system frees the lock of a process that dies."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..support.errors import InputError

_PATIENCE = 10.0  # s
_RETRIES = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)  # s


@contextmanager
def locked(folder: Path, purpose: str, wait: bool = True) -> Iterator[None]:
    lock = FileLock(path := folder / f".kymograph-{purpose}.lock")
    try:
        lock.acquire(timeout=_PATIENCE * wait)
    except Timeout:
        raise InputError(f"{folder} is in use by another run or window. Wait until that is done.") from None
    except (NotImplementedError, OSError):  # some network drives have no locks, and a failing write tells its own cause
        yield
        return
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()  # before the release, so that it is never the next holder's; Windows does it on release
        lock.release()


def move(source: Path, target: Path) -> None:
    """Windows refuses for as long as anyone has either open, be it our own window or a virus scanner."""
    for pause in _RETRIES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)
