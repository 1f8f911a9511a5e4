"""The shape of the noise at each brightness, from the pixels whose light holds still through the movie."""

from typing import NamedTuple

import numpy as np

from ...support.compiled import Array
from .noise import Noise, fit_line
from .survey import Tile

_QUANTILES = (0.1, 0.25, 0.45, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995)
_LEAST_PER_LEVEL = 30  # pixels
_MOVING = 2.5  # standard errors by which a pixel's neighbours may vary beyond their noise
_RAY = 8  # standard deviations, each widened by a photon for the long tail of dim light; cosmic rays lie beyond
_HEADROOM = 4  # standard deviations below saturation, which would cut off the tail that is measured
_AGREEMENT = 3  # standard errors; two slopes further apart do not measure the same noise


class Levels(NamedTuple):
    """For groups of pixels from dim to bright, in powers of grey levels."""

    mean: Array
    variance: Array
    variance_error: Array
    third: Array  # cumulant
    third_error: Array


def measure_levels(tiles: list[Tile], noise: Noise, slope: float, saturation: float) -> Levels | None:
    pixels = np.concatenate([np.empty((4, 0)), *(_cumulants(t.grey, noise, slope, saturation) for t in tiles)], axis=1)
    order = np.argsort(pixels[0])
    groups = [g for g in np.split(order, (np.array(_QUANTILES) * len(order)).astype(int)) if len(g) >= _LEAST_PER_LEVEL]
    if not groups:
        return None
    in_grey = pixels[1:] * slope ** np.array([[1], [2], [3]])
    mean, variance, third = np.transpose([in_grey[:, g].mean(axis=1) for g in groups])
    errors = np.transpose([in_grey[1:, g].std(axis=1) / np.sqrt(len(g)) for g in groups])
    return Levels(mean, variance, errors[0], third, errors[1]) if errors.all() else None


def refined_slope(levels: Levels, slope: float, error: float) -> tuple[float, float]:
    """A slope and its relative error, pooled with that of these levels, which rest on many more frames."""
    own, _, own_error = fit_line(levels.mean, levels.variance, levels.variance_error)
    if own is None:
        return slope, error
    if abs(np.log(own / slope)) > _AGREEMENT * np.hypot(error, own_error):
        return min((slope, error), (own, own_error))  # sharp spots that move can only add to a variance
    weights = np.array([error, own_error]) ** -2
    return float(np.average([slope, own], weights=weights)), float(weights.sum() ** -0.5)


def _cumulants(grey: Array, noise: Noise, slope: float, saturation: float) -> Array:
    """For each pixel whose light holds still: a brightness to sort by, and three cumulants, in units of the slope."""
    count, mean = len(grey), grey.mean(axis=0)
    level = _around(mean)
    known = np.isfinite(level + mean[:, 1:-1, 1:-1])
    if not known.any():
        return np.empty((4, 0))
    changes = (grey - mean) / np.float32(slope)
    own, around = changes[:, :, 1:-1, 1:-1][:, known], _around(changes)[:, known]
    level = (level[known] - noise.level) / slope
    # Bleaching and flicker change all pixels together.
    for pattern in (np.ones_like(level), level - level.mean()):
        shared = np.outer(around @ pattern / max(pattern @ pattern, 1e-12), pattern)
        own, around = own - shared, around - shared
    expected = np.maximum(noise.variance / slope**2 + level, 0.1 * noise.variance / slope**2)
    # Pixels are chosen by their neighbours, since choosing by their own noise would change its shape.
    still = 8 * (around**2).sum(axis=0) / (count - 1) < expected * (1 + _MOVING * np.sqrt(2 / (count - 1)))
    still &= level + _HEADROOM * np.sqrt(expected) < (saturation - noise.level) / slope
    residual = own - around
    still &= np.abs(residual).max(axis=0) < _RAY * (np.sqrt(expected) + 1)
    squares = residual * residual
    # Taking away the mean of eight neighbours adds 1/8 to the variance and takes 1/64 from the third cumulant.
    second = squares.sum(axis=0) / (count - 1) / (1 + 1 / 8)
    third = (squares * residual).sum(axis=0) * count / ((count - 1) * (count - 2)) / (1 - 1 / 64)
    first = (mean[:, 1:-1, 1:-1][known] / slope + (level + noise.level / slope) / 8) / (1 + 1 / 8)
    return np.stack([level, first, second, third])[:, still]


def _around(images: Array) -> Array:
    """The mean of each inner pixel's eight neighbours."""
    rows = images[..., :-2] + images[..., 1:-1] + images[..., 2:]
    return np.asarray((rows[..., :-2, :] + rows[..., 1:-1, :] + rows[..., 2:, :] - images[..., 1:-1, 1:-1]) / 8)
