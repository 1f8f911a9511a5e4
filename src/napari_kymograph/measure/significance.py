"""Which of MAP's peaks and dips noise alone could have made.

MAP only says where to look. A feature is real if the light without deblurring stands out there from both of its
sides: in its own frame, along a straight line through the frames around it, or along a track that was found.
"""

from dataclasses import dataclass

import numpy as np

from ..model.prior import PRIORS, Regularisation
from ..problem.frame_model import FrameModel
from ..problem.pooling import reach
from ..problem.traffic import Cargo
from ..results.strip import Strip
from ..support.compiled import Array
from ..support.progress import Progress
from .features import Features, find_features

_STAGE = "Telling features from noise"
_VISIBLE = 0.02  # of the kymograph's bright end; a lesser ripple is no feature to the eye
_MODEL_ERROR = 0.02  # share of the light by which a pixel grid and a slightly wrong curve make it ripple
# In standard errors, on each side. MAP picks the places where noise is highest, and a line is the best of many more.
_ALONE, _POOLED = 2.7, 3.2
_HINT = 0.0  # the frame itself must not speak against a feature that others vouch for
_MOST_PER_FRAME = 2.5  # by one frame, so that a bright spot which crosses a line does not carry it
_LEAST_CORE, _FLANK = 1.1, 4.0  # in σ: to each side of a point, which holds most of its light; and beyond that
_HALF_WIDTHS = np.array([_LEAST_CORE, 2.2, 4.5])  # in σ, of the features that are looked for in other frames
_FASTEST = 4.0  # σ a frame
_BLOCK = 200_000  # bins that are judged at once, to bound the memory


def noise_like(values: Array, model: FrameModel, regularisation: Regularisation, monitor: Progress) -> Array:
    """True on the features of `values`, the model's MAP, that its data do not prove."""
    marks, layout = np.zeros(values.shape, bool), model.layout
    if not (values > 0).any():
        return marks
    cargo = model.found.cargo
    strip, ruler = (cargo.strip, cargo.ruler) if cargo else model.strip(monitor)
    least, shared = _VISIBLE * float(np.nanquantile(values, 0.995)), _shared_noise(model)
    lags, count = reach(regularisation.temporal), max(_BLOCK // values.shape[1], 1)

    def cells(columns: Array) -> Array:
        return np.asarray((columns * layout.bin_size - layout.extend - ruler.start) / ruler.step)

    for first in range(0, len(values), count):
        monitor.step(_STAGE, first, len(values))
        found = find_features(values[first : first + count].astype(float), least)
        near = slice(max(first - lags, 0), first + count + lags)
        data, rows = _Evidence.of(strip, near, shared), found.row + first - near.start
        core, valleys = cells(found.core), cells(found.valleys)
        middle, half = core.mean(axis=1), np.maximum(np.diff(core)[:, 0] / 2, _LEAST_CORE * strip.sigma)
        flanks = np.abs(valleys - middle[:, None]) - half[:, None]
        flanks = np.clip(flanks, strip.sigma, np.maximum(2 * half, _FLANK * strip.sigma)[:, None])
        score = (found.sign * data.contrasts(rows, middle, half, flanks.T)).min(axis=0)
        real = score > _ALONE
        if lags:
            open_ = ~real & (score > _HINT)
            real[open_] = data.pooled(rows[open_], middle[open_], half[open_], found.sign[open_], lags) > _POOLED
        if PRIORS[regularisation.prior].guided and cargo:
            real |= _on_tracks(cargo, shared, found.row + first, found.sign, core, valleys)
        _paint(marks[first : first + count], found, real)
    return marks & np.isfinite(values)


def _shared_noise(model: FrameModel) -> float:
    """The variance of the sensor's fixed pattern over that of one frame's fresh noise."""
    recording, grid = model.recording, model.recording.stack.grid
    if not recording.fixed_variance or not len(background := model.frame(model.sample_rows(1)[0]).data.background):
        return 0.0
    planes = np.clip(2 * np.sqrt(np.pi) * model.psf.sigma_z / grid.voxel[0], 1, grid.shape[0])  # see the same pixels
    return float(planes * recording.fixed_variance / (recording.dispersion * max(np.median(background), 1.0)))


@dataclass(frozen=True)
class _Evidence:
    sums: Array  # (2, row, cell + 1): running totals of the precision, and of the light times that
    times: Array
    sigma: float
    shared: float

    @classmethod
    def of(cls, strip: Strip, rows: slice, shared: float) -> "_Evidence":
        terms = np.array([strip.precision[rows], strip.precision[rows] * strip.light[rows]])
        return cls(np.pad(terms.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))), strip.times[rows], strip.sigma, shared)

    def _total(self, rows: Array, places: Array) -> Array:
        edge = np.clip(places + 0.5, 0, self.sums.shape[2] - 1)
        cell = np.minimum(edge.astype(int), self.sums.shape[2] - 2)
        return np.asarray(self.sums[:, rows, cell] * (cell + 1 - edge) + self.sums[:, rows, cell + 1] * (edge - cell))

    def contrasts(self, rows: Array, middle: Array, half: Array, flanks: Array) -> Array:
        """By how many standard errors a stretch is brighter than its left flank, and than its right one."""
        edges = middle - half - flanks[0], middle - half, middle + half, middle + half + flanks[1]
        precision, weighted = np.diff([self._total(rows, edge) for edge in edges], axis=0).swapaxes(0, 1)
        seen = precision > 1e-3 * np.abs(precision).sum(axis=0)  # rounding can leave an unseen stretch below 0
        precision = np.where(seen, precision, 1e-30)
        light = weighted * seen / precision
        variance = (1 + self.shared) * (1 / precision[1] + 1 / precision[::2]) + (_MODEL_ERROR * light[1]) ** 2
        scores = (light[1] - light[::2]) / np.sqrt(variance)
        return np.where(seen[::2], scores, scores[::-1])  # at an end there is only one side

    def pooled(self, rows: Array, middle: Array, half: Array, sign: Array, lags: int) -> Array:
        """The lesser contrast along the best straight line through each place, over `lags` rows to each side."""
        count, cells = self.sums.shape[1], self.sums.shape[2] - 1
        scale = np.abs(np.log(half[:, None] / (_HALF_WIDTHS * self.sigma))).argmin(axis=1)
        result = np.zeros(len(rows))
        for index in np.unique(scale):
            width, these = _HALF_WIDTHS[index] * self.sigma, scale == index
            flanks = np.full(2, max(2 * width, _FLANK * self.sigma))
            scores = self.contrasts(np.arange(count)[:, None], np.arange(cells)[None], np.array(width), flanks)
            scores = np.pad(scores.clip(-_MOST_PER_FRAME, _MOST_PER_FRAME).astype(np.float32), ((0, 0), (0, 0), (1, 1)))
            # Neighbouring lines part by a feature's half width at their ends.
            steps = int(_FASTEST * self.sigma * lags / width)
            velocities, offsets = np.arange(-steps, steps + 1) * width / lags, np.arange(-lags, lags + 1)
            total, used = np.zeros((2, 2, these.sum(), len(velocities)), np.float32), np.zeros((2, these.sum(), 1))
            for offset in offsets:
                others = np.clip(rows[these] + offset, 0, count - 1)
                there = ((others == rows[these] + offset) & (self.sums[0, others, -1] > 0))[:, None]
                places = middle[these, None] + velocities * (self.times[others] - self.times[rows[these]])[:, None]
                flat = others[:, None] * (cells + 2) + np.clip(places + 1.5, 0, cells + 1).astype(int)
                seen = scores.reshape(2, -1).take(flat, axis=1) * (there * sign[these, None]).astype(np.float32)
                halves = slice(int(offset > 0), 1 + int(offset >= 0))
                total[halves] += seen * (0.5 if offset == 0 else 1)
                used[halves] += there * (0.5 if offset == 0 else 1)
            # A line that stands still meets the same fixed pattern in every frame.
            overlap = np.maximum(1 - np.abs(velocities[:, None, None] * (offsets - offsets[:, None])) / (2 * width), 0)
            alike = self.shared / (1 + self.shared) * (overlap.sum(axis=(1, 2)) / len(offsets) - 1)
            whole = total.sum(axis=0).min(axis=0) / np.sqrt(np.maximum(used.sum(axis=0), 1) * (1 + alike))
            # A spot that has left or turned must not vouch for where it would have been: both past and future count.
            lesser = (total.min(axis=1) / np.sqrt(np.maximum(used, 1)) + (used < 1) * _POOLED).min(axis=0)
            result[these] = np.where(lesser > _POOLED / 3, whole, 0).max(axis=1)
        return result


def _on_tracks(cargo: Cargo, shared: float, rows: Array, sign: Array, core: Array, valleys: Array) -> Array:
    """Peaks with a spot in them and dips between two such peaks. The search kept only tracks that noise cannot make."""
    cells = cargo.ruler.count + 2
    spots = [  # except that the sensor's pattern can make one that stands still
        spot
        for spot in cargo.traffic.spots
        if np.ptp(spot.places) > _FLANK * cargo.strip.sigma
        or np.median(spot.heights**2 / spot.measured[:, 3]) > _POOLED**2 * shared
    ]
    if not spots:
        return np.zeros(len(rows), bool)
    places = np.sort(np.concatenate([np.arange(s.first, s.stop) * cells + s.places.clip(0, cells - 2) for s in spots]))

    def holds(start: Array, stop: Array) -> Array:
        before, after = (np.searchsorted(places, rows * cells + edge.clip(-0.5, cells - 1.5)) for edge in (start, stop))
        return np.asarray(after > before)

    peak = holds(core[:, 0] - 0.5, core[:, 1] + 0.5)
    return np.where(sign > 0, peak, holds(valleys[:, 0], core[:, 0]) & holds(core[:, 1], valleys[:, 1]))


def _paint(marks: Array, found: Features, real: Array) -> None:
    """Small features go over the large ones that they lie on, so a real spot on a doubtful hump stays."""
    spans = np.where(real[:, None], found.core, found.extent)
    order = np.argsort(-found.prominence, kind="stable")
    for row, (start, stop), mark in zip(*(values[order].tolist() for values in (found.row, spans, ~real)), strict=True):
        marks[row, start:stop] = mark
