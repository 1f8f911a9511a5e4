"""A smooth background on a tube, fitted together with the filament's light.

It is a Gaussian process of the Matérn kind: cosines across the tube, times B-splines along it. Its contrast is the
one that makes the image most likely, and is raised where the field is rough, as at the edge of a cell body.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from ...support.compiled import Array
from ...support.robust import CLEAR_Z, inlier_weight
from ...support.smoothing import local_mean
from ..line import Line
from ..tube import Tube

CELL_SCALE = 0.8  # µm; the background varies over about this distance, or more if the PSF is wide
_FINEST = 8.0  # wave number, in inverse scales, beyond which the prior leaves nothing
_DEPTH_WAVES = 4
_PAD = 4  # knots past each end
_CONTRASTS = (0.003, 1.0)  # the least and the most, as shares of the level
_PIXEL_ERROR, _LINE_ERROR, _SOURCE_ERROR = 0.005, 0.25, 0.25  # shares of each light that more frames do not pin down
_RIPPLE = 0.03  # share of the level, from which light is a neighbour's
_DARKEST = 0.02  # of the typical level; a fit that dips to zero would make one photon a miracle


class _Basis:
    def __init__(self, tube: Tube, stations: int) -> None:
        scale = max(CELL_SCALE, 5 * tube.psf.sigma_xy)
        above, rises = _cosines(tube.above, tube.z_step, max(CELL_SCALE, 2.5 * tube.psf.sigma_z), _DEPTH_WAVES)
        across, waves = _cosines(tube.across, tube.step, scale, len(tube.across))
        squares = np.add.outer(rises**2, waves**2).ravel()
        self.across = np.kron(above, across)[:, squares <= _FINEST**2]  # (sample, mode)
        spacing = max(scale / 3, tube.step)
        self.places = np.arange(stations) * tube.step / spacing + _PAD
        self.knots = int(self.places[-1]) + _PAD + 3
        first, t = self.places.astype(int) - 1, self.places % 1
        taps = np.array([(1 - t) ** 3, 4 + t * t * (3 * t - 6), 1 + 3 * t * (1 + t - t * t), t**3]) / 6

        def spline(values: Array) -> sparse.csr_array:
            where = np.arange(len(values))[:, None] + first, np.broadcast_to(np.arange(stations), values.shape)
            return sparse.csr_array((values.ravel(), (where[0].ravel(), where[1].ravel())), (self.knots, stations))

        self.along = spline(taps)
        self.products = [spline(taps[: 4 - lag] * taps[lag:]) for lag in range(4)]
        # Each mode's innovations are (1 + k² − scale² ∂²)² of it.
        centre, side = 1 + squares[squares <= _FINEST**2] + 2 * (scale / spacing) ** 2, -((scale / spacing) ** 2)
        stencil = np.array([side**2 + 0 * centre, 2 * side * centre, centre**2 + 2 * side**2])
        variances = np.mean((centre + 2 * side * np.cos(np.linspace(0, np.pi, 64)[:, None])) ** -4, axis=0)
        self.stencil = np.vstack([stencil, stencil[1::-1]]) * np.sqrt(variances.sum())
        self.variances = variances / variances.sum()

    def field(self, coefficients: Array) -> Array:
        return np.asarray((self.along.T @ coefficients) @ self.across.T)

    def bands(self, blocks: Array) -> Array:
        """The normal matrix in LAPACK's lower banded form, from each station's (mode, mode)."""
        modes = blocks.shape[1]
        bands, (a, b) = np.zeros((5 * modes, self.knots, modes)), np.indices((modes, modes)).reshape(2, -1)
        for lag, products in enumerate(self.products):
            kept = lag * modes + a >= b
            bands[(lag * modes + a - b)[kept], :, b[kept]] = (products @ blocks.reshape(len(blocks), -1)).T[kept]
        return bands[: 4 * modes + 1]

    def prior_bands(self, precision: Array) -> Array:
        """(lag, knot, mode), for innovations of this precision."""
        padded, bands = np.pad(precision, 2, mode="edge"), np.zeros((5, self.knots, self.stencil.shape[1]))
        for lag in range(5):
            for tap in range(5 - lag):
                bands[lag] += np.outer(padded[4 - tap :][: self.knots], self.stencil[tap] * self.stencil[tap + lag])
        return bands

    def innovations(self, coefficients: Array) -> Array:
        padded = np.pad(coefficients, ((2, 2), (0, 0)))
        return np.asarray(sum(self.stencil[tap] * padded[tap:][: self.knots] for tap in range(5)))


_basis = lru_cache(4)(_Basis)


def _cosines(offsets: Array, step: float, scale: float, most: int) -> tuple[Array, Array]:
    """With their wave numbers in inverse scales. They span more than the tube, so the field may slope at its rim."""
    span = np.ptp(offsets) + 2 * scale
    waves = (
        np.pi / span * np.arange(min(int(min(_FINEST / scale, np.pi / step) * span / np.pi) + 1, most, len(offsets)))
    )
    return np.cos(np.outer(offsets + span / 2, waves)) * np.where(waves > 0, np.sqrt(2), 1), waves * scale


@dataclass(frozen=True, eq=False)
class BackgroundField:
    level: Array  # (station, above, across), in counts
    inliers: Array  # the same shape: near 0 where a neighbour shines
    contrast: float
    roughness: Array  # at each knot, the prior's variance over the usual
    scale: Array  # at each station, the prior's standard deviation in counts
    basis: _Basis
    projector: Array  # (station, mode, sample): what each sample says of each mode, with the filament's light free
    factor: Array

    def covariance(self, stations: slice) -> Array:
        """The prior's, between the samples across a stretch."""
        modes = self.basis.across * np.sqrt(self.basis.variances * np.mean(self.scale[stations] ** 2))
        return np.asarray(modes @ modes.T)

    def coefficients(self, images: Array) -> Array:
        """(image, knot, mode): the same linear fit, to other images."""
        data = self.projector.astype(np.float32) @ images.reshape(*images.shape[:2], -1).transpose(1, 2, 0)
        right = (self.basis.along @ data.reshape(len(data), -1)).reshape(-1, len(images))
        solved = cho_solve_banded((self.factor, True), right, check_finite=False)
        return np.asarray(solved.T.reshape(len(images), self.basis.knots, -1))

    def image(self, coefficients: Array) -> Array:
        return self.basis.field(coefficients).reshape(self.level.shape)


def lower_envelope(image: Array, tube: Tube) -> Array:
    """The level under all ridges, by a morphological opening across the tube. It follows an edge."""
    smooth = local_mean(image, tube.sigmas * [2, 0.5, 0.7])
    return np.asarray(ndimage.grey_opening(smooth, (1, 1, 2 * int(5 * tube.sigmas[2]) + 3), mode="nearest"))


def fit_background(
    image: Array,
    variance: Array,
    seen: Array,
    line: Line,
    sources: Array | float = 0.0,
    before: BackgroundField | None = None,
    rounds: int = 2,
) -> BackgroundField:
    """Fit the background by iteratively reweighted least squares, with its contrast chosen by the evidence.

    `image` is taken as a background, the `line` with any light along it, the known `sources`, and bright outliers.
    """
    tube, basis, image = line.tube, _basis(line.tube, len(image)), image - sources
    envelope = lower_envelope(image, tube)
    level, contrast, roughness = envelope, 0.1, np.ones(basis.knots)
    if before is not None:
        level, contrast, roughness = before.level, before.contrast, before.roughness
    typical = max(float(np.median(envelope)), 0.05 * float(np.abs(image).mean()), 1e-3)
    pooled = np.prod(np.maximum(2 * np.sqrt(np.pi) * tube.sigmas * 0.7, 1))
    for _ in range(rounds):
        density = line.density(image - level, seen)
        own = line.image(density)
        beside = image - np.maximum(own, 0)
        excess = local_mean(beside - lower_envelope(beside, tube), 0.7 * tube.sigmas) - 1.5 * np.sqrt(variance / pooled)
        allowed = CLEAR_Z**2 * variance / pooled + (_RIPPLE * level) ** 2 + (0.3 * own) ** 2
        inliers = inlier_weight(np.maximum(excess, 0) / np.sqrt(allowed)) ** 2
        skirt = local_mean(np.abs(own), (0, *2 * tube.sigmas[1:]))
        unsure = _LINE_ERROR * inlier_weight(tube.across / (3.5 * line.width)) ** 2
        errors = (_PIXEL_ERROR * level) ** 2 + unsure**2 * (own**2 + skirt**2) + (_SOURCE_ERROR * sources) ** 2
        weight = ((seen * inliers + 1e-6) / (variance + errors)).reshape(len(image), -1)

        # The light along the line is projected out of each station.
        profile, projector = line.profile.reshape(weight.shape), basis.across.T * weight[:, None]
        along_line = weight * profile / (weight * profile**2).sum(axis=1, keepdims=True)
        projector -= (projector @ profile[..., None]) * along_line[:, None]
        values = (image - typical - own + density[:, None, None] * line.profile).reshape(weight.shape)
        right = (basis.along @ (projector @ values[..., None])[..., 0]).ravel()
        brightness = np.interp(np.arange(basis.knots), basis.places, np.maximum(level.mean(axis=(1, 2)), typical))
        normal, prior = basis.bands(projector @ basis.across), basis.prior_bands(1 / (roughness * brightness**2))
        contrast, factor, solved = _most_likely(normal, prior, right, contrast)
        level = np.maximum(typical + basis.field(solved).reshape(image.shape), _DARKEST * typical)
        scale = np.interp(basis.places, np.arange(basis.knots), contrast * np.sqrt(roughness) * brightness)
        energy = local_mean((basis.innovations(solved) ** 2).sum(axis=1) / brightness**2, (2,))
        roughness = np.clip(0.5 + 0.5 * energy / (np.median(energy) + 1e-30), 1, 1000)
    return BackgroundField(level, inliers, contrast, roughness, scale, basis, projector, factor)


def _most_likely(normal: Array, prior: Array, right: Array, start: float) -> tuple[float, Array, Array]:
    """The contrast with the most evidence, and for it the Cholesky factor and the coefficients."""
    modes, tried = prior.shape[2], {}

    def cost(step: int) -> float:
        if step not in tried:
            contrast, bands = float(np.clip(start * 2.0**step, *_CONTRASTS)), normal.copy()
            bands[::modes] += prior / contrast**2
            factor = cholesky_banded(bands.reshape(len(bands), -1), lower=True, check_finite=False)
            solved = cho_solve_banded((factor, True), right, check_finite=False)
            misfit = np.log(factor[0]).sum() + len(right) * np.log(contrast) - right @ solved / 2
            tried[step] = float(misfit), contrast, factor, solved.reshape(-1, modes)
        return tried[step][0]

    step, way = 0, 1 if cost(1) < cost(0) else -1
    while cost(step + way) < cost(step) - 0.5:
        step += way
    return tried[step][1:]
