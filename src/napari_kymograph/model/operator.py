"""The paper's matrix M, from light in bins to photons in the voxels near the curve."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..support.compiled import Array, add_scaled, dot, kernel, subroutine
from ..support.errors import MAX_SOLVER_BYTES, InputError
from .bins import Bins
from .curve import sideways
from .psf import CrossSection, Psf, quadrature

REACH = 4.5  # in σ; a Gaussian has fallen to 4e-5 there
_DEFOCUS_REACH = 2.8  # in its own σ; light out of focus is not known well enough to follow further


class Grid(NamedTuple):
    """A stack's (z, y, x) voxel counts and spacings in µm. The first voxel's centre is the origin."""

    shape: tuple[int, int, int]
    voxel: tuple[float, float, float]


class Rows(NamedTuple):
    """A sparse matrix whose row j is values[offset[j]:offset[j + 1]], starting in column first[j].

    Where a curve comes back to a voxel, that row spans both visits, with zeros between.
    """

    first: Array
    offset: Array
    values: Array
    columns: int


@dataclass(frozen=True)
class Operator:
    rows: Rows
    voxels: Array  # (z, y, x) index of each row

    @cached_property
    def moments(self) -> Array:
        """Of each row: its sum, and its mean and variance in bins."""
        total, first, second = (forward(self.rows, np.arange(self.rows.columns, dtype=float) ** k) for k in range(3))
        place = first / (total + 1e-300)
        return np.array([total, place, second / (total + 1e-300) - place**2])


def psf_reach(psf: Psf) -> float:
    """A measured PSF is only good to about 0.1% of its peak, and following its haze further is slow."""
    return 3.7 if len(psf.mixture) > 1 else REACH


def build_operator(bins: Bins, psf: Psf | CrossSection, grid: Grid, reach: float = REACH) -> Operator:
    """Integrate the PSF over each bin, with virtual sources at Gauss-Legendre nodes."""
    section = CrossSection.of(psf) if isinstance(psf, Psf) else psf
    components, shares = np.array(section.components, dtype=float), section.shares_at(bins.centres)
    # Enough nodes for a relative error below 1e-5, up to the paper's ten.
    nodes, weights = quadrature(min(10, int(2 + 3 * bins.size / components[:, 1].min())))
    sources = bins.curve.at(bins.centres[:, None] + nodes * bins.size)
    if section.spread and bins.count > 1:
        lanes, lane_weights = section.lanes()
        across = lanes[:, None] * sideways(sources[:, 0])[:, None, None]
        sources = (sources[:, :, None] + across).reshape(bins.count, -1, 3)
        weights = np.outer(weights, lane_weights).ravel()
    voxel = np.array(grid.voxel, dtype=float)
    if grid.shape[0] == 1:  # a single plane is in focus by definition
        components[:, 0] *= np.exp(-0.5 * (components[:, 3] / components[:, 2]) ** 2)
        components[:, 3] = sources[..., 0] = 0
    components[:, 0] *= voxel[1] * voxel[2] / (2 * np.pi * components[:, 1] ** 2)

    # Each component is followed until it is as faint as the brightest one is at `reach`.
    fading = np.sqrt(np.maximum(reach**2 + 2 * np.log(components[:, 0] / components[:, 0].max()), 1))
    fading[1:] = np.minimum(fading[1:], _DEFOCUS_REACH if len(section.arc) > 1 else np.inf)
    lateral, axial = (fading * components[:, 1]).max(), (fading * components[:, 2] + abs(components[:, 3])).max()
    lateral += np.sqrt(3) * section.spread
    radii = (np.array([axial, lateral, lateral]) + bins.size / 2) / voxel
    centres = sources.mean(axis=1) / voxel
    low = np.clip(np.ceil(centres.min(axis=0) - radii), 0, grid.shape).astype(np.int64)
    high = np.clip(np.floor(centres.max(axis=0) + radii) + 1, low, grid.shape).astype(np.int64)
    _refuse_if_huge(bins.count * np.minimum(2 * radii + 1, high - low).prod() / 2, bins)

    # np.zeros takes memory only where it is written, so a long diagonal curve does not pay for its box.
    row_of = np.zeros(high - low, dtype=np.int32)
    voxels, first, offset = _find_rows(centres, radii, low, row_of)
    _refuse_if_huge(offset[-1], bins)
    values = _fill(sources, weights * bins.size, components, shares, voxel, centres, radii, low, row_of, first, offset)
    return Operator(Rows(first, offset, values, bins.count), voxels)


def _refuse_if_huge(entries: float, bins: Bins) -> None:
    if 8 * entries > MAX_SOLVER_BYTES:
        raise InputError(
            f"One frame would need {8 * entries / 2**30:.0f} GB for {bins.count:,} bins. "
            "Use a larger bin size or a shorter curve, and check that the PSF's sigma is in µm."
        )


@kernel
def _extent(centre: float, radius: float, low: int, count: int) -> tuple[int, int]:
    return max(int(np.ceil(centre - radius)) - low, 0), min(int(np.floor(centre + radius)) + 1 - low, count)


@subroutine
def _chord(centre: Array, radii: Array, low: Array, z: int, y: int, width: int) -> tuple[int, int]:
    """The x indices of one line of voxels inside the ellipsoid around a bin."""
    left = 1 - ((z + low[0] - centre[0]) / radii[0]) ** 2 - ((y + low[1] - centre[1]) / radii[1]) ** 2
    if left < 0:
        return 0, 0
    return _extent(centre[2], radii[2] * np.sqrt(left), low[2], width)


@kernel
def _find_rows(centres: Array, radii: Array, low: Array, row_of: Array) -> tuple[Array, Array, Array]:
    """Number the voxels from 1 in the order that the curve reaches them, and find the bins that each one sees."""
    depth, height, width = row_of.shape
    most = min(row_of.size, int(len(centres) * (2 * radii[0] + 1) * (2 * radii[1] + 1) * (2 * radii[2] + 1)))
    voxels, first, last = np.empty((most, 3), np.int64), np.empty(most, np.int64), np.empty(most, np.int64)
    count = 0
    for column in range(len(centres)):
        centre = centres[column]
        z_start, z_stop = _extent(centre[0], radii[0], low[0], depth)
        y_start, y_stop = _extent(centre[1], radii[1], low[1], height)
        for z in range(z_start, z_stop):
            for y in range(y_start, y_stop):
                x_start, x_stop = _chord(centre, radii, low, z, y, width)
                for x in range(x_start, x_stop):
                    if row_of[z, y, x] == 0:
                        voxels[count, 0], voxels[count, 1], voxels[count, 2] = z + low[0], y + low[1], x + low[2]
                        first[count] = column
                        count += 1
                        row_of[z, y, x] = count
                    last[row_of[z, y, x] - 1] = column
    offset = np.zeros(count + 1, np.int64)
    for row in range(count):
        offset[row + 1] = offset[row] + last[row] - first[row] + 1
    return voxels[:count].copy(), first[:count].copy(), offset


@kernel
def _fill(
    sources: Array,
    weights: Array,
    components: Array,
    shares: Array,
    voxel: Array,
    centres: Array,
    radii: Array,
    low: Array,
    row_of: Array,
    first: Array,
    offset: Array,
) -> Array:
    values = np.zeros(offset[-1])
    terms = len(weights) * len(components)
    # The PSF is separable: one factor per axis, voxel along it, and pair of source and component.
    factors = np.empty((3, max(row_of.shape), terms))
    line = np.empty(terms)
    for column in range(len(centres)):
        centre = centres[column]
        for axis in range(3):
            start, stop = _extent(centre[axis], radii[axis], low[axis], row_of.shape[axis])
            for term in range(terms):
                node, part = divmod(term, len(components))
                sigma = components[part, 2] if axis == 0 else components[part, 1]
                position = sources[column, node, axis] + (components[part, 3] if axis == 0 else 0.0)
                height = weights[node] * components[part, 0] * shares[column, part] if axis == 0 else 1.0
                for index in range(start, stop):
                    distance = ((index + low[axis]) * voxel[axis] - position) / sigma
                    factors[axis, index, term] = height * np.exp(-0.5 * distance**2)
        z_start, z_stop = _extent(centre[0], radii[0], low[0], row_of.shape[0])
        y_start, y_stop = _extent(centre[1], radii[1], low[1], row_of.shape[1])
        for z in range(z_start, z_stop):
            for y in range(y_start, y_stop):
                x_start, x_stop = _chord(centre, radii, low, z, y, row_of.shape[2])
                for term in range(terms):
                    line[term] = factors[0, z, term] * factors[1, y, term]
                for x in range(x_start, x_stop):
                    total = 0.0
                    for term in range(terms):
                        total += line[term] * factors[2, x, term]
                    row = row_of[z, y, x] - 1
                    if row >= 0:  # rounding at the ellipsoid's rim may differ from the first pass
                        place = offset[row] + column - first[row]
                        if offset[row] <= place < offset[row + 1]:
                            values[place] = total
    return values


@kernel
def forward(rows: Rows, density: Array) -> Array:
    """M ψ"""
    first, offset, values = rows.first, rows.offset, rows.values
    result = np.empty(len(first))
    for row in range(len(first)):
        result[row] = dot(values, offset[row], density, first[row], offset[row + 1] - offset[row])
    return result


@kernel
def adjoint(rows: Rows, image: Array) -> Array:
    """Mᵀ y"""
    first, offset, values = rows.first, rows.offset, rows.values
    result = np.zeros(rows.columns)
    for row in range(len(first)):
        add_scaled(result, first[row], image[row], values, offset[row], offset[row + 1] - offset[row])
    return result


def selected(rows: Rows, chosen: Array) -> Rows:
    """Those with these ascending indices. It is quick where they mostly follow each other."""
    blocks = np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1) if len(chosen) else []
    values = np.concatenate([[], *(rows.values[rows.offset[one[0]] : rows.offset[one[-1] + 1]] for one in blocks)])
    return Rows(rows.first[chosen], np.r_[0, np.cumsum(np.diff(rows.offset)[chosen])], values, rows.columns)


def dense(rows: Rows) -> Array:
    """M as an ordinary matrix, for analysis."""
    row = np.repeat(np.arange(len(rows.first)), np.diff(rows.offset))
    matrix = np.zeros((len(rows.first), rows.columns))
    matrix[row, np.arange(len(rows.values)) - rows.offset[row] + rows.first[row]] = rows.values
    return matrix
