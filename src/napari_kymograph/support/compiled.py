"""How hot loops are compiled, and the two loops that all others are made of."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray
from platformdirs import user_cache_path

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
as_variable = cast(Callable[[int], int], np.int64)  # a kernel is compiled once more for each constant argument


def kernel(function: Function) -> Function:
    """Compile on first use, keep the code on disk, and run without the GIL."""
    # Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
    options = {
        "nogil": True,
        "fastmath": {"reassoc", "contract", "nsz"},
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
    }
    compiled = numba.njit(**options)(function)
    if _can_cache() and hasattr(compiled, "py_func"):  # NUMBA_DISABLE_JIT leaves a plain function
        with suppress(RuntimeError):  # numba found no folder after all
            compiled._cache = _MendingCache(function)
    return cast(Function, compiled)


class _MendingCache(FunctionCache):
    """Processes that compile at once can spoil each other's files. Such a kernel is compiled and stored anew."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling fails in many ways
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # it then only has to be compiled again
            super().save_overload(signature, result)


@cache
def _can_cache() -> bool:
    """Choose the folder first. On Windows, numba's own probe of a protected folder never ends (its issue 8755)."""
    if numba.config.CACHE_DIR or _is_writable(Path(__file__).parent / "__pycache__"):
        return True
    own = user_cache_path("napari-kymograph") / "compiled"
    numba.config.CACHE_DIR = str(own) if _is_writable(own) else _private_temporary_folder()
    return bool(numba.config.CACHE_DIR)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / f".probe{os.getpid()}").touch()
        probe.unlink()
    except OSError:
        return False
    return True


def subroutine(function: Function) -> Function:
    """Part of a kernel, and compiled only with it. As a kernel of its own, it would be optimised twice."""
    return cast(Function, numba.njit(inline="always")(function))


def _private_temporary_folder() -> str:
    """Empty if there is none. Compiled code is run as it is found, so nobody else may be able to write there."""
    try:
        user = os.getuid() if hasattr(os, "getuid") else 0  # Windows gives each user their own
        folder = Path(tempfile.gettempdir(), f"napari-kymograph-{user}")
        folder.mkdir(mode=0o700, exist_ok=True)
        state = folder.lstat()
    except OSError:
        return ""
    private = os.name == "nt" or (state.st_uid == user and not state.st_mode & 0o077)
    return str(folder) if private and os.access(folder, os.W_OK) else ""


@kernel
def dot(a: Array, a_start: int, b: Array, b_start: int, count: int) -> float:
    # Unsigned indices spare the test for negative ones, which would stop vectorisation.
    i, j = np.uint64(a_start), np.uint64(b_start)
    total = 0.0
    for k in range(np.uint64(max(count, 0))):
        total += a[i + k] * b[j + k]
    return total


@kernel
def add_scaled(target: Array, target_start: int, factor: float, source: Array, source_start: int, count: int) -> None:
    i, j = np.uint64(target_start), np.uint64(source_start)
    for k in range(np.uint64(max(count, 0))):
        target[i + k] += factor * source[j + k]
