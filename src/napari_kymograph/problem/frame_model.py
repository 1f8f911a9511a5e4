"""Everything that is fixed about one curve in one channel, able to pose and solve any of its frames."""

import threading
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..estimate.background.uniform import Background
from ..estimate.recording import Recording
from ..estimate.sampling import spread
from ..estimate.surroundings import Surroundings
from ..model.bins import Bins, Layout
from ..model.operator import Operator, adjoint, build_operator, forward, psf_reach
from ..model.prior import PRIORS, Penalty, Regularisation
from ..model.psf import CrossSection, Psf
from ..results.strip import CELLS_PER_SIGMA, Ruler, Strip
from ..solve.censoring import censored, completed
from ..solve.frame import TOLERANCE, Solution, solve_frame
from ..solve.likelihood import Data, expected, observed
from ..support.compiled import Array
from ..support.progress import Progress
from ..tracking.spots import find_spots
from .binning import CELL, BinnedCounts, binned, stacked, without
from .pooling import FrameLight, aligned_rows, frame_light, reach
from .traffic import Cargo, Leak, strip_row

POOR_FIT = 1.5  # χ² per voxel
_CENSORED_ROUNDS = 3
_FEW_SATURATED = 0.01  # of the voxels near the curve; so few are completed well enough by a rough fit
_SUMMED_REACH = 3.5  # in σ; binned counts are cut off there anyway
_REMEMBERED_FRAMES = 40  # whose binned counts are kept for their neighbours
_FEW_VOXELS = 6000  # in a frame
_CORE = 0.1  # of the closest voxel's share of the curve's light; about 2σ


@dataclass(frozen=True)
class Frame:
    bins: Bins
    operator: Operator
    data: Data
    core: Array  # which voxels are close to the curve
    ceiling: Array | None = None  # if any voxel is saturated: the least that each of those saw, and NaN for the others

    @property
    def voxels(self) -> Array:
        return self.operator.voxels


@dataclass(frozen=True)
class FrameResult:
    solution: Solution
    density: Array  # on the kymograph's own bins
    fit_quality: float  # χ² per voxel near the curve; 1 if only noise is left
    unexplained: float  # what is left beyond noise, as a share of the filament's squared light
    sums: Array  # (3, bin): the scores of the residual and of the filament's light, and their Fisher information


@dataclass
class _Found:
    strip: tuple[Strip, Ruler] | None = None
    cargo: Cargo | None = None
    lock: Any = field(default_factory=threading.RLock)


@dataclass
class FrameModel:
    """Rows are those of the kymograph. Only a few frames are held at a time."""

    recording: Recording
    psf: Psf
    background: Background
    layout: Layout
    frames: range
    guard: float = 0.0  # µm of hidden bins at each end, for the light of a filament that goes on
    lost: frozenset[int] = frozenset()  # rows, which are not pooled with others
    solver: str = "asb+exact"
    tolerance: float = TOLERANCE
    section: CrossSection | None = None  # without the halo, which is in the background
    summed: bool = False  # solve binned counts, which is several times quicker and loses about 3% of the information
    leaks: tuple[Leak, ...] = ()
    found: _Found = field(default_factory=_Found, repr=False)
    _guard_bins: int = field(init=False)

    def __post_init__(self) -> None:
        self._guard_bins = int(np.ceil(self.guard / self.layout.bin_size))
        self._operator = lru_cache(2)(self._build_operator)
        self.frame = lru_cache(14 if self.summed else 4)(self._read_frame)  # pooling reads some frames ahead
        self._folded = lru_cache(_REMEMBERED_FRAMES)(lambda row: self._binned(row, with_folds=True))
        self.frame_light = lru_cache(_REMEMBERED_FRAMES)(
            lambda row: self._frame_light(row, self._binned(row, with_folds=False))
        )
        times = self.recording.stack.movie.times
        self._times = np.array(self.frames, dtype=float)
        if times is not None and len(times) > 1:
            self._times = times[list(self.frames)] / np.median(np.diff(times))

    def with_bin_size(self, bin_size: float) -> "FrameModel":
        return (
            self if bin_size == self.layout.bin_size else replace(self, layout=replace(self.layout, bin_size=bin_size))
        )

    def with_leaks(self, leaks: tuple[Leak, ...]) -> "FrameModel":
        return replace(self, leaks=leaks, found=_Found()) if leaks else self

    def sample_rows(self, most: int) -> list[int]:
        """Evenly spread over those in which the filament was found."""
        usable = [row for row in range(len(self.frames)) if row not in self.lost] or [0]
        return [usable[i] for i in spread(len(usable), most)]

    def residual(self, frame: Frame, mean: Array) -> Array:
        """Each voxel's distance from the expected counts, in standard errors."""
        variance = self.recording.camera.excess_noise * np.maximum(mean, 0.1)
        return np.asarray((frame.data.counts - mean) / np.sqrt(variance))

    def solve(self, row: int, regularisation: Regularisation, start: Array | None = None) -> FrameResult:
        frame = self.frame(row)
        data = self.pose(row, regularisation.temporal)
        solution = self.solve_data(row, data, regularisation, start)
        for _ in range(_CENSORED_ROUNDS if frame.ceiling is not None and not self._sums(frame) else 0):
            assert frame.ceiling is not None
            data = censored(data, frame.ceiling, expected(frame.data, solution.density), self.recording.dispersion)
            solution = self.solve_data(row, data, regularisation, solution.density)
        mean, counted = expected(frame.data, solution.density), frame.core & (frame.data.weight > 0)
        if frame.ceiling is not None:
            counted &= np.isnan(frame.ceiling)
        quality = float(np.mean(self.residual(frame, mean)[counted] ** 2)) if counted.any() else np.nan
        if self.section and self.section.spread and counted.any():  # which lane a spot is in is no misfit
            quality = self._quality_along(frame, mean, counted)
        signal = np.mean(((mean - frame.data.background) ** 2 / mean)[counted]) if counted.any() else np.nan
        unexplained = (quality - 1) / (signal / self.recording.camera.excess_noise + 1)
        rows, weight = frame.data.rows, counted / mean
        terms = frame.data.counts - mean, mean - frame.data.background, frame.operator.moments[0]
        sums = np.array([adjoint(rows, weight * term) for term in terms]) / self.recording.dispersion
        return FrameResult(solution, self.visible(solution.density), quality, float(unexplained), self.visible(sums))

    def _quality_along(self, frame: Frame, mean: Array, counted: Array) -> float:
        """As χ² per voxel, but with only the misfit that is left in sums across the curve."""
        place = frame.operator.moments[1]
        width = max(self.psf.sigma_xy, 2 * self.recording.stack.grid.voxel[2])  # a thinner slab would miss some lanes
        slab = (place[counted] * frame.bins.size / width).astype(int)
        seen, foreseen = (np.bincount(slab, values[counted]) for values in (frame.data.counts, mean))
        errors = (seen - foreseen)[foreseen > 0] ** 2 / foreseen[foreseen > 0] / self.recording.dispersion
        return float(1 + (errors - 1).sum() / counted.sum())

    def solve_data(self, row: int, data: Data, regularisation: Regularisation, start: Array | None = None) -> Solution:
        guide = self.guide(row, regularisation)
        penalty = regularisation.penalty(self.layout.bin_size, data.rows.columns, guide)
        return solve_frame(data, penalty, self.solver, self.tolerance, guide if start is None else start)

    def set_aside(self, row: int, voxels: Array) -> Array:
        """Return the counts in a frame's voxels that were given to sources beside the curve."""
        if isinstance(self.background, Surroundings):
            return self.background.sources(row, voxels)
        return np.zeros(len(voxels))

    def lengths(self, row: int) -> Array:
        """Of each of a row's bins, the hidden ones too, in µm from the start of the longest curve."""
        return self._bins(row).centres + self.layout.indent(row)

    def find_cargo(self, monitor: Progress) -> Cargo:
        """Track the spots on the filament. This is done once, for this model and its copies with other bins."""
        with self.found.lock:
            if self.found.cargo is None:
                strip, ruler = self.strip(monitor)
                self.found.cargo = Cargo(strip, ruler, find_spots(strip, monitor))
            return self.found.cargo

    def strip(self, monitor: Progress) -> tuple[Strip, Ruler]:
        with self.found.lock:
            self.found.strip = self.found.strip or self._read_strip(monitor)
            return self.found.strip

    def _read_strip(self, monitor: Progress) -> tuple[Strip, Ruler]:
        sigma, margin = self.psf.sigma_xy, self.layout.extend
        coarse, ruler = self.with_bin_size(sigma / 2), Ruler.over(-margin, self.layout.longest + margin, sigma)

        def summary(row: int) -> tuple[Array, Array]:
            if self.frames[row] in self.recording.blank:
                return np.zeros(ruler.count), np.zeros(ruler.count)
            frame, dispersion = coarse.frame(row), self.recording.dispersion
            light, precision = strip_row(frame.data, frame.operator, coarse.lengths(row), ruler, dispersion)
            copies = self.recording.repeats(self.frames[row]) and row > 0
            return light, precision * (row not in self.lost and not copies)

        small = len(coarse.frame(self.sample_rows(1)[0]).voxels) < _FEW_VOXELS
        rows = monitor.map("Reading the frames", summary, range(len(self.frames)), small)
        light, precision = np.array(list(rows)).swapaxes(0, 1)
        # Sharing a voxel between two cells blurs by a sixth of a cell squared.
        width = float(np.sqrt(CELLS_PER_SIGMA**2 + 1 / 6))
        light, precision = np.ascontiguousarray(light), np.ascontiguousarray(precision)
        return Strip(light, precision, self._times - self._times[0], width, self._passing_beside(ruler)), ruler

    def _passing_beside(self, ruler: Ruler) -> Array:
        if not isinstance(self.background, Surroundings):
            return np.empty((0, 2))
        places = []
        for row in self.recording.filmed_rows(self.frames):
            cells = (self.background.passing_beside(row) + self.layout.indent(row) - ruler.start) / ruler.step
            places.append(np.column_stack([np.full(len(cells), row), cells]))
        return np.concatenate(places)

    def guide(self, row: int, regularisation: Regularisation) -> Array | None:
        if not PRIORS[regularisation.prior].guided:
            return None
        density = self.find_cargo(Progress(1)).expected(row, self.lengths(row), self.layout.bin_size)
        return density + 1e-3 * regularisation.floor

    def penalty(self, row: int, regularisation: Regularisation) -> Penalty:
        return regularisation.penalty(self.layout.bin_size, self._bins(row).count, self.guide(row, regularisation))

    def visible(self, density: Array) -> Array:
        return density[..., self._guard_bins : density.shape[-1] - self._guard_bins]

    def pose(self, row: int, temporal: float, apart: bool = False) -> Data:
        """The frame's own voxels, followed by those of its neighbours: merged, or with `apart` each by itself."""
        others = self.neighbours(row, temporal)
        pooled = [aligned_rows(self.frame_light(row), others, temporal, self._cell_bins, apart)] if others else []
        frame = self.frame(row)
        return stacked([self.frame_light(row).data if self._sums(frame) else frame.data, *pooled])

    def _sums(self, frame: Frame) -> bool:
        saturated = 0 if frame.ceiling is None else np.isfinite(frame.ceiling).sum()
        return self.summed and saturated < _FEW_SATURATED * frame.core.sum()

    def neighbours(self, row: int, temporal: float) -> list[FrameLight]:
        return [self.frame_light(other) for other in self._pooled_rows(row, temporal)]

    def _pooled_rows(self, row: int, temporal: float) -> list[int]:
        near = range(max(row - reach(temporal), 0), min(row + reach(temporal) + 1, len(self.frames)))
        return [other for other in near if self._may_pool(other, row)]

    def _may_pool(self, other: int, row: int) -> bool:
        """A copy of a frame has no photons of its own."""
        repeats, frames = self.recording.repeats, self.frames
        twins = all(repeats(frames[between]) for between in range(min(row, other) + 1, max(row, other) + 1))
        return not (twins or {row, other} & self.lost or (other and repeats(frames[other])))

    def folds(self, row: int, temporal: float) -> list[tuple[Data, Data]]:
        """Pairs of data to fit and data to predict. Even the motion is found without the latter."""
        whole, others = self._folded(row), self.neighbours(row, temporal)
        # A camera's fixed pattern would let the same voxels of other frames give the answer away.
        shared = (
            [self._folded(other) for other in self._pooled_rows(row, temporal)] if self.recording.fixed_variance else []
        )
        pairs = []
        for k, held_out in enumerate(whole.folds):
            for i, other in enumerate(shared):
                others[i] = replace(others[i], data=without(other.whole, other.folds[k]))
            rest = replace(whole, whole=without(whole.whole, held_out))
            pooled = [aligned_rows(self._frame_light(row, rest), others, temporal, self._cell_bins)] if others else []
            pairs.append((stacked([rest.whole, *pooled]), held_out))
        return pairs

    @property
    def _cell_bins(self) -> float:
        return CELL * self.psf.sigma_xy / self.layout.bin_size

    def _build_operator(self, bins: Bins) -> tuple[Operator, Array]:
        operator = build_operator(
            bins,
            self.section or self.psf,
            self.recording.stack.grid,
            _SUMMED_REACH if self.summed else psf_reach(self.psf),
        )
        closeness = operator.moments[0]
        return operator, closeness > _CORE * closeness.max(initial=0)

    def _bins(self, row: int) -> Bins:
        bins, extra = self.layout.bins(row), self._guard_bins
        return replace(bins, start=bins.start - extra * bins.size, count=bins.count + 2 * extra)

    def _read_frame(self, row: int) -> Frame:
        bins = self._bins(row)
        operator, core = self._operator(bins)
        counts, saturated = self.recording.censored_at(self.frames[row], operator.voxels)
        background = self.background.at(row, operator.voxels)
        for leak in self.leaks:
            background = background + forward(operator.rows, leak.density(row, self.lengths(row), bins.size))
        data = observed(operator.rows, counts, background)
        if not saturated.any():
            return Frame(bins, operator, data, core)
        ceiling = np.where(saturated, counts, np.nan)
        return Frame(bins, operator, completed(data, ceiling, self.recording.dispersion), core, ceiling)

    def _binned(self, row: int, with_folds: bool) -> BinnedCounts:
        frame = self.frame(row)
        return binned(frame.data, frame.operator, self._cell_bins, self.recording.noise_correlation_px, with_folds)

    def _frame_light(self, row: int, summary: BinnedCounts) -> FrameLight:
        cells = int((self.layout.shape[1] + 2 * self._guard_bins) / self._cell_bins) + 2
        dispersion = self.recording.dispersion
        first_column = self.layout.bins(row).first_column
        return frame_light(
            summary.whole, summary.place, first_column, self._times[row], cells, self._cell_bins, dispersion
        )
