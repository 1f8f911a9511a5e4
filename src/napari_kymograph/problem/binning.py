"""Binned counts: a frame in a few hundred rows, for work that solves it many times.

Voxels that see the same stretch of curve about equally well are added up. A sum of Poisson counts is a Poisson
count, so the result is a problem of the same kind, with nearly the same information.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.operator import Rows, forward
from ..solve.likelihood import Data
from ..support.compiled import Array, add_scaled, kernel

FOLDS = 4
CELL = 0.5  # in σ, along the curve
_TAIL = 0.003  # of a row's middle, below which it is cut off; a solve costs the square of its length
_CLOSENESS = np.array([0.015, 0.12, 0.45])  # class limits, of the closest voxel's share; below the first is dropped


@dataclass(frozen=True)
class BinnedCounts:
    """`folds` split the voxels for cross-validation; they and `whole` have the same rows in the same order."""

    whole: Data
    folds: list[Data]
    place: Array  # of each row, in bins


def binned(data: Data, voxels: Array, cell_bins: float, grain: int, with_folds: bool) -> BinnedCounts:
    count = data.rows.columns
    closeness = forward(data.rows, np.ones(count))
    place = forward(data.rows, np.arange(count, dtype=float)) / (closeness + 1e-300)
    spread = forward(data.rows, np.arange(count, dtype=float) ** 2) / (closeness + 1e-300) - place**2
    level = np.searchsorted(_CLOSENESS, closeness / closeness.max(initial=1e-300)) - 1
    # A voxel that sees two parts of a crossing curve has no one place, and is left out.
    kept = np.flatnonzero((level >= 0) & (data.weight > 0) & (spread < (12 * cell_bins) ** 2))
    _, group = np.unique(
        (place[kept] // cell_bins).astype(np.int64) * len(_CLOSENESS) + level[kept], return_inverse=True
    )
    groups = int(group.max(initial=-1)) + 1
    # Voxels that share their noise must share their fold.
    fold = ((voxels[kept] // [1, grain, grain]) @ np.array([3, 2, 1]) + voxels[kept, 1] // grain // 2) % FOLDS
    folds = [_summed(data, kept, group, 1.0 * (fold == k), groups) for k in range(FOLDS if with_folds else 0)]
    centre = np.bincount(group, closeness[kept] * place[kept], groups) / np.bincount(group, closeness[kept], groups)
    return BinnedCounts(_summed(data, kept, group, np.ones(len(kept)), groups), folds, centre)


def _summed(data: Data, kept: Array, group: Array, chosen: Array, groups: int) -> Data:
    counts, background = (
        np.bincount(group, values[kept] * chosen, groups) for values in (data.counts, data.background)
    )
    rows = _sum_rows(data.rows, kept, group, chosen, groups)
    return Data(rows, counts.astype(float), np.maximum(background, 1e-9), (background > 0).astype(float))


def merged(parts: Sequence[Data], cell_bins: float) -> Data:
    """Weighted rows of several frames, averaged where they see the same stretch about equally well."""
    data = stacked(parts)
    count = data.rows.columns
    response = forward(data.rows, np.ones(count)) + 1e-300
    cell = (forward(data.rows, np.arange(count, dtype=float)) / response / cell_bins).astype(np.int64)
    contrast = response / data.background
    level = np.searchsorted(_CLOSENESS[1:], contrast / np.quantile(contrast, 0.9)) if len(cell) else cell
    code = cell * len(_CLOSENESS) + level
    group = (np.cumsum(np.bincount(code) > 0) - 1)[code]
    weight = np.bincount(group, data.weight).astype(float)
    return _summed(data, np.arange(len(group)), group, data.weight / weight[group], len(weight))._replace(weight=weight)


def without(whole: Data, part: Data) -> Data:
    """The binned counts that are not in one of its folds."""
    background = whole.background - part.background
    rows = whole.rows._replace(values=np.maximum(whole.rows.values - part.rows.values, 0))
    counts = np.maximum(whole.counts - part.counts, 0)
    return Data(rows, counts, np.maximum(background, 1e-9), (background > 1e-8).astype(float))


def stacked(parts: Sequence[Data]) -> Data:
    """One problem with the rows of all parts."""
    if len(parts) == 1:
        return parts[0]
    lengths = np.concatenate([np.diff(part.rows.offset) for part in parts])
    rows = Rows(
        np.concatenate([part.rows.first for part in parts]),
        np.r_[0, np.cumsum(lengths)],
        np.concatenate([part.rows.values for part in parts]),
        parts[0].rows.columns,
    )
    counts, background, weight = (np.concatenate([part[i] for part in parts]) for i in (1, 2, 3))
    return Data(rows, counts, background, weight)


@kernel
def _sum_rows(rows: Rows, kept: Array, group: Array, chosen: Array, groups: int) -> Rows:
    first, stop = np.empty(groups, np.int64), np.zeros(groups, np.int64)
    for g in range(groups):
        first[g] = rows.columns
    for i in range(len(kept)):
        j = kept[i]
        left, right = rows.offset[j], rows.offset[j + 1] - 1
        least = _TAIL * rows.values[(left + right) // 2]
        while rows.values[left] < least:
            left += 1
        while rows.values[right] < least:
            right -= 1
        first[group[i]] = min(first[group[i]], rows.first[j] + left - rows.offset[j])
        stop[group[i]] = max(stop[group[i]], rows.first[j] + right + 1 - rows.offset[j])
    offset = np.zeros(groups + 1, np.int64)
    for g in range(groups):
        offset[g + 1] = offset[g] + stop[g] - first[g]
    values = np.zeros(offset[-1])
    for i in range(len(kept)):
        if chosen[i]:
            j, g = kept[i], group[i]
            left, right = (
                max(first[g], rows.first[j]),
                min(stop[g], rows.first[j] + rows.offset[j + 1] - rows.offset[j]),
            )
            source = rows.offset[j] + left - rows.first[j]
            add_scaled(values, offset[g] + left - first[g], chosen[i], rows.values, source, right - left)
    return Rows(first, offset, values, rows.columns)
