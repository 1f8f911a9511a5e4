"""The depth of a curve that was drawn on a projection."""

import numpy as np

from ...model.curve import Curve, arc_lengths, sideways, spaced
from ...model.psf import Psf
from ...support.compiled import Array
from ...support.smoothing import best_path, blur, difference_bands, solve_bands
from ..recording import Patch
from ..survey import Placed, Spots

_SUBPLANES = 4
_LEAST_SPOTS = 8
_CLEAR_RIDGE = 5.0  # standard errors; brighter stretches get hardly more say, so one spot does not decide
_HAZE, _HAZE_REACH = 0.15, 6.0  # share of a source's strength, and σ to each side
_SLOPE_COST = 0.5  # a slope of 1 costs about as much as a lit stretch gains


def ridge_strength(patch: Patch, psf: Psf) -> Array:
    """How far each voxel stands above its surroundings at the PSF's scale, in standard errors."""
    sigmas = psf.sigmas / patch.stack.grid.voxel
    measured = np.isfinite(patch.counts)
    counts = np.where(measured, patch.counts, 0)
    near = blur(counts, sigmas) / np.maximum(blur(measured.astype(float), sigmas), 1e-6)
    wide = sigmas * [0, 3, 3]
    far = blur(near * measured, wide) / np.maximum(blur(measured.astype(float), wide), 1e-6)
    pooled = np.prod(np.maximum(2 * np.sqrt(np.pi) * sigmas, 1)[np.array(counts.shape) > 1])
    return np.asarray(measured * (near - far) / np.sqrt(patch.dispersion * np.maximum(far, 1e-3) / pooled))


def _without_haze(strength: Array, sigmas: Array) -> Array:
    """Above and below a bright neighbour, its rings pass for ridges."""
    from scipy.ndimage import maximum_filter

    brightest = maximum_filter(strength.max(axis=0), 2 * np.ceil(_HAZE_REACH * sigmas[1:]).astype(int) + 1)
    return np.asarray(strength - _HAZE * brightest)


def _with_cargo(slab: Array, spots: Placed, arc: Array, rises: Array, psf: Psf, pixel: float) -> Array:
    """Cargo on the drawing marks the depth better than a ridge, which may be the haze of something else."""
    on = np.abs(spots.offset) < 2 * max(pixel, psf.sigma_xy)
    if on.sum() < _LEAST_SPOTS:
        return slab
    along = np.exp(-0.5 * ((arc[:, None] - spots.arc[on]) / (2 * psf.sigma_xy)) ** 2) * np.minimum(
        spots.significance[on], 10
    )
    passed = along @ np.exp(-0.5 * ((rises[0] - spots.rise[on, None]) / psf.sigma_z) ** 2)
    return np.asarray(
        np.minimum(slab, slab * 2 * _CLEAR_RIDGE / np.maximum(slab.max(axis=1, keepdims=True), 1)) + passed
    )


def with_depth(flat: Curve, patch: Patch, psf: Psf, spots: Spots | None = None) -> Curve:
    """The curve lifted onto a smooth path through the brightest planes. The patch must span all planes."""
    from scipy.ndimage import map_coordinates

    z_step, _, pixel = patch.stack.grid.voxel
    arc = spaced(0, flat.length, min(max(pixel, psf.sigma_xy), flat.length / 4))
    points, step = flat.at(arc), arc[1]
    planes = np.arange((patch.counts.shape[0] - 1) * _SUBPLANES + 1) / _SUBPLANES
    strength, slabs = _without_haze(ridge_strength(patch, psf), psf.sigmas / patch.stack.grid.voxel), []
    for offset in (-pixel, 0, pixel):  # the drawing may be a pixel off
        _, y, x = patch.coordinates(points + offset * sideways(points)).T
        where = np.broadcast_arrays(planes[None], y[:, None], x[:, None])
        slabs.append(map_coordinates(strength, where, order=2, mode="nearest"))
    slab = np.max(slabs, axis=0)
    if spots is not None:
        slab = _with_cargo(slab, spots.beside(flat, psf, np.inf), arc, planes * z_step - points[:, :1], psf, pixel)

    gain = np.maximum(slab, 0) / (np.maximum(slab.max(axis=1, keepdims=True), 0) + _CLEAR_RIDGE)
    rise = z_step / _SUBPLANES / step
    path = best_path(gain, _SLOPE_COST * rise**2, max(1, int(2 / rise)))
    weight = np.clip(slab[np.arange(len(path)), path] - 2, 0.02, 8) ** 2
    bands = difference_bands(len(arc), 2) * 64 * (0.25 / step) ** 4 + difference_bands(len(arc), 1) * 0.05
    bands[0] += weight
    depth = np.clip(solve_bands(bands, weight * planes[path])[0], 0, planes[-1]) * z_step

    if not flat.smooth:  # keep the corners
        arc, depth = (kept := np.union1d(arc, arc_lengths(flat.vertices))), np.interp(kept, arc, depth)
    return Curve(np.column_stack([depth, flat.at(arc)[:, 1:]]), flat.smooth)
