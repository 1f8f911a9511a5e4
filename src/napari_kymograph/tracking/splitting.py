"""Where one path is several spots: a path search follows light, and may hop from one spot to the next."""

from itertools import pairwise

import numpy as np

from ..results.strip import Strip
from ..support.compiled import Array
from ..support.stretches import stretches_of
from .kalman import LIGHT_VARIANCE, PLACE_VARIANCE, MotionParameters
from .linking import CUT_WINDOW, END_ZONE, detections, track_cost
from .spot import Spot

SHORTEST = 3  # rows
_DASH = 6  # rows; a briefer run may be a hop
_WORTH = 1.0  # nats that a cut must save, so that linking does not undo it


def pieces(spot: Spot, strip: Strip, sigma: float, motion: MotionParameters, learnt: bool) -> list[Spot]:
    """The spot itself if it is one. Hops are judged only once the `motion` has been `learnt`."""
    cuts = _bounces(spot, strip, sigma) + _outside(spot, strip)
    if learnt:
        cuts += _hops(spot, strip.times, sigma, motion)
    if not cuts:
        return [spot]
    bounds = [(a, b) for a, b in pairwise([0, *sorted(set(cuts)), len(spot.places)]) if b - a >= SHORTEST]
    return [Spot(spot.first + a, spot.places[a:b], spot.heights[a:b], spot.shape) for a, b in bounds]


def _hops(spot: Spot, times: Array, sigma: float, motion: MotionParameters) -> list[int]:
    """Changes of motion, brief runs and dark gaps, where one spot's end and another's start are the likelier story."""
    changes = (np.flatnonzero(np.diff(spot.velocities[1:])) + 2).tolist()
    options = {(row, row) for row in changes} | {(a, b - 1) for a, b in pairwise(changes) if b - a <= _DASH}
    options |= set(stretches_of(~np.atleast_1d(spot.lit)))
    if not options:
        return []
    table = detections([spot], times, sigma)[0]
    # What a row adds to a track's cost if it lies just where it is expected.
    least = 0.5 * np.log(2 * np.pi * table[:, PLACE_VARIANCE] * (table[:, LIGHT_VARIANCE] + motion.flicker**2))

    def saving(start: int, stop: int) -> float:
        first, last = max(start - CUT_WINDOW, 0), stop + CUT_WINDOW
        whole = track_cost(table[first:last], motion) - least[start:stop].sum()
        apart = track_cost(table[first:start], motion) + track_cost(table[stop:last], motion)
        # Light that is left out may be a spot of its own, too brief for a track.
        return float(whole - apart - min(spot.gains[start:stop].sum(), motion.birth_cost))

    cuts: list[int] = []
    for saved, start, stop in sorted(((saving(*one), *one) for one in options), reverse=True):
        if saved > _WORTH and not any(start - SHORTEST < row < stop + SHORTEST for row in cuts):
            cuts += range(start, stop + 1)
    return cuts


def _outside(spot: Spot, strip: Strip) -> list[int]:
    """A spot has left once only its flank shows."""
    last, reach = strip.light.shape[1] - 1, spot.shape.size / 2 + abs(spot.shape.tail) + 1
    rows = np.flatnonzero((spot.places < -reach) | (spot.places > last + reach))
    return [*rows.tolist(), *(rows + 1).tolist()]


def _bounces(spot: Spot, strip: Strip, sigma: float) -> list[int]:
    """A run out to the curve's end and straight back is two spots."""
    last, reach, cuts = strip.light.shape[1] - 1, END_ZONE * strip.sigma, []
    for depth in (spot.places, last - spot.places):
        row = int(depth.argmin())
        around = [max(row - 2 * SHORTEST, 0), min(row + 2 * SHORTEST, len(depth) - 1)]
        if depth[row] < reach and depth[around].min() > depth[row] + 2 * sigma and spot.diffusing.mean() < 0.3:
            cuts.append(row)
    return cuts
