"""Speed and flux against time, as the same sums in windows of time."""

from itertools import pairwise

import numpy as np

from ..support.compiled import Array
from .columns import Column, Dimension, Row, unitless
from .quantities import QUANTITIES, Number, Quantity
from .statistics import tally_of
from .tables import Traced, remembered
from .tally import Tally

_AGAINST_TIME = ("flow speed", "mean speed", "flux", "growth speed")
_WINDOWS, _LEAST_ROWS = 12, 5


@remembered
def time_course(traced: Traced, *more: Traced) -> tuple[Array, dict[Quantity, list[Number]]]:
    """Return the edges of the windows in time, and each quantity that was measured, in each window."""
    tally, times = tally_of([traced, *more]), traced.image.times
    if traced.names("flow"):  # as long as the usual tile
        count = round(len(times) / np.median([len(traced.path(name)[0]) for name in traced.names("flow")]))
    else:
        count = min(_WINDOWS, len(times) // _LEAST_ROWS)
    edges = traced.image.time_at(np.linspace(0, len(times), max(count, 1) + 1).astype(int) - 0.5)
    quantities = [one for name in _AGAINST_TIME if tally[(one := QUANTITIES[name]).sums].amount]
    used = Tally({one.sums: tally[one.sums] for one in quantities})
    windows = [used.during(start, stop) for start, stop in pairwise(edges)]
    return edges, {quantity: [quantity.of(window) for window in windows] for quantity in quantities}


def time_course_rows(traced: Traced, *more: Traced) -> list[Row]:
    edges, course = time_course(traced, *more)
    units, rows = traced.image.units, []
    for window, (start, stop) in enumerate(pairwise(edges.tolist())):
        row = {Column.of(name, Dimension.TIME, units): time for name, time in (("start", start), ("stop", stop))}
        for quantity, numbers in course.items():
            name, estimate = quantity.name.replace(" ", "_"), numbers[window].estimate
            for suffix, value in (("", estimate.value), ("_low", estimate.low), ("_high", estimate.high)):
                row[Column.of(name + suffix, quantity.dimension, units)] = value
        rows.append(row if more else unitless(traced.image.labels) | row)
    return rows if course else []
