"""One spot through time: drawing it, and measuring it in a strip."""

from dataclasses import dataclass, field

import numpy as np

from ...support.compiled import Array, kernel
from ...support.smoothing import filtered

_RADIUS = 3.5  # in σ
_STEP = 2.0  # times the level; spots that cross add less, or for fewer rows


@dataclass(eq=False)
class Spot:
    """One spot through consecutive rows. Places are in cells, and heights are those of its peak."""

    first: int
    places: Array
    heights: Array
    width: float = 1.0  # over that of the others
    place_variances: Array = field(default_factory=lambda: np.empty(0))
    velocities: Array = field(default_factory=lambda: np.empty(0))  # into each row: the same in a run, 0 in a pause
    measured: Array = field(default_factory=lambda: np.empty((0, 4)))  # by each row alone; see `measure`
    evidence: float = 0.0  # nats
    doubtful: list[int] = field(default_factory=list)  # rows where it may have been taken for another

    @property
    def stop(self) -> int:
        return self.first + len(self.places)

    @property
    def rows(self) -> slice:
        return slice(self.first, self.stop)


def matched(values: Array, sigma: float, power: int = 1) -> Array:
    """Each row filtered with a spot's shape, or a power of it."""
    half = int(3 * sigma)
    return filtered(values, np.exp(-0.5 * power * (np.arange(-half, half + 1) / sigma) ** 2), -1)


@kernel
def draw(image: Array, first: int, places: Array, heights: Array, sigma: float, factor: float) -> None:
    for i in range(len(places)):
        for x in range(
            max(int(places[i] - _RADIUS * sigma) + 1, 0), min(int(places[i] + _RADIUS * sigma) + 1, image.shape[1])
        ):
            image[first + i, x] += factor * heights[i] * np.exp(-0.5 * ((x - places[i]) / sigma) ** 2)


@kernel
def measure(residual: Array, precision: Array, first: int, places: Array, heights: Array, sigma: float) -> Array:
    """With the spot's own light left in the residual, for each row: its place and height, each with its variance,
    then the slope and curvature of the likelihood in the logarithm of its width."""
    result = np.empty((len(places), 6))
    for i in range(len(places)):
        match = norm = pull = grip = spread = stiffness = 1e-30
        for x in range(
            max(int(places[i] - _RADIUS * sigma) + 1, 0), min(int(places[i] + _RADIUS * sigma) + 1, residual.shape[1])
        ):
            u, weight = (x - places[i]) / sigma, precision[first + i, x]
            shape = np.exp(-0.5 * u**2)
            left = residual[first + i, x] - heights[i] * shape
            match, norm = match + weight * shape * residual[first + i, x], norm + weight * shape**2
            slope, widening = heights[i] * shape * u / sigma, heights[i] * shape * (u**2 - 0.5)
            pull, grip = pull + weight * slope * left, grip + weight * slope**2
            spread, stiffness = spread + weight * widening * left, stiffness + weight * widening**2
        result[i, 0], result[i, 1] = places[i] + min(max(pull / grip, -sigma), sigma), min(1 / grip, 1e4)
        result[i, 2], result[i, 3], result[i, 4], result[i, 5] = (
            match / norm if norm > 1e-29 else 0.0,
            1 / norm,
            spread,
            stiffness,
        )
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


def nearest_others(spots: list[Spot], brighter: float) -> list[Array]:
    """For each spot in each of its rows, how far off the nearest other is that is at least `brighter` times as high."""
    return _nearest_greater(spots, [spot.heights for spot in spots], brighter)


def nearest_longer(spots: list[Spot], longer: float) -> list[Array]:
    """The same, for others that last at least `longer` times as long."""
    return _nearest_greater(spots, [np.full(len(spot.places), float(len(spot.places))) for spot in spots], longer)


def _nearest_greater(spots: list[Spot], sizes: list[Array], factor: float) -> list[Array]:
    if not spots:
        return []
    rows = np.concatenate([np.arange(spot.first, spot.stop) for spot in spots])
    places, heights = np.concatenate([spot.places for spot in spots]), np.concatenate(sizes)
    order, distances = np.lexsort((places, rows)), np.empty(len(rows))
    distances[order] = _nearest_others(rows[order], places[order], heights[order], factor)
    return np.split(distances, np.cumsum([len(spot.places) for spot in spots])[:-1])


@kernel
def _nearest_others(rows: Array, places: Array, heights: Array, brighter: float) -> Array:
    distances = np.full(len(rows), np.inf)
    for i in range(len(rows)):
        for way in (-1, 1):
            k = i + way
            while 0 <= k < len(rows) and rows[k] == rows[i] and heights[k] < brighter * heights[i]:
                k += way
            if 0 <= k < len(rows) and rows[k] == rows[i]:
                distances[i] = min(distances[i], abs(places[k] - places[i]))
    return distances
