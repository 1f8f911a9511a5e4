"""Estimates with 95% intervals: of counts, shares, ratios and censored distributions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv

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


def band(draws: Array) -> Array:
    """The interval's two ends, from a result for each row of `resampled`. A draw may be infinite."""
    if len(draws) == 1:
        return np.full((2, *draws.shape[1:]), np.nan)
    return np.asarray(np.quantile(draws[1:], _TAILS, axis=0, method="nearest"))


def from_draws(draws: Array) -> Estimate:
    return Estimate(*(float(value) if np.isfinite(value) else np.nan for value in (draws[0], *band(draws))))


def ratio(above: Array, below: Array, groups: Array) -> Estimate:
    if not len(groups):
        return Estimate()
    weights = resampled(groups)
    return from_draws(weights @ above / (weights @ below))


@dataclass(frozen=True)
class Survival:
    """Kaplan and Meier's share that exceeds each of `values`, for each row of `resampled`."""

    values: Array  # ascending
    shares: Array
    tail: Array  # the mean of an exponential with as many endings per unit

    @classmethod
    def of(cls, values: Array, ended: Array, groups: Array) -> "Survival":
        order = np.lexsort((~ended, values))  # one that is censored at a value outlasts one that ends there
        values, ended, weights = values[order], ended[order], resampled(groups[order])
        at_risk = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
        shares = np.cumprod(1 - weights * ended / np.maximum(at_risk, 1), axis=1)
        endings = weights @ ended
        return cls(values, shares, np.where(endings > 0, weights @ values / np.maximum(endings, 1), np.inf))

    def mean(self) -> Estimate:
        """The area under the curve. What outlasts the longest that was seen is continued as an exponential."""
        if not len(self.values):
            return Estimate()
        area = self.values[0] + self.shares[:, :-1] @ np.diff(self.values)
        return from_draws(area + self.shares[:, -1] * self.tail)

    def median(self) -> Estimate:
        if not len(self.values):
            return Estimate()
        below, half = self.shares < 0.5 - 1e-9, self.shares < 0.5 + 1e-9
        upper = np.where(below.any(axis=1), below.argmax(axis=1), half.argmax(axis=1))
        middle = (self.values[half.argmax(axis=1)] + self.values[upper]) / 2
        return from_draws(np.where(half.any(axis=1), middle, np.inf))
