"""An uneven background that changes slowly, measured around the curve. Levels are counts per voxel."""

from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ...inputs.movie import Box, corner
from ...model.curve import Curve
from ...model.psf import Psf
from ...support.compiled import Array, kernel
from ...support.progress import Progress
from ...support.smoothing import blur
from ..recording import Recording
from .smooth_field import SmoothField

_KEY_SPACING = 24  # frames between the patterns that are interpolated
_TILE = 96  # pixels; a long curve gets a pattern for each tile that it touches
_MARGIN = 8.0  # in σ, around the curve
_FAINT_WING = 0.02  # of the background; the filament's light counts as gone below this
_KEEP_AWAY = (6, 20)  # squared σ from the curve: nearer is all wing, and further leaves too wide a hole to bridge
_LEAST_OUTSIDE = 0.05  # share of the voxels that a fit needs
_STIFFNESS = (300.0, 30.0, 1.0, 1.0)  # stiff fits come first, so that a neighbour stands out instead of being absorbed
_DARKEST = 0.02  # of the typical level; a fit that dips to zero would make one photon a miracle
_GAIN_DOUBT = 0.2  # how far a frame's gain is expected to differ from its mean's ratio
_CLEARLY = 5.0  # standard errors; noise reaches this in under one voxel in a million
_TOGETHER = 60_000  # voxels of several frames
_NOTABLE = 0.2  # of the background; a bright movie shows lesser ripples clearly, but they are no objects


@dataclass(frozen=True)
class _Pattern:
    """One tile's background around one key frame: a fixed pattern, with a gain and an offset for each frame."""

    corner: Array
    level: Array
    crowded: Array
    changes: dict[int, tuple[float, float]]


_Sampled = tuple[list[_Pattern], Array, Array, Array]  # for each voxel: which of them, its level, and if it is crowded


@dataclass(frozen=True)
class Uneven:
    keys: list[int]
    origin: Array
    tile_size: Array
    patterns: dict[tuple[int, ...], _Pattern]
    _recent: list[tuple[Array, int, _Sampled]] = field(default_factory=list, repr=False)

    def at(self, row: int, voxels: Array) -> tuple[Array, Array]:
        level, crowded, after = np.zeros(len(voxels)), np.zeros(len(voxels), bool), bisect(self.keys, row)
        for key in self.keys[max(after - 1, 0) : after + 1] if len(voxels) else ():
            if share := _share(self.keys, key, row):
                patterns, tile, usual, busy = self._sampled(voxels, key)
                gains, offsets = share * np.array([pattern.changes[row] for pattern in patterns]).T
                level += gains[tile] * usual + offsets[tile]
                crowded |= busy & (share >= 0.5)
        return level, crowded

    def _sampled(self, voxels: Array, key: int) -> _Sampled:
        """A still curve asks for the very same voxels in each frame."""
        for known, at, sampled in self._recent[:]:
            if known is voxels and at == key:
                return sampled
        tiles = (voxels[:, 1:] - self.origin) // self.tile_size
        _, firsts, tile = np.unique(tiles[:, 0] * 2**20 + tiles[:, 1], return_index=True, return_inverse=True)
        patterns = [self.patterns[key, *place] for place in tiles[firsts].tolist()]
        usual, busy = np.empty(len(voxels), np.float32), np.empty(len(voxels), bool)
        for number, pattern in enumerate(patterns):
            within = tile == number
            index = tuple(np.clip(voxels[within] - pattern.corner, 0, np.subtract(pattern.level.shape, 1)).T)
            usual[within], busy[within] = pattern.level[index], pattern.crowded[index]
        self._recent[:] = [*self._recent[-7:], (voxels, key, sampled := (patterns, tile, usual, busy))]
        return sampled


def _share(keys: list[int], key: int, row: int) -> float:
    """The key's weight in the linear interpolation at this row."""
    if len(keys) == 1:
        return 1.0
    index = bisect(keys, key) - 1
    if row == key or (row < key and index == 0) or (row > key and index == len(keys) - 1):
        return 1.0
    other = keys[index - 1] if row < key else keys[index + 1]
    return max(0.0, 1 - abs(row - key) / abs(other - key))


def fit_uneven(
    recording: Recording,
    curves: Sequence[Curve],
    frames: range,
    psf: Psf,
    extend: float,
    reach: Array,
    monitor: Progress,
    strangers: Callable[[int, Array], Array] | None = None,
    own_light: Callable[[int], tuple[Array, Array]] | None = None,
) -> Uneven:
    """Fit what surrounds the curve and carry it across. `reach` is how far the operator looks, (z, y, x) in µm.

    Known light is taken out first. `strangers` gives theirs in some voxels of a row, and `own_light` gives a row's
    voxels with the filament's counts in them.
    """
    stack, count = recording.stack, len(frames)
    blocks = max(1, round(count / _KEY_SPACING))
    keys = [int((block + 0.5) * count / blocks) for block in range(blocks)]
    voxel, step = np.array(stack.grid.voxel), min(psf.sigma_xy, stack.grid.voxel[2])
    margin = np.maximum(np.maximum(_MARGIN * psf.sigmas * [0.8, 1, 1], reach), [1, 5, 5] * voxel)

    outlines = {id(curve): curve.sample(step, extend) for curve in curves}
    extremes = np.array([bound(points, axis=0) for points in outlines.values() for bound in (np.min, np.max)])
    whole = stack.box_around(extremes, reach + voxel)
    origin, size = corner(whole)[1:], np.array([part.stop - part.start for part in whole[1:]])
    tile_size = np.ceil(size / np.ceil(size / _TILE)).astype(int)

    jobs = []
    for key in keys:
        rows = [
            row
            for row in range(max(0, key - 2 * _KEY_SPACING), min(count, key + 2 * _KEY_SPACING))
            if _share(keys, key, row)
        ]
        points = np.concatenate(list({id(curves[row]): outlines[id(curves[row])] for row in rows}.values()))
        for tile in product(*(range(n) for n in np.ceil(size / tile_size).astype(int))):
            low = (origin + tile_size * tile) * voxel[1:] - reach[1:] - 2 * voxel[1:]
            high = (origin + tile_size * np.add(tile, 1)) * voxel[1:] + reach[1:] + 2 * voxel[1:]
            near = ((points[:, 1:] >= low) & (points[:, 1:] <= high)).all(axis=1)
            if near.any():
                jobs.append(((key, *tile), rows, stack.box_around(points[near], margin)))

    def fit(job: tuple[tuple[int, ...], list[int], Box]) -> _Pattern:
        (key, *_), rows, box = job
        volumes = []
        for row in rows:
            monitor.check()
            volumes.append(recording.counts(frames[row], box).astype(np.float32))
            if own_light:
                voxels, light = own_light(row)
                inside = ((voxels >= corner(box)) & (voxels - corner(box) < volumes[-1].shape)).all(axis=1)
                volumes[-1][tuple((voxels[inside] - corner(box)).T)] -= light[inside]
        shape = volumes[0].shape
        known = strangers(key, np.indices(shape).reshape(3, -1).T + corner(box)) if strangers else np.zeros(shape)
        local = {curve: outlines[curve] / voxel - corner(box) for curve in {id(curves[row]) for row in rows}}
        paths = [local[id(curves[row])] for row in rows]
        level, crowded, changes = _fit_pattern(
            np.stack(volumes), known.reshape(shape), paths, psf.sigmas / voxel, recording, monitor
        )
        return _Pattern(corner(box), level.astype(np.float32), crowded, dict(zip(rows, changes, strict=True)))

    patterns = monitor.map("Fitting the background", fit, jobs)
    return Uneven(keys, origin, tile_size, {job[0]: pattern for job, pattern in zip(jobs, patterns, strict=True)})


def _fit_pattern(
    counts: Array, known: Array, paths: list[Array], sigmas: Array, recording: Recording, monitor: Progress
) -> tuple[Array, Array, list[tuple[float, float]]]:
    """`counts` is (t, z, y, x), with the `known` light in each; paths and sigmas are in voxels."""
    shape, dispersion = counts.shape[1:], recording.dispersion
    distinct = {id(path): path for path in paths}
    distances = {
        key: _squared_distance(path, sigmas, np.full(shape, np.inf, np.float32)) for key, path in distinct.items()
    }
    distance = np.stack([distances[id(path)] for path in paths])
    measured = np.isfinite(counts)
    counts = np.where(measured, counts - known.astype(np.float32), 0)
    if not measured.any():
        return np.zeros(shape), np.zeros(shape, bool), [(1.0, 0.0)] * len(counts)

    # Keep as far from the curve as its light needs to fall to 2% of the background.
    around, on = counts[measured & (distance > 9)], counts[measured & (distance < 1)]
    typical = max(float(around.mean()) if len(around) else float(np.quantile(counts[measured], 0.1)), 1e-3)
    peak = float(np.quantile(on, 0.9)) - typical if len(on) else 0.0
    outside = measured & (distance > np.clip(2 * np.log(max(peak / typical, 1e-9) / _FAINT_WING), *_KEEP_AWAY))
    if outside.sum() < _LEAST_OUTSIDE * measured.sum():  # the filament fills the image: its farthest voxels must do
        outside = measured & (distance >= np.quantile(np.minimum(distance[measured], 1e6), 0.9))

    smooth = SmoothField(shape, np.array(recording.stack.grid.voxel), sigmas)
    level, flat = np.full(shape, typical), counts.reshape(len(counts), -1)
    passing, crowded = np.zeros(counts.shape, bool), np.zeros(shape, bool)
    for turn, stiffness in enumerate(_STIFFNESS):
        monitor.check()
        usable = outside & ~passing
        gains, offsets = _frame_changes(flat, (usable & ~crowded).reshape(flat.shape), level.ravel(), dispersion)
        exposure, light = (total.reshape(shape) for total in _pooled(flat, usable.reshape(flat.shape), gains, offsets))
        mean = light / np.maximum(exposure, 1e-9)
        seen = mean + known  # a bright stranger is never known well enough to measure beneath it
        precision = exposure / (dispersion * np.maximum(level, 0.2 * typical))
        crowded = _stands_out(seen, level if turn else _without_ridges(seen, precision, sigmas), precision, sigmas)
        level = np.maximum(smooth.fit(mean, precision * ~crowded, stiffness), _DARKEST * typical)
        if turn == 2 and len(counts) > 1:
            for start in range(0, len(counts), some := max(_TOGETHER // level.size, 1)):
                part = slice(start, start + some)
                now = np.multiply.outer(gains[part], level) + offsets[part, None, None, None]
                now = np.maximum(now, _DARKEST * typical, dtype=np.float32)
                passing[part] = _stands_out(counts[part], now, outside[part] / (dispersion * now), sigmas) & ~crowded
    clean = outside & ~passing & ~crowded
    gains, offsets = _frame_changes(flat, clean.reshape(flat.shape), level.ravel(), dispersion)
    return level, crowded, list(zip(gains.tolist(), offsets.tolist(), strict=True))


@kernel
def _frame_changes(counts: Array, clean: Array, level: Array, dispersion: float) -> tuple[Array, Array]:
    """Regress each frame on the pattern. A cell bleaches while the medium around it does not, hence the offset."""
    gains, offsets = np.empty(len(counts)), np.empty(len(counts))
    for frame in range(len(counts)):
        number = pattern = seen = squares = products = 0.0
        for j in range(len(level)):
            used = 1.0 if clean[frame, j] else 0.0
            number, pattern, seen = number + used, pattern + used * level[j], seen + used * counts[frame, j]
            squares, products = squares + used * level[j] ** 2, products + used * level[j] * counts[frame, j]
        gains[frame], offsets[frame] = 1.0, 0.0
        if number:
            doubt = dispersion * pattern / number / _GAIN_DOUBT**2  # a flat pattern cannot tell gain from offset
            slope = products - pattern * seen / number + doubt * seen / pattern
            gains[frame] = max(slope / (squares - pattern**2 / number + doubt), 0.0)
            offsets[frame] = (seen - gains[frame] * pattern) / number
    return gains, offsets


@kernel
def _pooled(counts: Array, usable: Array, gains: Array, offsets: Array) -> tuple[Array, Array]:
    """For each voxel, the summed gains and the summed light of the frames in which it is usable."""
    exposure, light = np.zeros(counts.shape[1]), np.zeros(counts.shape[1])
    for frame in range(len(counts)):
        for j in range(len(light)):
            used = 1.0 if usable[frame, j] else 0.0
            exposure[j] += used * gains[frame]
            light[j] += used * (counts[frame, j] - offsets[frame])
    return exposure, light


def _without_ridges(counts: Array, precision: Array, sigmas: Array) -> Array:
    """An opening, which unlike a smooth fit is not pulled up by a bright neighbour at the box's rim."""
    from scipy.ndimage import maximum_filter, minimum_filter

    weight, size = blur(precision, sigmas), (1, *(2 * np.ceil(3.5 * sigmas[1:]).astype(int) + 1))
    smooth = blur(precision * counts, sigmas) / (weight + 1e-30)
    eroded = minimum_filter(np.where(weight > 0.2 * weight.max(), smooth, np.inf), size)
    return np.asarray(maximum_filter(np.where(np.isfinite(eroded), eroded, smooth), size))


def _stands_out(counts: Array, level: Array, precision: Array, sigmas: Array) -> Array:
    """Where something as sharp as the PSF is clearly brighter than the background, and the skirt around it."""
    pooled = float(np.prod(np.maximum(2 * np.sqrt(np.pi) * sigmas, 1)[np.array(counts.shape[-3:]) > 1]))
    sigmas = np.r_[[0] * (counts.ndim - 3), sigmas]  # frames stay apart
    weight = blur(precision, sigmas) + 1e-30
    excess = blur(precision * (counts - level), sigmas) / weight
    bright = (excess * np.sqrt(weight * pooled) > _CLEARLY) & (excess > _NOTABLE * level) & (precision > 0)
    return blur(bright.astype(np.float32), sigmas) > 0.02 if bright.any() else bright


@kernel
def _squared_distance(points: Array, sigmas: Array, result: Array) -> Array:
    """Lower `result` to the squared distance from the nearest point, in σ, out to 5σ."""
    low, high = np.empty(3, np.int64), np.empty(3, np.int64)
    for p in range(len(points)):
        for axis in range(3):
            low[axis] = max(int(np.ceil(points[p, axis] - 5 * sigmas[axis])), 0)
            high[axis] = min(int(np.floor(points[p, axis] + 5 * sigmas[axis])) + 1, result.shape[axis])
        for z in range(low[0], high[0]):
            for y in range(low[1], high[1]):
                across = ((z - points[p, 0]) / sigmas[0]) ** 2 + ((y - points[p, 1]) / sigmas[1]) ** 2
                for x in range(low[2], high[2]):
                    result[z, y, x] = min(result[z, y, x], across + ((x - points[p, 2]) / sigmas[2]) ** 2)
    return result
