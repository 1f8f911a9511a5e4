"""Estimates with 95% intervals: of counts, shares, ratios and censored distributions."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtr, ndtri, stdtrit

from ..support.compiled import Array

ENOUGH = 5  # resampling fewer than this says little about their spread
_TAILS = (0.025, 0.975)
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the unit interval evenly
_RESAMPLES = 500  # leaves an interval's ends uncertain by about 3% of its width


@dataclass(frozen=True)
class Estimate:
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    at_least: float = np.nan  # in place of all three, where only the lower end of the interval is known


def poisson_total(amounts: Array, largest: float) -> Estimate:
    """The sum over independent arrivals, of which one more could have added `largest`.

    Fay and Feuer's gamma interval, which is the exact Poisson one where all amounts are `largest`.
    """
    total, variance = float(amounts.sum()), float(amounts @ amounts)
    low = variance / total * gammaincinv(total**2 / variance, _TAILS[0]) if total > 0 else 0.0
    more, spread = total + largest, variance + largest**2
    return Estimate(total, float(low), float(spread / more * gammaincinv(more**2 / spread, _TAILS[1])))


def share(count: float, total: float) -> Estimate:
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


def ratio(above: Array, below: Array, groups: Array, signed: bool = False) -> Estimate:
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
    return Estimate(value, value - half if signed else max(value - half, 0.0), value + half)


def share_of_amounts(parts: Array, wholes: Array, groups: Array) -> Estimate:
    """Σ parts / Σ wholes, with the exact binomial interval for the effective sample size (Korn and Graubard 1998)."""
    plain = ratio(parts, wholes, groups)
    if np.isnan(plain.low):
        return plain
    value, error = min(plain.value, 1.0), (plain.high - plain.value) / ndtri(_TAILS[1])
    if error > 1e-9:
        size = value * (1 - value) / error**2
    else:
        size = wholes.sum() ** 2 / np.sum(np.bincount(np.unique(groups, return_inverse=True)[1], wholes) ** 2)
    return replace(share(value * size, size), value=value)


def mean_until_end(watched: Array, ended: Array, groups: Array) -> Estimate:
    """All that was watched, over the number of ends that were seen. What was cut short counts as far as it went.

    The interval is exact for an exponential law, and is widened if the groups scatter more than that.
    With too few ends the mean could be almost anything above a bound, and only that bound is given.
    """
    count, total = round(float(ended.sum())), float(watched.sum())
    if not total > 0:
        return Estimate()
    if count < ENOUGH:
        return Estimate(at_least=float(total / gammaincinv(count + 1, _TAILS[1])))
    rate = ratio(1.0 * ended, watched, groups)
    if np.isnan(rate.low) or len(np.unique(groups[ended > 0])) < ENOUGH:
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
    def of(
        cls, values: Array, ended: Array, groups: Array, entries: Array | float = 0.0, steps: Array | float = 0.0
    ) -> "Survival":
        """Values under their `entries` would not have been found, and values are rounded to their `steps`."""
        weights = resampled(groups)
        missed, missed_weights = _never_found(values, ended, np.broadcast_to(entries, values.shape), weights)
        values = np.r_[values + steps * _within_ties(values, ended), missed]
        ended, weights = np.r_[ended, np.ones(len(missed), bool)], np.hstack([weights, missed_weights])
        order = np.lexsort((~ended, values))  # one that is censored at a value outlasts one that ends there
        values, ended, weights = values[order], ended[order], weights[:, order]
        at_risk = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
        shares = np.cumprod(1 - weights * ended / np.maximum(at_risk, 1e-30), axis=1)
        return cls(values, shares, len(np.unique(groups)))

    def median(self) -> Estimate:
        if not len(self.values):
            return Estimate()
        below, half = self.shares < 0.5 - 1e-9, self.shares < 0.5 + 1e-9
        upper = np.where(below.any(axis=1), below.argmax(axis=1), half.argmax(axis=1))
        middle = (self.values[half.argmax(axis=1)] + self.values[upper]) / 2
        draws = np.where(half.any(axis=1), middle, np.inf)
        return Estimate(*(float(one) if np.isfinite(one) else np.nan for one in (draws[0], *band(draws, self.groups))))


def _within_ties(values: Array, ended: Array) -> Array:
    """Offsets from −½ to ½ that spread each set of equal ends evenly, which undoes their rounding."""
    offsets = np.zeros(len(values))
    _, ties = np.unique(np.round(values[ended], 9), return_inverse=True)
    counts, ranks = np.bincount(ties), np.argsort(np.argsort(ties, kind="stable"))
    offsets[ended] = (ranks + 0.5 - (np.cumsum(counts) - counts)[ties]) / counts[ties] - 0.5
    return offsets


def _never_found(values: Array, ended: Array, entries: Array, weights: Array) -> tuple[Array, Array]:
    """The values that were too short to be found, and their weights in each draw (Turnbull's 1976 "ghosts").

    Nothing is known of them, so they follow the exponential law of those that were found.
    """
    late = np.flatnonzero(entries > 0)
    late = late[np.argsort(entries[late], kind="stable")]
    hazards = (weights @ ended) / np.maximum(weights @ (values - entries), 1e-30)
    if not (len(late) and hazards[0] > 0):
        return np.empty(0), weights[:, :0]
    quantiles = (0.5 + _GOLDEN * np.arange(len(late))) % 1
    missed = -np.log1p(quantiles * np.expm1(-hazards[0] * entries[late])) / hazards[0]
    return missed, weights[:, late] * np.expm1(np.outer(hazards, entries[late]).clip(max=30))
