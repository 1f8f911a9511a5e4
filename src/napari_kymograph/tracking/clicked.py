"""The spot whose trace was clicked, however weak."""

from dataclasses import replace

import numpy as np

from ..support.compiled import Array
from .baseline import parked_objects
from .search import WINDOW, Search
from .spot import STEADY, Spot, running_level

_CLICK, _FORCED = 2.0, 1000.0  # how far a click may miss in σ, and the nats that make a path pass it
_STAYS = 2.0  # standard errors in one frame


def spot_through(search: Search, row: int, cell: float) -> Spot | None:
    """The best path that passes near a place, beside the known spots, whose heights are measured first."""
    rows, cells = search.baseline.shape
    if not (0 <= row < rows and 0 <= cell < cells):
        return None
    for spot in search.known:
        found = spot.measure(search.residual, search.precision)
        spot.heights = np.maximum(running_level(np.ascontiguousarray(found[:, 2]), 1 / found[:, 3], STEADY), 0)
        spot.draw(search.residual, -1)
    # The baseline holds all that stays, so no path would find it.
    for spot in parked_objects(replace(search.strip, light=search.residual + search.baseline), _STAYS, 0.0):
        reach = _CLICK * search.sigma + spot.shape.size / 2
        taken = any(
            one.first <= row < one.stop and abs(one.places[row - one.first] - cell) < reach for one in search.known
        )
        if abs(spot.places[0] - cell) < reach and not taken:
            search.spots.append(spot)
            search.update_baseline()
            search.polish()
            return spot
    window = slice(start := max(row - WINDOW, 0), row + WINDOW)
    match, norm = (
        search.matched((search.precision * search.residual)[window]),
        search.matched(search.precision[window], 2),
    )
    near = (
        slice(max(row - start - 2, 0), row - start + 3),
        slice(max(int(cell - _CLICK * search.sigma), 0), int(cell + _CLICK * search.sigma) + 2),
    )
    height = float(np.median((match / (norm + 1e-30))[near].max(axis=1)))
    if not height > 0:
        return None
    gain = search.gain(match, norm, height)
    plain = gain.copy()
    gain[row - start, near[1]] += _FORCED
    path, score = search.best_path(gain, search.steps[window])
    on = np.flatnonzero(path >= 0)
    if len(on) < 2 or score < _FORCED - 0.5 * search.birth:
        return None
    turns = np.r_[0, np.abs(np.diff(path[on], 2)) > search.sigma + 1, 0]
    worth, clicked = plain[on, path[on]] - 0.3 * search.birth * turns, row - start - int(on[0])
    on = on[
        clicked - _reach(worth[clicked::-1], search.birth / 2) : clicked + _reach(worth[clicked:], search.birth / 2) + 1
    ]
    if len(on) < 2:
        return None
    spot = Spot(start + int(on[0]), path[on].astype(float), np.full(len(on), height), search.template)
    for _ in range(3):
        search.fit(spot)
    return spot


def _reach(worth: Array, patience: float) -> int:
    """How many steps a path is worth following, before it has lost so much that what comes next is another trace."""
    total = np.cumsum(worth)
    lost = np.flatnonzero(np.maximum.accumulate(total) - total > patience)
    return int(total[: lost[0] if len(lost) else None].argmax())
