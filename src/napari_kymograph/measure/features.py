"""The peaks and dips of a kymograph's rows, each with the surroundings that it stands out from."""

from dataclasses import dataclass

import numpy as np

from ..support.compiled import Array

_SKIRT = 0.15  # of its prominence; lower down, a feature has merged with its surroundings


@dataclass(frozen=True)
class Features:
    """One entry for each feature. Spans are (start, stop) in columns."""

    row: Array
    column: Array  # of its top
    sign: Array  # 1 for a peak, -1 for a dip
    prominence: Array  # how far one must descend from it to reach anything higher
    core: Array  # the span above half of that
    extent: Array  # the span above its skirt
    valleys: Array  # the span out to where the light is as high as the core's edge again


def find_features(values: Array, least: float) -> Features:
    """Those more prominent than `least`. NaN ends a row. Light at a row's end is a peak, but darkness is no dip."""
    known = np.isfinite(values)
    darkest = np.where(known, values, np.inf).min(axis=1, keepdims=True)
    darkest[np.isinf(darkest)] = 0
    padded = np.pad(np.where(known, values, darkest) - darkest, ((0, 0), (1, 1)))
    both = zip(_peaks(padded, least), _peaks(-padded, least), strict=True)
    row, column, prominence, *spans = (np.concatenate(pair) for pair in both)
    sign = np.where(padded[row, column] > padded[row, column - 1], 1, -1)
    return Features(row, column - 1, sign, prominence, *(np.clip(span - 1, 0, values.shape[1]) for span in spans))


def _peaks(values: Array, least: float) -> tuple[Array, ...]:
    """All rows at once, laid end to end with walls between. Importing scipy.signal would add 0.4 s to every run."""
    width = values.shape[1] + 2
    line, negated = (np.pad(v, ((0, 0), (1, 1)), constant_values=np.inf).ravel() for v in (values, -values))
    below, above = _Walk(line, width), _Walk(negated, width)
    top = 1 + np.flatnonzero((line[1:-1] > line[:-2]) & (line[1:-1] >= line[2:]) & np.isfinite(line[1:-1]))
    # Of two equal peaks the first counts as the higher.
    start, stop = below.left(top, np.nextafter(line[top], -np.inf)), below.right(top + 1, line[top])
    lowest = np.minimum.reduceat(line, np.column_stack([start, top + 1, top, stop]).ravel())
    prominence = line[top] - np.maximum(lowest[::4], lowest[2::4])
    top, prominence = top[prominence > least], prominence[prominence > least]
    half, skirt = line[top] - prominence / 2, line[top] - (1 - _SKIRT) * prominence
    core, extent = ((above.left(top, -level), above.right(top, -level)) for level in (half, skirt))
    valleys = below.left(core[0], half), below.right(core[1], half)
    origin = top // width * width + 1
    return (
        top // width,
        top - origin,
        prominence,
        *(np.column_stack(s) - origin[:, None] for s in (core, extent, valleys)),
    )


class _Walk:
    """How far values stay at or below a level, found in strides that halve."""

    def __init__(self, line: Array, longest: int) -> None:
        self.maxima = [line]  # over the 1, 2, 4, ... values from each on
        while (stride := 2 ** (len(self.maxima) - 1)) * 2 < longest:
            self.maxima.append(np.maximum(self.maxima[-1], np.r_[self.maxima[-1][stride:], np.full(stride, np.inf)]))

    def right(self, place: Array, level: Array) -> Array:
        for power in reversed(range(len(self.maxima))):
            place = place + 2**power * (self.maxima[power][place] <= level)
        return place

    def left(self, place: Array, level: Array) -> Array:
        for power in reversed(range(len(self.maxima))):
            place = place - 2**power * (self.maxima[power][np.maximum(place - 2**power, 0)] <= level)
        return place
