"""Smooth functions through noisy values with holes: on a box of voxels, and along a curve."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..compiled import Array

CELL_SCALE = 0.8  # µm; the background is taken to vary over about this distance, or more if the PSF is wide
_SPECTRAL_SLOPE = 4
_FINEST = 8.0  # wave number, in inverse scales, beyond which the prior leaves nothing


def blur(values: Array, sigmas: Array | tuple[float, ...]) -> Array:
    """A Gaussian filter, with zeros beyond the edges."""
    from scipy.ndimage import gaussian_filter  # slow to import, and a fully specified run never blurs

    return np.asarray(
        gaussian_filter(values, np.where(np.array(values.shape) > 1, sigmas, 0), mode="constant", truncate=3)
    )


class SmoothField:
    """Gaussian-process regression on a cosine basis, with a Matérn-like spectrum."""

    def __init__(self, shape: tuple[int, ...], voxel: Array, sigmas: Array) -> None:
        scales = np.maximum(CELL_SCALE / voxel, [2.5, 5, 5] * sigmas)
        self._bases, waves = [], []
        for count, scale in zip(shape, scales, strict=True):
            # The basis spans more than the box, so that the field may slope at the box's faces.
            pad = scale * (count > 1)
            span = count + 2 * pad
            wave = np.pi * np.arange(int(min(_FINEST / scale, np.pi) * span / np.pi) + 1 if count > 1 else 1) / span
            self._bases.append(np.cos(np.outer(np.arange(count) + 0.5 + pad, wave)) * np.where(wave > 0, np.sqrt(2), 1))
            waves.append(wave * scale)
        z, y, x = np.ix_(*waves)
        spectrum = (1 + z**2 + y**2 + x**2) ** -float(_SPECTRAL_SLOPE - 0.5 * (shape[0] == 1))
        self._spectrum = spectrum / spectrum.sum()
        self._coefficients = np.zeros(spectrum.shape)

    def fit(self, values: Array, precision: Array, stiffness: float = 1.0) -> Array:
        if not precision.any():
            return np.full(values.shape, values.mean())
        mean = np.average(values, weights=precision)
        variance = np.average((values - mean) ** 2, weights=precision) - (precision > 0).sum() / precision.sum()
        prior = stiffness / (self._spectrum * (max(variance, 0) + (0.03 * mean) ** 2 + 1e-12))
        transposed = [basis.T for basis in self._bases]
        diagonal = prior + _apply([basis**2 for basis in transposed], precision)

        def normal(coefficients: Array) -> Array:
            return prior * coefficients + _apply(transposed, precision * _apply(self._bases, coefficients))

        # Conjugate gradients, from the last fit.
        x = self._coefficients
        residual = _apply(transposed, precision * (values - mean)) - normal(x)
        direction = residual / diagonal
        size = np.vdot(residual, direction)
        for _ in range(200):
            if size < 1e-2:
                break
            pushed = normal(direction)
            step = size / np.vdot(direction, pushed)
            x, residual = x + step * direction, residual - step * pushed
            size, previous = np.vdot(residual, residual / diagonal), size
            direction = residual / diagonal + size / previous * direction
        self._coefficients = x
        return np.asarray(mean + _apply(self._bases, x))


def _apply(matrices: list[Array], values: Array) -> Array:
    z, y, x = matrices
    return np.tensordot(z, y @ (values @ x.T), axes=1)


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
