"""Estimates with 95% intervals: of counts, shares, ratios and censored distributions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtr, stdtrit

from ..support.compiled import Array

ENOUGH = 5  # resampling fewer than this says little about their spread
_TAILS = (0.025, 0.975)
_RESAMPLES = 500  # leaves an interval's ends uncertain by about 3% of its width


@dataclass(frozen=True)
class Estimate:
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


def poisson_total(amounts: Array, largest: float) -> Estimate:
    """The sum over independent arrivals, of which one more could have added `largest`.

    Fay and Feuer's gamma interval, which is the exact Poisson one where all amounts are `largest`.
    """
    total, variance = float(amounts.sum()), float(amounts @ amounts)
    low = variance / total * gammaincinv(total**2 / variance, _TAILS[0]) if total > 0 else 0.0
    more, spread = total + largest, variance + largest**2
    return Estimate(total, float(low), float(spread / more * gammaincinv(more**2 / spread, _TAILS[1])))


def share(count: int, total: int) -> Estimate:
    """Clopper and Pearson's exact interval."""
    if not total:
        return Estimate()
    low = betaincinv(count, total - count + 1, _TAILS[0]) if count else 0.0
    high = betaincinv(count + 1, total - count, _TAILS[1]) if count < total else 1.0
    return Estimate(count / total, float(low), float(high))


def resampled(groups: Array) -> Array:
    """How often each item occurs when whole groups are drawn anew, a row per draw.

    The first row is the data as they are, and the only one if the groups are too few.
    """
    names, members = np.unique(groups, return_inverse=True)
    count = len(names)
    if count < ENOUGH:
        return np.ones((1, len(groups)))
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    return np.vstack([np.ones(count), draws])[:, members]


def band(draws: Array, groups: int) -> Array:
    """The interval's two ends, from a result for each row of `resampled`. A draw may be infinite.

    Resampling understates the spread of few groups, so the percentiles are expanded (Hesterberg 2015).
    """
    if len(draws) == 1:
        return np.full((2, *draws.shape[1:]), np.nan)
    tail = ndtr(np.sqrt(groups / (groups - 1)) * stdtrit(groups - 1, _TAILS[0]))
    return np.asarray(np.quantile(draws[1:], [tail, 1 - tail], axis=0, method="nearest"))


def ratio(above: Array, below: Array, groups: Array, most: float = np.inf, signed: bool = False) -> Estimate:
    """Σ above / Σ below, with Student's t over the groups and the usual standard error of a ratio estimator."""
    if not below.sum() > 0:
        return Estimate()
    value, members = float(above.sum() / below.sum()), np.unique(groups, return_inverse=True)[1]
    sizes, misses = np.bincount(members, below) / below.sum(), np.bincount(members, above - value * below)
    if np.count_nonzero(sizes) < ENOUGH or sizes.max() > 0.99:
        return Estimate(value)
    # A group that weighs much pulls the value to itself, and so hides its own miss (Bell and McCaffrey 2002).
    error = np.sqrt(np.sum(misses**2 / (1 - sizes))) / below.sum()
    half = float(stdtrit(max(1 / np.sum(sizes**2) - 1, 1), _TAILS[1]) * error)
    return Estimate(value, value - half if signed else max(value - half, 0.0), min(value + half, most))


def mean_until_end(watched: Array, ended: Array, groups: Array) -> Estimate:
    """All that was watched, over the number of ends that were seen. What was cut short counts as far as it went.

    The interval is exact for an exponential law, and is widened if the groups scatter more than that.
    """
    if not (count := int(ended.sum())) or not watched.sum() > 0:
        return Estimate()
    total, rate = float(watched.sum()), ratio(1.0 * ended, watched, groups)
    if np.isnan(rate.low) or len(np.unique(groups[ended])) < ENOUGH:
        return Estimate(total / count)
    factor = np.exp((rate.high - rate.value) / rate.value)
    low, high = total / gammaincinv(count, _TAILS[::-1])
    return Estimate(total / count, float(min(low, total / count / factor)), float(max(high, total / count * factor)))


@dataclass(frozen=True)
class Survival:
    """Kaplan and Meier's share that exceeds each of `values`, for each row of `resampled`."""

    values: Array  # ascending
    shares: Array
    groups: int

    @classmethod
    def of(cls, values: Array, ended: Array, groups: Array) -> "Survival":
        order = np.lexsort((~ended, values))  # one that is censored at a value outlasts one that ends there
        values, ended, weights = values[order], ended[order], resampled(groups[order])
        at_risk = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
        shares = np.cumprod(1 - weights * ended / np.maximum(at_risk, 1), axis=1)
        return cls(values, shares, len(np.unique(groups)))

    def median(self) -> Estimate:
        if not len(self.values):
            return Estimate()
        below, half = self.shares < 0.5 - 1e-9, self.shares < 0.5 + 1e-9
        upper = np.where(below.any(axis=1), below.argmax(axis=1), half.argmax(axis=1))
        middle = (self.values[half.argmax(axis=1)] + self.values[upper]) / 2
        draws = np.where(half.any(axis=1), middle, np.inf)
        return Estimate(*(float(one) if np.isfinite(one) else np.nan for one in (draws[0], *band(draws, self.groups))))
