"""The best paths through a map of gains, by Viterbi's method over position and velocity. Costs are in nats."""

import numpy as np

from ..support.compiled import Array, as_variable, kernel

_SPEEDS = np.r_[np.arange(0.25, 2, 0.25), np.geomspace(2, 18, 21), np.arange(20, 56, 1.9)]  # cells a frame
_JITTER, _PACE, _TURN = 2.2, 1.8, 7.0  # for a cell's step aside, the next velocity, and any other
_DIFFUSION_REACH = 2.6  # standard deviations of a step
_NEVER = -1e9
_GIVE_UP = 8  # frames without any gain


def steps_for(times: Array, fastest: float) -> Array:
    """(frame, velocity): the whole cells moved since the frame before, rounded so that errors do not add up."""
    speeds = _SPEEDS[fastest >= _SPEEDS]
    return np.diff(np.round(times[:, None] * np.r_[-speeds[::-1], 0, speeds]), axis=0, prepend=0).astype(np.int64)


def diffusion_costs(step: float) -> Array:
    """Of moving by 0, 1, 2, ... cells, with this standard deviation."""
    step = max(step, 0.8)
    return np.asarray(0.5 * (np.arange(int(_DIFFUSION_REACH * step) + 1) / step) ** 2 + np.log(2.5 * step), np.float32)


def best_scores(gain: Array, steps: Array, birth: float, walk: Array, earlier: Array | None = None) -> Array:
    """(frame, velocity, cell): the score of the best path that ends there. Both last axes have a rim of one.

    After the velocities and their rim comes one more state, of diffusion. Its steps have the costs `walk`.

    An `earlier` result of the same shape is overwritten, since fresh memory takes as long as the search.
    """
    shape = (len(gain), steps.shape[1] + 3, gain.shape[1] + 2)
    scores = earlier if earlier is not None and earlier.shape == shape else np.full(shape, _NEVER, np.float32)
    _fill_scores(gain, steps, birth, walk, scores)
    return scores


@kernel
def _fill_scores(gain: Array, steps: Array, birth: float, walk: Array, scores: Array) -> None:
    frames, cells = gain.shape
    count = steps.shape[1]
    turned = np.empty(cells + 2, np.float32)
    born, jitter, pace, turn = np.float32(-birth), np.float32(_JITTER), np.float32(_PACE), np.float32(_TURN)
    for t in range(frames):
        for x in range(cells + 2):
            turned[x] = born
        for v in range(1, count + 3 if t else 1):
            last = scores[t - 1, v]
            for x in range(np.uint64(cells + 2)):
                option = last[x] - turn
                turned[x] = option if option > turned[x] else turned[x]
        for x in range(cells):
            best, origin = born - walk[0], x - steps[t, count // 2]
            for k in range(max(origin + 1 - len(walk), 0), min(origin + len(walk), cells) if t else 0):
                best = max(best, max(scores[t - 1, count + 2, k + 1], turned[k + 1]) - walk[abs(k - origin)])
            scores[t, count + 2, x + 1] = gain[t, x] + best
        for v in range(1, count + 1):
            now, step = scores[t, v, 1:], steps[t, v - 1]
            start, stop = (min(max(step, 0), cells), max(min(cells + step, cells), 0)) if t else (0, 0)
            for x in range(start):
                now[x] = gain[t, x] + born
            for x in range(stop, cells):
                now[x] = gain[t, x] + born
            if stop <= start:
                continue
            origin = start - step + 1
            same, left, right = (
                scores[t - 1, v, origin:],
                scores[t - 1, v, origin - 1 :],
                scores[t - 1, v, origin + 1 :],
            )
            slower, faster, other = scores[t - 1, v - 1, origin:], scores[t - 1, v + 1, origin:], turned[origin:]
            here, target = gain[t, start:], now[start:]
            for k in range(np.uint64(stop - start)):
                aside = (left[k] if left[k] > right[k] else right[k]) - jitter
                paced = (slower[k] if slower[k] > faster[k] else faster[k]) - pace
                best = same[k] if same[k] > other[k] else other[k]
                best = best if best > aside else aside
                target[k] = here[k] + (best if best > paced else paced)


@kernel
def _best_velocity(scores: Array, t: int, x: int) -> int:
    best = 1
    for v in range(2, scores.shape[1]):
        if scores[t, v, x + 1] > scores[t, best, x + 1]:
            best = v
    return best


@kernel
def _step_back(
    scores: Array, steps: Array, birth: float, walk: Array, t: int, v: int, x: int
) -> tuple[int, int, float]:
    """The velocity and cell in the frame before, and what the step cost; a velocity of 0 if the path was born here."""
    if v == scores.shape[1] - 1:
        best, found, origin = -birth - walk[0], (0, 0, 0.0), x - steps[t, steps.shape[1] // 2]
        for k in range(max(origin + 1 - len(walk), 0), min(origin + len(walk), scores.shape[2] - 2) if t else 0):
            for before, cost in ((v, 0.0), (_best_velocity(scores, t - 1, k), _TURN)):
                cost += walk[abs(k - origin)]
                if scores[t - 1, before, k + 1] - cost > best:
                    best, found = scores[t - 1, before, k + 1] - cost, (before, k, cost)
        return found
    origin = x - steps[t, v - 1]
    if t == 0 or not 0 <= origin < scores.shape[2] - 2:
        return 0, 0, 0.0
    best, found = -birth, (0, 0, 0.0)
    for option in (
        (v, origin, 0.0),
        (v, origin - 1, _JITTER),
        (v, origin + 1, _JITTER),
        (v - 1, origin, _PACE),
        (v + 1, origin, _PACE),
        (_best_velocity(scores, t - 1, origin), origin, _TURN),
    ):
        if scores[t - 1, option[0], option[1] + 1] - option[2] > best:
            best, found = scores[t - 1, option[0], option[1] + 1] - option[2], option
    return found


@kernel
def best_path(scores: Array, steps: Array, birth: float, walk: Array) -> tuple[Array, float]:
    """Each frame's cell, or -1 where the path is not; and its score."""
    best, t, v, x = _NEVER, as_variable(0), as_variable(1), as_variable(0)
    for frame in range(len(scores)):
        for velocity in range(1, scores.shape[1]):
            for cell in range(scores.shape[2] - 2):
                if scores[frame, velocity, cell + 1] > best:
                    best, t, v, x = scores[frame, velocity, cell + 1], frame, velocity, cell
    path = np.full(len(scores), -1)
    while v:
        path[t] = x
        v, x, _ = _step_back(scores, steps, birth, walk, t, v, x)
        t -= 1
    return path, best


@kernel
def good_paths(gain: Array, scores: Array, steps: Array, birth: float, walk: Array, width: int) -> Array:
    """Rows of (path, frame, cell) for every path that pays for its birth. Each takes the gain within `width` of it."""
    frames, cells = gain.shape
    found, total, paths = np.empty((frames * cells, 3), np.int64), 0, 0
    place, worth = np.empty(frames, np.int64), np.empty(frames)
    for end in range(frames - 1, -1, -1):
        for cell in range(cells):
            peak = gain[end, cell] >= max(gain[end, max(cell - 1, 0)], gain[end, min(cell + 1, cells - 1)])
            if gain[end, cell] <= 0 or not peak:
                continue
            t, v, x, idle = end, _best_velocity(scores, end, cell), cell, 0
            if scores[end, v, cell + 1] <= 0:
                continue
            # Going back, keep the best stretch, and end it where going on has cost more than a new birth would.
            running, best, last, first, best_last = 0.0, 0.0, end, end, end
            while v and idle < _GIVE_UP and (best <= birth or running > best - 0.8 * birth):
                place[t], worth[t] = x, gain[t, x]
                idle = 0 if worth[t] > 0 else idle + 1
                if running <= 0:
                    running, last = 0.0, t
                running += worth[t]
                if running > best:
                    best, first, best_last = running, t, last
                v, x, cost = _step_back(scores, steps, birth, walk, t, v, x)
                running -= cost
                t -= 1
            if best > birth:
                for t in range(first, best_last + 1):
                    found[total, 0], found[total, 1], found[total, 2] = paths, t, place[t]
                    total += 1
                    for x in range(max(place[t] - width, 0), min(place[t] + width + 1, cells)):
                        gain[t, x] = min(gain[t, x], -0.3)
                paths += 1
    return found[:total].copy()
