"""Saturated voxels, which saw at least their ceiling. Counts that high are near enough to Gaussian."""

import numpy as np

from ..model.operator import adjoint, selected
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
    rows, counts, saturated = data.rows, data.counts.copy(), np.isfinite(ceiling)
    lengths, seen = np.diff(rows.offset), np.r_[0, np.cumsum(adjoint(rows, 1.0 * saturated) > 0)]
    near = np.flatnonzero(seen[rows.first + lengths] > seen[rows.first])  # they share a bin with a saturated voxel
    part, at = Data(selected(rows, near), counts[near], data.background[near], data.weight[near]), saturated[near]
    sensitivity, least = adjoint(part.rows, part.weight), ceiling[near][at]
    damping = 1e-2 * sensitivity.sum() / max(np.count_nonzero(sensitivity), 1) + 1e-300
    density = rough_density(part, sensitivity, 3)
    for _ in range(_ITERATIONS if saturated.mean() > _FEW else _ITERATIONS // 5):
        mean = expected(part, density)
        part.counts[at] = mean[at] + _excess(least, mean[at], dispersion)[0]
        density *= np.maximum(1 - misfit_gradient(part, mean) / (sensitivity + damping), 0) ** 1.5
    counts[near] = part.counts
    return data._replace(counts=counts)


def censored(data: Data, ceiling: Array, mean: Array, dispersion: float) -> Data:
    """With counts and weights that match the slope and curvature of "at least this much" at `mean`.

    `ceiling` and `mean` cover the first rows of the data.
    """
    at = np.flatnonzero(np.isfinite(ceiling))
    excess, information = _excess(ceiling[at], mean[at], dispersion)
    counts, weight = data.counts.copy(), data.weight.copy()
    counts[at], weight[at] = mean[at] + excess / information, information
    return data._replace(counts=counts, weight=weight)
