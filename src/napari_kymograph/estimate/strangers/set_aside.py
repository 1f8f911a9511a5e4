"""A background that also holds the strangers of each frame."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ...model.curve import Curve
from ...model.psf import CrossSections, Psf
from ...support.compiled import Array
from ..background.uniform import Background
from ..recording import Patch, Recording
from .points import NO_SOURCES, Separated, Surroundings, Voxels, light_of, separate


@dataclass(frozen=True)
class StayingLight:
    """The light of the strangers that stay, as it lies in the first frame, and its drift in µm in each frame."""

    patch: Patch
    shifts: Array

    def at(self, row: int, voxels: Array) -> Array:
        from scipy.ndimage import map_coordinates

        where = voxels - self.patch.corner - self.shifts[row] / self.patch.stack.grid.voxel
        return np.asarray(
            map_coordinates(self.patch.counts, where.T, order=int(self.shifts[row].any()), mode="nearest")
        )


@dataclass
class WithStrangers:
    """Each frame's passing strangers are fitted when it is first asked for, and then remembered."""

    smooth: Background
    recording: Recording
    frames: range
    curves: Sequence[Curve]
    extend: float
    psf: Psf
    sections: CrossSections | None
    tube: float  # in σ; light this near to the curve is the filament's
    staying: StayingLight | None
    others: Sequence[Sequence[Curve]] = ()  # the user's other curves, in each frame
    _found: dict[int, Separated] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        grid = self.recording.stack.grid
        self._around = lru_cache(2)(lambda curve: Surroundings(curve, self.extend, self.psf, grid, self.sections))

    def at(self, row: int, voxels: Array) -> tuple[Array, Array]:
        level, crowded = self.smooth.at(row, voxels)
        return level + self.light(row, voxels), crowded

    def light(self, row: int, voxels: Array) -> Array:
        """The strangers' counts in some voxels."""
        if row not in self._found:
            self._found[row] = self._separate(row)
        found = self._found[row]
        light = found.gain * self._staying(row, voxels)
        if len(found.sources) and len(voxels):
            light += light_of(Voxels.of(voxels, self.recording.stack.grid.voxel / self.psf.sigmas), found.sources)
        return light

    def _staying(self, row: int, voxels: Array) -> Array:
        return self.staying.at(row, voxels) if self.staying else np.zeros(len(voxels))

    def _separate(self, row: int) -> Separated:
        around = self._around(self.curves[row])
        if not len(around.index):
            return Separated(NO_SOURCES, 1.0)
        counts, saturated = self.recording.censored_at(self.frames[row], around.index)
        background, staying = self.smooth.at(row, around.index)[0], self._staying(row, around.index)
        drawn = around.near(points_on([curves[row] for curves in self.others], self.psf))
        counts = np.where(saturated & (around.distance < self.tube), np.nan, counts)
        return separate(around, counts, background, self.recording.dispersion, self.tube, staying, drawn)


def points_on(curves: Sequence[Curve], psf: Psf) -> Array:
    return np.concatenate([np.empty((0, 3)), *(curve.sample(0.8 * psf.sigma_xy) for curve in curves)])
