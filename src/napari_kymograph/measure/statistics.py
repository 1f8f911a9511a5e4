"""A kymograph's quantities as the rows of statistics.csv, and as distributions to plot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..results.verdict import Verdict, verdict_on
from .columns import Column, Row, unitless
from .intervals import ENOUGH, Survival
from .quantities import QUANTITIES, SUMMARY, Number, Quantity, survival_of
from .tables import Traced, remembered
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


def tally_of(field: Sequence[Traced]) -> Tally:
    """Where spots were sought on any curve, those without any count too."""
    sought = len(field) > 1 and any(one.names("spots") for one in field)
    return Tally.pooled(_tally(one, sought) for one in field)


@remembered
def _tally(traced: Traced, spots_sought: bool) -> Tally:
    return Tally.of(traced, spots_sought)


def around_event(tally: Tally, event: float) -> dict[str, Tally]:
    return {"before": tally.during(-np.inf, event), "after": tally.during(event, np.inf)}


def measured(field: Sequence[Traced], only_measured: bool = False) -> dict[Quantity, Number]:
    """Return the numbers of some curves together, and then those before and after the event, if one is marked.

    A file keeps the same rows for spots whatever they do. With `only_measured`, those that say nothing go.
    """
    tally, event = tally_of(field), field[0].settings.event
    numbers = {quantity: quantity.of(tally) for quantity in SUMMARY if quantity.sums in tally.sums}
    if event is not None:
        parts = around_event(tally, event)
        numbers |= {
            replace(quantity, name=f"{quantity.name} {when}"): quantity.of(part)
            for quantity in numbers
            if quantity.splits_in_time
            for when, part in parts.items()
        }
    if not only_measured:
        return numbers
    directed = tally["flux"].amount > 0
    return {one: number for one, number in numbers.items() if number.text() and (directed or "flux" not in one.name)}


def summary_rows(traced: Traced, only_measured: bool = False) -> list[Row]:
    """A row per quantity, or none without tracks."""
    return [unitless(traced.image.labels) | row for row in pooled_rows([traced], only_measured)]


def pooled_rows(field: Sequence[Traced], only_measured: bool = False) -> list[Row]:
    return [
        unitless(
            {"quantity": quantity.name, "value": number.estimate.value}
            | {"low": number.estimate.low, "high": number.estimate.high, "unit": unit_of(quantity, field[0])}
            | {"count": number.count, "counted": quantity.counted}
            | {"censored": "" if number.censored is None else number.censored, "note": number.note}
            | {"at_least": number.estimate.at_least, "verdict": verdict_of(field).in_brief}
        )
        for quantity, number in measured(field, only_measured).items()
    ]


def verdict_of(field: Sequence[Traced]) -> Verdict:
    return field[0].verdict if len(field) == 1 else verdict_on([one.result for one in field if one.result])


def distributions(traced: Traced, *more: Traced) -> list[Distribution]:
    """Those that apply to the tracks, or else the empty ones of runs."""
    tally, found = tally_of([traced, *more]), []
    for name in [name for name in _PLOTTED if len(tally[QUANTITIES[name].sums].spans)] or _OF_RUNS:
        quantity = QUANTITIES[name]
        mean = quantity.of(tally)
        survival = survival_of(tally, quantity.sums) if np.isfinite(mean.estimate.value) else None
        found.append(Distribution(quantity.sums, unit_of(quantity, traced), survival, mean, quantity.counted))
    return found
