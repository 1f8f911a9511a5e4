"""One spot through time: drawing it, and measuring it in a strip."""

from dataclasses import dataclass, field

import numpy as np

from ..support.compiled import Array, kernel
from ..support.robust import quantile
from ..support.smoothing import filtered
from .shape import SAMPLES, Shape

STEADY = 10  # rows to each side, over which a spot's brightness is taken to hold
_LONGEST_STEP = 2.0  # cells
_PROFILE_ROWS, _PROFILE_REACH = 24, 12.0  # the latter in σ
_STEP = 2.0  # times the level; spots that cross add less, or for fewer rows


@dataclass(eq=False)
class Spot:
    """One spot through consecutive rows. Places are in cells, and heights are those of its peak."""

    first: int
    places: Array
    heights: Array
    shape: Shape
    lit: Array | bool = True  # in each row; a blinking spot keeps its height while it is dark
    place_variances: Array = field(default_factory=lambda: np.empty(0))
    velocities: Array = field(default_factory=lambda: np.empty(0))  # into each row: the same in a run, 0 in a pause
    diffusing: Array = field(default_factory=lambda: np.empty(0, bool))  # into each row
    measured: Array = field(default_factory=lambda: np.empty((0, 4)))  # by each row alone; see `measure`
    own_size: float | None = None  # as its own light suggests, however unsure
    gains: Array = field(default_factory=lambda: np.empty(0))  # nats in each row, for there being a spot
    doubtful: list[int] = field(default_factory=list)  # rows where it may have been taken for another

    @property
    def stop(self) -> int:
        return self.first + len(self.places)

    @property
    def evidence(self) -> float:
        return float(self.gains.sum())

    @property
    def rows(self) -> slice:
        return slice(self.first, self.stop)

    def draw(self, image: Array, factor: float) -> None:
        _draw(image, self.first, self.places, factor * self.heights * self.lit, self.shape.table)

    def measure(self, residual: Array, precision: Array) -> Array:
        """With the spot's own light in the residual, for each row: its place and height, each with its variance."""
        return _measure(residual, precision, self.first, self.places, self.heights, self.shape.table)

    def profile(self, residual: Array, precision: Array) -> tuple[Array, float]:
        """The median light around it over its height, which others that pass do not change; and the error of that."""
        rows = np.flatnonzero(np.broadcast_to(self.lit, len(self.places)))
        rows = rows[:: max(len(rows) // _PROFILE_ROWS, 1)] if len(rows) else np.zeros(1, int)
        half = int(self.shape.size * 0.75 + _PROFILE_REACH * self.shape.sigma)
        offsets = np.arange(-half, half + 1)
        cells = self.places[rows, None] + offsets
        left = np.clip(cells, 0, residual.shape[1] - 1.001)
        column = left.astype(int)
        index, part = (self.first + rows[:, None]) * residual.shape[1] + column, left - column
        before, after = precision.take(index) * (1 - part), precision.take(index + 1) * part
        values = (residual.take(index) * before + residual.take(index + 1) * after) / (before + after + 1e-300)
        values = np.where(
            (cells == left) & (before + after > 0), values / self.heights[rows, None], self.shape.at(offsets)
        )
        information = self.heights[rows] ** 2 @ precision.take(index[:, half])
        return quantile(values, 0.5, axis=0), float(1.25 / np.sqrt(information + 1e-9))


def matched(values: Array, shape: Shape, power: int = 1) -> Array:
    """Each row filtered with a symmetric shape, or a power of it."""
    half = int(shape.reach - shape.sigma / 2)
    return filtered(values, shape.at(np.arange(-half, half + 1)) ** power, -1)


@kernel
def _draw(image: Array, first: int, places: Array, heights: Array, table: Array) -> None:
    middle = len(table) // 2
    reach = (middle - 2) / SAMPLES
    for i in range(len(places)):
        for x in range(max(int(places[i] - reach) + 1, 0), min(int(places[i] + reach) + 1, image.shape[1])):
            entry = min(max((x - places[i]) * SAMPLES + middle, 0.0), len(table) - 2.0)
            k = int(entry)
            image[first + i, x] += heights[i] * (table[k] + (entry - k) * (table[k + 1] - table[k]))


@kernel
def _measure(residual: Array, precision: Array, first: int, places: Array, heights: Array, table: Array) -> Array:
    result, middle = np.empty((len(places), 4)), len(table) // 2
    reach = (middle - 2) / SAMPLES
    for i in range(len(places)):
        match = norm = score = information = 1e-30
        for x in range(max(int(places[i] - reach) + 1, 0), min(int(places[i] + reach) + 1, residual.shape[1])):
            entry = min(max((x - places[i]) * SAMPLES + middle, 0.0), len(table) - 2.0)
            k, weight, light = int(entry), precision[first + i, x], residual[first + i, x]
            shape = table[k] + (entry - k) * (table[k + 1] - table[k])
            slope = heights[i] * (table[k] - table[k + 1]) * SAMPLES
            match, norm = match + weight * shape * light, norm + weight * shape**2
            score, information = score + weight * slope * (light - heights[i] * shape), information + weight * slope**2
        result[i, 0] = places[i] + min(max(score / information, -_LONGEST_STEP), _LONGEST_STEP)
        result[i, 1], result[i, 2], result[i, 3] = min(1 / information, 1e4), match / norm * (norm > 1e-29), 1 / norm
    return result


@kernel
def running_level(values: Array, weights: Array, half: int) -> Array:
    """A weighted mean over a window, in which values far from its middle count for little. It keeps a step."""
    result = np.empty(len(values))
    for i in range(len(values)):
        start = max(min(i - half, len(values) - 2 * half - 1), 0)
        level, scale = 0.0, np.inf
        for _ in range(5):
            total, weight = 0.0, 1e-300
            for k in range(start, min(start + 2 * half + 1, len(values))):
                share = weights[k] / np.sqrt(1 + ((values[k] - level) / scale) ** 2)
                total, weight = total + share * values[k], weight + share
            level = total / weight
            scale = 0.08 * abs(level) + 0.5 / np.sqrt(weights[i] + 1e-300)
        # Dim rows weigh more, so beside a dim stretch the mean would put out a bright one.
        first, clear, total = max(min(i - 3, len(values) - 7), 0), 0, 0.0
        for k in range(first, min(first + 7, len(values))):
            if values[k] > _STEP * level + 3 / np.sqrt(weights[k] + 1e-300):
                clear, total = clear + 1, total + values[k]
        result[i] = total / clear if clear >= 4 and values[i] > _STEP * level else level
    return result


def nearest_others(spots: list[Spot], brighter: float, to_body: bool = True) -> list[Array]:
    """For each spot in each of its rows, how far off the nearest other is that is at least `brighter` times as high."""
    return _nearest_greater(spots, [spot.heights for spot in spots], brighter, to_body)


def nearest_longer(spots: list[Spot], longer: float) -> list[Array]:
    """The same, for others that last at least `longer` times as long."""
    return _nearest_greater(spots, [np.full(len(spot.places), float(len(spot.places))) for spot in spots], longer, True)


def _nearest_greater(spots: list[Spot], values: list[Array], factor: float, to_body: bool) -> list[Array]:
    if not spots:
        return []
    rows, lengths = np.concatenate([np.arange(s.first, s.stop) for s in spots]), [len(s.places) for s in spots]
    halves = np.repeat([(s.shape.size + abs(s.shape.tail)) / 2 * to_body for s in spots], lengths)
    middles = np.concatenate([s.places + s.shape.tail / 2 * to_body for s in spots])
    order, distances = np.argsort(rows, kind="stable"), np.empty(len(rows))
    distances[order] = _nearest(rows[order], middles[order], halves[order], np.concatenate(values)[order], factor)
    return np.split(distances, np.cumsum(lengths)[:-1])


@kernel
def _nearest(rows: Array, middles: Array, halves: Array, values: Array, factor: float) -> Array:
    distances, start = np.full(len(rows), np.inf), 0
    for i in range(len(rows)):
        start = start if rows[start] == rows[i] else i
        for k in range(start, len(rows)):
            if rows[k] != rows[i]:
                break
            if k != i and values[k] >= factor * values[i]:
                distances[i] = min(distances[i], max(abs(middles[k] - middles[i]) - halves[k], 0.0) + 0.4 * halves[i])
    return distances
