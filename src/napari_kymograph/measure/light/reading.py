"""The light along a path on a kymograph, with its standard error.

It is read off the strip and not off MAP. The strip has no background and no prior, its blur is known, and its errors
are independent, so that a fit to it has honest intervals.
"""

from dataclasses import dataclass

import numpy as np

from ...support.compiled import Array
from ...support.errors import InputError
from ...support.robust import CLEAR_Z
from ...support.smoothing import local_mean, vertex
from ...tracking.shape import Shape
from ..line_light import LineLight

_WINDOW_SIGMAS = 6.0  # to each side of a spot; the light there gives its local background


@dataclass(frozen=True)
class Series:
    """Light against time or against distance. Both are NaN where nothing was measured."""

    at: Array  # rows, or columns from a track
    light: Array
    error: Array

    def over(self, reference: "Series") -> "Series":
        """Return it divided by a reference with the same rows, which is first scaled to 1 at its start."""
        known = reference.light[np.isfinite(reference.light)]
        start = known[: max(len(known) // 10, 1)].mean() if len(known) else np.nan
        if not start > 0:
            raise InputError("The reference has no light, so it cannot correct for fading. Choose another stretch.")
        level = np.where(reference.light > 0, reference.light / start, np.nan)
        light = self.light / level
        return Series(self.at, light, np.hypot(self.error, light * reference.error / start) / level)


def in_band(line: LineLight, weights: Array) -> Series:
    """Return the mean density in each row, with a weight for each cell."""
    strip, seen = line.strip, line.strip.precision > 0
    variance = np.divide(1, strip.precision, out=np.zeros(seen.shape), where=seen)
    total = np.where((seen @ weights) > 0.5 * weights.sum(), seen @ weights, np.nan)
    light = ((strip.light + line.zero) * seen) @ weights / total
    return Series(np.arange(len(light)), light, np.sqrt(variance @ weights**2) / total)


def cells_between(line: LineLight, columns: tuple[float, float]) -> Array:
    """Return the share of each cell that lies between two columns."""
    (start, stop), cells = np.sort(line.cells(np.array(columns))), np.arange(line.strip.light.shape[1])
    return np.asarray((np.minimum(cells + 0.5, stop) - np.maximum(cells - 0.5, start)).clip(0))


def around(line: LineLight, rows: Array, columns: Array, offsets: Array) -> tuple[Array, Array]:
    """Return (row, offset) of the light at so many cells from a path, and of its precision."""
    strip = line.strip
    cells = line.cells(columns)[:, None] + offsets
    left = np.floor(cells).astype(int).clip(0, strip.light.shape[1] - 2)
    part, index = cells - left, rows[:, None]
    light = (1 - part) * strip.light[index, left] + part * strip.light[index, left + 1]
    precision = np.minimum(strip.precision[index, left], strip.precision[index, left + 1]) * ((part >= 0) & (part <= 1))
    return light, precision


def on_track(line: LineLight, rows: Array, columns: Array, size: float = 0.0) -> Series:
    """Return the whole light of a spot in each row, by least squares for its height and a level beneath it.

    `size` is a rod's length in columns.
    """
    shape = Shape(line.strip.sigma, size / line.cell_columns)
    half = int(_WINDOW_SIGMAS * shape.sigma + shape.size / 2)
    offsets = np.arange(-half, half + 1)
    light, precision = around(line, rows, columns, offsets)
    total = precision.sum(axis=1, keepdims=True) + 1e-300
    template = shape.at(offsets) - (precision @ shape.at(offsets))[:, None] / total
    information = np.where(precision[:, half] > 0, np.sum(precision * template**2, axis=1), np.nan)
    scale = shape.area * line.cell_size
    return Series(
        rows, scale * np.sum(precision * template * light, axis=1) / information, scale / np.sqrt(information)
    )


def peak_offset(line: LineLight, rows: Array, columns: Array) -> float | None:
    """Return the columns from a path to the peak of the mean light around it, if there is a clear one close by."""
    sigma = line.strip.sigma
    offsets = np.arange(-int(_WINDOW_SIGMAS * sigma), int(_WINDOW_SIGMAS * sigma) + 1)
    light, precision = around(line, rows, columns, offsets)
    if not (seen := precision.all(axis=1)).any():
        return None
    mean = local_mean(light[seen].mean(axis=0), (0.7 * sigma,))
    peak, error = int(mean.argmax()), np.sqrt(np.mean(1 / precision[seen]) / seen.sum())
    if mean[peak] - mean[[0, -1]].max() < CLEAR_Z * error or abs(offsets[peak]) > _WINDOW_SIGMAS / 2 * sigma:
        return None
    return float((offsets[peak] + vertex(mean, peak)) * line.cell_columns)
