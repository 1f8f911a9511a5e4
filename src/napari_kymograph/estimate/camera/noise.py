"""What a movie's pixels say about its camera: how variance grows with brightness, and which values are not data."""

from dataclasses import dataclass

import numpy as np

from ...support.compiled import Array
from ...support.robust import CLEAR_Z

_QUANTILES = np.r_[np.linspace(0, 0.9, 10), 0.94, 0.965, 0.98, 0.99, 0.995, 1]
_LEAST_PER_LEVEL = 40
_PILED = 5  # times as many pixels at the top value as at those just below; a natural tail only thins out
_LEAST_LEVELS = 30  # distinct grey values; with fewer, a full top level is just coarse rounding
_SOLID = 1.5  # edges of zeros per line of pixels that ends in one; scattered zeros have many more
_SHARED = 1.3  # motion alone raises the variance between frames by less than this
_OUTLIER = 7  # standard deviations; cosmic rays lie beyond, and an EM-CCD's long tail within
_MOTION = 0.02  # share of a variance that may be motion, which more pixels do not remove


@dataclass(frozen=True)
class Noise:
    """Grey-level statistics. `slope` and `offset` fit variance = slope · (mean − offset), if the data fix them."""

    level: float  # of the dimmer half
    variance: float  # at that level
    darkest: float
    slope: float | None = None
    offset: float = 0.0
    slope_error: float = np.inf  # relative
    sharing: float = 1.0  # variance between frames over that between pixels; 1 if pixels are independent


def saturation_level(values: Array, dtype: np.dtype) -> float:
    """The type's largest value, or a lower ceiling at which pixels pile up."""
    ceiling = float(np.iinfo(dtype).max) if dtype.kind in "ui" else np.inf
    top = values.max() if values.size else -np.inf
    at_top = (values == top).sum()
    below = np.unique(values[values < top], return_counts=True)[1]
    piled = len(below) >= _LEAST_LEVELS and at_top >= 6 and at_top > _PILED * below[-10:].mean()
    return float(top) if piled else ceiling


def has_padding(planes: list[Array]) -> bool:
    """Padding is solid blocks of zeros at the rim; zeros that were measured are scattered."""
    zeros = edges = lines = 0
    for plane in planes:
        zero = plane == 0
        if zero.any() and (~zero).mean() > 0.3 and len(np.unique(plane)) > 4:
            rim = zero[:, 0] | zero[:, -1]
            zeros += zero.sum()
            edges += (zero[:, 1:] != zero[:, :-1]).sum() + (zero[1:] != zero[:-1]).sum()
            lines += rim.sum() + (zero[0] | zero[-1]).sum()
    return bool(zeros >= 8 and edges <= _SOLID * lines)


def measure_noise(runs: list[Array]) -> Noise:
    """`runs` are (t, z, y, x) boxes of up to four consecutive frames, with NaN where nothing was measured."""
    columns = [np.concatenate(parts) for parts in zip(*map(_pixel_statistics, runs), strict=True)]
    keep = np.isfinite(columns).all(axis=0)
    guide, mean, fine, coarse = (column[keep] for column in columns)
    if len(guide) < _LEAST_PER_LEVEL:
        values = np.concatenate([run[np.isfinite(run)] for run in runs] + [np.zeros(0)])
        return (
            Noise(float(np.median(values)), float(values.var()), float(values.min())) if len(values) else Noise(0, 0, 0)
        )

    order = np.argsort(guide, kind="stable")
    groups = [g for g in np.split(order, (_QUANTILES[1:-1] * len(order)).astype(int)) if len(g) >= _LEAST_PER_LEVEL]
    groups = groups or [order]
    means, sizes = np.array([mean[g].mean() for g in groups]), np.array([len(g) for g in groups])
    variances = np.array([np.mean(_without_outliers(fine[g]) ** 2) for g in groups])

    dim = order[: max(len(order) // 2, _LEAST_PER_LEVEL)]
    plain = _without_outliers(coarse[dim] - coarse[dim].mean())
    variance = float(np.mean(_without_outliers(fine[dim]) ** 2))
    sharing = max(float(np.mean(plain**2)) / variance, 1.0) if variance > 0 and len(runs[0]) > 1 else 1.0
    # Shared noise is in every pixel. Bright cargo that passes is in few, so it moves a quantile far less than a mean.
    usual = [float(np.quantile(np.abs(residual), 0.6)) for residual in (plain, fine[dim])]
    sharing = sharing if sharing > _SHARED and usual[0] ** 2 > (_SHARED + 0.05 * sharing) * usual[1] ** 2 else 1.0
    # Neighbouring residuals share pixels, hence the 12.
    slope, offset, error = fit_line(means, variances * sharing, variances * sharing * np.sqrt(12 / sizes))
    return Noise(float(mean[dim].mean()), variance * sharing, float(means.min()), slope, offset, error, sharing)


def _pixel_statistics(run: Array) -> tuple[Array, Array, Array, Array]:
    """Per pixel: a brightness to sort by, the mean, and unit-gain residuals across all axes and across one."""
    # Sorting by a frame that the residuals do not use keeps their noise out of the sorting.
    guide, run = (run[3:], run[:3]) if len(run) > 3 else (run.mean(axis=0, keepdims=True), run)
    mean = fine = coarse = run
    differenced = False
    if len(run) == 2:
        mean, fine = run.mean(axis=0, keepdims=True), np.diff(run, axis=0) / np.sqrt(2)
        coarse, differenced = fine, True
    for axis in (0, 3, 2, 1):
        if fine.shape[axis] >= 3:
            mean, fine = _filter(mean, axis, (1 / 6, 4 / 6, 1 / 6)), _filter(fine, axis, _SECOND_DIFFERENCE)
            coarse = _filter(coarse, axis, (0, 1, 0) if differenced else _SECOND_DIFFERENCE)
            guide = _filter(guide, axis, (1 / 3, 1 / 3, 1 / 3)) if axis else guide
            differenced = True
    return guide.ravel(), mean.ravel(), fine.ravel() * differenced, coarse.ravel() * differenced


_SECOND_DIFFERENCE = (6**-0.5, -2 * 6**-0.5, 6**-0.5)


def _filter(values: Array, axis: int, taps: tuple[float, float, float]) -> Array:
    values = np.moveaxis(values, axis, 0)
    return np.moveaxis(taps[0] * values[:-2] + taps[1] * values[1:-1] + taps[2] * values[2:], 0, axis)


def _without_outliers(residuals: Array) -> Array:
    bound = _OUTLIER * np.abs(residuals).mean() * np.sqrt(np.pi / 2)
    return np.clip(residuals, -bound, bound)


def fit_line(means: Array, variances: Array, errors: Array) -> tuple[float | None, float, float]:
    """The slope, the offset, and the slope's relative error."""
    if len(means) < 4 or variances.min() <= 0 or np.ptp(means) == 0:
        return None, 0.0, np.inf
    errors = np.hypot(errors, _MOTION * variances)
    weights = 1 / errors
    for _ in range(4):
        centre = np.average(means, weights=weights**2)
        spread = np.sum((weights * (means - centre)) ** 2)
        slope = float(np.sum(weights**2 * (means - centre) * variances) / spread)
        at_centre = np.average(variances, weights=weights**2)
        weights = 1 / errors / np.hypot(1, (variances - at_centre - slope * (means - centre)) / errors / 3)
    if slope * np.sqrt(spread) < CLEAR_Z:
        return None, 0.0, np.inf
    offset = float(centre - at_centre / slope)
    return slope, min(offset, float(means.min() - 0.5 * variances.min() / slope)), float(1 / (slope * np.sqrt(spread)))
