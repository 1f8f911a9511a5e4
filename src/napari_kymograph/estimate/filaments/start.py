"""Which end of a line is its start. Each rule gives 1 to keep its direction, -1 to turn it, and 0 if it cannot tell."""

import numpy as np

from ...support.compiled import Array
from .runs import runs_on
from .views import Views, contrast_along, smoothed

_BRIGHTER = 1.15  # one end over the other
_NEARER = 0.1  # of the line's length
_MARKED = 0.5  # of the way from the marker channel's usual level to its brightest


def by_brightness(points: Array, views: Views) -> int:
    light = contrast_along(points, views.flat_mean[None], views.width)[0]
    first, last = (float(part.mean()) for part in np.array_split(light, min(3, len(light)))[:: min(3, len(light)) - 1])
    return int(first > _BRIGHTER * max(last, 0)) - int(last > _BRIGHTER * max(first, 0))


def by_nearness(points: Array, places: Array) -> int:
    if not len(places):
        return 0
    first, last = np.linalg.norm(points[[0, -1], None] - places, axis=2).min(axis=1)
    return int(np.sign(last - first)) * bool(abs(last - first) > _NEARER * np.linalg.norm(points[-1] - points[0]))


def marked_places(marker: Views) -> Array:
    """(y, x) of the pixels that are clearly lit."""
    image = smoothed(marker.flat_mean, 1.5)
    above = image - np.median(image)
    return np.argwhere(above > max(_MARKED * above.max(), 7 * np.median(np.abs(above))))


def by_traffic(points: Array, runs: Array, width: float) -> int:
    ways = np.sign(np.diff(runs_on(points, runs, width)))
    return int(np.sign(ways.sum())) * bool(abs(ways.sum()) > max(2, 0.1 * len(ways)))
