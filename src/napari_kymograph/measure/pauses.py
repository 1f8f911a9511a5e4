"""A found spot's path as straight runs, level pauses and stretches of diffusion."""

from itertools import groupby, pairwise

import numpy as np

from ..support.compiled import Array
from ..support.stretches import stretches_of

_LEAST_RUN = 1.0  # in σ; a shorter run is part of a pause
_STRAYS = 1.5  # in σ, the most that a spot lies beside its straight piece
_CREEP = 0.2  # of the speed at which the spot covers most of its way, or of half that of all spots
_BY_CHANCE = 2.5  # standard deviations of where wandering leads
_ROAMS = 8.0  # in σ, the widest that a pause is
_FAR = 5.0  # in σ; what leads so far is transport, however slow, and so is what leads a rod's own length


def vertices_of(
    places: Array,
    velocities: Array,
    diffusing: list[tuple[int, int]],
    sigma: float,
    wander: float,
    usual: float = 0.0,
    size: float = 0.0,
) -> Array:
    """(row, cell) of each change. A pause's two have the same cell.

    `wander` is in σ per √frame, and the `usual` speed of all spots in σ per frame. `size` is a rod's, in cells.
    """
    bounds, parts = [0, *np.ravel(diffusing).astype(int).tolist(), len(places) - 1], []
    for number, (first, last) in enumerate(pairwise(bounds)):
        rows = np.arange(first, last + 1)
        if number % 2:
            parts.append(np.column_stack([rows, places[rows]])[int(first > 0) : len(rows) - (last < bounds[-1])])
        elif last > first or not diffusing:
            parts.append(
                _runs_and_pauses(places[rows], velocities[rows], sigma, wander, usual, size) + np.array([first, 0])
            )
    return np.concatenate(parts)


def _runs_and_pauses(cells: Array, velocities: Array, sigma: float, wander: float, usual: float, size: float) -> Array:
    places = cells / sigma
    corners, paused = _pieces(places, velocities)
    rows, moves = np.diff(corners), np.diff(places[corners])
    resting = paused | _creeping(rows, moves * ~paused, usual)
    resting |= _aimless(rows, moves * ~resting, wander)
    for start, stop in stretches_of(resting):
        part = places[corners[start] : corners[stop] + 1]
        if abs(part[-1] - part[0]) > max(_FAR, size / sigma) or np.ptp(part) > max(_ROAMS, size / sigma):
            resting[start:stop] = False if _steady(part, wander) else paused[start:stop]
    return _levelled(cells, corners, resting)


def _pieces(places: Array, velocities: Array) -> tuple[Array, Array]:
    """The rows where straight pieces meet, and in which of them the spot stays in one place."""
    changes = np.flatnonzero(np.diff(velocities[1:])) + 1

    def pieces(start: int, stop: int, rests: bool) -> list[tuple[int, bool]]:
        part, move = places[start : stop + 1], abs(places[stop] - places[start])
        rests = rests or move < _LEAST_RUN * (1 if stop - start < 8 else 0.5)
        if rests and np.abs(part - part.mean()).max() < _STRAYS:
            return [(stop, True)]
        away = np.abs(part - np.linspace(part[0], part[-1], len(part)))
        if away.max() < _STRAYS * (0.5 if rests else 1):
            return [(stop, False)]
        cut = start + int(away.argmax())
        return pieces(start, cut, rests) + pieces(cut, stop, rests)

    found = [one for a, b in pairwise([0, *changes, len(places) - 1]) for one in pieces(a, b, velocities[b] == 0)]
    corners, paused, since = np.array([0, *(stop for stop, _ in found)]), np.array([rests for _, rests in found]), 0
    for i, stop in enumerate(corners[1:]):  # pauses in a row are one, so they must be in one place
        part = places[since : stop + 1]
        if paused[i] and since < corners[i] and np.abs(part - part.mean()).max() > _STRAYS:
            paused[i] = False
        since = since if paused[i] else stop
    return corners, paused


def transport_speed(rows: Array, moves: Array) -> float:
    """Half of the distance is covered faster than this."""
    if not np.any(moves):
        return 0.0
    return float(np.quantile(np.abs(moves) / np.maximum(rows, 1), 0.5, weights=np.abs(moves), method="inverted_cdf"))


def _creeping(rows: Array, moves: Array, usual: float) -> Array:
    """Cargo that has stopped still drifts. Counted as running, that long time would swamp its speed."""
    return np.asarray(np.abs(moves) / np.maximum(rows, 1) < _CREEP * max(transport_speed(rows, moves), usual / 2))


def _aimless(rows: Array, moves: Array, wander: float) -> Array:
    """The pieces of runs that lead no further than the spots wander in that time."""
    aimless = np.zeros(len(rows), bool)
    for _, pieces in groupby(range(len(rows)), lambda i: np.sign(moves[i])):
        run = list(pieces)
        aimless[run] = abs(moves[run].sum()) < _BY_CHANCE * wander * np.sqrt(rows[run].sum())
    return aimless


def _steady(places: Array, wander: float) -> bool:
    """Whether they keep to a straight line, but for wandering. That hides slow movement as a string of pauses."""
    away = np.abs(places - np.linspace(places[0], places[-1], len(places))).max()
    return bool(away < min(wander * np.sqrt(len(places)), abs(places[-1] - places[0]) / 3))


def _levelled(places: Array, corners: Array, resting: Array) -> Array:
    """Each pause at its mean place. The runs beside it go on until they get there, so that they keep their speed."""
    vertices, kept = np.column_stack([corners, places[corners]]), np.ones(len(corners), bool)
    for start, stop in stretches_of(resting):
        level, most = places[corners[start] : corners[stop] + 1].mean(), (corners[stop] - corners[start]) // 3
        for corner, inwards in ((start, 1), (stop, -1)):
            if 0 <= (outer := corner - inwards) < len(corners):
                step = (places[corners[corner]] - places[corners[outer]]) / abs(corners[corner] - corners[outer])
                missing = level - places[corners[corner]]
                vertices[corner, 0] += inwards * np.clip(np.round(missing / step), 0, most) if step else 0
        vertices[start : stop + 1, 1], kept[start + 1 : stop] = level, False
    return vertices[kept]
