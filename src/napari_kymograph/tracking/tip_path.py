"""A tip's likeliest path through growth, rest and shrinkage, and its straight pieces. The filament lies below it."""

from itertools import pairwise

import numpy as np

from ..support.compiled import Array, kernel
from ..support.stretches import stretches_of

STEPS = 4  # places per cell
SHRINKING, RESTING = 0, 1  # the phases; those above are growth at ever higher speeds
_SPEEDS = np.geomspace(0.025, 3.2, 15)  # in σ a frame
_FREE, _STRAY = 0.15, 9.0  # nats for moving by σ: in shrinkage, and beside a steady speed
_SWITCH, _PACE = 6.0, 1.2  # nats for a change of phase, and for the next speed of growth
_SHRINKING_COST, _SPEED_COST = 0.4, 0.3  # nats a row, and for each σ of growth: shrinkage is brief, and growth slow
_PACES = np.r_[0.2, 0.3, 0.42, 0.55, 1.1 ** np.arange(-4, 5), 1.75, 2.2]
_SPURT, _SPURT_COST = 1.6, 2.0  # times the usual speed, and nats a row
_LEAST_PHASE = 1.2  # in σ; a smaller change of length is no growth or shrinkage
ERROR = 0.4  # in σ; a speckled lattice moves its edge by about this much, however bright it is
_KINK = 12.0  # χ² for one more vertex


def best_phases(gains: Array, times: Array, sigma: float, usual: float | None = None) -> tuple[Array, Array, float]:
    """Viterbi's method. `gains` are (shrinking or resting or growing, row, place), with STEPS places in a cell.

    Return each row's place in cells and its phase, and the path's cost in nats. Once the `usual` speed of growth is
    known, in σ a frame, only speeds around it are tried, and finely. A spurt far above it is another filament.
    """
    speeds = np.r_[0, 0, usual * _PACES if usual else _SPEEDS]
    steps = np.diff(np.round(times[:, None] * speeds * sigma * STEPS), axis=0, prepend=0).astype(np.int64)
    costs = np.r_[_SHRINKING_COST, _SPEED_COST * speeds[1:]]
    costs += _SPURT_COST * (speeds > _SPURT * (usual or np.inf))
    path, phases, score = _viterbi(np.ascontiguousarray(gains, np.float32), steps, costs, sigma * STEPS)
    return path / STEPS, phases, float(gains[np.minimum(phases, 2), np.arange(len(path)), path].sum() - score)


@kernel
def _viterbi(gains: Array, steps: Array, costs: Array, sigma: float) -> tuple[Array, Array, float]:
    _, rows, places = gains.shape
    count = len(costs)
    last, now, moved = np.zeros((count, places)), np.zeros((count, places)), np.empty(places)
    best, best_phase = np.empty(places), np.empty(places, np.int32)
    origins, origin = np.zeros((rows, count, places), np.int32), np.empty(places, np.int32)
    for row in range(rows):
        for x in range(places):
            best[x], best_phase[x] = -np.inf, 0
            for phase in range(count):
                if last[phase, x] > best[x]:
                    best[x], best_phase[x] = last[phase, x], phase
        for phase in range(count):
            for x in range(places):  # at the seed, a change of phase is the rule
                moved[x], origin[x] = best[x] - (_SWITCH if x > sigma else _PACE), best_phase[x] * places + x
                for other in range(max(phase - 1, 2), min(phase + 2, count)) if phase > 1 else range(phase, phase + 1):
                    if last[other, x] - _PACE * (other != phase) > moved[x]:
                        moved[x], origin[x] = last[other, x] - _PACE * (other != phase), other * places + x
            up, down = 1.6 * _STRAY / sigma, (_STRAY if phase else _FREE) / sigma
            for x in range(1, places):
                cost = up * (1 + (x - origin[x - 1] % places) / sigma)  # a tip does not leap ahead
                if moved[x - 1] - cost > moved[x]:
                    moved[x], origin[x] = moved[x - 1] - cost, origin[x - 1]
            for x in range(places - 2, -1, -1):
                if moved[x + 1] - down > moved[x]:
                    moved[x], origin[x] = moved[x + 1] - down, origin[x + 1]
            for x in range(places):
                source = x - steps[row, phase]
                now[phase, x] = (
                    moved[max(source, 0)] + up * min(source, 0) + gains[min(phase, 2), row, x] - costs[phase]
                )
                origins[row, phase, x] = origin[max(source, 0)]
        last, now = now, last
    path, phases, state = np.empty(rows, np.int64), np.empty(rows, np.int64), int(last.argmax())
    for row in range(rows - 1, -1, -1):
        phases[row], path[row] = state // places, state % places
        state = origins[row, phases[row], path[row]]
    return path, phases, last.max()


def usual_speed(places: Array, phases: Array, times: Array, sigma: float) -> float | None:
    """Of growth, in σ a frame, without the leaps."""
    speeds = (np.diff(places) / np.diff(times) / sigma)[phases[1:] > RESTING]
    steady = speeds[speeds < 3 * np.quantile(speeds, 0.75) + 1 / STEPS] if len(speeds) else speeds
    return float(steady.mean()) if steady.sum() > 0 else None


def from_the_seed(places: Array, phases: Array, seed: float, sigma: float) -> tuple[Array, Array]:
    """Near the seed, the blur hides when a growth began. So each is continued back to it, at the speed it then has."""
    out = places > seed + _LEAST_PHASE * sigma
    new_places, new_phases, since = np.where(out, places, seed), np.where(out, phases, RESTING), 0
    for start, stop in stretches_of(out):
        rising = places[start : start + int(places[start:stop].argmax()) + 1]
        rising = rising[: max(np.sum(rising < seed + 8 * sigma), 2)]
        speed, first = np.polyfit(np.arange(len(rising)), rising, 1) if len(rising) > 1 else (0.0, seed)
        if start and speed > 0:
            rows = np.arange(max(start - round((first - seed) / speed), since + 1), start)
            new_places[rows], new_phases[rows] = np.maximum(first - speed * (start - rows), seed), RESTING + 1
        if stop < len(places):
            new_phases[stop] = SHRINKING
        since = stop
    return new_places, new_phases


def vertices_of(places: Array, phases: Array, times: Array, sigma: float) -> Array:
    """(row, place). A rest's two have the same place."""
    least, kinds = _LEAST_PHASE * sigma, np.minimum(phases, RESTING + 1)
    turns = sorted({0, len(places) - 1, *np.flatnonzero(np.diff(kinds)).tolist()})
    corners = sorted({0, *(row for a, b in pairwise(turns) for row in _corners(times, places, a, b, ERROR * sigma))})
    heights = places[corners].astype(float)
    # Within a phase, what goes the other way or hardly at all is a pause.
    for i, (start, stop) in enumerate(pairwise(corners), 1):
        phase = np.searchsorted(turns, stop)
        whole, move = places[turns[phase]] - places[turns[phase - 1]], heights[i] - heights[i - 1]
        creeps = (
            whole < 0 and abs(move) < least and stop - start > 2
        )  # before a catastrophe; it is no part of its speed
        if creeps or abs(whole) < least or move * whole < 0 or (abs(move) < 0.6 * least and stop - start > 8):
            heights[i] = heights[i - 1]
    vertices, still = np.column_stack([corners, heights]).astype(float), np.diff(heights) == 0
    return vertices[np.r_[True, ~(still[1:] & still[:-1]), True][: len(vertices)]]


def _corners(times: Array, places: Array, start: int, stop: int, error: float) -> list[int]:
    """Where straight pieces meet: a stretch is cut for as long as that lowers χ² by more than a vertex costs."""
    if stop - start < 3:
        return [stop]
    t, x = times[start : stop + 1], places[start : stop + 1]
    away = x - np.interp(t, t[[0, -1]], x[[0, -1]])
    cut = int(np.abs(away[1:-1]).argmax()) + 1
    left = x - np.interp(t, t[[0, cut, -1]], x[[0, cut, -1]])
    # Errors last over a few rows, so a long stretch is not as sure as its length suggests.
    if (away @ away - left @ left) / error**2 < _KINK * (1 + len(t) / 10) and abs(away[cut]) < 5 * error:
        return [stop]
    return [*_corners(times, places, start, start + cut, error), *_corners(times, places, start + cut, stop, error)]
