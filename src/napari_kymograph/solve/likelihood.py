"""The Poisson term of one frame's energy."""

from typing import NamedTuple

import numpy as np

from ..model.operator import Rows, adjoint, forward
from ..support.compiled import Array, add_scaled, kernel
from . import skyline

LEAST_BACKGROUND = 1e-3  # photons; with none at all, one stray photon would cost infinitely much
_STALE = 0.05  # relative change of a weight
_CANCELS = 30.0  # times smaller; subtracting so much would leave rounding errors


class Data(NamedTuple):
    """Per row of the operator: counts n, background b, and a weight that is 0 for what is no measurement."""

    rows: Rows
    counts: Array
    background: Array
    weight: Array


def observed(rows: Rows, counts: Array, background: Array | float) -> Data:
    """NaN counts are left out of the fit."""
    measured = np.isfinite(counts)
    level = np.maximum(background, LEAST_BACKGROUND) + np.zeros(len(counts))
    return Data(rows, np.where(measured, counts, 0).astype(float), level, measured.astype(float))


@kernel
def expected(data: Data, density: Array) -> Array:
    """μ = b + M ψ"""
    mean = forward(data.rows, density)
    add_scaled(mean, 0, 1.0, data.background, 0, len(mean))
    return mean


@kernel
def misfit(data: Data, mean: Array) -> float:
    """Σ n log(n / μ) + μ − n, in nats."""
    counts, weight = data.counts, data.weight
    total = 0.0
    for j in range(len(mean)):
        total += weight[j] * (mean[j] - counts[j])
        if counts[j] > 0 and weight[j] > 0:
            total += weight[j] * counts[j] * np.log(counts[j] / mean[j])
    return total


@kernel
def misfit_change(data: Data, mean: Array, change: Array, step: float) -> float:
    """misfit(μ + step · change) − misfit(μ), without the rounding of a difference of large sums."""
    counts, weight = data.counts, data.weight
    total = 0.0
    for j in range(len(mean)):
        if weight[j] > 0:
            total += weight[j] * (step * change[j] - counts[j] * np.log1p(step * change[j] / mean[j]))
    return total


@kernel
def misfit_gradient(data: Data, mean: Array) -> Array:
    slope = np.empty(len(mean))
    for j in range(len(mean)):
        slope[j] = data.weight[j] * (1 - data.counts[j] / mean[j])
    return adjoint(data.rows, slope)


@kernel
def update_hessian(hessian: skyline.Skyline, weights: Array, data: Data, mean: Array) -> None:
    """Bring the misfit's Hessian and its Newton `weights`, n / μ², up to date. Both start as zeros.

    Rows whose weight has hardly changed are left as they are. After the first rounds, that is nearly all of them.
    """
    change, afresh = np.zeros(len(mean)), False
    for j in range(len(mean)):
        weight = data.weight[j] * max(data.counts[j], 1e-3 * mean[j]) / mean[j] ** 2  # positive where no photon fell
        if abs(weight - weights[j]) > _STALE * weight:
            afresh |= weights[j] > _CANCELS * weight
            change[j], weights[j] = weight - weights[j], weight
    for k in range(len(hessian.values) if afresh else 0):
        hessian.values[k] = 0.0
    skyline.add_gram(hessian, data.rows, weights if afresh else change)


@kernel
def rough_density(data: Data, sensitivity: Array, iterations: int) -> Array:
    """A positive first guess at the data's own brightness, by Richardson-Lucy steps. `sensitivity` is Mᵀ weight."""
    light, seen = 0.0, 1e-300
    for j in range(len(data.counts)):
        light += data.weight[j] * max(data.counts[j] - data.background[j], 1e-3)
    for p in range(len(sensitivity)):
        seen += sensitivity[p]
    level = max(light / seen, 1e-9)
    density = np.full(len(sensitivity), level)
    damping = 1e-2 * seen / len(density)  # holds bins that the image barely sees
    for _ in range(iterations):
        gradient = misfit_gradient(data, expected(data, density))
        for p in range(len(density)):
            density[p] = max(density[p] * (1 - gradient[p] / (sensitivity[p] + damping)), 1e-6 * level)
    return density
