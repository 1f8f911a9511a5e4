"""The strangers that stay in place, found once on the pooled image."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.curve import Curve, spaced
from ...model.psf import CrossSections, Psf
from ...support.compiled import Array
from ...support.smoothing import blur
from ..recording import Patch
from ..survey import filled
from . import crossings
from .crossings import Crossing, find_crossings
from .points import REACH, Surroundings, separate
from .points import light_of as points_light

MARGIN = crossings.REACH + 4  # in σ, of image around the curve
_STACK_REACH = 9.0  # in σ; as far as the background is measured, which must not take up a neighbour's haze
LEAST_TUBE = 1.6  # in σ; nearer than this, a neighbour cannot be told from a curve that is a little off
_MUCH = 0.4  # of the light on the curve


@dataclass(frozen=True)
class Staying:
    light: Array  # in each voxel of the patch
    crossing_light: Array  # the part of it that crosses the curve
    crossings: list[Crossing]


def staying_strangers(
    patch: Patch,
    curve: Curve,
    extend: float,
    psf: Psf,
    tube: float,
    sections: CrossSections | None = None,
    drawn: Array | None = None,
) -> Staying:
    """`tube` is in σ. `drawn` holds points in µm on the user's other curves."""
    tube = max(tube, LEAST_TUBE)
    light, found = find_crossings(patch, curve, psf, tube)
    around = Surroundings(curve, extend, psf, patch.stack.grid, sections, REACH if patch.stack.flat else _STACK_REACH)
    local = around.index - patch.corner
    inside = ((local >= 0) & (local < light.shape)).all(axis=1)
    if not inside.any():
        return Staying(light, light, found)
    index = tuple(np.clip(local, 0, np.subtract(light.shape, 1)).T)
    background = (
        _beneath(filled(patch) - light, psf.sigmas / patch.stack.grid.voxel, patch.dispersion)[index] + light[index]
    )
    places = None if drawn is None else around.near(drawn)
    sources = separate(around, patch.at(around.index), background, patch.dispersion, tube, drawn=places).sources
    beside = np.zeros(light.shape)
    beside[tuple(local[inside].T)] = points_light(around.voxels, sources)[inside]
    return Staying(light + beside, light, found)


def shared_stretches(staying: Staying, mean: Patch, curve: Curve, psf: Psf) -> tuple[tuple[float, float], ...]:
    """Where a crossing lies on the curve, or a neighbour gives much of the light on it; in µm."""
    if not staying.light.any():
        return ()
    arc = spaced(0, curve.length, psf.sigma_xy / 2)
    voxels = np.round(curve.at(arc) / mean.stack.grid.voxel).astype(int)
    total = replace(mean, counts=filled(mean) - np.median(filled(mean))).at(voxels)
    theirs = replace(mean, counts=staying.light - staying.crossing_light).at(voxels)
    least = max(np.median(np.nan_to_num(total)), 0.5 * np.median(filled(mean)))  # a faint ripple shares nothing
    shared = blur(1.0 * (theirs > _MUCH * np.maximum(total, least)), (4.0,)) > 0.5
    for crossing in staying.crossings:
        shared |= (arc > crossing.start) & (arc < crossing.stop)
    edges = np.flatnonzero(np.diff(np.r_[False, shared, False])).reshape(-1, 2)
    return tuple((float(arc[start]), float(arc[stop - 1])) for start, stop in edges)


def _beneath(counts: Array, sigmas: Array, dispersion: float) -> Array:
    """The smooth level under all ridges: an opening, then the mean of what lies near that."""
    from scipy.ndimage import gaussian_filter, grey_opening

    flat = np.array([len(counts) > 1, 1, 1])
    smooth = gaussian_filter(counts, sigmas * flat, mode="nearest")
    level = grey_opening(smooth, (1, *(2 * np.ceil(REACH * sigmas[1:]).astype(int) + 1)), mode="nearest")
    for _ in range(2):
        noise = np.sqrt(dispersion * np.maximum(level, 1e-3) / (12 * max(sigmas[2], 0.5) ** 2)) + 0.02 * np.abs(level)
        bare = (smooth - level < 3 * noise) + 1e-6
        wide = sigmas * flat * [0.5, 3, 3]
        level = level + gaussian_filter((counts - level) * bare, wide) / gaussian_filter(bare, wide)
    return np.asarray(level)
