"""How each frame's curve is cut into bins, and where those sit among the kymograph's columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.compiled import Array
from ..support.errors import MAX_BINS, MAX_CELLS, InputError
from .curve import Curve

_ANCHORS = {"start": 0.0, "centre": 0.5, "end": 1.0}
_ROUNDING = 1e-6  # of a bin, so that a whole number of bins does not gain one


@dataclass(frozen=True)
class Bins:
    """Equal bins along one curve; lengths in µm."""

    curve: Curve
    start: float
    size: float
    count: int
    first_column: int = 0

    @classmethod
    def along(cls, curve: Curve, size: float, extend: float, indent: float = 0.0) -> "Bins":
        """Bins on a grid whose column 0 starts at the arc length -(extend + indent)."""
        first = int(np.floor(indent / size + _ROUNDING))
        stop = int(np.ceil((indent + curve.length + 2 * extend) / size - _ROUNDING))
        return cls(curve, first * size - indent - extend, size, max(stop - first, 1), first)

    @property
    def centres(self) -> Array:
        return self.start + (np.arange(self.count) + 0.5) * self.size

    @property
    def points(self) -> Array:
        return self.curve.at(self.centres)

    @property
    def columns(self) -> slice:
        return slice(self.first_column, self.first_column + self.count)


@dataclass(frozen=True)
class Layout:
    """The bins of every row of a kymograph, with the curves' anchors in one column."""

    curves: list[Curve]
    bin_size: float
    extend: float
    align: str = "start"

    def __post_init__(self) -> None:
        columns = (self.longest + 2 * self.extend) / self.bin_size
        if columns > MAX_BINS or columns * len(self.curves) > MAX_CELLS:
            raise InputError(
                f"A bin size of {self.bin_size:g} µm gives {columns:.3g} bins in each of {len(self.curves)} frames; "
                f"the limits are {MAX_BINS:,} a frame and {MAX_CELLS:,} in all. Use larger bins or fewer frames."
            )

    @cached_property
    def longest(self) -> float:
        return max(curve.length for curve in self.curves)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.curves), max(1, int(np.ceil((self.longest + 2 * self.extend) / self.bin_size - _ROUNDING)))

    def indent(self, row: int) -> float:
        """How far to the right of the longest curve's start this row's curve starts, in µm."""
        return _ANCHORS[self.align] * (self.longest - self.curves[row].length)

    def bins(self, row: int) -> Bins:
        return Bins.along(self.curves[row], self.bin_size, self.extend, self.indent(row))
