"""The paper's fully split alternating split Bregman algorithm, with a penalty for each split variable.

The three blocks are w₁ = b + Mψ, w₂ = Dψ and w₃ = ψ. The paper's single step γ is the case of equal penalties.

A logarithmic prior is not convex. It is replaced by the convex one that touches it at the current solution, a
squared penalty reweighted by 1 / (ψ + floor), and that is renewed as the solution moves.
"""

from typing import NamedTuple

import numpy as np

from ..model.operator import adjoint, forward
from ..model.prior import Penalty, differences, differences_adjoint, penalised, penalty_gradient
from ..support.compiled import Array, kernel
from . import skyline
from .likelihood import Data, expected

OVER_RELAXATION = 1.7
_PER_TANGENT = 4  # iterations
_TRUSTED = 2.0  # a tangent to the logarithm holds over about this factor


class Block(NamedTuple):
    """A split variable w, its Bregman variable, and its penalty ρ (the inverse of a step)."""

    value: Array
    bregman: Array
    rho: Array


class Tangent(NamedTuple):
    """The prior sees D (scale · ψ + shift). `stiffness` pulls ψ to `centre`, for the curvature that this leaves out."""

    scale: Array
    shift: Array
    centre: Array
    stiffness: Array


@kernel
def tangent_at(penalty: Penalty, density: Array) -> Tangent:
    count = len(density)
    scale, shift, stiffness = np.ones(count), np.zeros(count), np.zeros(count)
    if penalty.floor > 0:
        prior_gradient = penalty_gradient(penalty, density)
        for p in range(count):
            scale[p] = 1 / (density[p] + penalty.floor)
            shift[p] = np.log(density[p] + penalty.floor) - scale[p] * density[p]
            stiffness[p] = max(-prior_gradient[p] * scale[p], 0.0)
    return Tangent(scale, shift, density.copy(), stiffness)


@kernel
def iterate(
    data: Data,
    penalty: Penalty,
    tangent: Tangent,
    factor: skyline.Skyline,
    image: Block,
    steps: Block,
    positive: Block,
    relaxation: float,
    iterations: int,
) -> None:
    """Run Algorithm 1's loop in place. `factor` is Cholesky's of Mᵀρ₁M + Dᵀρ₂D + ρ₃."""
    rows, counts, background, weight = data
    image_term, step_term = np.empty(len(counts)), np.empty(len(steps.value))
    scale, shift, centre, stiffness = tangent
    shifted, scaled = differences(penalty.stencil, shift), np.empty(rows.columns)
    for e in range(len(shifted)):
        shifted[e] -= penalty.expected[e]
    for _ in range(iterations):
        for j in range(len(counts)):
            image_term[j] = image.rho[j] * (image.value[j] - image.bregman[j] - background[j])
        for e in range(len(step_term)):
            step_term[e] = steps.rho[e] * (steps.value[e] - steps.bregman[e] - shifted[e])
        right = adjoint(rows, image_term)
        from_steps = differences_adjoint(penalty.stencil, step_term, rows.columns)
        for p in range(rows.columns):
            right[p] += scale[p] * from_steps[p] + stiffness[p] * centre[p]
            right[p] += positive.rho[p] * (positive.value[p] - positive.bregman[p])
        density = skyline.solve(factor, right)

        light = forward(rows, density)
        for j in range(len(counts)):
            aim = relaxation * (light[j] + background[j]) + (1 - relaxation) * image.value[j] + image.bregman[j]
            step = weight[j] / image.rho[j]
            half = (aim - step) / 2
            image.value[j] = half + np.sqrt(half**2 + step * counts[j])
            image.bregman[j] = aim - image.value[j]

        for p in range(rows.columns):
            scaled[p] = scale[p] * density[p]
        jumps = differences(penalty.stencil, scaled)
        for e in range(len(jumps)):
            aim = relaxation * (jumps[e] + shifted[e]) + (1 - relaxation) * steps.value[e] + steps.bregman[e]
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
        self.data, self.penalty, self._outdated = data, penalty, False
        mean = expected(data, start)
        rho = 0.5 * np.maximum(data.weight, 1e-6) / np.maximum(mean, 0.1 * data.counts)
        self.image = Block(mean, data.weight * (1 - data.counts / mean) / rho, rho)
        self._gram = skyline.gram(data.rows, rho, skyline.envelope(data.rows, len(penalty.stencil) - 1))

        # How stiffly the image holds each bin against a smooth change.
        stiffness = skyline.multiply(self._gram, np.ones(len(start)))
        stiffness = np.maximum(stiffness, 0.1 * stiffness.mean() + 1e-30)
        self._positive_scale = 0.1 * stiffness
        self._tangent = tangent_at(penalty, start)
        least = 1e-3 * stiffness[: len(penalty.weight)] * (not penalty.floor) + 1e-30
        jump = 0.3 * start.mean() + 1e-30
        self._step_scale = least + (penalty.weight / jump if penalty.absolute else 2 * penalty.weight)

        jumps = penalised(penalty, start)
        self.steps = Block(jumps, np.zeros(len(jumps)), self._step_scale.copy())
        self.positive = Block(start.copy(), np.zeros(len(start)), self._positive_scale.copy())
        self._factorise()

    @property
    def density(self) -> Array:
        return self.positive.value

    def run(self, iterations: int) -> None:
        blocks = self.image, self.steps, self.positive
        stride = _PER_TANGENT if self.penalty.floor else iterations
        for done in range(0, iterations, stride):
            if self._outdated:
                self._reweight()
            count = min(stride, iterations - done)
            iterate(self.data, self.penalty, self._tangent, self._factor, *blocks, OVER_RELAXATION, count)
            self._outdated = bool(self.penalty.floor)

    def _reweight(self) -> None:
        floor, centre = self.penalty.floor, self._tangent.centre
        change = np.clip((self.density + floor) / (centre + floor), 1 / _TRUSTED, _TRUSTED)
        self._tangent = tangent_at(self.penalty, np.maximum((centre + floor) * change - floor, 0))
        self._factorise()

    def rebalance(self, contrast: float) -> None:
        """Stiffen the splits that sit at zero and loosen the others, which is where each converges fastest."""
        if self.penalty.absolute:
            _retune(self.positive, self._positive_scale, contrast)
            _retune(self.steps, self._step_scale, contrast)
        else:  # a bin at zero must also hold against the prior, which may be far stiffer than the image
            prior = self.penalty.weight.max(initial=0) * self._tangent.scale**2 / contrast
            _retune(self.positive, self._positive_scale + prior * (self.density == 0), contrast)
        self._factorise()

    def _factorise(self) -> None:
        self._factor = skyline.copy(self._gram)
        skyline.add_differences(self._factor, self.penalty.stencil, self.steps.rho, self._tangent.scale)
        skyline.add_diagonal(self._factor, self.positive.rho + self._tangent.stiffness)
        skyline.factorise(self._factor)


def _retune(block: Block, scale: Array, contrast: float) -> None:
    rho = np.sqrt(block.rho * scale * np.where(block.value == 0, contrast, 1 / contrast))
    block.bregman[:] *= block.rho / rho  # the multiplier ρ · b stays as it is
    block.rho[:] = rho
