"""The light of a strip that is not that of its spots, and the noise on it."""

from statistics import NormalDist

import numpy as np
from scipy import ndimage

from ..results.strip import Strip
from ..support.compiled import Array
from ..support.robust import quantile
from ..support.smoothing import blur, filtered, local_mean
from .shape import Shape, rod_of_width
from .spot import Spot, matched

_ALONG = 24.0  # in σ to each side, over which a change of the baseline is shared
_BLOCK = 16  # rows that share it
_POOLED = 4  # rows
_GAPS = 0.2  # share of the cells that even dense traffic leaves free
_LOWER_TAIL = (0.03, 0.25)
_PART = 500  # rows times σ, in which the noise is measured
_LONGEST_ROD = 42.0  # in σ, and at most half of the curve
_LINGERS = 4  # rows that are pooled, to each side
_SHOWS = 2.5  # standard errors of those rows together


def smoothed_light(light: Array, precision: Array, sigma: float) -> Array:
    """Where nothing was measured, it is that column's mean."""
    seen = blur(precision, (0, 0.3 * sigma))
    smooth = blur(light * precision, (0, 0.3 * sigma)) / (seen + 1e-30)
    return np.where(seen > 0, smooth, smooth.sum(axis=0) / np.maximum((seen > 0).sum(axis=0), 1))


def _still_light(smooth: Array, precision: Array, sigma: float) -> Array:
    """What each column has even in the gaps between spots."""
    steady = blur(precision, (0, 0.3 * sigma)) * max(1.06 * sigma, 1)
    error = quantile(1 / np.sqrt(steady + 1e-30).clip(1e-9), 0.5, axis=0)
    return np.minimum(
        quantile(smooth, 0.5, axis=0), quantile(smooth, _GAPS, axis=0) - NormalDist().inv_cdf(_GAPS) * 1.3 * error
    )


def baseline_of(light: Array, precision: Array, sigma: float, covered: Array | None, busy: bool) -> Array:
    """Each column's own level, which fades with the others, plus a change that is smooth along the curve.

    If the light is `busy` with spots that are not known yet, only the gaps between them show the baseline. Where known
    spots have `covered` a column for most of the time, nothing tells it from them, and it follows its neighbours.
    """
    smooth = smoothed_light(light, precision, sigma)
    still = _still_light(smooth, precision, sigma) if busy else quantile(smooth, 0.5, axis=0)
    if len(light) < 2 * _POOLED:  # too few rows to tell what stays from what passes
        still = ndimage.median_filter(still, 2 * int(_ALONG * sigma / 3) + 1, mode="nearest")
    if covered is not None and (free := np.flatnonzero(covered.mean(axis=0) < 0.5)).size:
        still = np.interp(np.arange(len(still)), free, still[free])
    error = 1 / np.sqrt(blur(precision, (0, 0.3 * sigma)) * max(1.06 * sigma, 1) + 1e-30)
    changes = smooth - still
    blocks = np.array_split(np.arange(len(light)), max(len(light) // _BLOCK, 1))
    levels = np.array([quantile(changes[block], 0.5, axis=0) for block in blocks])
    levels -= np.median(levels, axis=0)
    pattern = still - np.median(still)
    apart = levels - np.median(levels, axis=1, keepdims=True)
    usual_error = quantile(error.ravel(), 0.5)
    weights = pattern / (np.abs(pattern) + usual_error + 1e-30) * (np.abs(apart) < 0.6 * np.abs(pattern) + error.min())
    fading = (apart * weights).sum(axis=1) / (weights @ pattern + 5 * usual_error)
    faded, window = np.outer(fading, pattern), 2 * int(_ALONG * sigma) + 1
    levels = faded + [ndimage.median_filter(row, window) for row in levels - faded]  # SciPy's is quickest in 1D
    place = np.interp(np.arange(len(light)), [block.mean() for block in blocks], np.arange(len(blocks)))
    before = place.astype(int)
    after = np.minimum(before + 1, len(blocks) - 1)
    baseline = still + levels[before] + (place - before)[:, None] * (levels[after] - levels[before])
    if light.shape[1] > 32 * sigma and _flickers(smooth):
        baseline += np.median(smooth - baseline, axis=1, keepdims=True)
    return np.asarray(baseline)


def excess_noise(residual: Array, precision: Array, sigma: float) -> float:
    """How many times the stated variance the noise has at a spot's scale, from its lower tail, which has no spots.

    Filtering and compression leave more than from pixel to pixel. So does filtering in time, which makes paths.
    """
    norm = matched(precision, Shape(sigma), 2)
    errors = matched(precision * residual, Shape(sigma)) / np.sqrt(norm + 1e-300)
    pooled = errors[: len(errors) // _POOLED * _POOLED].reshape(-1, _POOLED, errors.shape[1]).sum(axis=1)
    low, high = _LOWER_TAIL
    width, spreads = NormalDist().inv_cdf(high) - NormalDist().inv_cdf(low), [1.0]
    for values in (errors, pooled / np.sqrt(_POOLED)):
        # Traffic that is too faint to follow also passes for noise, so the quieter parts are believed.
        count = max(int(np.sqrt(values.size / sigma / _PART)), 1)
        parts = (
            part[part != 0] for rows in np.array_split(values, count) for part in np.array_split(rows, count, axis=1)
        )
        if own := [(quantile(part, high) - quantile(part, low)) / width for part in parts if part.size > 50]:
            spreads.append(np.quantile(own, 0.25))
    return float(max(spreads)) ** 2


def parked_objects(strip: Strip, least: float, least_contrast: float) -> list[Spot]:
    """Those that exceed the light that stays by `least` standard errors of one row and a share of the lattice."""
    sigma, seen = strip.sigma, strip.precision.any(axis=0)
    if len(strip.light) < 2 * _POOLED or not seen.any():
        return []
    still = _still_light(smoothed_light(strip.light, strip.precision, sigma), strip.precision, sigma)
    still = np.interp(np.arange(len(still)), np.flatnonzero(seen), still[seen])
    error = np.median(matched(strip.precision, Shape(sigma), 2)[strip.precision > 0]) ** -0.5
    window = max(int(min(_LONGEST_ROD * sigma, seen.sum() / 2)), 3)
    floor = np.minimum(ndimage.grey_opening(local_mean(still, (sigma,)), window, mode="reflect"), still)
    excess, spots, cells = still - floor, [], np.arange(len(still))
    for _ in range(len(still)):
        peak = int(excess.argmax())
        if not (height := float(excess[peak])) > least * error:
            break
        # Its own light ends where the excess rises again after a dip.
        sides = [np.minimum.accumulate(side) for side in (excess[peak:], excess[peak::-1])]
        own = [
            np.argmax(np.r_[(side - low > 0.15 * height) & (low < 0.75 * height), True])
            for side, low in zip((excess[peak:], excess[peak::-1]), sides, strict=True)
        ]
        right, left = (
            min(np.interp(-height / 2, -low, np.arange(len(low))), end) for low, end in zip(sides, own, strict=True)
        )
        shape = rod_of_width(sigma, np.sqrt(max((left + right) ** 2 - (0.7 * sigma) ** 2, 0)))
        place = peak + (right - left) / 2
        if height > least_contrast * floor[peak]:
            spots.append(Spot(0, np.full(len(strip.light), place), np.full(len(strip.light), height), shape))
        light = height * shape.at(cells - place)
        excess = np.where(light > 0.3 * height, 0, excess - 1.2 * light)
    return spots


def _flickers(light: Array) -> bool:
    """Whether the two halves of each row rise and fall together, as they do with the lamp."""
    left, right = (np.diff(quantile(half, 0.5)) for half in np.array_split(light, 2, axis=1))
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
