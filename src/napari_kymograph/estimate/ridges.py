"""How clearly something as sharp as the PSF stands out."""

import numpy as np

from ..support.compiled import Array
from ..support.robust import robust_sd
from ..support.smoothing import local_mean
from .tube import Straightened

_SURROUNDINGS = 3.0  # in σ


def ridge_strength(values: Array, variance: Array, sigmas: Array, depth_axis: int) -> Array:
    """A difference of Gaussians over the last three axes, in standard errors. `sigmas` are the PSF's, in samples."""
    still = np.zeros(values.ndim - 3)
    near = local_mean(values, np.r_[still, sigmas])
    far = local_mean(near, np.r_[still, _SURROUNDINGS * sigmas * (np.arange(3) != depth_axis)])
    pooled = np.prod(np.maximum(2 * np.sqrt(np.pi) * sigmas, 1)[np.array(values.shape[-3:]) > 1])
    return np.asarray((near - far) * np.sqrt(pooled / np.maximum(variance, 1e-6)).astype(near.dtype))


def passing_strength(movie: Straightened, changes: Array) -> tuple[Array, float]:
    """That of what changes in each image, and how many times the camera's variance the noise has at this scale.

    The noise is measured, since compressed and filtered movies follow no camera's law.
    """
    strength = ridge_strength(changes, movie.dispersion * movie.level, 0.8 * movie.tube.sigmas, 1)
    error = max(robust_sd(strength[:, ::3, :, ::2][movie.weight[:, ::3, :, ::2] > 0]), 1.0)
    return strength / error, error**2
