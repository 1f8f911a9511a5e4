"""Blurring, banded systems and best paths: the ways to draw a smooth line through noisy values."""

from functools import lru_cache
from math import prod

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from .compiled import Array, kernel

_CHUNK = 2048  # values that are filtered together, within the processor's cache
_SHORT = 128  # values in a line; up to here, a product with a matrix is quicker than a loop


def blur(values: Array, sigmas: Array | tuple[float, ...]) -> Array:
    """A Gaussian filter, with zeros beyond the edges."""
    result = values
    for axis, sigma in _blurred_axes(values, sigmas):
        result = _blurred_along(result, axis, sigma, False)
    return values.copy() if result is values else result


def _blurred_along(values: Array, axis: int, sigma: float, normalised: bool) -> Array:
    count = values.shape[axis]
    if count <= _SHORT and axis == values.ndim - 1 and values.size > 16 * count:
        matrix = _blur_matrix(count, sigma, normalised, values.dtype == np.float32)
        with np.errstate(invalid="ignore"):
            lines = values.reshape(-1, count) @ matrix
        if np.isfinite(lines[:, 0]).all():  # or one NaN would fill its whole line
            return np.asarray(lines).reshape(values.shape)
    result = filtered(values, _gaussian(sigma), axis)
    if normalised and result.size:  # only the edges are darkened
        gain, lines = _edge_gain(count, sigma)[:, None], result.reshape(-1, count, prod(values.shape[axis + 1 :]))
        rim = min(len(_gaussian(sigma)) // 2, count)
        for edge in (slice(rim), slice(max(count - rim, rim), None)):
            lines[:, edge] *= gain[edge]
    return result


@lru_cache(128)
def _blur_matrix(count: int, sigma: float, normalised: bool, single: bool) -> Array:
    matrix = filtered(np.eye(count), _gaussian(sigma), 0)
    return np.asarray(matrix / (matrix.sum(axis=0) if normalised else 1), np.float32 if single else float)


def _blurred_axes(values: Array, sigmas: Array | tuple[float, ...]) -> list[tuple[int, float]]:
    """Each with its σ. Below 1/6, a Gaussian that is cut off at 3σ is a single sample."""
    each = sigmas if len(sigmas) == values.ndim else [sigmas[0]] * values.ndim
    return [(axis, float(sigma)) for axis, sigma in enumerate(each) if values.shape[axis] > 1 and sigma >= 1 / 6]


@lru_cache(128)
def _gaussian(sigma: float) -> Array:
    radius = int(3 * sigma + 0.5)
    shape = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return np.asarray(shape / shape.sum())


def local_mean(values: Array, sigmas: Array | tuple[float, ...], weights: Array | None = None) -> Array:
    """A Gaussian filter that neither edges nor gaps darken (normalised convolution). It is 0 where nothing weighs."""
    if weights is not None:
        return np.asarray(blur(values * weights, sigmas) / (blur(weights + np.zeros_like(values), sigmas) + 1e-30))
    result = values
    for axis, sigma in _blurred_axes(values, sigmas):
        result = _blurred_along(result, axis, sigma, True)
    return values.astype(values.dtype if values.dtype.kind == "f" else float) if result is values else result


@lru_cache(128)
def _edge_gain(count: int, sigma: float) -> Array:
    return np.asarray(1 / filtered(np.ones(count), _gaussian(sigma), 0))


def filtered(values: Array, weights: Array, axis: int) -> Array:
    """With symmetric weights along one axis, and zeros beyond the edges. Several times quicker than SciPy's."""
    kind = np.float32 if values.dtype == np.float32 else np.float64
    values, result = np.ascontiguousarray(values, kind), np.empty(values.shape, kind)
    values = values if values.flags.writeable else values.copy()  # or the loop would be compiled again
    if values.size:
        stride = prod(values.shape[axis:][1:])
        half = np.ascontiguousarray(weights[len(weights) // 2 :][: values.shape[axis]], kind)
        _filter(values.reshape(-1), half, values.shape[axis] * stride, stride, result.reshape(-1))
    return result


@kernel
def _filter(values: Array, half: Array, block: int, stride: int, result: Array) -> None:
    for base in range(0, len(values), block):
        for start in range(0, block, _CHUNK):
            stop = min(start + _CHUNK, block)
            for i in range(np.uint64(base + start), np.uint64(base + stop)):
                result[i] = half[0] * values[i]
            for lag in range(1, len(half)):
                weight, step = half[lag], np.uint64(lag * stride)
                # Up to `low` there is no value before, and from `high` on none after.
                low, high = min(max(start, lag * stride), stop), max(min(stop, block - lag * stride), start)
                for i in range(np.uint64(base + start), np.uint64(base + min(low, high))):
                    result[i] += weight * values[i + step]
                for i in range(np.uint64(base + low), np.uint64(base + high)):
                    result[i] += weight * (values[i - step] + values[i + step])
                for i in range(np.uint64(base + max(low, high)), np.uint64(base + stop)):
                    result[i] += weight * values[i - step]


def interpolated(volume: Array, points: Array, voxel: Array | tuple[float, ...], corner: Array) -> Array:
    """Linearly, at points whose last axis is (z, y, x), and as at the nearest face beyond the volume."""
    listed, volume = np.require(points, float, ["C", "W"]).reshape(-1, 3), np.require(volume, float, ["C", "W"])
    return _interpolate(volume, listed, 1 / np.array(voxel, float), np.array(corner, float)).reshape(points.shape[:-1])


@kernel
def _interpolate(volume: Array, points: Array, scale: Array, corner: Array) -> Array:
    depth, height, width = volume.shape
    result = np.empty(len(points))
    for i in range(len(points)):
        z = min(max(points[i, 0] * scale[0] - corner[0], 0.0), depth - 1.0)
        y = min(max(points[i, 1] * scale[1] - corner[1], 0.0), height - 1.0)
        x = min(max(points[i, 2] * scale[2] - corner[2], 0.0), width - 1.0)
        result[i] = np.nan
        if z + y + x >= 0:
            top, left, total = int(y), int(x), 0.0
            bottom, right, down, across = min(top + 1, height - 1), min(left + 1, width - 1), y - top, x - left
            for plane in range(int(z), min(int(z) + 2, depth)):
                upper = volume[plane, top, left] * (1 - across) + volume[plane, top, right] * across
                lower = volume[plane, bottom, left] * (1 - across) + volume[plane, bottom, right] * across
                total += (1 - abs(z - plane)) * (upper * (1 - down) + lower * down)
            result[i] = total
    return result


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


def vertex(values: Array, index: int) -> float:
    """Return how far from a maximum's index the parabola through it and its neighbours peaks."""
    left, middle, right = values[max(index - 1, 0)], values[index], values[min(index + 1, len(values) - 1)]
    return float(min(max((right - left) / max(2 * (2 * middle - left - right), 1e-30), -0.5), 0.5))
