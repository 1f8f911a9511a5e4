"""The steps in which a spot bleaches, by binary segmentation of its light under Schwarz's criterion."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...results.found import FoundTrack
from ...support.compiled import Array
from ...support.robust import robust_sd

_LEAST_ROWS = 3  # of a level
_LEAST_STEP = 0.45  # of the dimmest level, which is one dye's once the spot has bleached; less is flicker
_PENALTY = 3.0  # times the logarithm of the number of rows, in χ²
MOST_STEPS = 8  # more cannot be told from a smooth fading


def levels_of(light: Array, error: Array) -> Array:
    """Return the piecewise constant fit to each row."""
    seen = np.isfinite(light) & (error > 0)
    if seen.sum() < 2 * _LEAST_ROWS:
        return np.full(len(light), np.mean(light[seen]) if seen.any() else np.nan)
    values, errors = light[seen], error[seen]
    excess = max(robust_sd(np.diff(values) / np.hypot(errors[1:], errors[:-1])), 1.0)
    weights = (excess * errors) ** -2.0

    def edges_in(start: int, stop: int) -> list[int]:
        total, weight = np.cumsum((weights * values)[start:stop]), np.cumsum(weights[start:stop])
        cuts = np.arange(_LEAST_ROWS, stop - start - _LEAST_ROWS + 1)
        before, after = weight[cuts - 1], weight[-1] - weight[cuts - 1]
        gains = (total[cuts - 1] / before - (total[-1] - total[cuts - 1]) / after) ** 2 * before * after / weight[-1]
        if gains.max(initial=0) < _PENALTY * np.log(len(values)):
            return []
        cut = start + int(cuts[gains.argmax()])
        return [*edges_in(start, cut), cut, *edges_in(cut, stop)]

    edges = [0, *edges_in(0, len(values)), len(values)]
    while True:
        means = np.array([np.average(values[a:b], weights=weights[a:b]) for a, b in pairwise(edges)])
        steps = np.abs(np.diff(means))
        if not len(steps) or steps.min() > _LEAST_STEP * min(means.min(), np.median(steps)):
            return np.asarray(np.repeat(means, np.diff(edges))[(np.cumsum(seen) - 1).clip(0)])
        del edges[1 + int(steps.argmin())]


@lru_cache(4096)
def steps_of(track: FoundTrack, vanishes: bool) -> float:
    """Return the steps down less those up, with the last one if the spot `vanishes`. NaN if they cannot be counted."""
    count = vanishes - np.sign(np.diff(levels_of(track.intensities, track.intensity_errors))).sum()
    return float(count) if 0 <= count <= MOST_STEPS else np.nan
