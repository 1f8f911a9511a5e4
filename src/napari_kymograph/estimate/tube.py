"""The voxels around a curve, straightened: by distance along the curve, above it and to its side.

All that is estimated about a filament is fitted on this grid, where the filament is a straight line that holds still.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.curve import sideways
from ..model.operator import Grid
from ..model.psf import Psf
from ..support.compiled import Array, kernel
from ..support.progress import Progress
from ..support.smoothing import interpolated, local_mean
from .recording import Patch, Recording
from .sampling import spread

Path = Callable[[int], Array]  # a row's stations, as (station, zyx) in µm and about one step apart

_STATIONS_READ = 256  # at once, so that a long diagonal curve does not pay for its box
_IMAGES, _MOST_AVERAGED, _SAMPLE_BUDGET = (12, 200), 4, 1_400_000
_GAIN_SPREAD = 0.2  # how far an image's gain is expected to differ from its mean's ratio


@dataclass(frozen=True, eq=False)
class Tube:
    """Samples a voxel apart. Values on it have the last axes (station, above, across)."""

    step: float  # µm, between stations and sideways
    above: Array  # µm
    across: Array  # µm
    z_step: float
    psf: Psf

    @classmethod
    def around(cls, grid: Grid, psf: Psf, reach: float = 12.0, depth: float = 4.0) -> "Tube":
        """Out to `reach` σxy and `depth` σz."""
        z_step, _, pixel = grid.voxel
        planes = int(min(max(depth * psf.sigma_z / z_step + 0.5, 1), grid.shape[0] - 1))
        pixels = max(round(reach * psf.sigma_xy / pixel), 5)
        return cls(pixel, np.arange(-planes, planes + 1) * z_step, np.arange(-pixels, pixels + 1) * pixel, z_step, psf)

    @property
    def flat(self) -> bool:
        return len(self.above) == 1

    @property
    def spacing(self) -> Array:
        return np.array([self.step, self.z_step, self.step])

    @property
    def sigmas(self) -> Array:
        """The PSF's, in samples along each axis."""
        return self.psf.sigmas[[1, 0, 2]] / self.spacing * [1, not self.flat, 1]

    def in_focus(self, values: Array) -> Array:
        """The axis `above` averaged over the depth of focus."""
        weights = np.exp(-0.5 * (self.above / self.psf.sigma_z) ** 2).astype(values.dtype)
        return np.asarray(weights / weights.sum() @ values)

    def sample(self, patch: Patch, stations: Array, normals: Array | None = None) -> Array:
        """By cubic convolution, which unlike linear interpolation does not widen a spot. NaN where nothing was seen."""
        voxel, seen = np.array(patch.stack.grid.voxel), np.isfinite(patch.counts)
        counts = patch.counts if seen.all() else _bridged(patch.counts, seen, (0, 0.6, 0.6))
        normals = sideways(stations) if normals is None else normals
        places = patch.coordinates(stations)
        return _resample(
            np.ascontiguousarray(counts), seen, places, normals / voxel, self.above / voxel[0], self.across
        )

    def read(self, recording: Recording, frame: int, stations: Array, monitor: Progress) -> Array:
        normals, parts = sideways(stations), []
        margin = np.array([self.above[-1], *[self.across[-1]] * 2]) + np.array(recording.stack.grid.voxel)
        for start in range(0, len(stations), _STATIONS_READ):
            some = slice(start, start + _STATIONS_READ)
            patch = recording.patch([frame], recording.stack.box_around(stations[some], margin), monitor)
            parts.append(self.sample(patch, stations[some], normals[some]))
        return np.concatenate(parts)

    def locate(self, stations: Array, points: Array) -> Array:
        """Points in µm as fractional indices of the tube."""
        places = _locate(stations, sideways(stations), np.ascontiguousarray(points, float), 1 / self.psf.sigmas)
        return np.asarray((places - [0, self.above[0], self.across[0]]) / [1, self.z_step, self.step])

    def points(self, stations: Array, places: Array) -> Array:
        """The inverse of `locate`, to the nearest station."""
        nearest = places[:, 0].round().astype(int).clip(0, len(stations) - 1)
        points = stations[nearest] + (self.across[0] + places[:, 2:3] * self.step) * sideways(stations)[nearest]
        points[:, 0] += self.above[0] + places[:, 1] * self.z_step
        return np.asarray(points)

    def at(self, values: Array, places: Array) -> Array:
        return interpolated(values, places, (1, 1, 1), np.zeros(3))


@dataclass(frozen=True, eq=False)
class Straightened:
    """Images of a movie on a tube, as (image, station, above, across). Gaps are bridged, and have no weight."""

    tube: Tube
    counts: Array
    weight: Array
    rows: Array  # the middle of each image's frames
    dispersion: float  # one image's variance over its mean
    fixed_variance: float = 0.0
    ceiling: float = np.inf  # the counts at which the camera saturates
    raw: bool = True  # False if pixels share noise: filtering and compression have then changed the finest detail

    @classmethod
    def of(cls, tube: Tube, images: Array, rows: Array, recording: Recording, averaged: int = 1) -> "Straightened":
        seen = np.isfinite(images)
        if not seen.all():
            times = seen.sum(axis=0)
            mean = _bridged(np.nansum(images, axis=0) / np.maximum(times, 1), times > 0, (1, 1, 1))
            images = np.where(seen, images, mean)
        ceiling = float(recording.camera.counts(np.array(recording.saturation)))
        counts, weight = images.astype(np.float32, copy=False), seen.astype(np.float32)
        return cls(
            tube,
            counts,
            weight,
            rows,
            recording.dispersion / averaged,
            recording.fixed_variance,
            ceiling,
            recording.noise_correlation_px == 1,
        )

    @cached_property
    def exposure(self) -> Array:
        """How many images saw each sample."""
        return np.asarray(self.weight.sum(axis=0, dtype=float))

    @cached_property
    def mean(self) -> Array:
        return np.asarray(self.counts.mean(axis=0, dtype=float))

    @cached_property
    def level(self) -> Array:
        """The mean without its noise, which sets each sample's variance."""
        return np.maximum(local_mean(self.mean, (1, 0, 0.6)), 0.05 * self.mean.mean() + 1e-3)

    @cached_property
    def mean_variance(self) -> Array:
        return np.asarray(self.dispersion * self.level / np.maximum(self.exposure, 1) + self.fixed_variance)

    @cached_property
    def gains(self) -> Array:
        """(image, 2): each as a gain and an offset of the mean, since a cell bleaches and its medium does not."""
        outer = np.abs(self.tube.across) >= self.tube.across[-1] / 2
        level, counts = self.level[..., outer].ravel(), self.counts[..., outer].reshape(len(self.counts), -1)
        pattern, means = np.minimum(level, np.quantile(level, 0.8)), counts.mean(axis=1, dtype=float)
        pattern -= pattern.mean()
        prior = self.dispersion * level.mean() / _GAIN_SPREAD**2  # a flat pattern cannot tell gain from offset
        products = counts @ pattern.astype(np.float32) + prior * means / (means.mean() + 1e-30)
        gains = np.maximum(products / (products.mean() + 1e-30), 0)
        return np.column_stack([gains, means - gains * means.mean()]).astype(np.float32)

    @cached_property
    def changes(self) -> Array:
        """What each image has beyond the mean."""
        gains, offsets = self.gains.T[..., None, None, None]
        return np.asarray((self.counts - gains * self.mean.astype(np.float32) - offsets) * self.weight)

    @cached_property
    def saturated(self) -> Array:
        """(image, station)"""
        if self.ceiling == np.inf:
            return np.zeros(self.counts.shape[:2], bool)
        near = np.abs(self.tube.across) < 2 * self.tube.psf.sigma_xy
        return np.asarray(
            local_mean(1.0 * (self.counts[..., near].max(axis=(2, 3)) > 0.9 * self.ceiling), (0, 1)) > 0.2
        )


def straighten(recording: Recording, frames: range, path: Path, tube: Tube, monitor: Progress) -> Straightened:
    """Frames from all over the movie. In a long one, each image averages a few that follow each other."""
    size = len(path(0)) * len(tube.above) * len(tube.across)
    filmed = recording.filmed_rows(frames)
    count = min(int(np.clip(_SAMPLE_BUDGET // size, *_IMAGES)), len(filmed))
    averaged = min(len(filmed) // count, _MOST_AVERAGED)
    runs = {frames[filmed[i]]: filmed[i : i + averaged] for i in spread(len(filmed) - averaged + 1, count)}
    chosen = [runs[first] for first in recording.distinct(runs)]

    def image(rows: list[int]) -> Array:
        return np.asarray(sum(tube.read(recording, frames[row], path(row), monitor) for row in rows) / averaged)

    return Straightened.of(
        tube, np.stack([image(rows) for rows in chosen]), np.mean(chosen, axis=1), recording, averaged
    )


def _bridged(values: Array, seen: Array, sigmas: tuple[float, ...]) -> Array:
    known = np.where(seen, values, 0.0)
    typical = known.sum() / max(seen.sum(), 1)
    return np.where(seen, values, typical + local_mean(known - typical, sigmas, 1.0 * seen))


@kernel
def _cubic_taps(place: float, count: int) -> tuple[tuple[int, ...], tuple[float, ...], int]:
    """The four indices and weights of Keys's kernel; and the nearest index, or -1 outside the image."""
    nearest = int(place + 0.5) if -0.5 <= place < count - 0.5 else -1
    base = int(place + 1) - 1 if nearest >= 0 else 0
    t, last = place - base, count - 1
    indices = max(base - 1, 0), max(base, 0), min(base + 1, last), min(base + 2, last)
    weights = (
        t * (t * (2 - t) - 1) / 2,
        (t * t * (3 * t - 5) + 2) / 2,
        t * (t * (4 - 3 * t) + 1) / 2,
        t * t * (t - 1) / 2,
    )
    return indices, weights, nearest


@kernel
def _resample(volume: Array, seen: Array, places: Array, normals: Array, above: Array, across: Array) -> Array:
    depth, height, width = volume.shape
    result, line = np.empty((len(places), len(above), len(across)), np.float32), np.empty(depth)
    for s in range(len(places)):
        for u in range(len(across)):
            rows, down, row = _cubic_taps(places[s, 1] + across[u] * normals[s, 1], height)
            columns, along, column = _cubic_taps(places[s, 2] + across[u] * normals[s, 2], width)
            for z in range(depth):
                total = 0.0
                for i in range(4):
                    for j in range(4):
                        total += down[i] * along[j] * volume[z, np.uint64(rows[i]), np.uint64(columns[j])]
                line[z] = total
            for w in range(len(above)):
                total, plane = line[0], 0 if -0.5 <= above[w] < 0.5 else -1
                if depth > 1:
                    planes, deep, plane = _cubic_taps(places[s, 0] + above[w], depth)
                    total = 0.0
                    for k in range(4):
                        total += deep[k] * line[np.uint64(planes[k])]
                inside = min(row, column, plane) >= 0 and seen[plane, row, column]
                result[s, w, u] = total if inside else np.nan
    return result


@kernel
def _locate(stations: Array, normals: Array, points: Array, scale: Array) -> Array:
    """(station, µm above, µm to the side). The nearest station is sought from that of the point before."""
    result, nearest, last = np.empty((len(points), 3)), 0, len(stations) - 1
    for i in range(len(points)):
        least, start, stop = np.inf, max(nearest - 2, 0), min(nearest + 2, last)
        while True:
            before = least
            for s in range(start, stop + 1):
                distance = 0.0
                for axis in range(3):
                    distance += ((points[i, axis] - stations[s, axis]) * scale[axis]) ** 2
                if distance < least:
                    least, nearest = distance, s
            if least < before and 0 < nearest < last and nearest in (start, stop):
                start, stop = max(nearest - 2, 0), min(nearest + 2, last)
            elif least > 150 and stop - start < last:  # it may lie by another part of the curve
                start, stop = 0, last
            else:
                break
        a, b = max(nearest - 1, 0), min(nearest + 1, last)
        dy, dx = points[i, 1] - stations[nearest, 1], points[i, 2] - stations[nearest, 2]
        ty, tx = (stations[b, 1] - stations[a, 1]) / (b - a), (stations[b, 2] - stations[a, 2]) / (b - a)
        ahead = min(max((dy * ty + dx * tx) / (ty * ty + tx * tx + 1e-12), -1.5), 1.5)
        result[i, 0] = nearest + ahead
        result[i, 1] = points[i, 0] - stations[nearest, 0] - ahead * (stations[b, 0] - stations[a, 0]) / (b - a)
        result[i, 2] = dy * normals[nearest, 1] + dx * normals[nearest, 2]
    return result
