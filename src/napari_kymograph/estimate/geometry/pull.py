"""How the image pulls on a curve: sideways, in depth, and in the PSF's width, with the light along it left free."""

from dataclasses import dataclass

import numpy as np

from ...model.bins import Bins
from ...model.curve import Curve, sideways
from ...model.operator import Rows, adjoint, build_operator, forward
from ...model.prior import PRIORS
from ...model.psf import Psf
from ...solve.frame import solve_frame
from ...solve.likelihood import LEAST_BACKGROUND, Data, expected, misfit, observed
from ...support.compiled import Array, kernel
from ...support.smoothing import blur
from ..recording import Patch

REACH = 5.2  # in σ; the voxels beyond 3.2σ give the background
_SHELL = np.exp(-0.5 * 3.2**2)
_STEP = 0.8  # in σ, between the points that can move
_NOISE_GAIN = 0.4  # nats per σ of curve that free light gains from noise alone
_NOISE_DOUBT = 1.3  # the noise estimate may be a third off, which must not pass for misfit
_STRANGER_ERRORS = 5  # standard errors above the fit, from where a voxel is taken for a neighbour's
_MODEL_ERROR = 0.15  # share of the light by which a Gaussian or a smooth background may miss the real one


@dataclass(frozen=True)
class Pull:
    """Displacements are in σ, along two normals that are perpendicular once each axis is divided by its σ."""

    arc: Array
    points: Array  # µm
    normals: Array  # (point, normal, axis)
    force: Array  # (point, normal): the slope of the log likelihood
    stiffness: Array  # (point, normal): its curvature, against a smooth displacement
    density: Array
    density_error: Array  # of the density's mean over about 3σ
    evidence: float  # nats gained over the background alone, less what noise would gain
    unexplained: float  # what neither the line, a move of it nor noise explains, as a share of its squared light
    width_force: Array  # for log σxy, log σz and log brightness
    width_stiffness: Array


def examine(curve: Curve, patch: Patch, psf: Psf, refits: int = 0) -> Pull:
    """Each refit lets the inner voxels correct the background, whose errors would pass for the PSF's wings."""
    count = max(int(np.ceil(curve.length / (_STEP * psf.sigma_xy))), 6)
    bins = Bins(curve, 0.0, curve.length / count, count)
    operator = build_operator(bins, psf, patch.stack.grid, REACH)
    points, counts = bins.points, patch.at(operator.voxels)
    offsets = operator.voxels * np.array(patch.stack.grid.voxel) / psf.sigmas
    scaled = points / psf.sigmas
    across = sideways(scaled)
    upward = np.cross(np.gradient(scaled, axis=0), across)
    normals = np.stack([across, upward / np.maximum(np.linalg.norm(upward, axis=1, keepdims=True), 1e-9)], axis=1)

    background = _LocalBackground(operator.rows, offsets, scaled)
    data = observed(operator.rows, counts, background.around(counts, patch.dispersion))
    even_light = forward(data.rows, np.ones(count)) * data.weight
    # Just enough smoothing to make the light unique. Any more would leave residuals that look like a wrong PSF.
    grip = adjoint(data.rows, even_light / np.maximum(data.counts, data.background))
    penalty = PRIORS["gaussian"].penalty(1.0, 1.0, count)._replace(weight=0.01 * (grip[1:] + 0.1 * grip.mean()))
    for remaining in range(refits, -1, -1):
        density = solve_frame(data, penalty, "exact", tolerance=patch.dispersion).density
        mean = expected(data, density)
        own = data._replace(weight=data.weight * _own_light(data, mean, even_light, patch.dispersion))
        if remaining:
            data = data._replace(background=background.through(data.counts - mean + data.background, own.weight))
    weight = own.weight / (mean * patch.dispersion)
    force, stiffness, *width_pulls = _pulls(data.rows, density, offsets, scaled, normals, data.counts - mean, weight)

    information = adjoint(data.rows, even_light / data.background)
    error = np.sqrt(patch.dispersion / (information * 3 / _STEP + 1e-30))
    # Noise can make the background sag in the middle, so both hypotheses get one that is fitted to all voxels.
    without, with_light = (
        misfit(own, light + background.through(data.counts - light, own.weight))
        for light in (0.0, mean - data.background)
    )
    evidence = (without - with_light) / patch.dispersion - _NOISE_GAIN * curve.length / psf.sigma_xy
    stiffness = np.maximum(stiffness, 0)
    near = (even_light > _SHELL * even_light.max(initial=0)) * weight
    residual = (
        near @ (data.counts - mean) ** 2 - _NOISE_DOUBT * np.count_nonzero(near) - (force**2 / (stiffness + 1)).sum()
    )
    unexplained = max(residual, 0) / (near @ (mean - data.background) ** 2 + 1)
    return Pull(bins.centres, points, normals, force, stiffness, density, error, evidence, unexplained, *width_pulls)


def _own_light(data: Data, mean: Array, even_light: Array, dispersion: float) -> Array:
    """Weights near 1, but near 0 where a voxel is so much brighter than the fit that a neighbour must shine on it."""
    light = mean - data.background
    height = light * even_light.max(initial=0) / (even_light + 1e-30)  # of the ridge beside it
    allowed = (
        _STRANGER_ERRORS**2 * dispersion * (mean + dispersion) + (_MODEL_ERROR * height) ** 2 + light**2
    )  # the PSF may still be wrong
    excess = np.maximum(data.counts - mean, 0) / np.sqrt(allowed)
    return np.asarray(1 / (1 + excess**4) ** 2)


class _LocalBackground:
    """A quadratic across the curve, fitted anew along it.

    Its tilt would otherwise pull the curve, and a cell's bulge would pass for a wide PSF.
    """

    def __init__(self, rows: Rows, voxels: Array, points: Array) -> None:
        self._count = rows.columns
        self._closeness = forward(rows, np.ones(self._count)) + 1e-300
        place = forward(rows, np.arange(self._count, dtype=float)) / self._closeness
        self._station = np.clip(place, 0, self._count - 1).round().astype(int)
        away = voxels - points[self._station]
        across = np.einsum("ja,ja->j", away, sideways(points)[self._station])
        self._design = np.column_stack([np.ones(len(voxels)), away, away[:, 0] ** 2, across**2])

    def through(self, counts: Array, weight: Array) -> Array:
        typical = float(weight @ counts / (weight.sum() + 1e-30))
        moments = blur(_moments(self._design, counts - typical, weight, self._station, self._count), (3 / _STEP, 0, 0))
        ridge = np.diag([1e-6, 0.2, 0.2, 0.2, 0.3, 0.3]) * (moments[:, :1, :1] + 1e-6)
        terms = np.linalg.solve(moments[:, :, :-1] + ridge, moments[:, :, -1:])[..., 0]
        level = typical + np.einsum("jk,jk->j", self._design, terms[self._station])
        return np.asarray(np.maximum(level, max(0.1 * typical, LEAST_BACKGROUND)))

    def around(self, counts: Array, dispersion: float) -> Array:
        """Through the outer voxels alone."""
        measured = np.isfinite(counts)
        if not measured.any():
            return np.ones(len(counts))
        outer = measured & (self._closeness < _SHELL * self._closeness.max())
        if outer.sum() < 8:
            outer = measured & (self._closeness <= np.quantile(self._closeness[measured], 0.3))
        level, counts = np.full(len(counts), np.median(counts[outer])), np.nan_to_num(counts)
        for _ in range(3):  # voxels far above the fit belong to neighbours
            excess = (counts - level) / np.sqrt(dispersion * (level + dispersion) + (_MODEL_ERROR * level) ** 2)
            level = self.through(counts, outer / (1 + (np.maximum(excess, 0) / 4) ** 4))
        return level


@kernel
def _moments(design: Array, values: Array, weight: Array, station: Array, count: int) -> Array:
    terms = design.shape[1]
    result = np.zeros((count, terms, terms + 1))
    for j in np.flatnonzero(weight):
        for a in range(terms):
            for b in range(terms):
                result[station[j], a, b] += weight[j] * design[j, a] * design[j, b]
            result[station[j], a, terms] += weight[j] * design[j, a] * values[j]
    return result


@kernel
def _pulls(
    rows: Rows, density: Array, voxels: Array, points: Array, normals: Array, residual: Array, weight: Array
) -> tuple[Array, Array, Array, Array]:
    """Gauss-Newton terms. Moving a source by d changes a voxel at u from it by the factor u · d, all in σ."""
    force, stiffness = np.zeros((rows.columns, 2)), np.zeros((rows.columns, 2))
    width_force, width_stiffness = np.zeros(3), np.zeros((3, 3))
    slopes, together, widths = np.empty((rows.columns, 2)), np.empty(2), np.empty(3)
    first, offset, values = rows.first, rows.offset, rows.values
    for j in range(len(first)):
        together[:], widths[:] = 0.0, 0.0
        stop = first[j] + offset[j + 1] - offset[j]
        for p in range(first[j], stop):
            light = values[offset[j] + p - first[j]] * density[p]
            widths[2] += light
            for normal in range(2):
                distance = 0.0
                for axis in range(3):
                    distance += (voxels[j, axis] - points[p, axis]) * normals[p, normal, axis]
                slopes[p, normal] = light * distance
                together[normal] += light * distance
                axial = normals[p, normal, 0] ** 2
                widths[0] += light * (distance**2 - 0.5) * (1 - axial)
                widths[1] += light * (distance**2 - 0.5) * axial
        for p in range(first[j], stop):
            for normal in range(2):
                force[p, normal] += weight[j] * residual[j] * slopes[p, normal]
                stiffness[p, normal] += weight[j] * together[normal] * slopes[p, normal]
        for a in range(3):
            width_force[a] += weight[j] * residual[j] * widths[a]
            for b in range(3):
                width_stiffness[a, b] += weight[j] * widths[a] * widths[b]
    return force, stiffness, width_force, width_stiffness
