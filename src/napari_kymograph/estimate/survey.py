"""A look at the whole movie around a curve: the light that stays, and the spots that pass."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from ..inputs.movie import Box, corner
from ..model.curve import Curve, sideways, spaced
from ..model.psf import Psf
from ..support.compiled import Array
from ..support.progress import Progress
from ..support.smoothing import blur
from .recording import Patch, Recording
from .sampling import spread

_MOST_FRAMES, _LEAST_FRAMES, _VOXEL_BUDGET = 160, 12, 5_000_000
_FRAMES_FOR_A_MEDIAN = 7  # with fewer, what passes cannot be told from what stays
_SPOT = 4.8  # standard errors; noise gives about one such peak in 100,000 voxels
_PASSING = 3.5  # standard errors, from where a voxel is kept out of the light that stays
_SHARP = 10.0  # standard errors; noise makes dimmer spots look narrow


@dataclass(frozen=True)
class Spots:
    points: Array  # (spot, axis), µm
    significance: Array  # standard errors
    shapes: Array  # (spot, yx, yx): the inverse covariance of the smoothed peak, in 1/µm²; NaN where noise hides it
    depths: Array  # σz in µm; NaN also in the outer planes
    smoothing: float = 0.0  # µm

    def beside(self, curve: Curve, psf: Psf, depth: float = 2.0) -> "Placed":
        """Those within `depth` σz of the curve and within its length."""
        from scipy.spatial import KDTree

        arc = spaced(-psf.sigma_xy, curve.length + psf.sigma_xy, psf.sigma_xy / 4)
        points = curve.at(arc)
        nearest = KDTree(points / psf.sigmas).query(self.points / psf.sigmas)[1]
        away = self.points - points[nearest]
        kept = (nearest > 0) & (nearest < len(arc) - 1) & (np.abs(away[:, 0]) < depth * psf.sigma_z)
        across = sideways(points)[nearest]
        offset = np.einsum("pa,pa->p", away, across)
        # Along the curve a spot has a length of its own, and a slow one loses its flanks to the light that stays.
        bends = np.maximum(np.einsum("pa,pab,pb->p", across[:, 1:], self.shapes, across[:, 1:]), 1e-12)
        widths = np.sqrt(np.maximum(1 / bends - self.smoothing**2, 0))
        return Placed(
            arc[nearest][kept], offset[kept], away[kept, 0], self.significance[kept], widths[kept], self.depths[kept]
        )


@dataclass(frozen=True)
class Placed:
    """Spots by their distance along a curve, to its side and above it, and their σ across it and in z, in µm."""

    arc: Array
    offset: Array
    rise: Array
    significance: Array
    widths: Array
    depths: Array


@dataclass(frozen=True)
class Survey:
    mean: Patch
    still: Patch  # the mean without what passes
    spots: Spots
    frames: Array | None = None  # those that were looked at, as (frame, z, y, x)

    @classmethod
    def of(cls, patch: Patch) -> "Survey":
        return cls(patch, patch, Spots(np.empty((0, 3)), np.empty(0), np.empty((0, 2, 2)), np.empty(0)))


def survey(
    recording: Recording, frames: range, box: Box, psf: Psf, monitor: Progress, shifts: Array | None = None
) -> Survey:
    """`shifts` says how far the scene has drifted in each frame, in µm. That is undone to the nearest voxel."""
    voxel, shape = np.array(recording.stack.grid.voxel), [part.stop - part.start for part in box]
    shifts = np.zeros((len(frames), 3)) if shifts is None else shifts
    rows = spread(len(frames), int(np.clip(_VOXEL_BUDGET // np.prod(shape), _LEAST_FRAMES, _MOST_FRAMES)))
    rows = [row for i, row in enumerate(rows) if not (i and row == rows[i - 1] + 1 and recording.repeats(frames[row]))]
    steps = np.round(shifts[rows] / voxel).astype(int)
    counts = np.empty((len(rows), *shape), np.float32)
    for volume, row, step in zip(counts, rows, steps, strict=True):
        volume[...] = _read(recording, frames[row], corner(box) + step, shape, monitor)
    measured = np.isfinite(counts)
    counts[~measured] = 0

    def pooled(used: Array) -> Patch:
        seen = used.sum(axis=0)
        mean = np.divide((counts * used).sum(axis=0, dtype=float), seen, out=np.full(shape, np.nan), where=seen > 0)
        shared = recording.fixed_variance / max(float(counts[0].mean()), 1.0)
        return Patch(mean, corner(box), recording.stack, recording.dispersion / len(rows) + shared)

    mean = pooled(measured)
    if len(rows) < _FRAMES_FOR_A_MEDIAN or not measured.any():
        return Survey.of(mean)
    sigmas = (0, *(0.8 * psf.sigmas / voxel))
    counts = np.where(measured, counts, filled(mean).astype(np.float32))
    smooth = blur(counts, sigmas)
    smooth /= blur(np.ones((1, *shape), np.float32), sigmas)
    usual = np.median(smooth[:: -(-len(rows) // 40)], axis=0)
    smooth -= usual
    smooth -= np.median(smooth[:, :, ::3, ::3], axis=(1, 2, 3), keepdims=True)  # bleaching
    # The noise is measured and not assumed, since compressed and filtered movies follow no camera's law.
    growth = np.sqrt(np.maximum(usual, np.median(usual)) + 1e-6)
    excess, smooth = smooth, smooth / growth
    error = 1.483 * float(np.median(np.abs(smooth[:, :, ::3, ::3]))) + 1e-6
    highest = np.quantile(smooth[:, :, ::2, ::2].max(axis=0), 0.6) / NormalDist().inv_cdf(0.6 ** (1 / len(rows)))
    significance = smooth / np.clip(highest, error, 2 * error)  # its tail may be longer than its middle suggests
    passing = blur((significance > _PASSING).astype(np.float32), sigmas) > 0.03
    still = pooled(measured & ~(passing & (passing.mean(axis=0) < 0.8)))
    index, places, heights, shapes = _peaks(significance, excess)
    if recording.saturation < np.inf:  # a clipped spot looks wide
        ceiling = recording.camera.counts(np.array(recording.saturation))
        shapes[counts[index, *np.clip(places.round().astype(int), 0, np.subtract(shape, 1)).T] >= 0.98 * ceiling] = (
            np.nan
        )
    points = (places + corner(box) + steps[index]) * voxel - shifts[rows][index]
    depths = np.sqrt(np.maximum(_axial_variances(excess, index, places) - sigmas[1] ** 2, 0)) * voxel[0]
    depths[np.isnan(shapes[:, 0, 0])] = np.nan
    return Survey(mean, still, Spots(points, heights, shapes / voxel[2] ** 2, depths, sigmas[3] * voxel[2]), counts)


def _read(recording: Recording, frame: int, start: Array, shape: list[int], monitor: Progress) -> Array:
    """NaN outside the image."""
    low = np.clip(start, 0, recording.stack.grid.shape)
    high = np.clip(start + shape, low, recording.stack.grid.shape)
    volume = np.full(shape, np.nan)
    if (high > low).all():
        z, y, x = (slice(int(a), int(b)) for a, b in zip(low, high, strict=True))
        volume[tuple(map(slice, low - start, high - start))] = recording.patch([frame], (z, y, x), monitor).counts
    return volume


def _peaks(images: Array, light: Array) -> tuple[Array, Array, Array, Array]:
    """Each peak's image, (z, y, x), height and shape in `light`, from parabolas through the logarithms."""
    inner = images[:, :, 1:-1, 1:-1]
    crest = (inner > _SPOT) & (inner >= images[:, :, :-2, 1:-1]) & (inner >= images[:, :, 2:, 1:-1])
    t, z, y, x = np.unravel_index(np.flatnonzero(crest), crest.shape)
    dz, dy, dx = np.indices((3, 3, 3))[..., None]
    cubes = images[t, np.clip(z + dz - 1, 0, images.shape[1] - 1), y + dy, x + dx]
    top = cubes[1, 1, 1] >= cubes.max(axis=(0, 1, 2), initial=0)
    heights, logs = cubes[1, 1, 1, top], np.log(np.maximum(cubes[..., top], 0.05 * cubes[1, 1, 1, top]))
    lines = np.array([logs[:, 1, 1], logs[1, :, 1], logs[1, 1]])
    bends = np.maximum(2 * lines[:, 1] - lines[:, 0] - lines[:, 2], 1e-6)
    places = np.array([z, y + 1, x + 1])[:, top] + np.clip((lines[:, 2] - lines[:, 0]) / (2 * bends), -0.5, 0.5)
    t, z, y, x = t[top], z[top], y[top], x[top]
    squares = light[t, z, y + dy[0], x + dx[0]]
    logs = np.log(np.maximum(squares, 0.05 * squares[1, 1]))
    twist = (logs[0, 2] + logs[2, 0] - logs[0, 0] - logs[2, 2]) / 4
    shapes = np.array(
        [[2 * logs[1, 1] - logs[0, 1] - logs[2, 1], twist], [twist, 2 * logs[1, 1] - logs[1, 0] - logs[1, 2]]]
    )
    return t, places.T, heights.astype(float), np.where(heights > _SHARP, shapes, np.nan).T


def _axial_variances(light: Array, images: Array, places: Array) -> Array:
    """In planes², from a parabola through the logarithms above and below each peak."""
    z, y, x = places.round().astype(int).T
    below, peak, above = (light[images, np.clip(z + step, 0, light.shape[1] - 1), y, x] for step in (-1, 0, 1))
    bends = -np.log(np.maximum(below / peak, 0.05) * np.maximum(above / peak, 0.05))
    return np.where((z > 0) & (z < light.shape[1] - 1), 1 / np.maximum(bends, 1e-6), np.nan)


def filled(patch: Patch) -> Array:
    """The counts, with holes bridged by their surroundings."""
    measured = np.isfinite(patch.counts)
    if measured.all() or not measured.any():
        return np.nan_to_num(patch.counts)
    typical = np.median(patch.counts[measured])
    around = blur(np.where(measured, patch.counts - typical, 0), (0, 1, 1)) / (blur(1.0 * measured, (0, 1, 1)) + 1e-3)
    return np.where(measured, patch.counts, typical + around)


def straightened(patch: Patch, psf: Psf, points: Array, offsets: Array, order: int = 3) -> Array:
    """(point, offset): the image across a curve at its own depth, with the planes there averaged."""
    from scipy.ndimage import gaussian_filter1d, map_coordinates

    counts, across = filled(patch), points[:, None] + offsets[:, None] * sideways(points)[:, None]
    if len(counts) > 1:
        counts = gaussian_filter1d(counts, 0.8 * psf.sigma_z / patch.stack.grid.voxel[0], axis=0, mode="nearest")
    if order == 1:
        return patch.linear(counts, across)
    where = np.moveaxis(patch.coordinates(across), -1, 0)
    if len(counts) == 1:
        return np.asarray(map_coordinates(counts[0], where[1:], order=order, mode="nearest"))
    return np.asarray(map_coordinates(counts, where, order=2, mode="nearest"))


def less(patch: Patch, light: Array) -> Patch:
    return replace(patch, counts=np.maximum(patch.counts - light, 0))
