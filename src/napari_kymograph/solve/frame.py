"""Solve one frame: ASB, the exact finish, or one after the other."""

from dataclasses import dataclass

import numpy as np

from ..model.operator import adjoint
from ..model.prior import Penalty, penalty_value
from ..support.compiled import Array
from ..support.errors import MAX_SOLVER_BYTES, InputError
from . import skyline
from .active_set import as_pieces, finish_pieces
from .asb import SplitBregman
from .gap import duality_gap
from .likelihood import Data, expected, misfit, misfit_gradient, rough_density
from .newton import finish_smooth

TOLERANCE = 0.01  # nats
_OPENING_ITERATIONS = 12  # of ASB before the finish; more cost more than they save
_FINISH_ROUNDS = 300
_ASB_ITERATIONS = 30_000
_ASB_STRIDE = 50


@dataclass(frozen=True)
class Solution:
    density: Array  # ψ, in-focus photons per µm per exposure
    gap: float  # nats
    asb_iterations: int
    finish_rounds: int


def solve_frame(
    data: Data,
    penalty: Penalty,
    solver: str = "asb+exact",
    tolerance: float = TOLERANCE,
    start: Array | None = None,
    rounds: int = _FINISH_ROUNDS,
) -> Solution:
    """Minimise misfit + penalty over ψ >= 0."""
    sensitivity = adjoint(data.rows, data.weight)
    if not sensitivity.any():
        return Solution(np.zeros(data.rows.columns), 0.0, 0, 0)
    _refuse_if_huge(data)
    guess = rough_density(data, sensitivity, 6) if start is None else np.asarray(start, dtype=float)
    iterations = 0
    if solver != "exact":
        asb = SplitBregman(data, penalty, guess)
        if solver == "asb":
            return _asb_alone(asb, sensitivity, tolerance)
        asb.run(iterations := _OPENING_ITERATIONS // (1 if start is None or penalty.absolute else 3))
        guess = as_pieces(asb.density, asb.steps.value) if penalty.absolute else asb.density
    elif penalty.absolute and start is None:
        guess = as_pieces(guess, np.diff(guess))
    finish = finish_pieces if penalty.absolute else finish_smooth
    density, gap, rounds = finish(data, penalty, guess, sensitivity, float(tolerance), rounds)
    return Solution(density, gap, iterations, rounds)


def energy(data: Data, penalty: Penalty, density: Array) -> float:
    return misfit(data, expected(data, density)) + penalty_value(penalty, density)


def gap_of(data: Data, penalty: Penalty, density: Array, sensitivity: Array) -> float:
    mean = expected(data, density)
    return duality_gap(data, penalty, density, mean, misfit_gradient(data, mean), sensitivity)


def _asb_alone(asb: SplitBregman, sensitivity: Array, tolerance: float) -> Solution:
    gap, done, next_rebalance = np.inf, 0, _ASB_STRIDE
    while gap > tolerance and done < _ASB_ITERATIONS:
        asb.run(_ASB_STRIDE)
        done += _ASB_STRIDE
        gap = gap_of(asb.data, asb.penalty, asb.density, sensitivity)
        if done >= next_rebalance:  # ever more rarely, since ASB is only sure to converge between changes
            asb.rebalance(contrast=100.0)
            next_rebalance = int(1.15 * done)
    return Solution(asb.density, gap, done, 0)


def _refuse_if_huge(data: Data) -> None:
    count = data.rows.columns
    if 16 * count**2 > MAX_SOLVER_BYTES:
        entries = (np.arange(count) - skyline.envelope(data.rows, 2)).sum()
        if 16 * entries > MAX_SOLVER_BYTES:
            raise InputError(f"{count:,} bins overlap too much to be solved in memory. Use a larger bin size.")
