"""A kymograph before deblurring, with its noise: what tracks are fitted to."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..support.compiled import Array

CELLS_PER_SIGMA = 2.0


@dataclass(frozen=True, eq=False)
class Strip:
    """Light without deblurring, as (frame, cell). `precision` is 0 where nothing was measured."""

    light: Array
    precision: Array
    times: Array  # in typical frame intervals
    sigma: float  # of a point's image, in cells
    beside: Array = field(default_factory=lambda: np.empty((0, 2)))  # (row, cell) of sources that pass by the curve

    def in_rows(self, rows: Array) -> "Strip":
        """The light of those rows alone, with their own times."""
        light, precision, times = self.light[rows], self.precision[rows], self.times[rows]
        return replace(self, light=light, precision=precision, times=times, beside=self.beside[:0])


@dataclass(frozen=True)
class Ruler:
    """A strip's cells, in µm from the start of the longest curve."""

    start: float  # of the first one's centre
    step: float
    count: int

    @classmethod
    def over(cls, start: float, stop: float, sigma: float) -> "Ruler":
        return cls(start, sigma / CELLS_PER_SIGMA, int((stop - start) / sigma * CELLS_PER_SIGMA) + 2)

    def lengths(self, cells: Array) -> Array:
        return self.start + cells * self.step
