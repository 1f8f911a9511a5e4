"""A channel's pixels as measurements: photon counts, with NaN wherever the camera measured nothing."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ..inputs.movie import Box, Stack, corner
from ..model.camera import Camera
from ..support.compiled import Array
from ..support.progress import Progress
from ..support.smoothing import interpolated
from .repeats import Repeats

_LARGEST_READ = 300_000  # voxels; a long diagonal curve is read in several boxes


@dataclass(frozen=True, eq=False)
class Flaws:
    """What the sensor adds to every image, as far as it was looked at."""

    defects: Array = field(default_factory=lambda: np.empty((0, 2), int))  # (y, x) of hot and dead pixels
    rows: Array | None = None  # offsets in grey levels
    columns: Array | None = None

    def remove(self, grey: Array, box: Box) -> Array:
        """In place, from values whose last axes are the box's y and x."""
        if self.rows is not None:
            grey -= self.rows[box[1], None]
        if self.columns is not None:
            grey -= self.columns[box[2]]
        if len(self.defects):
            local = self.defects - (box[1].start or 0, box[2].start or 0)
            y, x = local[((local >= 0) & (local < grey.shape[-2:])).all(axis=1)].T
            grey[..., y, x] = np.nan
        return grey


@dataclass(frozen=True)
class Recording:
    stack: Stack
    camera: Camera
    saturation: float = np.inf  # grey values from here up were cut off
    padded: bool = False  # zeros were left by registration
    noise_correlation_px: int = 1  # the distance over which noise is shared
    flaws: Flaws = Flaws()
    fixed_variance: float = 0.0  # photons², of the pattern from pixel to pixel that all frames share
    copies: Repeats | None = None  # None if no frame was seen to repeat
    mirror: float | None = None  # for a filament that is dark on light: grey values are subtracted from this
    overexposed: float = np.inf  # in such a movie, stored values from here up were cut off
    blank: frozenset[int] = frozenset()  # frames that were not filmed
    _recent: list[tuple[Array, list[tuple[Box, Array]]]] = field(
        default_factory=list, init=False, repr=False, compare=False
    )

    @property
    def dispersion(self) -> float:
        """The variance of summed counts over their mean."""
        return self.camera.excess_noise * self.noise_correlation_px

    def repeats(self, frame: int) -> bool:
        """Whether the frame's pixels are a copy of the frame before."""
        return self.copies is not None and frame in self.copies

    def filmed_rows(self, frames: range) -> list[int]:
        return [row for row, frame in enumerate(frames) if frame not in self.blank] or [0]

    def nearest_filmed(self, frame: int) -> int:
        near = (frame + way * lag for lag in count() for way in (-1, 1))
        return next(one for one in near if 0 <= one < self.stack.movie.count("T") and one not in self.blank)

    def distinct(self, frames: Iterable[int]) -> list[int]:
        """Without those that are a copy of the one listed before them."""
        kept, last = [], None
        for frame in frames:
            if last is None or frame <= last or not all(map(self.repeats, range(frame, last, -1))):
                kept.append(frame)
            last = frame
        return kept

    def grey(self, frame: int, box: Box) -> Array:
        """Grey values in which the filament is bright."""
        values = self._as_stored(frame, box)
        return values if self.mirror is None else np.where(values < self.overexposed, self.mirror - values, np.nan)

    def _as_stored(self, frame: int, box: Box) -> Array:
        """With NaN where there is no image."""
        stored = self.stack.read(frame, box)
        values = stored.astype(float)
        if stored.dtype.kind == "f":
            values[~np.isfinite(values)] = np.nan
        if self.padded:
            values[values == 0] = np.nan
        if frame in self.blank:
            values[:] = np.nan
        elif not self.stack.flat:
            values[self._unfilmed_planes(frame)[box[0]]] = np.nan
        return values

    def _unfilmed_planes(self, frame: int) -> Array:
        """An acquisition may stop within a stack. Its last planes are then blank, and so is any later frame."""
        movie, channel, planes = self.stack.movie, self.stack.channel, self.stack.grid.shape[0]
        last = frame + 1 in self.blank or frame + 1 == movie.count("T")
        if last and frame and movie.is_blank(frame, channel, planes - 1):
            return np.array([movie.is_blank(frame, channel, plane) for plane in range(planes)])
        return np.zeros(planes, bool)

    def measured(self, frame: int, box: Box) -> Array:
        """Grey values that can be fitted."""
        values = self._censored(frame, box)
        if self.saturation < np.inf:
            values[values == np.inf] = np.nan
        return values

    def _censored(self, frame: int, box: Box) -> Array:
        """As `measured`, but infinite where saturated."""
        values = self.grey(frame, box)
        if self.padded:  # interpolation mixes the padding into the pixels beside it
            missing = np.pad(np.isnan(values), ((0, 0), (1, 1), (1, 1)))
            values[missing[:, 2:, 1:-1] | missing[:, :-2, 1:-1] | missing[:, 1:-1, 2:] | missing[:, 1:-1, :-2]] = np.nan
        if self.saturation < np.inf:
            values[values >= self.saturation] = np.inf
        return self.flaws.remove(values, box)

    def counts(self, frame: int, box: Box) -> Array:
        return self.camera.counts(self.measured(frame, box))

    def grey_at(self, frame: int, voxels: Array, measured: bool = False) -> Array:
        """The values of voxels that are listed in their order along a curve."""
        return self._gather(self.measured if measured else self._as_stored, frame, voxels)

    def _gather(self, read: Callable[[int, Box], Array], frame: int, voxels: Array) -> Array:
        known = next((boxes for listed, boxes in self._recent[:] if listed is voxels), None)
        if known is None:  # a still curve asks for the very same voxels in each frame
            self._recent[:] = [*self._recent[-3:], (voxels, known := self._boxes(voxels))]
        return np.concatenate([np.empty(0), *(read(frame, box).take(places) for box, places in known)])

    def _boxes(self, voxels: Array) -> list[tuple[Box, Array]]:
        """Boxes that hold the voxels, with their places in each."""
        if not len(voxels):
            return []
        low = np.maximum([column.min() - self.padded for column in voxels.T], 0)
        high = np.minimum([column.max() + 1 + self.padded for column in voxels.T], self.stack.grid.shape)
        if (high - low).prod() > _LARGEST_READ and len(voxels) > 1:
            return [box for half in np.array_split(voxels, 2) for box in self._boxes(half)]
        z, y, x = (slice(int(a), int(b)) for a, b in zip(low, high, strict=True))
        return [((z, y, x), np.ravel_multi_index(tuple((voxels - low).T), tuple(high - low)))]

    def counts_at(self, frame: int, voxels: Array) -> Array:
        return self.camera.counts(self.grey_at(frame, voxels, measured=True))

    def censored_at(self, frame: int, voxels: Array) -> tuple[Array, Array]:
        """As `counts_at`, and which voxels are saturated. Those have the ceiling's count, and saw at least that."""
        grey = self._gather(self._censored, frame, voxels)
        saturated = grey == np.inf
        return self.camera.counts(np.where(saturated, self.saturation, grey)), saturated

    def patch(self, frames: Iterable[int], box: Box, monitor: Progress) -> "Patch":
        """The mean of some frames. Saturated pixels stay in, since they still show where the filament is."""
        distinct = self.distinct(frames)

        def counts(frame: int) -> Array:
            monitor.check()
            return self.camera.counts(self.flaws.remove(self.grey(frame, box), box))

        mean, pooled = counts(distinct[0]), len(distinct)
        if pooled > 1:
            total, seen = np.fmax(mean, 0), 1.0 * (mean >= 0)
            for one in map(counts, distinct[1:]):
                total, seen = total + np.fmax(one, 0), seen + (one >= 0)
            mean = np.divide(total, seen, out=np.full(total.shape, np.nan), where=seen > 0)
        dispersion = self.dispersion / pooled
        if self.fixed_variance and np.isfinite(mean).any():
            # It does not average away. Below one photon, its ratio to the mean would say nothing about a filament.
            dispersion += self.fixed_variance / max(float(np.nanmedian(mean)), 1.0)
        return Patch(mean, corner(box), self.stack, dispersion)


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

    def linear(self, values: Array, points: Array) -> Array:
        """Values on this patch's voxels, or on one plane of them, interpolated at positions in µm."""
        return interpolated(values, points, self.stack.grid.voxel, self.corner)

    def coordinates(self, points: Array) -> Array:
        """Positions in µm as fractional indices of `counts`."""
        return points / self.stack.grid.voxel - self.corner
