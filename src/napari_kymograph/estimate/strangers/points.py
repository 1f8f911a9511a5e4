"""Explain the light beside a curve by point sources, fitted together with the curve's own light.

Sources are added only where the residual is clear, so a clean filament gets none and loses no precision.
Positions are in σ along each axis, and a source is a row of (z, y, x, counts at its peak).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model.bins import Bins
from ...model.curve import Curve
from ...model.operator import Grid, Rows, adjoint, build_operator, forward, psf_reach
from ...model.psf import CrossSections, Psf
from ...support.compiled import Array, kernel

REACH = 6.0  # in σ around the curve; a source further out sheds nothing that the filament could be credited with
_RADIUS = 3.3  # in σ, to which a source's light is followed
_CLEAR = 4.6  # standard errors
_OF_OWN, _OF_OTHERS = 0.2, 0.1  # shares of the light nearby that a wrong PSF or curve could leave unexplained
_MEETING = 1.0  # in σ
_ROUNDS, _ITERATIONS = 4, 12
NO_SOURCES = np.empty((0, 4))


class Voxels(NamedTuple):
    """A list of voxels, and for a box around them each one's place in that list, from 1."""

    listed: Array
    number: Array
    corner: Array
    step: Array  # σ per voxel

    @classmethod
    def of(cls, index: Array, step: Array) -> "Voxels":
        low = index.min(axis=0)
        number = np.zeros(index.max(axis=0) - low + 1, np.int32)  # takes memory only where it is written
        number[tuple((index - low).T)] = np.arange(1, len(index) + 1)
        return cls(index, number, low, step)


class Surroundings:
    """What stays the same around one curve, whatever the counts."""

    def __init__(
        self,
        curve: Curve,
        extend: float,
        psf: Psf,
        grid: Grid,
        sections: CrossSections | None = None,
        reach: float = REACH,
    ) -> None:
        from scipy.spatial import KDTree

        bins = Bins.along(curve, 0.8 * psf.sigma_xy, extend)
        operator = build_operator(bins, psf, grid, psf_reach(psf) if len(psf.mixture) > 1 else reach, sections)
        self.rows, self.index = operator.rows, operator.voxels
        self._scale = psf.sigmas * [np.inf if grid.shape[0] == 1 else 1, 1, 1]
        self._line = KDTree(curve.sample(psf.sigma_xy / 5, extend) / self._scale)
        self.step = np.array(grid.voxel) / psf.sigmas
        if len(self.index):
            self.voxels = Voxels.of(self.index, self.step)
            self.distance = self.distance_of(self.index * self.step)

    def distance_of(self, places: Array) -> Array:
        return np.asarray(self._line.query(places[:, :3], eps=0.05)[0])

    def near(self, points: Array) -> Array:
        """Those of some points in µm that shine on these voxels. Where two curves meet, nothing tells them apart."""
        places = points / self._scale
        distance = self.distance_of(places)
        return np.asarray(places[(distance > _MEETING) & (distance < REACH + 1)])


@dataclass(frozen=True)
class Separated:
    sources: Array
    gain: float  # of the known light


def separate(
    around: Surroundings,
    counts: Array,
    background: Array,
    dispersion: float,
    tube: float,
    known: Array | None = None,
    drawn: Array | None = None,
) -> Separated:
    """Light within `tube` σ of the curve is the filament's.

    `known` is light in each voxel, up to a factor. `drawn` holds places on other curves, whose light is free.
    """
    weight = np.isfinite(counts).astype(float)
    if not weight.any():
        return Separated(NO_SOURCES, 1.0)
    voxels, counts, background = around.voxels, np.nan_to_num(counts), np.maximum(background, 1e-3)
    known = np.zeros(len(counts)) if known is None else known
    drawn = np.empty((0, 3)) if drawn is None else drawn
    seen = adjoint(around.rows, weight)
    level = weight @ np.maximum(counts - background - known, 0) / (seen.sum() + 1e-30) + 1e-9
    density, gain = np.full(around.rows.columns, level), np.ones(1)
    sources = np.column_stack([drawn, np.full(len(drawn), 0.5 * level * seen.max() / 15)])

    def fit(iterations: int) -> None:
        _fit(around.rows, voxels, counts, weight, background, known, density, gain, sources, len(drawn), iterations)

    fit(4 * _ITERATIONS if len(drawn) else _ITERATIONS // 2)
    refused = NO_SOURCES
    for _ in range(_ROUNDS):
        own, others = forward(around.rows, density), gain * known + light_of(voxels, sources)
        open_ = (around.distance > max(tube, 1.2)) * weight
        new = _candidates(voxels, counts, weight, background, own, others, dispersion, open_, refused)
        if not len(new):
            break
        refused = np.vstack([refused, new])
        # A stranger close to the curve is mostly taken up by the filament's light, which leaves its far flank.
        climbed = _climbed(voxels, new, weight * (counts - background - others), weight)
        distance = around.distance_of(climbed)
        new = np.where(((distance > 0.8 * tube) & (distance < around.distance_of(new)))[:, None], climbed, new)
        sources = np.vstack([sources, new])
        density += 0.01 * level  # so that it can grow again
        fit(_ITERATIONS)
        kept = (np.arange(len(sources)) < len(drawn)) | (around.distance_of(sources) > tube)
        if not kept.all():
            sources, any_new = sources[kept], kept[-len(new) :].any()
            density += 0.1 * level
            fit(_ITERATIONS // 2)
            if not any_new:
                break
    return Separated(sources, float(gain[0]))


@kernel
def _footprint(voxels: Voxels, place: Array, listed: Array, shares: Array) -> int:
    """Fill in the voxels that a source lights and their shares of its peak, and return how many there are."""
    number, corner, step = voxels.number, voxels.corner, voxels.step
    z0, y0, x0 = place[0] / step[0] - corner[0], place[1] / step[1] - corner[1], place[2] / step[2] - corner[2]
    x_start, x_stop = (
        max(int(np.ceil(x0 - _RADIUS / step[2])), 0),
        min(int(x0 + _RADIUS / step[2]) + 1, number.shape[2]),
    )
    along = np.empty(max(x_stop - x_start, 0))
    for x in range(x_start, x_stop):
        along[x - x_start] = np.exp(-0.5 * ((x - x0) * step[2]) ** 2)
    count = 0
    for z in range(max(int(np.ceil(z0 - _RADIUS / step[0])), 0), min(int(z0 + _RADIUS / step[0]) + 1, number.shape[0])):
        for y in range(
            max(int(np.ceil(y0 - _RADIUS / step[1])), 0), min(int(y0 + _RADIUS / step[1]) + 1, number.shape[1])
        ):
            across = np.exp(-0.5 * (((z - z0) * step[0]) ** 2 + ((y - y0) * step[1]) ** 2))
            for x in range(x_start, x_stop):
                share = across * along[x - x_start]
                if number[z, y, x] and share > 0.004:
                    listed[count], shares[count] = number[z, y, x] - 1, share
                    count += 1
    return count


@kernel
def light_of(voxels: Voxels, sources: Array) -> Array:
    light = np.zeros(len(voxels.listed))
    listed, shares = np.empty(len(light), np.int64), np.empty(len(light))
    for source in sources:
        for i in range(_footprint(voxels, source, listed, shares)):
            light[listed[i]] += source[3] * shares[i]
    return light


@kernel
def _fit(
    rows: Rows,
    voxels: Voxels,
    counts: Array,
    weight: Array,
    background: Array,
    known: Array,
    density: Array,
    gain: Array,
    sources: Array,
    pinned: int,
    iterations: int,
) -> None:
    """Richardson-Lucy steps in place, lengthened where the background would slow them. The first `pinned` stay put."""
    count = len(counts)
    listed, shares = np.empty(count, np.int64), np.empty(count)
    slope, bend, move = np.empty(count), np.empty(count), np.empty(3)
    for _ in range(iterations):
        own, others = forward(rows, density), light_of(voxels, sources)
        known_slope, known_bend = 0.0, 1e-9
        for j in range(count):
            light = own[j] + others[j] + gain[0] * known[j]
            slope[j] = weight[j] * (counts[j] / (background[j] + light) - 1)
            bend[j] = weight[j] * light / (background[j] + light)
            known_slope, known_bend = known_slope + known[j] * slope[j], known_bend + known[j] * bend[j]
        gain[0] *= min(max(1 + known_slope / known_bend, 0.5), 2.0)
        up, across = adjoint(rows, slope), adjoint(rows, bend)
        for p in range(len(density)):
            density[p] *= min(max(1 + 1.3 * up[p] / (across[p] + 1e-30), 0.3), 2.5)
        for k in range(len(sources)):
            pull, grip = 0.0, 1e-30
            move[:] = 0.0
            for i in range(_footprint(voxels, sources[k], listed, shares)):
                j = listed[i]
                pull, grip = pull + shares[i] * slope[j], grip + shares[i] * bend[j]
                for axis in range(3):
                    move[axis] += shares[i] * slope[j] * (voxels.listed[j, axis] * voxels.step[axis] - sources[k, axis])
            sources[k, 3] *= min(max(1 + 1.3 * pull / grip, 0.3), 2.0)
            for axis in range(3 if k >= pinned else 0):
                sources[k, axis] += min(max(1.3 * move[axis] / (grip + max(pull, 0.0)), -0.4), 0.4)


@kernel
def _candidates(
    voxels: Voxels,
    counts: Array,
    weight: Array,
    background: Array,
    own: Array,
    others: Array,
    dispersion: float,
    open_: Array,
    refused: Array,
) -> Array:
    """The peaks of the residual that are clear and are not at a place that was tried before."""
    count = len(counts)
    listed, shares, place = np.empty(count, np.int64), np.empty(count), np.empty(3)
    score, height = np.zeros(count), np.zeros(count)
    stride, clear, peaks = max(int(1 / voxels.step[2]), 1), np.empty(count, np.int64), 0
    for j in range(count):
        mean = background[j] + own[j] + others[j]
        if voxels.listed[j, 1] % stride or voxels.listed[j, 2] % stride:
            continue
        if open_[j] == 0 or counts[j] - mean < np.sqrt(dispersion * mean):
            continue
        for axis in range(3):
            place[axis] = voxels.listed[j, axis] * voxels.step[axis]
        match, norm, nearby = 0.0, 1e-30, 0.0
        for i in range(_footprint(voxels, place, listed, shares)):
            k = listed[i]
            mean = background[k] + own[k] + others[k]
            match += weight[k] * shares[i] * (counts[k] - mean) / mean
            norm += weight[k] * shares[i] ** 2 / mean
            if shares[i] > 0.1:
                nearby = max(nearby, _OF_OWN * own[k] + _OF_OTHERS * others[k])
        if match / np.sqrt(norm * dispersion) > _CLEAR and match / norm > nearby + 0.05 * background[j]:
            score[j], height[j] = match / np.sqrt(norm), match / norm
            clear[peaks] = j
            peaks += 1
    found, total = np.empty((count, 4)), 0
    for _ in range(peaks):
        j = clear[0]
        for k in clear[:peaks]:
            if score[k] > score[j]:
                j = k
        if score[j] == 0:
            break
        fresh = True
        for axis in range(3):
            place[axis] = found[total, axis] = voxels.listed[j, axis] * voxels.step[axis]
        for other in refused:
            fresh &= abs(other[0] - place[0]) + abs(other[1] - place[1]) + abs(other[2] - place[2]) > 1e-6
        found[total, 3] = height[j]
        total += fresh
        score[j] = 0
        for i in range(_footprint(voxels, place, listed, shares)):
            if shares[i] > 0.1:
                score[listed[i]] = 0
    return found[:total].copy()


@kernel
def _climbed(voxels: Voxels, sources: Array, light: Array, weight: Array) -> Array:
    """Each source moved to the top of the hill of light that it lies on, with that hill's height."""
    result = sources.copy()
    listed, shares, centre = np.empty(len(light), np.int64), np.empty(len(light)), np.empty(3)
    for source in result:
        for _ in range(8):
            total, norm = 1e-30, 1e-30
            centre[:] = 0.0
            for i in range(_footprint(voxels, source, listed, shares)):
                j = listed[i]
                total, norm = total + shares[i] * max(light[j], 0.0), norm + weight[j] * shares[i] ** 2
                for axis in range(3):
                    centre[axis] += (
                        shares[i] * max(light[j], 0.0) * (voxels.listed[j, axis] * voxels.step[axis] - source[axis])
                    )
            for axis in range(3):
                source[axis] += centre[axis] / total
            source[3] = 0.9 * total / norm
    return result
