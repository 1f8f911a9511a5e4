"""The duality gap: a proven bound, in nats, on how far a solution's energy is above the optimum.

The dual point is y = 1 − (1 − t) n / μ. At t = 0 it is the likelihood's slope, which is feasible only at the
optimum; at t = 1 it is always feasible. The smallest feasible t gives the bound.
"""

import numpy as np

from ..model.prior import Penalty, penalty_gradient, penalty_value
from ..support.compiled import Array, dot, kernel, subroutine
from .likelihood import Data

_BARELY_SEEN = 1e-3  # of the best-seen bin's sensitivity
_EPSILON = float(np.finfo(float).eps)


@kernel
def duality_gap(
    data: Data, penalty: Penalty, density: Array, mean: Array, gradient: Array, sensitivity: Array
) -> float:
    """`gradient` is the misfit's. A logarithmic penalty is not convex: its gap is that of its linearisation here."""
    count = len(density)
    best_seen, brightest = 1e-300, 0.0
    for p in range(count):
        best_seen, brightest = max(best_seen, sensitivity[p]), max(brightest, density[p])
    # No voxel can pay for a bin outside the image, so there the bound assumes at most twice the brightest bin.
    repair, unpaid = np.empty(count), 0.0
    for p in range(count):
        missing = max(_BARELY_SEEN * best_seen - sensitivity[p], 0.0)
        repair[p] = max(sensitivity[p] - gradient[p], 0.0) + missing + 1e-300
        unpaid += missing * 2 * brightest

    slack = dot(gradient, 0, density, 0, count)
    if penalty.absolute:
        slack += penalty_value(penalty, density)
        t = _least_shift_for_intervals(gradient, repair, penalty.weight)
    else:
        prior_gradient = penalty_gradient(penalty, density)
        slack += dot(prior_gradient, 0, density, 0, count)
        # Under a very stiff prior, the last digit of the density changes its slope by more than is left.
        t, stiffest = 0.0, 0.0
        for edge in range(len(penalty.weight) if penalty.floor == 0 else 0):
            stiffest = max(stiffest, penalty.weight[edge])
        rounding = _EPSILON * brightest * stiffest * 4.0 ** (len(penalty.stencil) - 1)
        for p in range(count):
            t = max(t, -(gradient[p] + prior_gradient[p] + rounding) / repair[p])
    if t >= 1:
        return np.inf
    photons, from_background = 0.0, 0.0
    for j in range(len(mean)):
        photons += data.weight[j] * data.counts[j]
        from_background += data.weight[j] * data.counts[j] * data.background[j] / mean[j]
    return max(slack - photons * np.log1p(-t) - t * from_background + t * unpaid, 0.0)


@kernel
def cheapest_interval(slope: Array, opening: Array, closing: Array, start: int, stop: int) -> tuple[float, int, int]:
    """The least opening[a] + Σ slope[a:b] + closing[b] over start <= a < b <= stop, with its a and b."""
    best, best_start, best_stop = np.inf, start, stop
    running, running_start = np.inf, start
    for p in range(start, stop):
        if opening[p] < running:
            running, running_start = opening[p], p
        running += slope[p]
        if running + closing[p + 1] < best:
            best, best_start, best_stop = running + closing[p + 1], running_start, p + 1
    return best, best_start, best_stop


@kernel
def edge_costs(weight: Array) -> Array:
    """The cost of a unit jump before each bin and after the last; the curve's two ends are free."""
    costs = np.zeros(len(weight) + 2)
    for edge in range(len(weight)):
        costs[edge + 1] = weight[edge]
    return costs


@subroutine
def _least_shift_for_intervals(gradient: Array, repair: Array, weight: Array) -> float:
    """Under total variation, y is feasible if raising no interval lowers the energy. Dinkelbach's iteration."""
    costs, shifted = edge_costs(weight), gradient.copy()
    t = 0.0
    for _ in range(100):
        cost, start, stop = cheapest_interval(shifted, costs, costs, 0, len(gradient))
        rate = 0.0
        for p in range(start, stop):
            rate += repair[p]
        if cost >= -1e-14 * rate:
            return t
        t -= cost / rate
        for p in range(len(gradient)):
            shifted[p] = gradient[p] + t * repair[p]
    return 1.0
