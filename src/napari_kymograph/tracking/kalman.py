"""How likely it is that some detections are of one spot, and where it changed its motion: a switching Kalman filter.

A spot runs at a steady velocity or pauses, and wanders a little about that; or it diffuses. Now and then it changes. A
beam of filters, one for each recent history of changes, gives the likeliest. Lengths are in σ, times in frames, and
costs in nats.
"""

from typing import NamedTuple

import numpy as np

from ..support.compiled import Array, as_variable, kernel, subroutine

TIME, PLACE, PLACE_VARIANCE, LIGHT, LIGHT_VARIANCE = range(5)  # the columns of a table of detections
_BEAM = 10
_BEHIND = 9.0  # the best filter can change for less than this, so one so far behind is dropped
_CHANGE = 3.3  # a change every 27 frames
_PAUSE, _SAME_SPEED, _NEW_SPEED = 1.0, 1.7, 1.3  # which change it is; the second holds for each direction
_DIFFUSION = 2.5  # the same for a change to diffusion
_SPEED_MEMORY = 0.07  # by this share a spot's speed differs between its runs, when it is the same
_OUTLIER = 11.0  # the most that one detection can cost
_JUMP = 6.0  # for a sudden change of brightness


class MotionParameters(NamedTuple):
    """What all spots of a kymograph share."""

    wander: float  # σ per √frame
    speed: float  # σ per frame, RMS
    flicker: float  # share by which brightness varies from frame to frame
    diffusion: float = 1.0  # σ per √frame, while a spot diffuses
    dark: float = 0.03  # share of the frames in which a spot does not show
    birth_cost: float = 11.0  # minus the log prior probability of one more spot that appears and vanishes
    direction_log_odds: float = 0.0  # that a run leads towards larger cells
    unsteadiness: float = 0.0  # share by which a run's step varies from frame to frame


@kernel
def follow(seen: Array, motion: MotionParameters) -> tuple[float, Array]:
    """The cost of the likeliest history, and its velocity into each detection: the same within a run, 0 in a pause
    and NaN in diffusion."""
    count, broad = len(seen), motion.speed**2
    # Each filter: cost, place, velocity, their three covariances, the last speed, its variance, and its wander.
    beam, options = np.zeros((_BEAM, 9)), np.empty((_BEAM + 12, 9))
    parents, changed, velocities = (
        np.zeros((count, _BEAM), np.int64),
        np.zeros((count, _BEAM), np.bool_),
        np.zeros((count, _BEAM)),
    )
    origin, order, alive = np.empty(_BEAM + 12, np.int64), np.empty(_BEAM, np.int64), as_variable(3)
    for k in range(3):
        beam[k, 0], beam[k, 1], beam[k, 3], beam[k, 5] = 0.7, seen[0, PLACE], seen[0, PLACE_VARIANCE], k % 2 * broad
        beam[k, 8] = motion.diffusion if k == 2 else motion.wander
    beam[2, 0] += _DIFFUSION
    for i in range(1, count):
        step, total = seen[i, TIME] - seen[i - 1, TIME], alive
        for k in range(alive):
            origin[k] = k
            for column in range(9):
                options[k, column] = beam[k, column]
        change = _CHANGE if step == 1 else _CHANGE - np.log(step)
        for k in range(min(alive, 2) if i > 1 else 0):
            moving = beam[k, 5] > 0
            speed, uncertainty = (beam[k, 2], beam[k, 5]) if moving else (beam[k, 6], beam[k, 7])
            diffuses = beam[k, 8] > motion.wander
            for kind in range(5):
                if (kind == 0 and not (moving or diffuses)) or (kind == 1 and moving) or (kind == 4 and diffuses):
                    continue
                if 0 < kind < 3 and uncertainty == 0:
                    continue
                cost, velocity, variance = (
                    _SAME_SPEED,
                    speed if kind == 1 else -speed,
                    uncertainty + (_SPEED_MEMORY * speed) ** 2,
                )
                options[total, 8] = motion.diffusion if kind == 4 else motion.wander
                if kind in (0, 4):
                    cost, velocity, variance = _DIFFUSION if kind else _PAUSE, 0.0, 0.0
                elif kind == 3:
                    cost, velocity, variance = _NEW_SPEED, 0.0, broad
                options[total, 0], options[total, 1], options[total, 2] = (
                    beam[k, 0] + change + cost,
                    beam[k, 1],
                    velocity,
                )
                # The change fell somewhere in the interval.
                leap = (beam[k, 2] - velocity) ** 2 + (kind == 3) * broad
                options[total, 3], options[total, 4] = beam[k, 3] + (0.02 + (step - 1) ** 2 / 6) * leap, 0.0
                options[total, 5], options[total, 6], options[total, 7], origin[total] = variance, speed, uncertainty, k
                total += 1
        before, alive = (
            alive,
            _advance(options, total, step, seen[i, PLACE], seen[i, PLACE_VARIANCE], motion.unsteadiness, order),
        )
        for rank in range(alive):
            best = order[rank]
            for column in range(9):
                beam[rank, column] = options[best, column]
            parents[i, rank], changed[i, rank], velocities[i, rank] = origin[best], best >= before, options[best, 2]
            if options[best, 8] > motion.wander:
                velocities[i, rank] = np.nan
    result, rank = np.zeros(count), 0
    velocity = velocities[count - 1, 0]
    for i in range(count - 1, 0, -1):
        result[i], turned, rank = velocity, changed[i, rank], parents[i, rank]
        if turned:
            velocity = velocities[i - 1, rank]
    result[0] = result[min(1, count - 1)]
    return beam[0, 0], result


@subroutine
def _advance(
    states: Array, count: int, step: float, place: float, variance: float, unsteadiness: float, order: Array
) -> int:
    """Let each filter take in a detection. List those that stay in the beam, best first, and count them."""
    alive, limit = 0, np.inf
    for k in range(count):
        wander = states[k, 8] ** 2 + (unsteadiness * states[k, 2]) ** 2
        xx = states[k, 3] + step * (2 * states[k, 4] + step * states[k, 5] + wander)
        xv, miss = states[k, 4] + step * states[k, 5], place - states[k, 1] - step * states[k, 2]
        share = 1 / (xx + variance)
        cost = 0.5 * miss**2 * share
        if cost > _OUTLIER:  # it counts for less, though a jump must not be free
            share *= _OUTLIER / cost
            cost = _OUTLIER + np.sqrt(cost - _OUTLIER)
        cost += states[k, 0] + 0.5 * np.log(2 * np.pi * (xx + variance))
        if cost >= limit:
            continue
        states[k, 0], states[k, 1] = cost, states[k, 1] + step * states[k, 2] + xx * share * miss
        states[k, 2], states[k, 5] = states[k, 2] + xv * share * miss, states[k, 5] - xv**2 * share
        states[k, 3], states[k, 4] = xx * (1 - xx * share), xv * (1 - xx * share)
        rank, alive = min(alive, _BEAM - 1), min(alive + 1, _BEAM)
        while rank and states[order[rank - 1], 0] > cost:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = k
        limit = min(states[order[0], 0] + _BEHIND, states[order[_BEAM - 1], 0] if alive == _BEAM else np.inf)
    while states[order[alive - 1], 0] > limit:
        alive -= 1
    return alive


@kernel
def brightness_cost(seen: Array, flicker: float) -> float:
    """Of the logarithms of the light, which drift slowly and may jump."""
    level, uncertainty, cost = 0.0, 0.4, 0.0
    for i in range(len(seen)):
        noise, miss = seen[i, LIGHT_VARIANCE] + flicker**2, seen[i, LIGHT] - level
        uncertainty += (0.15 * flicker) ** 2 * (seen[i, TIME] - seen[max(i - 1, 0), TIME])
        steady = 0.5 * (miss**2 / (uncertainty + noise) + np.log(uncertainty + noise))
        jumped = _JUMP + 0.5 * (miss**2 / (0.4 + noise) + np.log(0.4 + noise))
        if i == 0:
            steady, uncertainty = 0.5 * np.log(0.4 + noise), 1e3  # any brightness is as likely as another
        elif jumped < steady:
            uncertainty = 0.4
        cost += min(steady, jumped)
        level, uncertainty = (
            level + uncertainty / (uncertainty + noise) * miss,
            uncertainty * noise / (uncertainty + noise),
        )
    return cost


@kernel
def smoothed(seen: Array, velocities: Array, wanders: Array) -> tuple[Array, Array]:
    """The likeliest places at these velocities, and their variances."""
    count = len(seen)
    place, variance = np.empty(count), np.empty(count)
    place[0], variance[0] = seen[0, PLACE], seen[0, PLACE_VARIANCE]
    for i in range(1, count):
        step = seen[i, TIME] - seen[i - 1, TIME]
        expected, uncertainty = (
            place[i - 1] + step * velocities[i],
            variance[i - 1] + _slack(velocities, i, step, wanders[i]),
        )
        share = uncertainty / (uncertainty + seen[i, PLACE_VARIANCE])
        place[i], variance[i] = expected + share * (seen[i, PLACE] - expected), uncertainty * (1 - share)
    for i in range(count - 1, 0, -1):
        step = seen[i, TIME] - seen[i - 1, TIME]
        uncertainty = variance[i - 1] + _slack(velocities, i, step, wanders[i])
        share = variance[i - 1] / uncertainty
        place[i - 1] += share * (place[i] - place[i - 1] - step * velocities[i])
        variance[i - 1] += share**2 * (variance[i] - uncertainty)
    return place, variance


@subroutine
def _slack(velocities: Array, i: int, step: float, wander: float) -> float:
    return step * wander**2 + 0.05 * (step * (velocities[i] - velocities[i - 1])) ** 2
