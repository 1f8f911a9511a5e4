"""Filaments that cross the curve. Where they lie on it, their light is known only by carrying them through."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...model.curve import Curve, sideways, spaced
from ...model.psf import Psf
from ...support.compiled import Array
from ...support.smoothing import blur
from ..recording import Patch
from ..survey import filled

REACH = 9.0  # in σ, to each side of the curve, over which a crossing must show
_NEAREST = 3.0  # in σ; nearer than this, the curve's own light would pass for it
_ANGLES = np.radians(np.arange(20, 161, 4))  # a shallower one is a neighbour
_CLEAR = 3.5  # standard errors, in the dimmest quarter of its length
_HALO = 2.8  # times the core's width
_HAZE_ERROR = 3.0  # times a voxel's noise: how much each term of the haze may add or take
_MOST = 40


@dataclass(frozen=True)
class Crossing:
    start: float  # µm along the curve, of the stretch that it shines on
    stop: float


def find_crossings(patch: Patch, curve: Curve, psf: Psf, tube: float) -> tuple[Array, list[Crossing]]:
    """Their light in each of the patch's voxels, and where they cross. `tube` is in σ."""
    from scipy.spatial import KDTree

    sigma, voxel = psf.sigma_xy, np.array(patch.stack.grid.voxel)
    line = KDTree(curve.sample(sigma / 2, 4 * sigma)[:, 1:] / sigma)
    nearest, light, crossings = _NEAREST + max(tube - 1.5, 0), np.zeros(patch.counts.shape), []
    arc = spaced(0, curve.length, sigma / 2)
    points = curve.at(arc)
    normals = sideways(points)
    tangents = normals[:, [0, 2, 1]] * [0, 1, -1]
    headings = np.cos(_ANGLES)[:, None, None] * tangents + np.sin(_ANGLES)[:, None, None] * normals
    score = _scores(patch, psf, points, headings, nearest)
    for _ in range(_MOST):
        angle, station = np.unravel_index(score.argmax(), score.shape)
        if score[angle, station] < _CLEAR:
            break
        centre, half = points[station], (REACH + nearest - _NEAREST) / np.sin(_ANGLES[angle])
        score[(np.abs(_ANGLES - _ANGLES[angle]) < 0.5)[:, None] & (np.abs(arc - arc[station]) < 0.6 * half * sigma)] = 0
        score[:, np.abs(arc - arc[station]) < 3 * sigma] = 0
        box = patch.stack.box_around(centre[None], np.array([4 * psf.sigma_z, (half + 5) * sigma, (half + 5) * sigma]))
        low, high = np.array([(part.start, part.stop) for part in box]).T - patch.corner
        low, high = np.maximum(low, 0), np.minimum(high, light.shape)
        index = low + np.indices(np.maximum(high - low, 0)).reshape(3, -1).T
        places, heading = ((index + patch.corner) * voxel - centre) / psf.sigmas, headings[angle, station]
        frame = np.column_stack(
            [places @ heading, places @ (heading[[0, 2, 1]] * [0, 1, -1]), places[:, 0] * (len(light) > 1)]
        )
        near = (np.abs(frame[:, 0]) < half) & (np.abs(frame[:, 1]) < 8)
        within, frame = tuple(index[near].T), frame[near]
        distance = line.query(places[near, 1:] + centre[1:] / sigma)[0]
        found = _carried_through(frame, (patch.counts - light)[within], distance, nearest - 0.5, patch.dispersion)
        if found is not None:
            light[within] += found
            width = 2 * sigma / np.sin(_ANGLES[angle])
            crossings.append(Crossing(float(arc[station] - width), float(arc[station] + width)))
    return light, sorted(crossings, key=lambda crossing: crossing.start)


def _scores(patch: Patch, psf: Psf, points: Array, headings: Array, nearest: float) -> Array:
    """(angle, point): how clearly a straight ridge runs through, judged by its dimmest quarter."""
    from scipy.ndimage import gaussian_filter

    sigma, sigmas = psf.sigma_xy, psf.sigmas / patch.stack.grid.voxel
    smooth = gaussian_filter(filled(patch), 0.8 * sigmas * [len(patch.counts) > 1, 1, 1], mode="nearest")
    reach = np.linspace(nearest, nearest + REACH - _NEAREST - 1, 6)
    lengths = np.r_[-reach, reach] * sigma / np.sin(_ANGLES)[:, None]
    on = points[None, :, None] + lengths[:, None, :, None] * headings[:, :, None]
    aside = 2.5 * sigma * (headings[..., [0, 2, 1]] * [0, 1, -1])[:, :, None]

    middle, left, right = (patch.linear(smooth, where) for where in (on, on - aside, on + aside))
    ridge = (middle - (left + right) / 2 - np.abs(left - right) / 4).reshape(*middle.shape[:2], 4, 3).mean(axis=3)
    level = np.maximum(np.median(smooth), 1e-3)
    # Shared noise and the cell's own texture do not average away.
    error = np.sqrt(patch.dispersion * level / (8 * max(sigmas[2], 0.6) ** 2)) + 0.015 * level
    return np.asarray(blur(np.minimum(ridge.min(axis=2), 2 * ridge.mean(axis=2)), (0, 0.7)) / error)


def _carried_through(frame: Array, counts: Array, distance: Array, nearest: float, dispersion: float) -> Array | None:
    """Fit a bent line with a halo to the voxels clear of the curve. `frame` is (along, across, depth) in σ."""
    from scipy.optimize import least_squares

    clear = np.isfinite(counts) & (distance > nearest)
    if clear.sum() < 30 or not ((frame[clear, 0] < 0).any() and (frame[clear, 0] > 0).any()):
        return None
    along = frame[:, 0] / np.abs(frame[:, 0]).max()
    # The curve's own wings and the background lie under it.
    beneath = np.column_stack(
        [np.ones(len(along)), along, frame[:, 1], *(np.exp(-0.5 * (distance / w) ** 2) for w in (1.3, 3))]
    )
    error = np.sqrt(dispersion * np.maximum(counts[clear], np.median(counts[clear])) + 1e-9)

    def seen_from(shape: Array) -> tuple[Array, Array]:
        """Each voxel's distance to the side of the line and above it, in the line's widths."""
        offset, tilt, bend, width, depth, dip = shape
        return (frame[:, 1] - offset - tilt * along - bend * along**2) / width, (
            frame[:, 2] - depth - dip * along
        ) / width

    def terms(shape: Array) -> Array:
        squared = np.sum(np.square(seen_from(shape)), axis=0)
        core, halo = np.exp(-0.5 * squared), np.exp(-0.5 * squared / _HALO**2)
        return np.column_stack([part * ramp for part, ramp in product((core, halo), (1 - along, 1 + along))])

    def fitted(shape: Array) -> tuple[Array, Array]:
        design = np.hstack([terms(shape), beneath])[clear] / error[:, None]
        heights = np.linalg.lstsq(design, counts[clear] / error)[0]
        return heights[:4], design @ heights - counts[clear] / error

    limit = np.array([2.5, 4, 4, 1.2, 2.5, 4])
    start = np.array([0, 0, 0, 1.0, 0, 0])
    low = np.where(start > 0, 0.6, -limit)
    shape = least_squares(
        lambda s: np.r_[fitted(s)[1], s - start], start, bounds=(low, start + limit), max_nfev=12, ftol=1e-3
    ).x
    heights = fitted(shape)[0]
    if min(heights[:2] + heights[2:]) <= 0:
        return None
    light = terms(shape) @ heights
    if frame[:, 2].any():
        haze, rise = _haze_terms(*seen_from(shape)), frame[:, 2]
        design = np.column_stack([haze, beneath, rise, rise**2, np.exp(-0.5 * ((distance / 1.3) ** 2 + rise**2))])
        design, count = design[clear] / error[:, None], haze.shape[1]
        prior = np.where(np.arange(design.shape[1]) < count, (_HAZE_ERROR * np.median(error)) ** -2, 1e-9)
        left = (counts - light)[clear] / error
        light += haze @ np.linalg.solve(design.T @ design + np.diag(prior), design.T @ left)[:count]
    return np.asarray(np.maximum(light, 0))


def _haze_terms(across: Array, rise: Array) -> Array:
    """A lens spreads a line into an hourglass, which no Gaussian fits. So each depth gets a profile of its own."""
    layers = np.exp(-0.5 * ((rise[:, None] - np.arange(-4, 5)) / 0.8) ** 2)
    return np.hstack([layers * np.exp(-0.5 * (across[:, None] / width) ** 2) for width in (0.7, 1.2, 2.0, 3.2)])
