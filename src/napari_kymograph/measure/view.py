"""Where and when a kymograph shows its curve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.compiled import Array
from .tables import Traced


@dataclass(frozen=True, eq=False)
class View:
    ends: Array  # (row, 2): the columns between which the curve is seen, which are equal where it is not
    times: Array
    column_size: float

    @classmethod
    def of(cls, traced: Traced) -> "View":
        seen = np.isfinite(traced.image.values)
        ends = np.column_stack([seen.argmax(axis=1), seen.shape[1] - seen[:, ::-1].argmax(axis=1)]) - 0.5
        if (result := traced.result) is not None:
            layout = result.layout
            drawn = [(layout.indent(row), layout.indent(row) + one.length) for row, one in enumerate(layout.curves)]
            ends = np.clip(result.columns_at(np.array(drawn)), ends[:, :1], ends[:, 1:])
        return cls(ends * np.any(seen, axis=1, keepdims=True), traced.image.times, traced.image.column_size)

    @cached_property
    def lengths(self) -> Array:
        """The length of curve that each row shows."""
        return np.asarray(np.diff(self.ends)[:, 0] * self.column_size)

    @cached_property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0

    @cached_property
    def _unseen(self) -> Array:
        return np.r_[-1, np.flatnonzero(self.lengths <= 0), len(self.lengths)]

    def rows_beyond(self, row: float, outwards: int) -> float:
        """How many rows are seen without a break after `row` (`outwards` is 1) or before it (−1)."""
        ahead = outwards * (self._unseen - row)
        return float(ahead[ahead > -0.5].min(initial=len(self.times) * (ahead.max() > -0.5))) - 1

    @cached_property
    def step_lengths(self) -> Array:
        """The mean length in view during each step from a row to the next."""
        seen = np.flatnonzero(self.lengths > 0)
        steps = np.arange(len(self.times) - 1)
        filming = (steps >= seen.min(initial=len(steps))) & (steps < seen.max(initial=0))
        return np.asarray(filming * (self.lengths[:-1] + self.lengths[1:]) / 2)

    @cached_property
    def _time_in_view(self) -> Array:
        seen = 1.0 * (self.lengths > 0)
        return np.r_[0, np.cumsum(np.diff(self.times) * (self.step_lengths > 0) * (seen[:-1] + seen[1:]) / 2)]

    def share_in_view(self, start: float, stop: float) -> float:
        """The share of that time which `step_lengths` covers. It is under 1 where a track bridges blank frames."""
        return float(np.ptp(np.interp([start, stop], self.times, self._time_in_view)) / (stop - start))
