"""Symmetric matrices stored from each row's first non-zero to its diagonal.

Cholesky's factor fits in the same space. Along a plain curve that is a band; where the curve crosses itself only
the rows at the crossing grow long. Time and memory therefore stay linear in the curve's length.
"""

from typing import NamedTuple

import numpy as np

from ..model.operator import Rows
from ..support.compiled import Array, add_scaled, dot, kernel, subroutine


class Skyline(NamedTuple):
    """Entry (i, k), for first[i] <= k <= i, is values[origin[i] + k]."""

    first: Array
    origin: Array
    values: Array


@kernel
def zeros(first: Array) -> Skyline:
    origin = np.empty(len(first), np.int64)
    size = 0
    for i in range(len(first)):
        origin[i] = size - first[i]
        size += i - first[i] + 1
    return Skyline(first, origin, np.zeros(size))


@kernel
def envelope(rows: Rows, band: int) -> Array:
    """Where each row of MᵀM starts, leaving room for `band` diagonals below the main one."""
    first = np.empty(rows.columns, np.int64)
    for i in range(rows.columns):
        first[i] = max(i - band, 0)
    starts, offset, values = rows.first, rows.offset, rows.values
    for row in range(len(starts)):
        for k in range(offset[row + 1] - offset[row]):
            if values[offset[row] + k] != 0:
                first[starts[row] + k] = min(first[starts[row] + k], starts[row])
    return first


def gram(rows: Rows, weight: Array, first: Array) -> Skyline:
    """Mᵀ diag(weight) M"""
    add_gram(matrix := zeros(first), rows, weight)
    return matrix


@kernel
def add_gram(matrix: Skyline, rows: Rows, weight: Array) -> None:
    """Add Mᵀ diag(weight) M. A row without weight costs nothing."""
    starts, offset, values = rows.first, rows.offset, rows.values
    first, origin, target = matrix
    four, scale, row = np.zeros((4, rows.columns)), np.zeros(4), 0  # rows that overlap are added together
    taken = np.zeros(4, np.int64)
    while row < len(starts):
        low, high, count = rows.columns, 0, 0
        while count < 4 and row < len(starts):
            if weight[row] != 0:
                start, length = starts[row], offset[row + 1] - offset[row]
                if count and max(high, start + length) - min(low, start) > 1.5 * length + 4:
                    break
                low, high, taken[count] = min(low, start), max(high, start + length), row
                count += 1
            row += 1
        for r in range(4):
            j = taken[r]
            scale[r] = weight[j]
            for k in range(np.uint64(low), np.uint64(high)):
                four[r, k] = 0.0
            for k in range(offset[j + 1] - offset[j] if r < count else 0):
                four[r, np.uint64(starts[j] + k)] = values[np.uint64(offset[j] + k)]
        for i in range(low, high):
            a, b, c, d = scale[0] * four[0, i], scale[1] * four[1, i], scale[2] * four[2, i], scale[3] * four[3, i]
            if a != 0 or b != 0 or c != 0 or d != 0:
                start = max(low, first[i])
                left, there = np.uint64(start), np.uint64(origin[i] + start)
                for k in range(np.uint64(i + 1 - start)):
                    p = left + k
                    target[there + k] += a * four[0, p] + b * four[1, p] + c * four[2, p] + d * four[3, p]


@kernel
def grouped(matrix: Skyline, group: Array, held: Array) -> Skyline:
    """For unknowns that move as one within each group of neighbours. The `held` ones have only a 1 on the diagonal."""
    first, origin, values = matrix
    starts = np.empty(group[-1] + 1, np.int64)
    for i in range(len(starts)):
        starts[i] = i
    for i in range(len(group)):
        starts[group[i]] = min(starts[group[i]], group[first[i]])
    result = zeros(starts)
    for i in range(len(group)):
        row, total = result.origin[group[i]], 0.0
        if held[i]:
            result.values[row + group[i]] = 1.0
            continue
        for k in range(np.uint64(first[i]), np.uint64(i)):
            total += values[np.uint64(origin[i]) + k]
            if group[k + np.uint64(1)] != group[k]:
                result.values[row + group[k]] += 0.0 if held[k] else total
                total = 0.0
        result.values[row + group[i]] += 2 * total + values[origin[i] + i]
    return result


@kernel
def copy(matrix: Skyline) -> Skyline:
    return Skyline(matrix.first, matrix.origin, matrix.values.copy())


@kernel
def add_diagonal(matrix: Skyline, diagonal: Array) -> None:
    for i in range(len(diagonal)):
        matrix.values[matrix.origin[i] + i] += diagonal[i]


@kernel
def add_differences(matrix: Skyline, stencil: Array, weight: Array, scale: Array) -> None:
    """Add (D S)ᵀ diag(weight) (D S), where D applies the stencil and S is diag(scale)."""
    for edge in range(len(weight)):
        for a in range(len(stencil)):
            for b in range(a + 1):
                term = weight[edge] * stencil[a] * stencil[b] * scale[edge + a] * scale[edge + b]
                matrix.values[matrix.origin[edge + a] + edge + b] += term


@kernel
def factorise(matrix: Skyline) -> bool:
    """Overwrite with Cholesky's factor, and say whether the matrix was positive definite.

    A pivot lost to rounding is made huge, which holds that unknown still instead of letting it explode.
    """
    first, origin, values = matrix
    definite, four, inverse = True, np.zeros((4, len(first))), np.empty(len(first))
    for i in range(len(first)):
        if i % 4 == 0:
            _eliminate_four(first, origin, values, inverse, four, i)
        for k in range(max(first[i], i - i % 4), i):
            start = max(first[i], first[k])
            known = dot(values, origin[i] + start, values, origin[k] + start, k - start)
            values[origin[i] + k] = (values[origin[i] + k] - known) * inverse[k]
        diagonal = values[origin[i] + i]
        pivot = diagonal - dot(values, origin[i] + first[i], values, origin[i] + first[i], i - first[i])
        if not pivot > 1e-15 * abs(diagonal):
            pivot, definite = 1e100, False
        values[origin[i] + i] = np.sqrt(pivot)
        inverse[i] = 1 / values[origin[i] + i]
    return definite


@subroutine
def _eliminate_four(first: Array, origin: Array, values: Array, inverse: Array, four: Array, top: int) -> None:
    """The factor's entries left of column `top`, in the four rows from there. One row alone would keep the processor
    waiting for each entry before the next."""
    count, low = min(4, len(first) - top), top
    for r in range(count):
        low = min(low, first[top + r])
    for r in range(count):
        for k in range(low, top):
            four[r, np.uint64(k)] = values[np.uint64(origin[top + r] + k)] if k >= first[top + r] else 0.0
    for k in range(low, top):
        start, a, b, c, d = max(low, first[k]), 0.0, 0.0, 0.0, 0.0
        left, there, here = np.uint64(start), np.uint64(origin[k] + start), np.uint64(k)
        for j in range(np.uint64(k - start)):
            entry = values[there + j]
            a, b = a + entry * four[0, left + j], b + entry * four[1, left + j]
            c, d = c + entry * four[2, left + j], d + entry * four[3, left + j]
        four[0, here], four[1, here] = (four[0, here] - a) * inverse[here], (four[1, here] - b) * inverse[here]
        four[2, here], four[3, here] = (four[2, here] - c) * inverse[here], (four[3, here] - d) * inverse[here]
    for r in range(count):
        for k in range(first[top + r], top):
            values[np.uint64(origin[top + r] + k)] = four[r, np.uint64(k)]


@kernel
def solve(factor: Skyline, right: Array) -> Array:
    first, origin, values = factor
    x = right.copy()
    for i in range(len(x)):
        x[i] = (x[i] - dot(values, origin[i] + first[i], x, first[i], i - first[i])) / values[origin[i] + i]
    for i in range(len(x) - 1, -1, -1):
        x[i] /= values[origin[i] + i]
        add_scaled(x, first[i], -x[i], values, origin[i] + first[i], i - first[i])
    return x


@kernel
def multiply(matrix: Skyline, x: Array) -> Array:
    first, origin, values = matrix
    result = np.zeros(len(x))
    for i in range(len(x)):
        result[i] += dot(values, origin[i] + first[i], x, first[i], i - first[i] + 1)
        add_scaled(result, first[i], x[i], values, origin[i] + first[i], i - first[i])
    return result
