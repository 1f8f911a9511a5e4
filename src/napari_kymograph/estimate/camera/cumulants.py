"""The shape of the noise at each brightness, from the pixels whose light holds still, while nothing passes them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...support.compiled import Array
from ...support.smoothing import blur, local_mean
from .noise import Noise, fit_line
from .survey import Tile

_QUANTILES = (0.1, 0.25, 0.45, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995)
_LEAST_PER_LEVEL = 30  # pixels
_MOVING = 2.5  # standard errors by which a pixel's neighbours may vary beyond their noise
_SPOT, _PASSING = (0, 0, 0.7, 0.7), 4.0  # a blur in pixels, and the standard errors after it from which light passes
_SPLIT = 12  # frames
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
    """For each pixel whose light holds still: a brightness to sort by, and three cumulants, in units of the slope.

    The odd frames are sorted by the even ones and the other way round, since sorting by noise would change its shape.
    """
    values = (grey - np.float32(noise.level)) / np.float32(slope)
    usual = np.median(values[:: -(-len(values) // 16)], axis=0)
    known = np.isfinite(_around(usual) + values.sum(axis=0)[:, 1:-1, 1:-1])
    if not known.any():
        return np.empty((4, 0))
    floor = noise.variance / slope**2
    variance = np.maximum(floor + local_mean(np.nan_to_num(usual), _SPOT[1:]), 0.1 * floor)
    passing = blur(np.nan_to_num(values - usual), _SPOT) > _PASSING * (0.4 * np.sqrt(variance) + 0.15)
    quiet = ~ndimage.maximum_filter(passing, (1, 1, 3, 3))[:, :, 1:-1, 1:-1][:, known]
    own, around = values[:, :, 1:-1, 1:-1][:, known], _around(values)[:, known]
    level = _mean(around, quiet)
    # Bleaching and flicker change all pixels together.
    changes = (around - level) * quiet
    for pattern in (np.ones_like(level), level - level.mean()):
        shared = np.outer(changes @ pattern / np.maximum(quiet @ pattern**2, 1e-12), pattern)
        own, around, changes = own - shared, around - shared, changes - shared * quiet
    expected, degrees = np.maximum(floor + level, 0.1 * floor), np.maximum(quiet.sum(axis=0) - 1, 1)
    still = 8 * (changes**2).sum(axis=0) / degrees < expected * (1 + _MOVING * np.sqrt(2 / degrees))
    still &= level + _HEADROOM * np.sqrt(expected) < (saturation - noise.level) / slope
    halves, parts = (slice(0, None, 2), slice(1, None, 2)), []
    for used, other in (halves, halves[::-1]) if len(own) >= _SPLIT else ((slice(None), None),):
        kept, count = quiet[used], quiet[used].sum(axis=0)
        residual = (own[used] - around[used] - _mean(own[used] - around[used], kept)) * kept
        guide = level if other is None else (level + _mean(own[other], quiet[other])) / 2
        # Taking away the mean of eight neighbours adds 1/8 to the variance and takes 1/64 from the third cumulant.
        first = (_mean(own[used], kept) + level / 8) / (1 + 1 / 8) + noise.level / slope
        squares = residual * residual
        second = squares.sum(axis=0) / np.maximum(count - 1, 1) / (1 + 1 / 8)
        third = (squares * residual).sum(axis=0) * count / np.maximum((count - 1) * (count - 2), 1) / (1 - 1 / 64)
        usable = still & (count > max(2, len(kept) / 4)) & (squares.max(axis=0) < (_RAY * (np.sqrt(expected) + 1)) ** 2)
        parts.append(np.stack([guide, first, second, third])[:, usable])
    return np.concatenate(parts, axis=1)


def _mean(values: Array, kept: Array) -> Array:
    return np.asarray((values * kept).sum(axis=0) / np.maximum(kept.sum(axis=0), 1), np.float32)


def _around(images: Array) -> Array:
    """The mean of each inner pixel's eight neighbours."""
    rows = images[..., :-2] + images[..., 1:-1] + images[..., 2:]
    return np.asarray((rows[..., :-2, :] + rows[..., 1:-1, :] + rows[..., 2:, :] - images[..., 1:-1, 1:-1]) / 8)
