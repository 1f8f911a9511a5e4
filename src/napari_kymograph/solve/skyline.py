"""Symmetric matrices stored from each row's first non-zero to its diagonal.

Cholesky's factor fits in the same space. Along a plain curve that is a band; where the curve crosses itself only
the rows at the crossing grow long. Time and memory therefore stay linear in the curve's length.
"""

from typing import NamedTuple

import numpy as np

from ..model.operator import Rows
from ..support.compiled import Array, add_scaled, dot, kernel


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


@kernel
def gram(rows: Rows, weight: Array, first: Array) -> Skyline:
    """Mᵀ diag(weight) M"""
    matrix = zeros(first)
    starts, offset, values, origin, target = rows.first, rows.offset, rows.values, matrix.origin, matrix.values
    for row in range(len(starts)):
        start = starts[row]
        for k in range(offset[row + 1] - offset[row]):
            factor = weight[row] * values[offset[row] + k]
            if factor != 0:
                add_scaled(target, origin[start + k] + start, factor, values, offset[row], k + 1)
    return matrix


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
    definite = True
    for i in range(len(first)):
        for k in range(first[i], i):
            start = max(first[i], first[k])
            known = dot(values, origin[i] + start, values, origin[k] + start, k - start)
            values[origin[i] + k] = (values[origin[i] + k] - known) / values[origin[k] + k]
        diagonal = values[origin[i] + i]
        pivot = diagonal - dot(values, origin[i] + first[i], values, origin[i] + first[i], i - first[i])
        if not pivot > 1e-15 * abs(diagonal):
            pivot, definite = 1e100, False
        values[origin[i] + i] = np.sqrt(pivot)
    return definite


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
