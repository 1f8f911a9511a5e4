"""The paper's fully split alternating split Bregman algorithm, with a penalty for each split variable.

The three blocks are w₁ = b + Mψ, w₂ = Dψ and w₃ = ψ. The paper's single step γ is the case of equal penalties.
"""

from typing import NamedTuple

import numpy as np

from ..model.operator import adjoint, forward
from ..model.prior import Penalty, differences, differences_adjoint
from ..support.compiled import Array, kernel
from . import skyline
from .likelihood import Data, expected

OVER_RELAXATION = 1.7


class Block(NamedTuple):
    """A split variable w, its Bregman variable, and its penalty ρ (the inverse of a step)."""

    value: Array
    bregman: Array
    rho: Array


@kernel
def iterate(
    data: Data,
    penalty: Penalty,
    factor: skyline.Skyline,
    image: Block,
    steps: Block,
    positive: Block,
    relaxation: float,
    iterations: int,
) -> None:
    """Run Algorithm 1's loop in place. `factor` is Cholesky's of Mᵀρ₁M + Dᵀρ₂D + ρ₃."""
    rows, counts, background, weight = data
    image_pull, step_pull = np.empty(len(counts)), np.empty(len(steps.value))
    for _ in range(iterations):
        for j in range(len(counts)):
            image_pull[j] = image.rho[j] * (image.value[j] - image.bregman[j] - background[j])
        for e in range(len(step_pull)):
            step_pull[e] = steps.rho[e] * (steps.value[e] - steps.bregman[e])
        right = adjoint(rows, image_pull)
        from_steps = differences_adjoint(penalty.stencil, step_pull, rows.columns)
        for p in range(rows.columns):
            right[p] += from_steps[p] + positive.rho[p] * (positive.value[p] - positive.bregman[p])
        density = skyline.solve(factor, right)

        light = forward(rows, density)
        for j in range(len(counts)):
            aim = relaxation * (light[j] + background[j]) + (1 - relaxation) * image.value[j] + image.bregman[j]
            step = weight[j] / image.rho[j]
            half = (aim - step) / 2
            image.value[j] = half + np.sqrt(half**2 + step * counts[j])
            image.bregman[j] = aim - image.value[j]

        jumps = differences(penalty.stencil, density)
        for e in range(len(jumps)):
            aim = relaxation * jumps[e] + (1 - relaxation) * steps.value[e] + steps.bregman[e]
            shrink = penalty.weight[e] / steps.rho[e]
            steps.value[e] = aim - min(max(aim, -shrink), shrink) if penalty.absolute else aim / (1 + 2 * shrink)
            steps.bregman[e] = aim - steps.value[e]

        for p in range(rows.columns):
            aim = relaxation * density[p] + (1 - relaxation) * positive.value[p] + positive.bregman[p]
            positive.value[p] = max(aim, 0.0)
            positive.bregman[p] = aim - positive.value[p]


class SplitBregman:
    """ASB from a first guess, with penalties taken from the problem's own curvature."""

    def __init__(self, data: Data, penalty: Penalty, start: Array) -> None:
        self.data, self.penalty = data, penalty
        mean = expected(data, start)
        rho = 0.5 * np.maximum(data.weight, 1e-6) / np.maximum(mean, 0.1 * data.counts)
        self.image = Block(mean, data.weight * (1 - data.counts / mean) / rho, rho)
        self._gram = skyline.gram(data.rows, rho, skyline.envelope(data.rows, len(penalty.stencil) - 1))

        # How stiffly the image holds each bin against a smooth change.
        stiffness = skyline.multiply(self._gram, np.ones(len(start)))
        stiffness = np.maximum(stiffness, 0.1 * stiffness.mean() + 1e-30)
        self._positive_scale = 0.1 * stiffness
        least = 1e-3 * stiffness[: len(penalty.weight)]
        jump = 0.3 * start.mean() + 1e-30
        self._step_scale = least + (penalty.weight / jump if penalty.absolute else 2 * penalty.weight)

        jumps = differences(penalty.stencil, start)
        self.steps = Block(jumps, np.zeros(len(jumps)), self._step_scale.copy())
        self.positive = Block(start.copy(), np.zeros(len(start)), self._positive_scale.copy())
        self._factorise()

    @property
    def density(self) -> Array:
        return self.positive.value

    def run(self, iterations: int) -> None:
        blocks = self.image, self.steps, self.positive
        iterate(self.data, self.penalty, self._factor, *blocks, OVER_RELAXATION, iterations)

    def rebalance(self, contrast: float) -> None:
        """Stiffen the splits that sit at zero and loosen the others, which is where each converges fastest."""
        _retune(self.positive, self._positive_scale, contrast)
        if self.penalty.absolute:
            _retune(self.steps, self._step_scale, contrast)
        self._factorise()

    def _factorise(self) -> None:
        self._factor = skyline.copy(self._gram)
        skyline.add_differences(self._factor, self.penalty.stencil, self.steps.rho, np.ones(len(self.density)))
        skyline.add_diagonal(self._factor, self.positive.rho)
        skyline.factorise(self._factor)


def _retune(block: Block, scale: Array, contrast: float) -> None:
    rho = np.sqrt(block.rho * scale * np.where(block.value == 0, contrast, 1 / contrast))
    block.bregman[:] *= block.rho / rho  # the multiplier ρ · b stays as it is
    block.rho[:] = rho
