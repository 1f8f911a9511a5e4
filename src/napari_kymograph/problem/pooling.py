"""Temporal pooling, the prior across time: neighbouring frames add their photons, moved along with the light.

Each place in a frame gets the velocity that best explains the frames around it. A neighbour's likelihood, shifted
by that velocity and raised to a power below one, is then the prior for this frame. The power falls with distance in
time, and drops to zero wherever the neighbour disagrees, as where spots cross, appear or turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.operator import Rows, forward
from ..solve.likelihood import Data
from ..support.compiled import Array, kernel
from ..support.smoothing import blur
from .binning import CELL, groups_of, merged, stacked

_SPEEDS = np.r_[np.arange(0.08, 1.6, 0.08), np.geomspace(1.6, 10, 36)] / CELL  # cells per frame, up to 10σ
_VELOCITIES = np.r_[0, np.column_stack([_SPEEDS, -_SPEEDS]).ravel()]
_WINDOW = 1.6 / CELL  # cells that are compared together
_STRETCH = 4.0 / CELL  # the same, for a change of the light over a longer stretch
_MOTION_COST = 4.0  # χ² that a velocity must gain over standing still
_VELOCITY_COSTS = (_MOTION_COST * (_VELOCITIES != 0) + 2 * np.log1p(np.abs(_VELOCITIES) * CELL)).astype(np.float32)
_VELOCITY_COSTS /= np.sqrt(2 * np.pi) * _WINDOW  # per cell of the window
# χ² at which a neighbour counts half: per cell, where noise gives 0.3, and of a stretch, where it does so once in 100.
_SPOTS_DIFFER, _STRETCH_DIFFERS = 0.9, 6.6
_LEAST_POWER = 0.02
_BEYOND = 0.03  # share of a moved row that may see light which the frame has no bins for


@dataclass(frozen=True)
class FrameLight:
    """A frame's binned counts, and its light without deblurring on a grid of cells that all frames share."""

    data: Data
    response: Array  # of each row, to one photon per µm
    column: Array  # of each row, in the kymograph
    first_column: int
    time: float  # in frames
    light: Array
    precision: Array


def reach(temporal: float) -> int:
    """How many frames to either side are pooled."""
    return int(np.ceil(1.5 * temporal))


def frame_light(
    data: Data, place: Array, first_column: int, time: float, cells: int, cell_bins: float, dispersion: float
) -> FrameLight:
    column = place + first_column
    response = forward(data.rows, np.ones(data.rows.columns)) * data.weight

    def gathered(values: Array) -> Array:
        position = np.clip(column / cell_bins, 0, cells - 1.001)
        cell = position.astype(int)
        shares = np.bincount(cell, values * (cell + 1 - position), cells) + np.bincount(
            cell + 1, values * (position - cell), cells
        )
        return blur(shares.astype(float), (0.8,))

    light = np.zeros(cells)
    for _ in range(2):  # the weights depend on the light
        mean = data.background + response * np.maximum(np.interp(column / cell_bins, np.arange(cells), light), 0)
        information = gathered(response**2 / mean)
        light = gathered(response * (data.counts - data.background) / mean) / (information + 1e-12)
    return FrameLight(data, response, column, first_column, time, light, information / dispersion)


def aligned_rows(
    own: FrameLight, others: Sequence[FrameLight], temporal: float, cell_bins: float, apart: bool = False
) -> Data:
    """The neighbours' rows as measurements of this frame's bins, weighted by their power.

    Unless they are kept `apart`, those that then see the same stretch about equally well are averaged.
    """
    lags = np.array([other.time - own.time for other in others])
    nearness = np.exp(-0.5 * (lags / temporal) ** 2)
    lights, precisions = (np.array([getattr(other, name) for other in others]) for name in ("light", "precision"))
    scatter = _scatter(
        own.light, own.precision, lights, precisions, lags, nearness / nearness.max(initial=1e-300), _VELOCITIES
    )
    velocity = _VELOCITIES[(blur(np.ascontiguousarray(scatter.T), (_WINDOW, 0)) + _VELOCITY_COSTS).argmin(axis=1)]

    travels = np.outer(lags, velocity)
    trusts = agreement(own, lights, precisions, travels, lags)
    powers, shifts = [], []
    for other, travel, trust, share in zip(others, travels, trusts, nearness, strict=True):
        # Each of the neighbour's rows follows the place that lands on it; of several, the most trusted.
        source = _sources(travel, trust, other.column / cell_bins)
        powers.append(share * trust[source] * (source >= 0))
        shifts.append(other.first_column - own.first_column - travel[source] * cell_bins)
    # η suits a frame with all of its neighbours. The best η falls with the root of the information, so where they are
    # refused, the frame's own counts weigh that much more.
    boost = np.sqrt((1 + nearness.sum()) / (1 + nearness @ trusts)) - 1
    others = [*others, own]
    powers.append(np.interp(own.column / cell_bins, np.arange(len(boost)), boost))
    shifts.append(np.zeros(len(own.column)))
    data, shift, columns = stacked([other.data for other in others]), np.concatenate(shifts), own.data.rows.columns
    data = data._replace(rows=data.rows._replace(columns=columns), weight=data.weight * np.concatenate(powers))
    response = np.concatenate([other.response for other in others])
    kept = np.flatnonzero((data.weight >= _LEAST_POWER) & (_beyond(data.rows, shift) < _BEYOND * response))
    place = (np.concatenate([other.column - other.first_column for other in others]) + shift)[kept].clip(0)
    cell, contrast = (place / cell_bins).astype(np.int64), (response / data.background)[kept]
    return merged(data, kept, np.arange(len(kept)) if apart else groups_of(cell, contrast), shift[kept])


def agreement(own: FrameLight, lights: Array, precisions: Array, travels: Array, lags: Array) -> Array:
    """Return (neighbour, cell): 1 where a moved neighbour differs from the frame as noise would, and 0 where by more.

    A χ² test over a spot's width finds spots that differ. A z test over a wider stretch finds a step in time, such as
    a bleach. Its verdict also holds at the opposite lag, since frames from one side alone would bias a trend.
    """
    cells = np.arange(len(own.light))
    moved, moved_precision = (
        np.array([np.interp(cells + travel, cells, row, 0, 0) for travel, row in zip(travels, values, strict=True)])
        for values in (lights, precisions)
    )
    precision = own.precision * moved_precision / (own.precision + moved_precision + 1e-300)
    scores = np.sqrt(precision) * (own.light - moved)
    of_spots = blur(scores**2, (0, _WINDOW)) / _SPOTS_DIFFER
    of_stretch = blur(scores, (0, _STRETCH)) ** 2 * 2 * np.sqrt(np.pi) * _STRETCH / _STRETCH_DIFFERS
    of_stretch = np.maximum(of_stretch, of_stretch[np.abs(lags[:, None] + lags).argmin(axis=1)])
    return np.asarray((precision > 0) / (1 + of_spots**4) / (1 + of_stretch**4))


def _beyond(rows: Rows, shift: Array) -> Array:
    """The sum of each row's entries that the shift moves out of the columns."""
    starts, lengths, result = rows.first + shift, np.diff(rows.offset), np.zeros(len(shift))
    out = np.flatnonzero((starts < 0) | (starts + lengths > rows.columns))
    steps = np.arange(lengths[out].max(initial=0))
    columns = starts[out, None] + steps
    lost = np.maximum(-columns, columns + 1 - rows.columns).clip(0, 1) * (steps < lengths[out, None])
    result[out] = (lost * rows.values.take(rows.offset[out, None] + steps, mode="clip")).sum(axis=1)
    return result


@kernel
def _scatter(
    light: Array, precision: Array, lights: Array, precisions: Array, lags: Array, shares: Array, velocities: Array
) -> Array:
    """χ² about a constant, along the line through each cell at each velocity."""
    cells = len(light)
    result = np.empty((len(velocities), cells), np.float32)
    weight, total, squares, unseen = np.empty(cells), np.empty(cells), np.empty(cells), np.empty(cells)
    for v in range(len(velocities)):
        missing = 0.0  # leaving the curve explains nothing
        for cell in range(cells):
            weight[cell], total[cell], squares[cell], unseen[cell] = precision[cell], 0.0, 0.0, 0.0
        for k in range(len(lags)):
            whole = int(np.floor(velocities[v] * lags[k]))
            part, near, theirs, known = velocities[v] * lags[k] - whole, shares[k], lights[k], precisions[k]
            start, stop = max(-whole, 0), min(cells - 1 - whole, cells)
            missing += 0.6 * near
            for i in range(np.uint64(max(stop - start, 0))):
                here, left = np.uint64(start) + i, np.uint64(start + whole) + i
                right = left + np.uint64(1)
                there = (1 - part) * theirs[left] + part * theirs[right] - light[here]
                share = near * ((1 - part) * known[left] + part * known[right])
                unseen[here] -= 0.6 * near if share > 0 else 0.0
                weight[here] += share
                total[here] += share * there
                squares[here] += share * there * there
        for cell in range(cells):
            result[v, cell] = squares[cell] - total[cell] ** 2 / (weight[cell] + 1e-300) + unseen[cell] + missing
    return result


@kernel
def _sources(travel: Array, trust: Array, places: Array) -> Array:
    """For each place, the cell that lands within one cell of it, or -1."""
    best = np.zeros(len(travel) + 1, np.int64)
    for cell in range(len(best)):
        best[cell] = -1
    for cell in range(len(travel)):
        landing = cell + travel[cell]
        for target in range(max(int(np.floor(landing)), 0), min(int(np.ceil(landing)) + 1, len(best))):
            if best[target] < 0 or trust[cell] > trust[best[target]]:
                best[target] = cell
    result = np.empty(len(places), np.int64)
    for row in range(len(places)):
        result[row] = best[min(max(int(places[row] + 0.5), 0), len(travel))]
    return result
