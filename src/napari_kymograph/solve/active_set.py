"""The exact finish for the Laplace prior, whose solution is a few constant pieces.

Each round splits the pieces that violate optimality, takes a Newton step on the pieces' levels, and merges those
whose jump would change sign.
"""

import numpy as np

from ..model.operator import forward
from ..model.prior import Penalty
from ..support.compiled import Array, as_variable, dot, kernel, subroutine
from . import skyline
from .gap import cheapest_interval, duality_gap, edge_costs
from .likelihood import Data, expected, misfit_change, misfit_gradient, update_hessian


@kernel
def finish_pieces(
    data: Data, penalty: Penalty, start: Array, sensitivity: Array, tolerance: float, rounds: int
) -> tuple[Array, float, int]:
    """Return the solution, its duality gap and the rounds taken."""
    density, costs = start.copy(), edge_costs(penalty.weight)
    mean = expected(data, density)
    of_bins, weights = skyline.zeros(skyline.envelope(data.rows, as_variable(0))), np.zeros(len(mean))
    piece_of, of_each = np.empty(len(density), np.int64), np.empty(len(density))
    gap, taken = np.inf, 0
    for taken in range(rounds + 1):
        gradient = misfit_gradient(data, mean)
        gap = duality_gap(data, penalty, density, mean, gradient, sensitivity)
        if gap <= tolerance or taken == rounds:
            break
        bounds, signs, held = _split(density, gradient, costs, sensitivity)
        pieces = len(held)
        levels, slope, prior_slope = np.empty(pieces), np.zeros(pieces), np.empty(pieces)
        for k in range(pieces):
            levels[k] = density[bounds[k]]
            prior_slope[k] = signs[k] * costs[bounds[k]] - signs[k + 1] * costs[bounds[k + 1]]
            slope[k] = prior_slope[k]
            for p in range(bounds[k], bounds[k + 1]):
                slope[k] += gradient[p]
                piece_of[p] = k
        update_hessian(of_bins, weights, data, mean)
        hessian = skyline.grouped(of_bins, piece_of, np.zeros(len(density), np.bool_))
        _add_ridge(hessian)
        target = _minimise_model(hessian, slope, levels, signs, held)

        move = np.empty(pieces)
        for k in range(pieces):
            move[k] = target[k] - levels[k]
        for p in range(len(density)):
            of_each[p] = move[piece_of[p]]
        change = forward(data.rows, of_each)
        descent, prior_change = dot(slope, 0, move, 0, pieces), dot(prior_slope, 0, move, 0, pieces)
        step = 1.0
        while (
            step > 1e-12 and not misfit_change(data, mean, change, step) + step * prior_change <= 0.1 * step * descent
        ):
            step /= 2
        if step <= 1e-12 or descent >= 0:
            break
        for k in range(pieces):
            for p in range(bounds[k], bounds[k + 1]):
                density[p] = (1 - step) * levels[k] + step * target[k]
        for j in range(len(mean)):
            mean[j] = max(mean[j] + step * change[j], data.background[j])
    return density, gap, taken


@kernel
def as_pieces(density: Array, jumps: Array) -> Array:
    """Round an unfinished solution to pieces: one edge at the steepest point of each rise or fall."""
    result = np.empty(len(density))
    start, edge = 0, 0
    while start < len(density):
        while edge < len(jumps) and jumps[edge] == 0:
            edge += 1
        steepest = edge
        while edge < len(jumps) and jumps[edge] * jumps[steepest] > 0:
            if abs(jumps[edge]) > abs(jumps[steepest]):
                steepest = edge
            edge += 1
        total = 0.0
        for p in range(start, steepest + 1):
            total += density[p]
        for p in range(start, steepest + 1):
            result[p] = total / (steepest + 1 - start)
        start = steepest + 1
    return result


@subroutine
def _split(density: Array, gradient: Array, costs: Array, sensitivity: Array) -> tuple[Array, Array, Array]:
    """The pieces' bounds, the sign of the jump at each bound, and which pieces are held at zero."""
    count = len(density)
    sign, free = np.zeros(count + 1), np.zeros(count, np.bool_)
    for p in range(1, count):
        sign[p] = np.sign(density[p] - density[p - 1])
    opening, closing = costs.copy(), costs.copy()
    for p in range(count + 1):
        if sign[p] != 0:  # raising an interval that ends at a jump may shrink that jump
            opening[p], closing[p] = sign[p] * costs[p], -sign[p] * costs[p]

    start = 0
    while start < count:
        stop = start + 1
        while stop < count and sign[stop] == 0:
            stop += 1
        if density[start] > 0:
            _split_lit_piece(gradient, costs, sensitivity, sign, start, stop)
            for p in range(start, stop):
                free[p] = True
        else:
            cost, left, right = cheapest_interval(gradient, opening, closing, start, stop)
            if cost < 0:
                for p in range(left, right):
                    free[p] = True
                if left > start:
                    sign[left] = 1
                if right < stop:
                    sign[right] = -1
        start = stop

    bounds, signs, held = np.zeros(count + 1, np.int64), np.zeros(count + 1), np.zeros(count, np.bool_)
    pieces = 0
    for p in range(count):
        if p == 0 or sign[p] != 0:
            bounds[pieces], signs[pieces], held[pieces] = p, sign[p], not free[p]
            pieces += 1
    bounds[pieces] = count
    return bounds[: pieces + 1], signs[: pieces + 1], held[:pieces]


@subroutine
def _split_lit_piece(gradient: Array, costs: Array, sensitivity: Array, sign: Array, start: int, stop: int) -> None:
    """Mark the rise and the fall inside a piece that would lower the energy most."""
    multiplier = sign[start] * costs[start]
    unbalanced, seen = multiplier - sign[stop] * costs[stop], 1e-300
    for p in range(start, stop):
        unbalanced += gradient[p]
        seen += sensitivity[p]
    rise, fall, rise_at, fall_at = 0.0, 0.0, 0, 0
    for p in range(start + 1, stop):
        # What a change of the piece's own level will remove is no reason to split it.
        multiplier += gradient[p - 1] - unbalanced * sensitivity[p - 1] / seen
        if multiplier - costs[p] > rise:
            rise, rise_at = multiplier - costs[p], p
        if -multiplier - costs[p] > fall:
            fall, fall_at = -multiplier - costs[p], p
    if rise_at:
        sign[rise_at] = 1
    if fall_at:
        sign[fall_at] = -1


@subroutine
def _add_ridge(hessian: skyline.Skyline) -> None:
    """Keep the step finite for pieces that the image does not see, or cannot tell apart."""
    largest = 1e-30
    for k in range(len(hessian.first)):
        largest = max(largest, hessian.values[hessian.origin[k] + k])
    for k in range(len(hessian.first)):
        hessian.values[hessian.origin[k] + k] *= 1 + 1e-12
        hessian.values[hessian.origin[k] + k] += 1e-16 * largest


@subroutine
def _minimise_model(hessian: skyline.Skyline, slope: Array, start: Array, signs: Array, held: Array) -> Array:
    """Descend the quadratic model, keeping the jumps' signs and positivity, until a full Newton step fits."""
    pieces = len(start)
    levels, held, joined = start.copy(), held.copy(), np.zeros(pieces, np.bool_)  # joined to the piece before
    gradient = slope.copy()
    for _ in range(2 * pieces + 1):
        direction = _newton_direction(hessian, gradient, joined, held)
        step_to_zero = np.full(2 * pieces, np.inf)  # the step at which each jump, then each level, reaches zero
        for k in range(pieces):
            if k and not joined[k] and signs[k] * (direction[k] - direction[k - 1]) < 0:
                step_to_zero[k] = abs((levels[k] - levels[k - 1]) / (direction[k] - direction[k - 1]))
            if direction[k] < 0:
                step_to_zero[pieces + k] = -levels[k] / direction[k]
        blocked = 1.0
        for k in range(2 * pieces):
            blocked = min(blocked, step_to_zero[k])

        # Going past the first obstacle merges many pieces at once, which keeps long curves cheap.
        step = 1.0 if blocked > 0 else 0.0
        while True:
            step = blocked if step < max(blocked, 1e-3) else step
            trial, trial_joined, trial_held = _advance(levels, direction, step, step_to_zero, signs, joined, held)
            move = np.empty(pieces)
            for k in range(pieces):
                move[k] = trial[k] - levels[k]
            pushed = skyline.multiply(hessian, move)
            if step == blocked or dot(gradient, 0, move, 0, pieces) + dot(pushed, 0, move, 0, pieces) / 2 < 0:
                break
            step /= 2
        levels, joined, held = trial, trial_joined, trial_held
        if blocked >= 1:
            break
        for k in range(pieces):
            gradient[k] += pushed[k]
    return levels


@subroutine
def _advance(
    levels: Array, direction: Array, step: float, step_to_zero: Array, signs: Array, joined: Array, held: Array
) -> tuple[Array, Array, Array]:
    """Take a step, then pool neighbours until every jump has its sign and no level is negative."""
    pieces = len(levels)
    result, joined, held = np.empty(pieces), joined.copy(), held.copy()
    for k in range(pieces):
        result[k] = levels[k] + step * direction[k]
        joined[k] |= step_to_zero[k] <= step
        held[k] |= step_to_zero[pieces + k] <= step
    settled = False
    while not settled:
        settled, start = True, 0
        while start < pieces:
            stop, total, zero = start + 1, result[start], held[start]
            while stop < pieces and joined[stop]:
                total, zero, stop = total + result[stop], zero or held[stop], stop + 1
            level = 0.0 if zero else max(total / (stop - start), 0.0)
            for k in range(start, stop):
                result[k], held[k] = level, zero
            if start and step > 0 and signs[start] * (level - result[start - 1]) < 0:
                joined[start], settled = True, False
            start = stop
    return result, joined, held


@subroutine
def _newton_direction(hessian: skyline.Skyline, gradient: Array, joined: Array, held: Array) -> Array:
    """With joined pieces moving as one, and held pieces not at all."""
    pieces = len(gradient)
    group = np.zeros(pieces, np.int64)
    for k in range(1, pieces):
        group[k] = group[k - 1] + (not joined[k])
    merged, right = skyline.grouped(hessian, group, held), np.zeros(group[-1] + 1)
    for k in range(pieces):
        right[group[k]] -= 0.0 if held[k] else gradient[k]
    skyline.factorise(merged)
    solution, direction = skyline.solve(merged, right), np.empty(pieces)
    for k in range(pieces):
        direction[k] = solution[group[k]]
    return direction
