"""Binned counts: a frame in a few hundred rows, for work that solves it many times.

Voxels that see the same stretch of curve about equally well are added up. A sum of Poisson counts is a Poisson
count, so the result is a problem of the same kind, with nearly the same information.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.operator import Operator, Rows
from ..solve.likelihood import Data
from ..support.compiled import Array, add_scaled, kernel
from ..support.robust import quantile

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


def binned(data: Data, operator: Operator, cell_bins: float, block_px: int, with_folds: bool) -> BinnedCounts:
    voxels, (closeness, place, spread) = operator.voxels, operator.moments
    level = np.searchsorted(_CLOSENESS, closeness / closeness.max(initial=1e-300)) - 1
    # A voxel that sees two parts of a crossing curve has no one place, and is left out.
    kept = np.flatnonzero((level >= 0) & (data.weight > 0) & (spread < (12 * cell_bins) ** 2))
    group = _numbered((place[kept] / cell_bins).astype(np.int64) * len(_CLOSENESS) + level[kept])
    groups = int(group.max(initial=-1)) + 1
    folds = []
    if with_folds:  # voxels that share their noise must share their fold
        blocks = voxels[kept] // [1, block_px, block_px]
        fold = (blocks @ np.array([3, 2, 1]) + blocks[:, 1] // 2) % FOLDS
        folds = [_summed(data, kept, group, 1.0 * (fold == k), groups) for k in range(FOLDS)]
    centre = np.bincount(group, closeness[kept] * place[kept], groups) / np.bincount(group, closeness[kept], groups)
    return BinnedCounts(_summed(data, kept, group, np.ones(len(kept)), groups), folds, centre)


def _summed(data: Data, kept: Array, group: Array, chosen: Array, groups: int, shift: Array | None = None) -> Data:
    counts, background = (
        np.bincount(group, values[kept] * chosen, groups) for values in (data.counts, data.background)
    )
    rows = _sum_rows(data.rows, kept, group, chosen, groups, np.zeros(len(kept)) if shift is None else shift)
    return Data(rows, counts.astype(float), np.maximum(background, 1e-9), (background > 0).astype(float))


def groups_of(cell: Array, contrast: Array) -> Array:
    """The same number for rows that see the same cell about equally well."""
    level = np.searchsorted(_CLOSENESS[1:], contrast / quantile(contrast, 0.9)) if len(cell) else cell
    return _numbered(cell * len(_CLOSENESS) + level)


def _numbered(codes: Array) -> Array:
    """From 0 and without gaps, in the same order."""
    return np.asarray((np.cumsum(np.bincount(codes) > 0) - 1)[codes])


def merged(data: Data, kept: Array, group: Array, shift: Array) -> Data:
    """The weighted mean of each group of rows, which are first moved by fractional numbers of bins."""
    weight = np.bincount(group, data.weight[kept]).astype(float)
    return _summed(data, kept, group, data.weight[kept] / weight[group], len(weight), shift)._replace(weight=weight)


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
def _sum_rows(rows: Rows, kept: Array, group: Array, chosen: Array, groups: int, shift: Array) -> Rows:
    starts, offsets, entries, columns = rows
    first, stop = np.empty(groups, np.int64), np.zeros(groups, np.int64)
    for g in range(groups):
        first[g] = columns
    for i in range(len(kept)):
        j = kept[i]
        left, right = offsets[j], offsets[j + 1] - 1
        least, origin = _TAIL * entries[(left + right) // 2], starts[j] - offsets[j] + shift[i]
        while entries[left] < least:
            left += 1
        while entries[right] < least:
            right -= 1
        first[group[i]] = min(first[group[i]], max(int(origin + left + 0.5), 0))
        stop[group[i]] = max(stop[group[i]], min(int(origin + right + 1.5), columns))
    offset = np.zeros(groups + 1, np.int64)
    for g in range(groups):
        offset[g + 1] = offset[g] + stop[g] - first[g]
    values = np.zeros(offset[-1])
    for i in range(len(kept)):
        j, g, whole = kept[i], group[i], int(np.floor(shift[i]))
        for side in range(2):
            share = chosen[i] * abs(1 - side + whole - shift[i])
            if share > 0:
                start = starts[j] + whole + side
                left, right = max(first[g], start), min(stop[g], start + offsets[j + 1] - offsets[j])
                add_scaled(values, offset[g] + left - first[g], share, entries, offsets[j] + left - start, right - left)
    return Rows(first, offset, values, columns)
