"""How ill-posed the problem is: for point sources, and for bins along a curve."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..model.bins import Bins
from ..model.operator import build_operator, dense
from ..pipeline.monitor import Monitor
from ..simulate.scene import Scene
from ..support.compiled import Array
from .finding import Finding

_RADII = 2.0 ** np.arange(-6, 4)  # pixels
_NEIGHBOURS = [2**power for power in range(8)]
_LIGHT, _BACKGROUND, _REALISATIONS = 400.0, 10.0, 100


def point_matrix(sources: Array) -> Array:
    """M for sources at (y, x) in pixels, in one plane of the paper's microscope."""
    sigma = Scene().sigma_xy / Scene().pixel_size
    half = int(np.abs(sources).max() + 5 * sigma) + 1
    pixels = np.indices((2 * half + 1,) * 2).reshape(2, -1).T - half
    matrix = np.exp(-0.5 * ((pixels[:, None] - sources) ** 2).sum(axis=2) / sigma**2) / (2 * np.pi * sigma**2)
    return np.asarray(matrix[matrix.max(axis=1) > 1e-7])


def ring(neighbours: int, radius: float) -> Array:
    angles = 2 * np.pi * np.arange(neighbours) / neighbours
    return np.vstack([[0, 0], radius * np.column_stack([np.sin(angles), np.cos(angles)])])


def reciprocal_condition(matrix: Array) -> float:
    values = np.linalg.svd(matrix, compute_uv=False)
    return float(values[-1] / values[0]) if matrix.shape[0] >= matrix.shape[1] else 0.0


def _ml_error(matrix: Array, monitor: Monitor) -> float:
    rng, count = np.random.default_rng(0), matrix.shape[1]

    def misfit(light: Array, counts: Array) -> tuple[float, Array]:
        mean = _BACKGROUND + _LIGHT * matrix @ light
        return float(mean.sum() - counts @ np.log(mean)), _LIGHT * (1 - counts / mean) @ matrix

    errors = []
    for _ in range(_REALISATIONS):
        monitor.check()
        counts = rng.poisson(_BACKGROUND + _LIGHT * matrix.sum(axis=1))
        # An even start would be the truth, and would hide what the data leave open.
        fit = minimize(misfit, rng.uniform(0, 2, count), (counts,), "L-BFGS-B", jac=True, bounds=[(0, None)] * count)
        errors.append(np.linalg.norm(fit.x - 1))
    return float(np.median(errors))


def point_sources(figure: Any, monitor: Monitor) -> list[Finding]:
    matrices = [[point_matrix(ring(n, radius)) for radius in _RADII] for n in _NEIGHBOURS]
    rcn = np.array([[reciprocal_condition(matrix) for matrix in row] for row in matrices])
    errors = np.array([[_ml_error(matrix, monitor) for matrix in row] for row in matrices[:6]])
    left, right = figure.subplots(1, 2)
    for axes, table, label in (
        (left, rcn.clip(1e-18), "Reciprocal condition number"),
        (right, errors, "Median ML error"),
    ):
        for neighbours, row in zip(_NEIGHBOURS, table, strict=False):
            axes.loglog(_RADII, row, marker=".", label=f"{neighbours}")
        axes.set(xlabel="Radius (pixels)", ylabel=label)
    left.legend(title="Neighbours")
    half = list(_RADII).index(0.5)
    return [
        Finding(
            "Sources that do not overlap have an RCN of 1; from 32 neighbours on a ring of 8 pixels it falls",
            f"{rcn[3, -1]:.2f} for 8 neighbours, {rcn[5, -1]:.2f} for 32, {rcn[7, -1]:.0e} for 128",
            rcn[3, -1] > 0.95 > rcn[5, -1] > rcn[7, -1],
        ),
        Finding(
            "Below a pixel, the RCN falls slowly for two sources and fast for many",
            f"At half a pixel: {rcn[0, half]:.2f} for two, {rcn[4, half]:.0e} for 17",
            rcn[0, half] > 0.1 and rcn[4, half] < 1e-3,
        ),
        Finding(
            "Sub-pixel photometry is possible only for few sources",
            f"ML error at half a pixel: {errors[0, half]:.2f} for two, {errors[4, half]:.1f} for 17",
            errors[0, half] < 0.5 < errors[4, half],
        ),
    ]


def bin_conditioning(figure: Any, monitor: Monitor) -> list[Finding]:
    scene, sizes = Scene(geometry="straight"), [0.008, 0.016, 0.04, 0.08, 0.12, 0.16, 0.24, 0.32]
    plain, split = [], []
    for size in sizes:
        monitor.check()
        bins = Bins.along(scene.curves()[0], size, 0.0)
        matrix = dense(build_operator(bins, scene.psf, scene.grid).rows) / size  # per photon in a bin
        identity = np.eye(bins.count)
        plain.append(reciprocal_condition(matrix) ** 2)
        split.append(reciprocal_condition(np.vstack([matrix, np.diff(identity, axis=0), identity])) ** 2)
    axes = figure.subplots()
    axes.loglog(1000 * np.array(sizes), plain, marker=".", label="MᵀM")
    axes.loglog(1000 * np.array(sizes), split, marker=".", label="OᵀO")
    axes.set(xlabel="Bin size (nm)", ylabel="Reciprocal condition number")
    axes.legend()
    return [
        Finding(
            "The RCN of MᵀM collapses for small bins; that of OᵀO is better and varies less",
            f"From 320 to 8 nm: MᵀM {plain[-1]:.1g} to {plain[0]:.0e}, OᵀO {split[-1]:.1g} to {split[0]:.1g}",
            split[0] > plain[0] and split[-1] / split[0] < plain[-1] / plain[0],
        )
    ]
