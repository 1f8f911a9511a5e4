"""Statistics that a minority of outliers does not move."""

from math import ceil, floor
from statistics import NormalDist

import numpy as np

from .compiled import Array

# A feature is clear if noise alone would make it in fewer than this share of the places that are tried.
FALSE_ALARM_RATE = 3e-5
CLEAR_Z = NormalDist().inv_cdf(1 - FALSE_ALARM_RATE)  # standard errors, about 4


def robust_sd(deviations: Array) -> float:
    """The standard deviation of values around zero, from their median absolute size. NaN is left out."""
    finite = deviations[np.isfinite(deviations)]
    return float(1.4826 * quantile(np.abs(finite), 0.5)) if finite.size else 0.0


def quantile(values: Array, share: float, axis: int = -1) -> Array:
    """As NumPy's, for finite values. Sorting is vectorised, which makes it several times quicker."""
    ordered, place = np.sort(values, axis), share * (values.shape[axis] - 1)
    below, above = ordered.take(floor(place), axis), ordered.take(ceil(place), axis)
    return np.asarray(below + (above - below) * (place % 1))


def garrote(scores: Array, threshold: float) -> Array:
    """The share of each estimate to keep, given its z-score: none up to the threshold, and nearly all far above it.

    This is the non-negative garrote of Breiman (1995).
    """
    return np.asarray(1 - threshold**2 / np.maximum(scores**2, threshold**2))


def inlier_weight(scores: Array) -> Array:
    """Near 1 for residuals below their scale, a half at it, and near 0 at twice that."""
    squares = scores * scores
    return np.asarray(1 / (1 + squares * squares))
