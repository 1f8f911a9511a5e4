"""Priors on the light along the curve: a penalty on its differences, or on those of its logarithm."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.compiled import Array, kernel


class Penalty(NamedTuple):
    """Σ weight · |D f(ψ)| if `absolute`, else Σ weight · (D f(ψ) − expected)².

    D applies the stencil. f is the identity, or log(ψ + floor) if the floor is positive.
    """

    stencil: Array
    weight: Array
    absolute: bool
    floor: float
    expected: Array


@dataclass(frozen=True)
class Prior:
    suits: str
    order: int
    absolute: bool = False
    logarithmic: bool = False
    guided: bool = False  # the differences are expected to be those of the tracks that were found

    def penalty(self, eta: float, bin_size: float, count: int, floor: float = 0.0) -> Penalty:
        """Weighted so that the sum approximates an integral, and η means the same at any bin size."""
        stencil = np.array([-1.0, 1.0] if self.order == 1 else [1.0, -2.0, 1.0])
        weight = eta if self.absolute else eta / bin_size ** (2 * self.order - 1)
        weights = np.full(max(count - self.order, 0), float(weight))
        return Penalty(
            stencil, weights, self.absolute, float(floor) if self.logarithmic else 0.0, np.zeros(len(weights))
        )


@dataclass(frozen=True)
class Regularisation:
    """A prior with all of its values."""

    prior: str
    eta: float
    temporal: float = 0.0  # frames
    floor: float = 1.0  # photons per µm; a logarithmic prior treats anything dimmer as dark

    def penalty(self, bin_size: float, count: int, guide: Array | None = None) -> Penalty:
        penalty = PRIORS[self.prior].penalty(self.eta, bin_size, count, self.floor)
        if guide is None:
            return penalty
        # A track's place is a little off in each frame, which changes the logarithm most on its flanks.
        dark = np.median(guide) + self.floor
        slack = np.sqrt(dark / np.maximum(np.maximum(guide[1:], guide[:-1]) + self.floor, dark))
        return penalty._replace(weight=penalty.weight * slack, expected=penalised(penalty, guide))


PRIORS = {
    "laplace": Prior("Sharp edges", order=1, absolute=True),
    "gaussian": Prior("Gentle slopes", order=1),
    "curvature": Prior("Smooth, even brightness", order=2),
    "smooth": Prior("Smooth, bright and dim", order=2, logarithmic=True),
    "spots": Prior("Spots", order=1, logarithmic=True),
    "tracks": Prior("Moving spots", order=1, logarithmic=True, guided=True),
}


@kernel
def differences(stencil: Array, values: Array) -> Array:
    """D x"""
    result = np.zeros(max(len(values) - len(stencil) + 1, 0))
    for k in range(len(stencil)):
        for edge in range(len(result)):
            result[edge] += stencil[k] * values[edge + k]
    return result


@kernel
def differences_adjoint(stencil: Array, values: Array, count: int) -> Array:
    """Dᵀ y"""
    result = np.zeros(count)
    for k in range(len(stencil)):
        for edge in range(len(values)):
            result[edge + k] += stencil[k] * values[edge]
    return result


@kernel
def penalised(penalty: Penalty, density: Array) -> Array:
    """D f(ψ) − expected"""
    values = density.copy()
    if penalty.floor > 0:
        for p in range(len(values)):
            values[p] = np.log(values[p] + penalty.floor)
    steps = differences(penalty.stencil, values)
    for edge in range(len(steps)):
        steps[edge] -= penalty.expected[edge]
    return steps


@kernel
def penalty_value(penalty: Penalty, density: Array) -> float:
    steps = penalised(penalty, density)
    total = 0.0
    for edge in range(len(steps)):
        total += penalty.weight[edge] * (abs(steps[edge]) if penalty.absolute else steps[edge] ** 2)
    return total


@kernel
def penalty_gradient(penalty: Penalty, density: Array) -> Array:
    """Of a squared penalty."""
    steps = penalised(penalty, density)
    for edge in range(len(steps)):
        steps[edge] *= 2 * penalty.weight[edge]
    gradient = differences_adjoint(penalty.stencil, steps, len(density))
    if penalty.floor > 0:
        for p in range(len(density)):
            gradient[p] /= density[p] + penalty.floor
    return gradient
