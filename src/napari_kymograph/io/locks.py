"""One writer at a time, also between processes. The system frees the lock of a process that dies."""

import errno
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..support.errors import InputError

PATIENCE = 10.0  # s
_RETRIES = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)  # s
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}  # as some network drives answer
_FOR_ALL_USERS = 0o666  # the empty file stays, and whoever may write to the folder must be able to open it


class InUse(InputError):
    """Somebody else holds the lock."""


def lock_file(folder: Path, purpose: str) -> Path:
    return folder / f".kymograph-{purpose}.lock"


@contextmanager
def locked(folder: Path, purpose: str, wait: bool = True) -> Iterator[bool]:
    """Yield whether the lock is really held, which it is unless the drive has no locks.

    The file is left in place. If it were deleted, one process could lock the old file while another locks a new one.
    """
    lock, held = FileLock(path := lock_file(folder, purpose), mode=_FOR_ALL_USERS), True
    try:
        lock.acquire(timeout=PATIENCE * wait)
    except Timeout:
        raise InUse(f"{folder} is in use by another run or window. Wait until that is done.") from None
    except NotImplementedError:
        held = False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise InputError(
                f"Cannot lock {folder}: {error.strerror or error}. Check that you may write there, or choose another "
                f"folder. If nobody else is using it, you can delete its hidden file {path.name}."
            ) from None
        held = False
    try:
        yield held
    finally:
        lock.release()


def move(source: Path, target: Path) -> None:
    """Windows refuses for as long as anyone has either open, be it our own window or a virus scanner."""
    for pause in _RETRIES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)
