"""Blurring, banded systems and best paths: the ways to draw a smooth line through noisy values."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from .compiled import Array


def blur(values: Array, sigmas: Array | tuple[float, ...]) -> Array:
    """A Gaussian filter, with zeros beyond the edges."""
    from scipy.ndimage import gaussian_filter  # slow to import, and a fully specified run never blurs

    return np.asarray(
        gaussian_filter(values, np.where(np.array(values.shape) > 1, sigmas, 0), mode="constant", truncate=3)
    )


def difference_bands(count: int, order: int, height: int = 4) -> Array:
    """DᵀD for differences of this order, in LAPACK's lower banded form."""
    stencil, bands = np.diff(np.eye(order + 1), order, axis=0)[0], np.zeros((height, count))
    for lag in range(order + 1 if count > order else 0):
        bands[lag, : count - lag] = np.convolve(np.ones(count - order), stencil[lag:] * stencil[: order + 1 - lag])
    return bands


def solve_bands(bands: Array, right: Array) -> tuple[Array, float]:
    """The solution, and the logarithm of the determinant."""
    factor = cholesky_banded(bands, lower=True, check_finite=False)
    return cho_solve_banded((factor, True), right, check_finite=False), 2 * float(np.log(factor[0]).sum())


def best_path(gain: Array, turn_cost: float, steepest: int) -> Array:
    """The column in each row that maximises the summed gain less turn_cost · (change of column)². Viterbi's method."""
    rows, columns = gain.shape
    moves = np.arange(-steepest, steepest + 1)
    origins = np.clip(np.arange(columns)[:, None] + moves, 0, columns - 1)
    costs = turn_cost * (origins - np.arange(columns)[:, None]) ** 2
    total, came_from = gain[0], np.zeros((rows, columns), int)
    for row in range(1, rows):
        options = total[origins] - costs
        came_from[row] = origins[np.arange(columns), options.argmax(axis=1)]
        total = options.max(axis=1) + gain[row]
    path = np.full(rows, total.argmax())
    for row in range(rows - 1, 0, -1):
        path[row - 1] = came_from[row, path[row]]
    return path
