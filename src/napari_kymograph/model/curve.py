"""A curve in space, parameterised by arc length. Points are (z, y, x) in µm."""

from copy import copy
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from ..support.compiled import Array

_PIECES_PER_SPAN = 24  # chords per span of a spline: lengths are right to 1e-4 even round a right angle
_FINEST_STEP = 0.01  # µm; closely spaced vertices need fewer chords


class Curve:
    """A spline or polyline through vertices, continued straight past both ends."""

    def __init__(self, vertices: Array, smooth: bool = True) -> None:
        vertices = np.asarray(vertices, dtype=float)
        self.vertices = vertices[np.r_[True, np.diff(arc_lengths(vertices)) > 1e-9]]
        if len(self.vertices) < 2:
            raise ValueError("A curve needs two distinct vertices.")
        self.smooth = smooth
        self._original: Curve | None = None  # of which this is a shifted copy
        outline, arc = _outline_of(self)
        self.length = float(arc[-1])
        self.landmarks = _along(outline, arc, np.linspace(0, self.length, 9))

    def at(self, lengths: Array) -> Array:
        """The points at these arc lengths, which may lie before 0 or past the end."""
        return _along(*_outline_of(self), np.asarray(lengths, dtype=float))

    def sample(self, step: float, extend: float = 0.0) -> Array:
        """Evenly spaced points at most `step` apart, both ends included."""
        return self.at(spaced(-extend, self.length + extend, step))

    def locate(self, point: Array, extend: float = 0.0) -> float:
        """The arc length nearest to a point."""
        arc = spaced(-extend, self.length + extend, 0.005)
        return float(arc[np.argmin(((self.at(arc) - point) ** 2).sum(axis=1))])

    def shifted(self, shift: Array) -> "Curve":
        moved = copy(self)
        moved.vertices, moved.landmarks = self.vertices + shift, self.landmarks + shift
        moved._original = self._original or self
        return moved

    def reversed(self) -> "Curve":
        return Curve(self.vertices[::-1], self.smooth)


@lru_cache(8)
def _outline_of(curve: Curve) -> tuple[Array, Array]:
    """Close points and their arc lengths. Only a few are kept, since a long movie holds one curve per frame."""
    if (original := curve._original) is not None:
        outline, arc = _outline_of(original)
        return outline + (curve.vertices[0] - original.vertices[0]), arc
    outline = _natural_spline(curve.vertices) if curve.smooth and len(curve.vertices) > 2 else curve.vertices
    return outline, arc_lengths(outline)


def _along(outline: Array, arc: Array, lengths: Array) -> Array:
    chord = arc[1:-1].searchsorted(lengths)
    fraction = (lengths - arc[chord]) / (arc[chord + 1] - arc[chord])
    return outline[chord] + fraction[..., None] * (outline[chord + 1] - outline[chord])


def spaced(start: float, stop: float, step: float) -> Array:
    return np.linspace(start, stop, max(2, int(np.ceil((stop - start) / step)) + 1))


def sideways(points: Array) -> Array:
    """Unit normals in the image plane."""
    ahead, behind = np.concatenate((points[1:], points[-1:])), np.concatenate((points[:1], points[:-1]))
    down, along = (ahead - behind)[:, 1:].T
    normals, length = np.zeros((len(points), 3)), np.hypot(down, along)
    upright = length <= 1e-9
    normals[:, 1], normals[:, 2] = np.where(upright, 1, -along / (length + upright)), down / (length + upright)
    return normals


def arc_lengths(points: Array) -> Array:
    steps = np.diff(points, axis=0)
    return np.concatenate(([0.0], np.cumsum(np.sqrt(np.einsum("ij,ij->i", steps, steps)))))


def _natural_spline(vertices: Array) -> Array:
    """Points along the natural cubic spline in chord length."""
    knots = arc_lengths(vertices)
    spans = np.diff(knots)
    pieces = int(np.clip(np.ceil(spans.max() / _FINEST_STEP), 1, _PIECES_PER_SPAN))
    places = knots[:-1, None] + np.outer(spans, np.arange(pieces) / pieces)
    return np.concatenate((CubicSpline(knots, vertices, bc_type="natural")(places.ravel()), vertices[-1:]))


def runs_against(curve: Curve, reference: Curve) -> bool:
    """Whether a curve matches the reference better when turned round."""
    ours, theirs = curve.landmarks, reference.landmarks
    return bool(((ours[::-1] - theirs) ** 2).sum() < ((ours - theirs) ** 2).sum())


def distance_between(first: Array, second: Array) -> float:
    """The mean distance from the shorter of two polylines to the longer."""
    curves = sorted((Curve(vertices, smooth=False) for vertices in (first, second)), key=lambda curve: curve.length)
    short, long = (curve.at(np.linspace(0, curve.length, count)) for curve, count in zip(curves, (15, 60), strict=True))
    return float(np.linalg.norm(short[:, None] - long, axis=2).min(axis=1).mean())


def oriented(keyframes: dict[int, Curve]) -> dict[int, Curve]:
    """Keyframes in time order, each running the same way as the one before."""
    result: dict[int, Curve] = {}
    previous = None
    for frame, curve in sorted(keyframes.items()):
        result[frame] = previous = curve.reversed() if previous and runs_against(curve, previous) else curve
    return result


def blend(before: Curve, after: Curve, fraction: float) -> Curve:
    """The curve part of the way between two. Length changes evenly, even while the curve turns."""
    count = int(np.clip(4 * max(len(before.vertices), len(after.vertices)), 8, 2000))
    where = np.linspace(0, 1, count)
    if not before.smooth:  # corners stay corners
        where = np.unique(np.concatenate([arc_lengths(c.vertices) / c.length for c in (before, after)]).round(9))
    points = (1 - fraction) * before.at(where * before.length) + fraction * after.at(where * after.length)
    length = (1 - fraction) * before.length + fraction * after.length
    # Blending points cuts the corner of a turn; stretch about the point that moves least to make up for it.
    travel = ((before.at(where * before.length) - after.at(where * after.length)) ** 2).sum(axis=1)
    pivot = points[np.argmin(travel)]
    return Curve(pivot + (points - pivot) * length / Curve(points, before.smooth).length, before.smooth)


def through_time(keyframes: dict[int, Curve], frames: range, times: Array) -> list[Curve]:
    """One curve per frame: keyframes interpolated in time, and held before the first and after the last."""
    keyframes = oriented(keyframes)
    keys = list(keyframes)
    curves = []
    for frame in frames:
        held = min(max(frame, keys[0]), keys[-1])
        if held in keyframes:
            curves.append(keyframes[held])
            continue
        index = int(np.searchsorted(keys, frame))
        before, after = keys[index - 1], keys[index]
        fraction = (times[frame] - times[before]) / (times[after] - times[before])
        curves.append(blend(keyframes[before], keyframes[after], float(fraction)))
    return curves
