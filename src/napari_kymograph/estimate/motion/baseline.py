"""The light of a strip that is not that of its spots."""

import numpy as np

from ...support.compiled import Array
from ...support.smoothing import blur, filtered

_ALONG = 8.0  # in σ, to each side
_BLOCK = 16  # rows that share a baseline
_LINGERS = 4  # rows that are pooled, to each side
_SHOWS = 2.5  # standard errors of those rows together


def baseline_of(light: Array, precision: Array, sigma: float, spotless: bool) -> Array:
    """A median along the curve, of a few rows together: it keeps steps, but no parked spot.

    `spotless` says that the spots have been taken out of the light.
    """
    from scipy.ndimage import median_filter

    rows = len(light)
    blocks = np.array_split(np.arange(rows), max(rows // _BLOCK, 1))
    seen = blur(precision, (0, 0.5 * sigma))
    smooth = blur(light * precision, (0, 0.5 * sigma)) / (seen + 1e-30)
    pooled = ((np.mean if spotless else np.median)(smooth[block], axis=0) for block in blocks)
    levels = np.array([median_filter(level, 2 * int(_ALONG * sigma) + 1, mode="nearest") for level in pooled])
    place = np.interp(np.arange(rows), [block.mean() for block in blocks], np.arange(len(blocks)))
    before = place.astype(int)
    after = np.minimum(before + 1, len(blocks) - 1)
    baseline = levels[before] + (place - before)[:, None] * (levels[after] - levels[before])
    if light.shape[1] > 4 * _ALONG * sigma and _flickers(smooth):
        baseline += np.median(np.where(seen > 0, smooth - baseline, 0), axis=1, keepdims=True)
    return np.asarray(baseline)


def _flickers(light: Array) -> bool:
    """Whether the two halves of each row rise and fall together, as they do with the lamp."""
    left, right = (np.diff(np.median(half, axis=1)) for half in np.array_split(light, 2, axis=1))
    return bool(left @ right > 0.5 * np.linalg.norm(left) * np.linalg.norm(right) and len(left) > 10)


def lingering(match: Array, norm: Array) -> Array:
    """Light that is too faint for a track, but shows once rows are pooled. Without it, MAP would hide what NN shows.

    `match` over `norm` is the height of a spot in each cell, and `norm` its precision.
    """
    nearness = np.exp(-0.5 * (np.arange(-3 * _LINGERS, 3 * _LINGERS + 1) / _LINGERS) ** 2)
    pooled = filtered(match, nearness, 0)
    significance = pooled / np.sqrt(filtered(norm, nearness**2, 0) + 1e-300)
    kept = 1 - (_SHOWS / np.maximum(significance, _SHOWS)) ** 2
    return np.asarray(kept * pooled / (filtered(norm, nearness, 0) + 1e-300))
