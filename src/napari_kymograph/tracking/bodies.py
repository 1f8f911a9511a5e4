"""One body is one track, however lumpy it is.

Several shapes fit a real mitochondrion better than one, and the more so the brighter it is. So parts are joined by
how they move and by the light between them, and not by their likelihood.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ..results.strip import Strip
from ..support.compiled import Array
from ..support.robust import quantile
from ..support.smoothing import local_mean
from .spot import Spot
from .spots import Traffic

_TOGETHER_SHARE = 0.6  # of the lesser part's rows
_BRIDGE_SHARE = 0.7  # of the dimmer part's light, which a gap between two bodies falls below
_GAP_SIGMAS = 2.5  # the most that lies between two parts
_BODY_SIGMAS = 2.5  # two parts that are shorter than this together are two points


def bodies_of(traffic: Traffic, strip: Strip) -> list[Spot]:
    """Return the spots, with those joined that keep their distance and have no dark gap between them."""
    light = local_mean(strip.light - traffic.baseline, (1, 0.5 * strip.sigma))
    bodies = sorted(traffic.spots, key=lambda spot: -np.sum(np.sqrt(spot.heights * spot.shape.area)))
    apart: set[tuple[Spot, Spot]] = set()
    joining = True
    while joining:
        joining = False
        for main, part in combinations(bodies, 2):
            if (main, part) not in apart and _one_body(main, part, light, traffic.sigma):
                bodies = [_joined(main, part) if one is main else one for one in bodies if one is not part]
                joining = True
                break
            apart.add((main, part))
    return sorted(bodies, key=lambda spot: (spot.first, spot.places[0]))


def _one_body(main: Spot, part: Spot, light: Array, sigma: float) -> bool:
    sizes, needed = main.shape.size + part.shape.size, _TOGETHER_SHARE * len(part.places)
    first, stop = max(main.first, part.first), min(main.stop, part.stop)
    if stop - first < needed or sizes < _BODY_SIGMAS * main.shape.sigma:
        return False
    rows = np.arange(first, stop)
    own, other = (spot.places[rows - spot.first] for spot in (main, part))
    near = np.abs(other - own) < sizes / 2 + _GAP_SIGMAS * sigma
    if near.sum() < needed:
        return False
    near &= np.abs(other - own - quantile(other - own, 0.5)) < sigma + sizes / 4
    between = light[rows, np.linspace(own, other, 9).round().astype(int).clip(0, light.shape[1] - 1)]
    bridged = between.min(axis=0) > _BRIDGE_SHARE * between[[0, -1]].min(axis=0)
    return bool(np.sum(near & bridged) >= needed)


def _joined(main: Spot, part: Spot) -> Spot:
    """Return the main spot with the part's light. If the part lasts, it is also made long enough for both."""
    rows = np.arange(max(main.first, part.first), min(main.stop, part.stop))
    own, other = rows - main.first, rows - part.first
    edges = np.array([-main.shape.size, main.shape.size]) / 2
    if len(rows) > len(main.places) / 2:
        apart = float(np.median(part.places[other] - main.places[own]))
        edges = np.array([min(edges[0], apart - part.shape.size / 2), max(edges[1], apart + part.shape.size / 2)])
    shape = main.shape._replace(size=float(np.ptp(edges)), tail=0.0)
    measured, heights, scale = main.measured.copy(), main.heights.copy(), main.shape.area / shape.area
    measured[own, 2] += part.measured[other, 2] * part.shape.area / main.shape.area
    heights[own] += part.heights[other] * part.shape.area / main.shape.area
    measured = measured * [1, 1, scale, scale**2] + [edges.mean(), 0, 0, 0]
    return replace(main, places=main.places + edges.mean(), heights=heights * scale, shape=shape, measured=measured)
