"""One clear refusal in place of each library's own errors, warnings and log lines."""

import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ....support.errors import InputError

_reading = threading.local()
_opening = threading.RLock()  # the filters of warnings belong to the whole process

for _library in ("tifffile", "liffile", "oiffile"):
    logging.getLogger(_library).addFilter(lambda _: not getattr(_reading, "depth", 0))


def damaged(path: Path, cause: object = "some of its images are missing") -> InputError:
    return InputError(f"{path.name} is cut short or damaged ({cause}). Copy or export it again.")


def unsuitable(path: Path, what: str) -> InputError:
    return InputError(f"{path.name} {what}, which cannot be read here. Export the movie as OME-TIFF.")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    _reading.depth = getattr(_reading, "depth", 0) + 1
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"Cannot read {path.name}: {error}. Check that all its files are there to be read.") from None
    except Exception as error:  # a damaged file fails in many ways
        cause = re.split(r"\n| b['\"]", str(error).strip())[0][:200]  # without any raw bytes that it quotes
        raise damaged(path, cause or type(error).__name__) from None
    finally:
        _reading.depth -= 1


@contextmanager
def opening(path: Path) -> Iterator[None]:
    with _opening, warnings.catch_warnings(action="ignore"), reading(path):
        yield
