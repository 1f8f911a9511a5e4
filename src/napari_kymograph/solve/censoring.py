"""Saturated voxels, which saw at least their ceiling. Counts that high are near enough to Gaussian."""

import numpy as np

from ..model.operator import adjoint
from ..support.compiled import Array
from .likelihood import Data, expected, misfit_gradient, rough_density

_ITERATIONS = 25
_FEW = 0.002  # of the voxels; they hardly change the rough fit


def _excess(ceiling: Array, mean: Array, dispersion: float) -> tuple[Array, Array]:
    """How far above their mean counts lie that passed the ceiling, and the share of information that is left."""
    from scipy.special import erfcx

    error = np.sqrt(dispersion * mean)
    short = np.maximum((ceiling - mean) / error, -6)
    hazard = np.sqrt(2 / np.pi) / erfcx(short / np.sqrt(2))
    return error * hazard, np.clip(hazard * (hazard - short), 1e-9, 1)


def completed(data: Data, ceiling: Array, dispersion: float) -> Data:
    """With the likeliest counts in the saturated voxels, by a rough fit. `ceiling` is NaN for all others."""
    at, sensitivity = np.isfinite(ceiling), adjoint(data.rows, data.weight)
    data = data._replace(counts=data.counts.copy())
    density = rough_density(data, sensitivity, 3)
    for _ in range(_ITERATIONS if at.mean() > _FEW else _ITERATIONS // 5):
        mean = expected(data, density)
        data.counts[at] = mean[at] + _excess(ceiling[at], mean[at], dispersion)[0]
        density *= np.maximum(1 - misfit_gradient(data, mean) / (sensitivity + 1e-2 * sensitivity.mean()), 0) ** 1.5
    return data


def censored(data: Data, ceiling: Array, mean: Array, dispersion: float) -> Data:
    """With counts and weights that match the slope and curvature of "at least this much" at `mean`.

    `ceiling` and `mean` cover the first rows of the data.
    """
    at = np.flatnonzero(np.isfinite(ceiling))
    excess, information = _excess(ceiling[at], mean[at], dispersion)
    counts, weight = data.counts.copy(), data.weight.copy()
    counts[at], weight[at] = mean[at] + excess / information, information
    return data._replace(counts=counts, weight=weight)
