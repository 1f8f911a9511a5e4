"""The one table of quantities, and how each is estimated from a tally."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from .columns import Dimension
from .intervals import ENOUGH, Estimate, Survival, mean_until_end, poisson_total, ratio, share, share_of_amounts
from .tally import Tally
from .tracks import WAYS

_Z = 1.96
CHANNELS = range(8)  # that can be partners
_MOST_MISSED = 3.0  # landings that one which was seen may stand for; beyond that the rate is mostly extrapolated


@dataclass(frozen=True)
class Number:
    """An estimate, with how much it rests on."""

    estimate: Estimate
    count: int
    censored: int | None = None
    left_out: int = 0
    whole: bool = False  # each of those counted has an error of its own, so that one is enough

    @property
    def firm(self) -> bool:
        """Whether it has an interval, and enough behind it."""
        return self.estimate.low <= self.estimate.high and (self.whole or self.count >= ENOUGH)

    @property
    def note(self) -> str:
        one = self.estimate
        if np.isfinite(one.at_least):
            return f"at least {one.at_least:.3g}: " + (
                "most are too brief" if self.censored is None else "too few ended"
            )
        if np.isnan(one.value):
            return "too few ended" if self.censored else "none seen"
        if not one.low <= one.high:
            return "too few for an interval"
        notes = ["too few to rely on"] if not self.firm else []
        notes += [f"{self.left_out} weak or doubtful left out"] if self.left_out else []
        return "; ".join(notes)

    def text(self, unit: str = "") -> str:
        """The number as every dock and figure words it. Empty if there is none."""
        one, unit = self.estimate, f" {unit}".rstrip()
        if np.isfinite(one.at_least):
            return f"at least {one.at_least:.3g}{unit}"
        if np.isnan(one.value):
            return ""
        doubt = f"95%: {one.low:.3g} to {one.high:.3g}" if one.low <= one.high else "too few for an interval"
        return f"{one.value:.3g}{unit} ({doubt})"


Estimator = Callable[[Tally, str], Number]


@dataclass(frozen=True)
class Quantity:
    name: str
    sums: str  # their name in a tally
    estimator: Estimator
    dimension: Dimension
    counted: str

    def of(self, tally: Tally) -> Number:
        return self.estimator(tally, self.sums)

    @property
    def splits_in_time(self) -> bool:
        """Whether a window of time has a value of its own. A fit to the whole movie has none."""
        return self.counted != "fits"

    @property
    def is_lifetime(self) -> bool:
        """Whether it is the exposure per event, and not the amount per exposure."""
        return self.estimator is _lifetime


def _ratio(tally: Tally, name: str, signed: bool = False) -> Number:
    terms = tally[name].terms
    used = terms[terms.exposure > 0]
    return Number(ratio(used.amount, used.exposure, used.source, signed), len(used), left_out=len(terms) - len(used))


def _speed(tally: Tally, name: str) -> Number:
    terms = tally[name].terms
    runs = len(tally[name].spans) or len(np.unique(terms.source[terms.exposure > 0]))
    return replace(_ratio(tally, name), count=runs, censored=0)


def _fitted(tally: Tally, name: str, positive: bool = True) -> Number:
    """The mean of some fits. Its error is theirs, or that of their scatter if that is larger."""
    terms = tally[name].terms
    if not (count := len(terms)):
        return Number(Estimate(), 0)
    value, reach = tally[name].amount / tally[name].exposure, _Z * np.sqrt(tally[f"{name} variance"].amount) / count
    if count > 1:
        reach = max(
            reach, float(stdtrit(count - 1, 0.975) * np.std(terms.amount / terms.exposure, ddof=1) / count**0.5)
        )
    factor = np.exp(min(reach / value, 20)) if positive else np.nan
    low, high = (value / factor, value * factor) if positive else (value - reach, value + reach)
    return Number(Estimate(value, float(low), float(high)), count, whole=True)


def _flow(tally: Tally, name: str) -> Number:
    return _ratio(tally, name, signed=True)


def _share_of_tracks(tally: Tally, name: str) -> Number:
    count, total = round(tally[name].amount), round(tally[name].exposure)
    return Number(share(count, total), total)


def _share_of_time(tally: Tally, name: str) -> Number:
    terms = tally[name].terms
    return Number(share_of_amounts(terms.amount, terms.exposure, terms.source), len(np.unique(terms.source)))


def _rate(tally: Tally, name: str) -> Number:
    """Events per exposure, where each event counts as one."""
    count, exposure = round(tally[name].amount), tally[name].exposure
    return Number(poisson_total(np.full(count, 1 / exposure), 1 / exposure) if exposure > 0 else Estimate(), count)


def _traffic(tally: Tally, name: str) -> Number:
    """Tracks that arrive at random, each with its own distance or duration, per length and time."""
    sums = tally[name]
    if not sums.exposure > 0:
        return Number(Estimate(), 0)
    each = sums.amounts_by_source() / sums.exposure
    # Without tracks, the one that might have come would have crossed the whole curve.
    largest = each.max() if len(each) else 1 / np.sum(sums.terms.stop - sums.terms.start)
    return Number(poisson_total(each, largest), len(each))


def _landing_rate(tally: Tally, name: str) -> Number:
    """Landings per length and time in which they could be seen, raised for the visits too brief to be found.

    Dwell times are taken as exponential, so that a share exp(−blind time / mean dwell time) is found.
    """
    terms, dwell, count = tally[name].terms, tally["dwell time"], round(tally[name].amount)
    blind_length, blind_time = (tally[part].amount / max(count, 1) for part in ("blind length", "blind time"))
    exposure = float(np.sum((terms.exposure - blind_length * (terms.stop - terms.start)).clip(0)))
    if not exposure > 0:
        return Number(Estimate(), count)
    seen = poisson_total(np.full(count, 1 / exposure), 1 / exposure)
    missed = blind_time * dwell.amount / max(dwell.exposure, 1e-30)
    if missed > np.log(_MOST_MISSED):
        return Number(Estimate(at_least=seen.low), count)
    if not missed:
        return Number(seen, count)
    # The variance of the logarithm is 1 / landings + missed² / departures.
    widening, value = np.sqrt(1 + missed**2 * count / dwell.amount), seen.value * float(np.exp(missed))
    low, high = (float(value * (end / seen.value) ** widening) for end in (seen.low, seen.high))
    return Number(Estimate(value, low, high), count)


def _lifetime(tally: Tally, name: str) -> Number:
    terms, ended = tally[name].terms, tally[name].spans.ended
    estimate = mean_until_end(terms.exposure, terms.amount, terms.source)
    return Number(estimate, round(tally[name].amount), int(np.sum(ended == 0)))


def survival_of(tally: Tally, name: str) -> Survival:
    """A span whose start was missed has no known age, so it has no place on the curve. It does count for the mean."""
    spans = tally[name].spans
    known = spans[spans.begun > 0]
    return Survival.of(known.value, known.ended > 0, known.source, known.entry, known.step)


def _median_speed(tally: Tally, name: str) -> Number:
    return replace(_speed(tally, name), estimate=survival_of(tally, name).median())


def _median_lifetime(tally: Tally, name: str) -> Number:
    spans = tally[name].spans
    whole = int(np.sum(spans.begun * spans.ended))
    return Number(survival_of(tally, name).median() if whole >= ENOUGH else Estimate(), whole, len(spans) - whole)


def _plain(name: str, estimator: Estimator, dimension: Dimension, counted: str) -> Quantity:
    return Quantity(name, name, estimator, dimension, counted)


def _lifetimes(name: str, dimension: Dimension, counted: str) -> list[Quantity]:
    return [
        Quantity(f"mean {name}", name, _lifetime, dimension, counted),
        Quantity(f"median {name}", name, _median_lifetime, dimension, counted),
    ]


def _of_tips(end: str) -> list[Quantity]:
    return [
        *(_plain(f"{end}{phase} speed", _ratio, Dimension.SPEED, "phases") for phase in ("growth", "shrinkage")),
        *(_plain(f"{end}{event} frequency", _rate, Dimension.RATE, f"{event}s") for event in ("catastrophe", "rescue")),
        *_lifetimes(f"{end}growth lifetime", Dimension.TIME, "growths"),
    ]


def _of_partners(channel: str) -> list[Quantity]:
    shares = (f"share {which}with {channel}{how}" for which in ("", "of parked ") for how in ("", " by chance"))
    speeds = (f"speed {word} {channel}" for word in ("with", "without"))
    return [
        *(_plain(name, _share_of_tracks, Dimension.NONE, "tracks") for name in shares),
        *(Quantity(f"mean {name}", name, _speed, Dimension.SPEED, "runs") for name in speeds),
    ]


# The rows of statistics.csv, in their order.
SUMMARY = (
    *(_plain(f"flux {way}", _traffic, Dimension.RATE, "tracks") for way in WAYS),
    _plain("density", _traffic, Dimension.PER_LENGTH, "tracks"),
    _plain("share moving", _share_of_tracks, Dimension.NONE, "tracks"),
    _plain("share parked", _share_of_tracks, Dimension.NONE, "tracks"),
    _plain("share of time paused", _share_of_time, Dimension.NONE, "tracks"),
    Quantity("mean speed", "speed", _speed, Dimension.SPEED, "runs"),
    Quantity("median speed", "speed", _median_speed, Dimension.SPEED, "runs"),
    *(Quantity(f"mean speed {way}", f"speed {way}", _speed, Dimension.SPEED, "runs") for way in WAYS),
    *_lifetimes("run length", Dimension.LENGTH, "runs"),
    *_lifetimes("pause time", Dimension.TIME, "pauses"),
    _plain("diffusion coefficient", _ratio, Dimension.DIFFUSIVITY, "tracks"),
    _plain("landing rate", _landing_rate, Dimension.LANDING, "landings"),
    *_lifetimes("dwell time", Dimension.TIME, "tracks"),
    *_of_tips(""),
    *_of_tips("minus end "),
    *(_plain(f"flow speed{way}", _flow, Dimension.SPEED, "tiles") for way in ("", " forward", " backward")),
    _plain("comet length", _fitted, Dimension.LENGTH, "fits"),
    _plain("recovery half time", _fitted, Dimension.TIME, "fits"),
    *(
        _plain(name, partial(_fitted, positive=False), Dimension.NONE, "fits")
        for name in ("mobile fraction", "bleach depth")
    ),
    *(quantity for number in CHANNELS for quantity in _of_partners(f"channel {number}")),
)
QUANTITIES = {
    quantity.name: quantity
    for quantity in (
        *SUMMARY,
        _plain("flux", _traffic, Dimension.RATE, "tracks"),
        _plain("flow speed, either way", _flow, Dimension.SPEED, "tiles"),
        _plain("brightness", _ratio, Dimension.NONE, "frames"),
    )
}
