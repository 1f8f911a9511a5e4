"""The camera's fixed pattern: offsets of whole rows and columns, and what is left from pixel to pixel."""

import numpy as np
from scipy import ndimage

from ...support.compiled import Array
from ...support.robust import CLEAR_Z, robust_sd
from ...support.smoothing import local_mean
from .survey import Tile, finest

_LEAST_SHARE = 0.01  # of one frame's variance; a weaker pattern would show only in a mean of hundreds of frames
_QUIET = 0.6  # share of the pixels, those with the least structure around them, in which a pattern is measured
_CALM, _OVER_CALM = 0.1, 5  # in a crowded image fewer: those within this factor of the calmest tenth
_LEAST_LINE_SHARE = 0.001  # as _LEAST_SHARE; less, since the pixels of a line add up too
_LEAST_PIXELS = 200
_LEAST_PER_LINE = 8  # quiet pixels in each half of a row or column
_LEAST_LINES = 20
_LINE_DETAIL = np.array([2, -3, -6, 14, -6, -3, 2]) / 21  # what a cubic across the lines leaves; light is in the cubic
_ROUGH = 0.7  # share of the lines' variance that second differences keep: over 1 for offsets, under 0.5 for light
_CLIP = 4  # standard deviations; what lies beyond is structure or a defect, and no part of the pattern


def fixed_variance(tiles: list[Tile]) -> float:
    """In grey levels², or 0. It is the finest detail that the early and the late frames have in common."""
    pairs = []
    for tile in tiles:
        halves = np.stack([half.mean(axis=(0, 1), dtype=float) for half in np.array_split(tile.grey, 2)])
        quiet = _quiet(halves.mean(axis=0), _OVER_CALM)[1:-1, 1:-1]
        pairs.append(finest(halves)[:, quiet])
    if sum(pair.shape[1] for pair in pairs) < _LEAST_PIXELS:
        return 0.0
    # Neighbouring differences share pixels, so that it takes about four to count as one.
    early, late = np.concatenate(pairs, axis=1)
    variance = _common_variance(early, late, sharing=4)
    return variance if variance > _LEAST_SHARE * _frame_variance(tiles) else 0.0


def line_offsets(tiles: list[Tile], axis: int, count: int) -> Array | None:
    """Grey levels to subtract from each of `count` rows (axis 1) or columns (axis 2), or None if they show none."""
    sums, seen = np.zeros((2, count)), np.zeros((2, count))
    for tile in tiles:
        image = tile.grey.mean(axis=(0, 1), dtype=float)
        image = image if axis == 2 else image.T
        detail = ndimage.correlate1d(image, _LINE_DETAIL, axis=1, mode="constant", cval=np.nan)
        # With no bound on structure, since strong offsets count as structure themselves.
        quiet = _quiet(image) & np.isfinite(detail)
        bound = _CLIP * robust_sd(detail[quiet])
        detail = np.where(quiet, detail.clip(-bound, bound), 0)
        for half, rows in enumerate(np.array_split(np.arange(len(image)), 2)):
            sums[half, tile.box[axis]] += detail[rows].sum(axis=0)
            seen[half, tile.box[axis]] += quiet[rows].sum(axis=0)
    measured = seen.min(axis=0) >= _LEAST_PER_LINE
    if measured.sum() < _LEAST_LINES:
        return None
    first, second = sums[:, measured] / seen[:, measured]
    variance = _common_variance(first, second, sharing=2)
    if variance <= _LEAST_LINE_SHARE * _frame_variance(tiles):
        return None
    # Offsets differ on most lines, and from each to the next. Light along the lines, such as a faint filament or a
    # cell's edge, is on a few and is smooth.
    both, apart = (np.diff(part, 2) / np.sqrt(6) for part in (first + second, first - second))
    if (robust_sd(both) ** 2 - robust_sd(apart) ** 2) / 4 < _ROUGH * variance:
        return None
    # Each offset is shrunk by its standard error, so that subtracting it adds no noise.
    per_pixel = np.mean((first - second) ** 2 / (1 / seen[:, measured]).sum(axis=0))
    return np.asarray(measured * sums.sum(axis=0) / np.maximum(seen.sum(axis=0) + per_pixel / variance, 1))


def _frame_variance(tiles: list[Tile]) -> float:
    return robust_sd(np.concatenate([finest(tile.grey[-1] - tile.grey[0]).ravel() for tile in tiles])) ** 2 / 2


def _quiet(image: Array, over_calm: float = np.inf) -> Array:
    """Where light is even on the scale of a PSF, so that none of it passes for a pattern."""
    near = _smoothed(image, 1.5)
    far = _smoothed(image, 3.0)
    structure = ndimage.uniform_filter(np.nan_to_num(near - far) ** 2, 7)
    known = np.isfinite(image)
    if not known.any():
        return np.asarray(known)
    calm, most = np.quantile(structure[known], (_CALM, _QUIET))
    return np.asarray(known & (structure <= min(most, over_calm * max(calm, 1e-30))))


def _smoothed(image: Array, sigma: float) -> Array:
    return local_mean(np.nan_to_num(image), np.broadcast_to(sigma, image.ndim), 1.0 * np.isfinite(image))


def _common_variance(first: Array, second: Array, sharing: float) -> float:
    """The covariance of two measurements of one pattern, or 0 if chance could have made it."""
    known = np.isfinite(first + second)
    both, apart = (first + second)[known] / 2, (first - second)[known] / 2
    bound = _CLIP * robust_sd(both)
    if not bound:
        return 0.0
    total, noise = (float(np.mean(part.clip(-bound, bound) ** 2)) for part in (both, apart))
    return total - noise if total - noise > CLEAR_Z * 2 * noise * np.sqrt(sharing / len(both)) else 0.0
