"""A smooth function through noisy values with holes, on a box of voxels."""

import numpy as np

from ...support.compiled import Array

CELL_SCALE = 0.8  # µm; the background is taken to vary over about this distance, or more if the PSF is wide
_SPECTRAL_SLOPE = 4
_FINEST = 8.0  # wave number, in inverse scales, beyond which the prior leaves nothing
_LEAST_CONTRAST = 0.03  # of the mean; a field that looks flat may still slope this much
_SETTLED = 0.1  # standard errors, over all coefficients together


class SmoothField:
    """Gaussian-process regression on a cosine basis, with a Matérn-like spectrum."""

    def __init__(self, shape: tuple[int, ...], voxel: Array, sigmas: Array) -> None:
        scales = np.maximum(CELL_SCALE / voxel, [2.5, 5, 5] * sigmas)
        self._bases, waves = [], []
        for count, scale in zip(shape, scales, strict=True):
            # The basis spans more than the box, so that the field may slope at the box's faces.
            pad = scale * (count > 1)
            span = count + 2 * pad
            wave = np.pi * np.arange(int(min(_FINEST / scale, np.pi) * span / np.pi) + 1 if count > 1 else 1) / span
            self._bases.append(np.cos(np.outer(np.arange(count) + 0.5 + pad, wave)) * np.where(wave > 0, np.sqrt(2), 1))
            waves.append(wave * scale)
        z, y, x = np.ix_(*waves)
        spectrum = (1 + z**2 + y**2 + x**2) ** -float(_SPECTRAL_SLOPE - 0.5 * (shape[0] == 1))
        self._spectrum = spectrum / spectrum.sum()
        self._coefficients = np.zeros(spectrum.shape)

    def fit(self, values: Array, precision: Array, stiffness: float = 1.0) -> Array:
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and many runs fit no background

        if not precision.any():
            return np.full(values.shape, values.mean())
        mean = np.average(values, weights=precision)
        variance = np.average((values - mean) ** 2, weights=precision) - (precision > 0).sum() / precision.sum()
        prior = stiffness / (self._spectrum * (max(variance, 0) + (_LEAST_CONTRAST * mean) ** 2 + 1e-12))
        transposed = [basis.T for basis in self._bases]
        diagonal = prior + _apply([basis**2 for basis in transposed], precision)

        scale, shape = diagonal**-0.5, diagonal.shape  # so that the residual is in standard errors

        def normal(scaled: Array) -> Array:
            terms = scale * scaled.reshape(shape)
            pushed = prior * terms + _apply(transposed, precision * _apply(self._bases, terms))
            return np.asarray(scale * pushed).ravel()

        right = scale * _apply(transposed, precision * (values - mean))
        system = LinearOperator((scale.size, scale.size), normal, dtype=float)
        found, _ = cg(system, right.ravel(), (self._coefficients / scale).ravel(), rtol=0, atol=_SETTLED, maxiter=200)
        self._coefficients = x = scale * found.reshape(shape)
        return np.asarray(mean + _apply(self._bases, x))


def _apply(matrices: list[Array], values: Array) -> Array:
    z, y, x = matrices
    planes = y @ (values @ x.T)
    return np.asarray(z @ planes.reshape(len(planes), -1)).reshape(len(z), *planes.shape[1:])
