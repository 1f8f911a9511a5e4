"""Spots of a search that are no objects of their own: parts of a larger one, copies, and the lattice's speckles."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ..support.robust import quantile, robust_sd
from .search import BAND, Search
from .splitting import SHORTEST
from .spot import nearest_longer

_OUTLASTS = 3.0  # times as many rows
_SPECKLE, _JOURNEY = 0.2, 12.0  # share of the usual height, and σ; dimmer and shorter is label on the lattice
_STREAK = 3.5  # standard errors in one frame
_PART_WORTH, _PART_SHARE = 1.0, 0.15  # nats a row that any part gains by chance, and share of its evidence by misfit
_ALONGSIDE = (5.0, 1.0)  # in σ: the most that two parts of one object lie apart, and that this varies


def merge_parts(search: Search) -> None:
    """Two spots that keep side by side are one rod or comet, if that explains their light as well."""
    spots = sorted(search.spots, key=lambda spot: -spot.evidence)
    for main, part in combinations(spots, 2):
        first, stop = max(main.first, part.first), min(main.stop, part.stop)
        if stop - first < max(0.6 * len(part.places), SHORTEST):
            continue
        apart = (
            part.places[first - part.first : stop - part.first] - main.places[first - main.first : stop - main.first]
        )
        reach = _ALONGSIDE[0] * search.sigma + (main.shape.size + part.shape.size) / 2 + 2 * abs(main.shape.tail)
        if np.count_nonzero(np.abs(apart) <= reach) < len(apart) / 2:
            continue
        if main not in search.spots or part not in search.spots:
            continue
        if robust_sd(apart - quantile(apart, 0.5)) > _ALONGSIDE[1] * search.sigma:
            continue
        rows = slice(min(main.first, part.first), max(main.stop, part.stop))
        before, whole = search.residual[rows].copy(), replace(main)
        main.draw(search.residual, 1)
        part.draw(search.residual, 1)
        for _ in range(2):
            search.reshape(whole)
            search.fit(whole)
        whole.draw(search.residual, -1)
        changed = (after := search.residual[rows]) != before
        loss = np.sum(search.precision[rows][changed] * (after[changed] ** 2 - before[changed] ** 2)) / 2
        if loss < search.birth + max(_PART_WORTH * len(part.places), _PART_SHARE * part.evidence):
            search.spots = [whole if spot is main else spot for spot in search.spots if spot is not part]
        else:
            search.residual[rows] = before


def drop_duplicates(search: Search) -> None:
    """One that lies on a much longer track for all of its life is that spot, brighter or larger for a while."""
    reach = (2.2 if search.flickers else 1.0) * search.sigma
    for spot, away in zip(search.spots[:], nearest_longer(search.spots, _OUTLASTS), strict=True):
        if np.mean(away < reach) > 0.8:
            search.drop(spot)


def drop_speckles(search: Search) -> int:
    """Drop those that are far dimmer than usual and get nowhere, and return their number."""
    before = len(search.spots)
    movers = [spot for spot in search.spots if np.ptp(spot.places) > BAND * search.sigma] or search.spots
    heights = np.sort(np.concatenate([np.zeros(1), *(spot.heights for spot in movers)]))
    usual = heights[np.searchsorted(heights.cumsum(), heights.sum() / 2)]  # half of the light is in higher ones
    for spot in search.spots[:]:
        # Compression leaves noise in streaks, which a path can follow for a long way.
        streak = np.median(spot.heights / np.sqrt(spot.measured[:, 3])) < _STREAK
        if np.median(spot.heights) < _SPECKLE * usual and (streak or np.ptp(spot.places) < _JOURNEY * search.sigma):
            search.drop(spot)
    return before - len(search.spots)
