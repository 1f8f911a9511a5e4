"""Additive sums: what was counted or measured, and the exposure in which it could have been seen."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..support.compiled import Array


class Term(NamedTuple):
    """One contribution to Σ amount / Σ exposure, spread evenly from `start` to `stop`.

    Terms with the same `source`, such as the runs of one track, are not independent.
    """

    source: int
    start: float
    stop: float
    amount: float = 0.0
    exposure: float = 0.0


class Span(NamedTuple):
    """An extent, such as a run's length, for a Kaplan-Meier curve. It belongs to the time at which it began."""

    source: int
    start: float
    value: float
    begun: bool = True  # its start was seen
    ended: bool = True  # its end was seen
    entry: float = 0.0  # one that is shorter than this would not have been found
    step: float = 0.0  # the value is rounded to this, as a dwell time is to whole frames


def _table(rows: Iterable[Sequence[float]], names: tuple[str, ...]) -> np.recarray:
    return np.array([tuple(row) for row in rows], [(name, float) for name in names]).view(np.recarray)


@dataclass(frozen=True, eq=False)
class Sums:
    """The terms and spans of one quantity, as tables with the fields of `Term` and `Span`."""

    terms: np.recarray = field(default_factory=lambda: _table([], Term._fields))
    spans: np.recarray = field(default_factory=lambda: _table([], Span._fields))

    @classmethod
    def of(cls, terms: Iterable[Term], spans: Iterable[Span] = ()) -> "Sums":
        return cls(_table(terms, Term._fields), _table(spans, Span._fields))

    @classmethod
    def pooled(cls, parts: Sequence["Sums"]) -> "Sums":
        """Add up parts whose sources are independent of each other."""
        terms, spans, first = [cls().terms], [cls().spans], 0.0
        for part in parts:
            for tables, table in ((terms, part.terms), (spans, part.spans)):
                tables.append(table.copy())
                tables[-1]["source"] += first
            first = 1 + max(first, terms[-1].source.max(initial=0), spans[-1].source.max(initial=0))
        return cls(np.concatenate(terms).view(np.recarray), np.concatenate(spans).view(np.recarray))

    @property
    def amount(self) -> float:
        return float(self.terms.amount.sum())

    @property
    def exposure(self) -> float:
        return float(self.terms.exposure.sum())

    def amounts_by_source(self) -> Array:
        """The total of each source that has any."""
        totals = np.bincount(self.terms.source.astype(int), self.terms.amount).astype(float)
        return np.asarray(totals[totals != 0])

    def during(self, start: float, stop: float) -> "Sums":
        """The part from `start` up to `stop`. Windows that tile the time add up to the whole."""
        terms = self.terms.copy()
        lengths = terms.stop - terms.start
        within = (start <= terms.start) & (terms.start < stop)
        terms.start, terms.stop = terms.start.clip(start, stop), terms.stop.clip(start, stop)
        shares = np.divide(terms.stop - terms.start, lengths, out=1.0 * within, where=lengths > 0)
        terms.amount, terms.exposure = terms.amount * shares, terms.exposure * shares
        began_within = (start <= self.spans.start) & (self.spans.start < stop)
        return Sums(terms[shares > 0].view(np.recarray), self.spans[began_within].view(np.recarray))
