"""The exact finish for squared penalties: Newton's method, with a shrinking barrier for positivity."""

import numpy as np

from ..model.operator import forward
from ..model.prior import Penalty, penalty_gradient, penalty_value
from ..support.compiled import Array, dot, kernel, subroutine
from . import skyline
from .gap import duality_gap
from .likelihood import Data, expected, misfit_change, misfit_gradient, update_hessian

_TO_BOUNDARY = 0.995


@kernel
def finish_smooth(
    data: Data, penalty: Penalty, start: Array, sensitivity: Array, tolerance: float, rounds: int
) -> tuple[Array, float, int]:
    """Return the solution, its duality gap and the rounds taken."""
    count = len(start)
    hessian = skyline.zeros(skyline.envelope(data.rows, len(penalty.stencil) - 1))
    weights = np.zeros(len(data.counts))
    level = dot(start, 0, np.ones(count), 0, count) / count + 1e-9
    density, multiplier = np.empty(count), np.empty(count)
    least_barrier = 0.2 * tolerance / count  # on the central path, the gap is count · barrier
    barrier = max(1.0 / count, least_barrier)
    for p in range(count):
        density[p] = max(start[p], 1e-2 * level)
        multiplier[p] = barrier / density[p]
    mean = expected(data, density)
    gap, taken = np.inf, 0
    for taken in range(rounds + 1):
        gradient = misfit_gradient(data, mean)
        gap = duality_gap(data, penalty, density, mean, gradient, sensitivity)
        if gap <= tolerance or taken == rounds:
            break
        prior_gradient = penalty_gradient(penalty, density)
        downhill = np.empty(count)
        for p in range(count):
            downhill[p] = barrier / density[p] - gradient[p] - prior_gradient[p]
        update_hessian(hessian, weights, data, mean)
        direction = skyline.solve(_factor(skyline.copy(hessian), penalty, density, multiplier, gradient), downhill)
        decrement = dot(downhill, 0, direction, 0, count)

        step, prior_value = 1.0, penalty_value(penalty, density)
        trial, move = np.empty(count), np.empty(count)
        while True:
            rise = 0.0
            for p in range(count):
                trial[p] = max(_moved(density[p], step * direction[p], penalty.floor), (1 - _TO_BOUNDARY) * density[p])
                move[p] = trial[p] - density[p]
                rise -= barrier * np.log(trial[p] / density[p])
            change = forward(data.rows, move)
            rise += misfit_change(data, mean, change, 1.0) + penalty_value(penalty, trial) - prior_value
            if rise <= -1e-2 * step * decrement + 1e-12 * (1 + prior_value) or step < 1e-10:
                break
            step /= 2
        if step < 1e-10:
            break
        for p in range(count):
            balanced = (barrier - multiplier[p] * move[p]) / density[p]
            multiplier[p] = max(balanced, 0.1 * barrier / trial[p])
        density = trial
        for j in range(len(mean)):
            mean[j] = max(mean[j] + change[j], data.background[j])
        if decrement < 20 * count * barrier:
            barrier = max(0.02 * barrier, least_barrier)
    return density, gap, taken


@subroutine
def _moved(density: float, change: float, floor: float) -> float:
    """A logarithmic penalty is quadratic in the logarithm, so the step is straight there."""
    if floor > 0:
        return density + (density + floor) * np.expm1(min(change / (density + floor), 3.0))
    return density + change


@subroutine
def _factor(
    hessian: skyline.Skyline, penalty: Penalty, density: Array, multiplier: Array, gradient: Array
) -> skyline.Skyline:
    """Add the prior's and the barrier's curvature to the misfit's, and factorise."""
    count = len(density)
    scale, diagonal, concave, doubled = np.ones(count), np.empty(count), np.zeros(count), penalty.weight.copy()
    for edge in range(len(doubled)):
        doubled[edge] *= 2
    for p in range(count):
        diagonal[p] = multiplier[p] / density[p]
        if penalty.floor > 0:
            scale[p] = 1 / (density[p] + penalty.floor)
            bend = (gradient[p] - multiplier[p]) * scale[p]  # from stepping in the logarithm
            diagonal[p] += max(bend, 0.0)
            concave[p] = min(bend, 0.0)
    skyline.add_differences(hessian, penalty.stencil, doubled, scale)
    skyline.add_diagonal(hessian, diagonal)
    if penalty.floor > 0:  # the true curvature converges faster, where it is definite
        exact = skyline.copy(hessian)
        skyline.add_diagonal(exact, concave)
        if skyline.factorise(exact):
            return exact
    skyline.factorise(hessian)
    return hessian
