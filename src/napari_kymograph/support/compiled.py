"""How hot loops are compiled, and the two loops that all others are made of."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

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
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's home can be written
        numba.config.CACHE_DIR = _private_temporary_folder()
        return cast(Function, numba.njit(cache=bool(numba.config.CACHE_DIR), **options)(function))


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
