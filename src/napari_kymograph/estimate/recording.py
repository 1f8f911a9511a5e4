"""A channel's pixels as measurements: photon counts, with NaN wherever the camera measured nothing."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..inputs.movie import Box, Stack, corner
from ..model.camera import Camera
from ..support.compiled import Array
from ..support.progress import Progress

_LARGEST_READ = 300_000  # voxels; a long diagonal curve is read in several boxes


@dataclass(frozen=True)
class Recording:
    stack: Stack
    camera: Camera
    saturation: float = np.inf  # grey values from here up were cut off
    padded: bool = False  # zeros were left by registration
    grain: int = 1  # the distance in pixels over which noise is shared

    @property
    def dispersion(self) -> float:
        """The variance of summed counts over their mean."""
        return self.camera.excess_noise * self.grain

    def grey(self, frame: int, box: Box) -> Array:
        """Grey values, with NaN where there is no image."""
        values = self.stack.read(frame, box).astype(float)
        values[~np.isfinite(values)] = np.nan
        if self.padded:
            values[values == 0] = np.nan
        return values

    def measured(self, frame: int, box: Box) -> Array:
        """Grey values that can be fitted."""
        values = self.grey(frame, box)
        if self.padded:  # interpolation mixes the padding into the pixels beside it
            missing = np.pad(np.isnan(values), ((0, 0), (1, 1), (1, 1)))
            values[missing[:, 2:, 1:-1] | missing[:, :-2, 1:-1] | missing[:, 1:-1, 2:] | missing[:, 1:-1, :-2]] = np.nan
        if self.saturation < np.inf:
            values[values >= self.saturation] = np.nan
        return values

    def counts(self, frame: int, box: Box) -> Array:
        return self.camera.counts(self.measured(frame, box))

    def grey_at(self, frame: int, voxels: Array, measured: bool = False) -> Array:
        """The values of voxels that are listed in their order along a curve."""
        if not len(voxels):
            return np.empty(0)
        low = np.maximum([column.min() - self.padded for column in voxels.T], 0)
        high = np.array([column.max() + 1 + self.padded for column in voxels.T])
        if (high - low).prod() > _LARGEST_READ and len(voxels) > 1:
            return np.concatenate([self.grey_at(frame, half, measured) for half in np.array_split(voxels, 2)])
        z, y, x = (slice(int(a), int(b)) for a, b in zip(low, high, strict=True))
        return (self.measured if measured else self.grey)(frame, (z, y, x))[tuple((voxels - low).T)]

    def counts_at(self, frame: int, voxels: Array) -> Array:
        return self.camera.counts(self.grey_at(frame, voxels, measured=True))

    def patch(self, frames: Iterable[int], box: Box, monitor: Progress) -> "Patch":
        """The mean of some frames. Saturated pixels stay in, since they still show where the filament is."""
        total, seen, pooled = np.zeros(1), np.zeros(1), 0
        for frame in frames:
            monitor.check()
            counts = self.camera.counts(self.grey(frame, box))
            total, seen, pooled = total + np.nan_to_num(counts), seen + np.isfinite(counts), pooled + 1
        mean = np.divide(total, seen, out=np.full(total.shape, np.nan), where=seen > 0)
        return Patch(mean, corner(box), self.stack, self.dispersion / pooled)


@dataclass(frozen=True)
class Patch:
    """Counts in a box. Their variance is `dispersion` times their mean."""

    counts: Array
    corner: Array
    stack: Stack
    dispersion: float

    def at(self, voxels: Array) -> Array:
        local = voxels - self.corner
        inside = ((local >= 0) & (local < self.counts.shape)).all(axis=1)
        values = np.full(len(voxels), np.nan)
        values[inside] = self.counts[tuple(local[inside].T)]
        return values

    def coordinates(self, points: Array) -> Array:
        """Positions in µm as fractional indices of `counts`."""
        return points / self.stack.grid.voxel - self.corner
