"""A kymograph's quantities as the rows of statistics.csv, and as distributions to plot."""

from dataclasses import dataclass

import numpy as np

from .columns import Column, Row, unitless
from .intervals import ENOUGH, Survival
from .quantities import QUANTITIES, SUMMARY, Number, Quantity, survival_of
from .tables import Traced
from .tally import Tally

_OF_RUNS = ("mean speed", "mean run length", "mean pause time")
_PLOTTED = (*_OF_RUNS, "mean dwell time", "flow speed, either way", "mean growth lifetime")


@dataclass(frozen=True)
class Distribution:
    name: str
    unit: str
    survival: Survival | None  # None where the mean is only a bound
    mean: Number
    counted: str

    @property
    def enough(self) -> bool:
        """Whether it has a band."""
        return self.survival is not None and self.survival.groups >= ENOUGH and self.mean.firm


def unit_of(quantity: Quantity, traced: Traced) -> str:
    return Column.of("", quantity.dimension, traced.image.units).unit


def measured(traced: Traced, only_measured: bool = False) -> dict[Quantity, Number]:
    """A file keeps the same rows for spots whatever they do. With `only_measured`, those that say nothing go."""
    tally = Tally.of(traced)
    numbers = {quantity: quantity.of(tally) for quantity in SUMMARY if quantity.sums in tally.sums}
    if not only_measured:
        return numbers
    directed = tally["flux"].amount > 0
    return {one: number for one, number in numbers.items() if number.text() and (directed or "flux" not in one.name)}


def summary_rows(traced: Traced, only_measured: bool = False) -> list[Row]:
    """A row per quantity, or none without tracks."""
    return [
        unitless(
            traced.image.labels
            | {"quantity": quantity.name, "value": number.estimate.value}
            | {"low": number.estimate.low, "high": number.estimate.high, "unit": unit_of(quantity, traced)}
            | {"count": number.count, "counted": quantity.counted}
            | {"censored": "" if number.censored is None else number.censored, "note": number.note}
            | {"at_least": number.estimate.at_least, "verdict": traced.verdict.in_brief}
        )
        for quantity, number in measured(traced, only_measured).items()
    ]


def distributions(traced: Traced) -> list[Distribution]:
    """Those that apply to the tracks, or else the empty ones of runs."""
    tally, found = Tally.of(traced), []
    for name in [name for name in _PLOTTED if len(tally[QUANTITIES[name].sums].spans)] or _OF_RUNS:
        quantity = QUANTITIES[name]
        mean = quantity.of(tally)
        survival = survival_of(tally, quantity.sums) if np.isfinite(mean.estimate.value) else None
        found.append(Distribution(quantity.sums, unit_of(quantity, traced), survival, mean, quantity.counted))
    return found
