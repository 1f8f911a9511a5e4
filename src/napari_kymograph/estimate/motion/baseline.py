"""The light of a strip that is not that of its spots."""

from collections.abc import Callable
from functools import partial
from statistics import NormalDist

import numpy as np

from ...support.compiled import Array
from ...support.smoothing import blur, filtered
from .strip import matched

_ALONG = 8.0  # in σ, to each side
_BLOCK = 16  # rows that share a baseline
_POOLED = 4  # rows
_GAPS = 0.25  # share of the cells that even dense traffic leaves free
_BUSY = 1.5  # times the stated noise, in single rows
_CROWDED = 1.2  # times the noise in those, from which the rest is not noise
_LINGERS = 4  # rows that are pooled, to each side
_SHOWS = 2.5  # standard errors of those rows together


def baseline_of(light: Array, precision: Array, sigma: float, spotless: bool, hopeful: bool) -> tuple[Array, float]:
    """The baseline, and how many times the stated variance the noise has at a spot's scale.

    `spotless` says that the spots that are known have been taken out of the light. If `hopeful`, what looks like
    dense traffic is taken for it. Skewed noise can look so too, so the last word must be had without hope.
    """
    seen = blur(precision, (0, 0.5 * sigma))
    smooth = blur(light * precision, (0, 0.5 * sigma)) / (seen + 1e-30)
    baseline = _blockwise(smooth, lambda rows: rows.mean(axis=0) if spotless else np.median(rows, axis=0), sigma)
    if light.shape[1] > 4 * _ALONG * sigma and _flickers(smooth):
        baseline += np.median(np.where(seen > 0, smooth - baseline, 0), axis=1, keepdims=True)

    # Filtering and compression leave noise that is larger at a spot's scale than from pixel to pixel.
    # So does filtering in time, which lets noise make paths. The lower tail has no spots in it.
    weight, root = matched(precision, sigma) + 1e-300, np.sqrt(matched(precision, sigma, 2)) + 1e-300
    above, error = matched(precision * (light - baseline), sigma) / weight, root / weight
    measured = weight > 1e-200
    spreads = [_between(errors, 0.07, 0.5) for errors in _single_and_pooled(above / error, measured)] or [1.0]
    spread = max(1.0, *spreads)
    if not hopeful or spreads[0] < _BUSY:
        return baseline, spread**2

    # In dense traffic the usual light is that of spots, and only the gaps between them show the baseline.
    lowest = partial(np.quantile, q=_GAPS, axis=0)
    gaps, error_there = _blockwise(above, lowest, sigma), _blockwise(error, lowest, sigma)
    in_gaps = max(_between(((above - gaps) / error)[measured], 0.04, _GAPS), 1.0)
    lowered = np.minimum(gaps - NormalDist().inv_cdf(_GAPS) * in_gaps * np.where(measured, error_there, 0), 0)
    samples = _single_and_pooled((above - lowered) / error, measured)
    in_gaps = max([in_gaps, *(np.quantile(errors, 0.04) / NormalDist().inv_cdf(0.04) for errors in samples)])
    return (baseline + lowered, float(in_gaps**2)) if spread > _CROWDED * in_gaps else (baseline, spread**2)


def _blockwise(values: Array, pool: Callable[[Array], Array], sigma: float) -> Array:
    """A median along the curve, of a few rows together: it keeps steps, but no parked spot."""
    from scipy.ndimage import median_filter

    rows = len(values)
    blocks = np.array_split(np.arange(rows), max(rows // _BLOCK, 1))
    levels = np.array(
        [median_filter(pool(values[block]), 2 * int(_ALONG * sigma) + 1, mode="nearest") for block in blocks]
    )
    place = np.interp(np.arange(rows), [block.mean() for block in blocks], np.arange(len(blocks)))
    before = place.astype(int)
    after = np.minimum(before + 1, len(blocks) - 1)
    return np.asarray(levels[before] + (place - before)[:, None] * (levels[after] - levels[before]))


def _single_and_pooled(errors: Array, measured: Array) -> list[Array]:
    """Samples of the errors, as they are and summed over a few rows. Small ones are left out."""
    whole = np.where(measured, errors, 0)[: len(errors) // _POOLED * _POOLED]
    pooled = whole.reshape(-1, _POOLED, errors.shape[1]).sum(axis=1) / np.sqrt(_POOLED)
    return [sample for sample in (errors[measured], pooled[pooled != 0]) if sample.size > 50]


def _between(errors: Array, low: float, high: float) -> float:
    """The standard deviation that two quantiles imply."""
    return float(np.ptp(np.quantile(errors, [low, high]))) / (NormalDist().inv_cdf(high) - NormalDist().inv_cdf(low))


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
