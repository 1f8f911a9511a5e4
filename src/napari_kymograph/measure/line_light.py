"""Any kymograph, ours or not, as light with noise that tracks can be fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from ..results.kymograph import Kymograph
from ..results.strip import CELLS_PER_SIGMA, Strip
from ..support.compiled import Array
from ..support.errors import InputError
from ..support.robust import CLEAR_Z, robust_sd
from ..support.smoothing import blur, local_mean

_PEAKS = 300  # the highest, whose mean shape gives the spots' width
_LEAST_CELLS = 40  # a narrower picture is not binned
_WIDTH_BLUR, _WIDTH_ROUNDS, _NARROWEST = 0.75, 5, 0.7  # the last is a σ in columns
_WIDEST = 100  # columns
_SPOT_PER_SLOPE = 1.3  # a Gaussian's half width over that of its slope's outer side
_PLATEAU = 2.0  # times as wide as its edges
_PEAK_ROWS = 2.0
_EMPTY = 0.1  # share of the pixels at the lowest value
_LEAST_NOISE = 0.004  # of the range: a picture's rounding to 8 bits


@dataclass(frozen=True)
class LineLight:
    """A strip, and where its cells lie among the kymograph's columns."""

    strip: Strip
    first_column: float
    cell_columns: float
    cell_size: float  # what a cell is wide in the unit that the light is per
    inverted: bool = False  # it was dark on light
    ends: Array | None = None  # the column of a tracked curve's free end, in each row
    growth: int | None = None  # the way that a tip must grow, if the alignment says
    on_curve: tuple[int, int | None] = (0, None)  # the cells without the curve's extensions
    zero: float = 0.0  # what was subtracted from a picture's grey values

    @property
    def spot_width(self) -> float:
        """A spot's σ, in columns."""
        return self.strip.sigma * self.cell_columns

    def columns(self, cells: Array) -> Array:
        return self.first_column + cells * self.cell_columns

    def cells(self, columns: Array) -> Array:
        return (columns - self.first_column) / self.cell_columns

    def strip_of(self, other: "LineLight") -> Strip:
        """Another channel of the same kymograph on these cells, with the sign that it was stored with."""
        cells, known = (
            other.cells(self.columns(np.arange(self.strip.light.shape[1]))),
            np.arange(other.strip.light.shape[1]),
        )
        weighted, precision = (
            np.array([np.interp(cells, known, row, 0, 0) for row in values])
            for values in (other.strip.light * other.strip.precision, other.strip.precision)
        )
        return replace(self.strip, light=(-1) ** other.inverted * weighted / (precision + 1e-300), precision=precision)

    @classmethod
    def of(cls, kymograph: Kymograph) -> "LineLight":
        """A result that holds no strip is read off its NN, in grey values."""
        record, layout = kymograph.record, kymograph.layout
        if kymograph.strip is None:
            sigma = record.sigma_xy.value / kymograph.bin_size
            line = cls.of_image(kymograph.nn, dark_on_light=False, sigma=sigma, times=kymograph.times)
        else:
            strip, ruler = kymograph.strip
            line = cls(
                strip, float(kymograph.columns_at(np.array(ruler.start))), ruler.step / kymograph.bin_size, ruler.step
            )
        ends = line.cells(kymograph.columns_at(np.array([0, layout.longest]))).round().clip(0)
        line = replace(line, on_curve=(int(ends[0]), int(ends[1]) + 1))
        lengths, growth = np.array([curve.length for curve in layout.curves]), -1 if layout.align == "end" else 1
        if np.ptp(lengths) < record.sigma_xy.value:
            return line
        indents = np.array([layout.indent(row) for row in range(len(lengths))])
        tracked = record.geometry.value == "track"
        return replace(
            line, growth=growth, ends=kymograph.columns_at(indents + lengths * (growth > 0)) if tracked else None
        )

    @classmethod
    def of_image(
        cls, values: Array, dark_on_light: bool | None = None, sigma: float | None = None, times: Array | None = None
    ) -> "LineLight":
        """Time runs down. The polarity and a spot's σ in columns are estimated unless they are given.

        Columns of NaN at either side are no part of the picture.
        """
        values = np.asarray(values, dtype=float)
        seen = np.isfinite(values)
        if values.ndim != 2 or min(values.shape) < 2 or not seen.any():
            raise InputError(f"A kymograph needs rows and columns of numbers, but this has the shape {values.shape}.")
        zero = float(np.median(values[seen]))
        left, right = np.flatnonzero(seen.any(axis=0))[[0, -1]].tolist()
        values, seen = (
            np.where(seen, values - zero, 0)[:, left : right + 1],
            seen[:, left : right + 1],
        )
        if dark_on_light is None:
            low, high = np.quantile(blur(values, (0.7, 0.7))[seen], [0.01, 0.99])
            dark_on_light = bool(-low > 1.3 * high)
        values = -values if dark_on_light else values
        sigma = sigma or spot_width(values)
        noise = _noise(values, seen)
        step = max(min(sigma / CELLS_PER_SIGMA, values.shape[1] / _LEAST_CELLS), 1.0)
        count = int(np.ceil((values.shape[1] - 1) / step)) + 1
        first = (values.shape[1] - 1 - (count - 1) * step) / 2  # centred, so that a mirrored picture has the same cells
        shares = np.maximum(1 - np.abs((np.arange(values.shape[1])[:, None] - first) / step - np.arange(count)), 0)
        weight, precision = seen @ shares, seen / noise**2 @ shares
        clock = np.arange(len(values), dtype=float) if times is None else (times - times[0]) / np.median(np.diff(times))
        strip = Strip(
            values @ shares / (weight + 1e-30),
            precision,
            clock,
            float(np.hypot(sigma / step, 0.4 * (step > 1))),
        )
        return cls(strip, left + first, step, step, dark_on_light, zero=0.0 if dark_on_light else zero)


def checked_spot_width(typed: float | None) -> float | None:
    if typed is not None and not _NARROWEST / 2 <= typed <= _WIDEST:
        raise InputError(f"A spot's σ cannot be {typed:g} pixels. Give {_NARROWEST / 2} to {_WIDEST} (--spot-width).")
    return typed


def within(values: Array, stretch: tuple[float, float] | None) -> Array:
    """Return a picture with NaN outside a stretch, which is given by its first and last column."""
    if stretch is None:
        return values
    columns = np.arange(values.shape[1])
    if (inside := (columns >= min(stretch)) & (columns <= max(stretch))).sum() < 4:
        raise InputError(
            f"The stretch from {stretch[0]:g} to {stretch[1]:g} has hardly any of the picture, whose length is "
            f"{len(columns)} pixels. Give it in pixels along the filament (--stretch)."
        )
    return np.where(inside, values, np.nan)


def _noise(values: Array, seen: Array) -> Array:
    """In each column, from the change between rows. It is larger where the image is bright."""
    steps = np.diff(np.unique(values[seen]))
    darkest = values[seen].min()
    if len(steps) and np.mean(values[seen] == darkest) > _EMPTY and np.allclose(steps[:3], steps[0]):
        # Photons were counted. So few have a long tail, and only a variance that follows the light itself tames it.
        light = (values - darkest) * seen
        if 0.5 < np.var(np.diff(light, axis=0)) / (2 * steps[0] * light.mean()) < 2:
            return np.asarray(np.sqrt(steps[0] * (light.mean() + local_mean(light, (0, 1.2)))))
    changes = np.ma.masked_array(np.abs(np.diff(values, axis=0)), ~(seen[1:] & seen[:-1]))
    usual = 1.05 * float(np.ma.median(changes)) if changes.count() else 0.0
    own = 1.05 * np.ma.median(changes, axis=0).filled(0)
    width = (max(60 / len(values), 2.0),)  # enough columns for a steady median
    return np.maximum(local_mean(own, width), max(usual, _LEAST_NOISE * np.ptp(values), 1e-30))


def spot_width(values: Array) -> float:
    """Return the σ in columns of the sharpest features, which are the peaks of spots or the edges of larger bodies.

    Noise has sharp peaks too, so the picture is first blurred by a share of that σ, which is approached from above.
    """
    sigma = values.shape[1] / _LEAST_CELLS / _WIDTH_BLUR
    for _ in range(_WIDTH_ROUNDS):
        added = max(_WIDTH_BLUR * sigma, _NARROWEST)
        smooth = local_mean(values, (0, added))
        # A comet has a tail on one side. A spot's slope is narrower than the spot, on its inner side most of all.
        of_peaks = min(_half_widths(smooth))
        slopes = [np.gradient(smooth[:, ::way], axis=1) for way in (1, -1)]
        clear = np.median(np.abs(slopes[0]).max(axis=1)) > CLEAR_Z * robust_sd(np.diff(slopes[0], axis=0)) / np.sqrt(2)
        of_edges = _SPOT_PER_SLOPE * min(_half_widths(slope)[0] for slope in slopes)
        if not clear and of_peaks < _PLATEAU * of_edges:  # the slopes of faint spots are those of the noise
            of_edges = of_peaks
        sigma = float(np.sqrt(max((min(of_peaks, of_edges) / 1.177) ** 2 - added**2, _NARROWEST**2)))
    return sigma


def _half_widths(values: Array) -> list[float]:
    """Return the columns to the left and to the right in which the highest peaks fall to half of their height.

    A peak's height is judged with the rows around it, since noise makes peaks in single rows.
    """
    reach = min(max(40, values.shape[1] // 20), values.shape[1] // 2)
    rows, columns = np.nonzero((values[:, 1:-1] > values[:, :-2]) & (values[:, 1:-1] >= values[:, 2:]))
    heights = local_mean(values, (_PEAK_ROWS, 0))[rows, columns + 1]
    top = np.argsort(heights)[-max(min(_PEAKS, len(rows) // 10), 1) :]
    if not len(top):
        return [1.0, 1.0]
    # Where objects are few, most of those peaks are noise.
    top = top[heights[top] >= min(np.quantile(heights[top], 0.9) / 3, heights[top[-1]])]
    around = np.clip(columns[top, None] + 1 + np.arange(-reach, reach + 1), 0, values.shape[1] - 1)
    shape = np.median(values[rows[top, None], around] / (values[rows[top], columns[top] + 1, None] + 1e-30), axis=0)
    sides = (np.minimum.accumulate(side) for side in (shape[reach::-1], shape[reach:]))
    return [float(np.interp(-(1 + max(side[-1], 0)) / 2, -side, np.arange(len(side)))) for side in sides]
