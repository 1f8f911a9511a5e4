"""Find a filament that has moved too far for a snap: turn and shift it whole, then let it bend."""

import numpy as np

from ...model.curve import Curve, sideways, spaced
from ...model.psf import Psf
from ...support.compiled import Array
from ...support.smoothing import best_path, interpolated, local_mean
from ..recording import Patch
from ..ridges import ridge_strength

_SAMPLES = 48
_SHARPEST_TURN = np.radians(75)
_ENOUGH = 0.75  # of the last frame's strength; more earns nothing, so a brighter neighbour is no better
_STILL = 0.9  # a match this good needs no search
_TRAVEL_COST = 0.35  # of a full match, at the farthest; of two like filaments the nearer wins
_BEND_COST = 0.25  # the same, for a single point


def travel(psf: Psf) -> float:
    """The farthest that any point is looked for from one frame to the next, in µm."""
    return max(1.5, 10 * psf.sigma_xy)


class Ridges:
    """One frame's ridge strength, projected over the planes near a curve."""

    def __init__(self, patch: Patch, psf: Psf, curve: Curve) -> None:
        self._patch, self._psf = patch, psf
        depth = patch.coordinates(curve.vertices)[:, 0]
        slack = 2 * psf.sigma_z / patch.stack.grid.voxel[0]
        first = int(np.clip(depth.min() - slack, 0, len(patch.counts) - 1))
        counts = patch.counts[first : max(int(depth.max() + slack) + 2, first + 1)]
        seen, sigmas = np.isfinite(counts), psf.sigmas / patch.stack.grid.voxel
        counts = np.where(seen, counts, np.median(counts[seen]) if seen.any() else 0).astype(np.float32)
        near = seen * ridge_strength(counts, patch.dispersion * local_mean(counts, 3 * sigmas * [0, 1, 1]), sigmas, 0)
        self._image = np.pad(near.max(axis=0), 1)[None]  # nothing shows beyond the patch

    def along(self, curve: Curve) -> Array:
        return self._at(curve.at(np.linspace(0, curve.length, _SAMPLES)))

    def search(self, curve: Curve, strength: Array) -> Curve:
        # Half of what is expected is spread evenly, since spots move along the filament.
        strength = np.maximum(strength, 0)
        smooth = local_mean(strength, (2.0,))
        expected = _ENOUGH * np.minimum(strength, (smooth + strength.mean()) / 2) + 1e-9
        if _match(self.along(curve), expected) > _STILL:
            return curve
        moved = self._move_rigidly(curve, expected)
        return moved if _match(self.along(moved), expected) > _STILL else self._bend(moved, expected)

    def _at(self, points: Array) -> Array:
        return interpolated(self._image, points, self._patch.stack.grid.voxel, self._patch.corner - 1)

    def _move_rigidly(self, curve: Curve, expected: Array) -> Curve:
        sigma, reach = self._psf.sigma_xy, travel(self._psf)
        points = curve.at(np.linspace(0, curve.length, _SAMPLES))
        centre = points.mean(axis=0)
        radius = np.linalg.norm((points - centre)[:, 1:], axis=1).max() + 1e-9
        widest = min(_SHARPEST_TURN, reach / radius)
        half = spaced(0, 0.7 * reach, max(0.8 * sigma, reach / 14))
        y, x = np.meshgrid(*[np.r_[-half[:0:-1], half]] * 2)
        shifts = np.column_stack([np.zeros(y.size), y.ravel(), x.ravel()])

        def turned(where: Array, angle: float) -> Array:
            cos, sin = np.cos(angle), np.sin(angle)
            return centre + (where - centre) @ np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])

        best = (-np.inf, 0.0, shifts[0])
        angles = spaced(0, widest, max(0.8 * sigma / radius, widest / 14))
        for angle in np.r_[angles, -angles[1:]]:
            candidates = (swung := turned(points, angle)) + shifts[:, None]
            distance = np.sqrt((shifts**2).sum(axis=1) + ((swung - points) ** 2).sum(axis=1).mean())
            score = _match(self._at(candidates), expected) - _TRAVEL_COST * distance / reach
            if score.max() > best[0]:
                best = (score.max(), angle, shifts[score.argmax()])
        return Curve(turned(curve.vertices, best[1]) + best[2])

    def _bend(self, curve: Curve, expected: Array) -> Curve:
        sigma = self._psf.sigma_xy
        arc = spaced(0, curve.length, min(sigma, curve.length / 6))
        points = curve.at(arc)
        half = np.arange(0, 0.7 * travel(self._psf), sigma / 3)
        offsets = np.r_[-half[:0:-1], half]
        wanted = np.interp(arc, np.linspace(0, curve.length, _SAMPLES), expected)[:, None]
        normals = sideways(points)
        found = self._at(points[:, None] + offsets[:, None] * normals[:, None])
        gain = np.clip(found, 0, wanted) / max(wanted.mean(), 4.0) - _BEND_COST * np.abs(offsets) / travel(self._psf)
        path = offsets[best_path(gain, 0.8 * (sigma / 3 / arc[1]) ** 2, 4)]
        path = local_mean(path, (2.0,))
        return Curve(points + path[:, None] * normals)


def _match(found: Array, expected: Array) -> Array:
    return np.asarray(np.clip(found, 0, expected).sum(axis=-1) / expected.sum())
