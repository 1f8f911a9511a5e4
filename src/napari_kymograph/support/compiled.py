"""How hot loops are compiled, and the two loops that all others are made of."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the code on disk, and run without the GIL."""
    # Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
    options = {"cache": True, "nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    return cast(Function, numba.njit(**options)(function))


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
