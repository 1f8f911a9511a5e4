"""Curves as the user gives them: vertices in pixels, on one frame or on several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solveh_banded

from ..model.curve import arc_lengths
from ..support.compiled import Array
from ..support.errors import InputError
from .movie import Movie

_SAME_CLICK = 0.3  # pixels; a double click leaves two vertices about this close


@dataclass(frozen=True, eq=False)
class Drawing:
    """One curve, as drawn. Length is counted from its first vertex.

    Parameters
    ----------
    keyframes : dict of int to array
        For some frames, the vertices as rows of (y, x) or (z, y, x), in pixels. A single keyframe holds for every
        frame; several are interpolated in time. Without z, the depth is found from the image. If the curve will be
        fitted, a vertex every 2 µm, within a pixel or two of the filament, is enough.
    name : str
        What results and their folders are called.
    """

    keyframes: dict[int, Array]
    name: str = "curve"

    def __post_init__(self) -> None:
        keyframes = {int(frame): np.array(points, dtype=float) for frame, points in sorted(self.keyframes.items())}
        if not keyframes:
            raise InputError(f"{self.name} has no vertices. Draw or give at least two.")
        for frame, points in keyframes.items():
            where = f"{self.name}, frame {frame}," if len(keyframes) > 1 else self.name
            if points.ndim != 2 or points.shape[1] not in (2, 3) or not (np.abs(points) < 1e8).all():
                raise InputError(f"{where} needs finite vertices in pixels, as rows of (y, x) or (z, y, x).")
            if frame < 0:
                raise InputError(f"{self.name} is drawn on frame {frame}, but frames count from 0.")
            if len(points) < 2 or np.ptp(points, axis=0).max() < 1e-3:
                raise InputError(f"{where} has only one distinct vertex. A curve needs at least two.")
        object.__setattr__(self, "keyframes", keyframes)

    def reversed(self) -> "Drawing":
        return replace(self, keyframes={frame: points[::-1] for frame, points in self.keyframes.items()})

    @property
    def crosses_planes(self) -> bool:
        return any(points.shape[1] == 3 and np.ptp(points[:, 0]) > 0.25 for points in self.keyframes.values())


@dataclass(frozen=True)
class Stroke:
    """One shape, ROI or path, before it is known which strokes are keyframes of one curve."""

    vertices: Array
    frame: int = 0
    curve: str = ""


def stroke_on(movie: Movie, vertices: Array, frame: int | None, curve: str = "") -> Stroke:
    """On a movie with no time axis, the plane that a flat stroke lies in may turn out to be its frame."""
    if not frame and movie.count("T") == 1 and vertices.shape[1] == 3 and np.ptp(vertices[:, 0]) <= 0.25:
        frame = int(np.clip(np.round(vertices[0, 0]), 0, movie.count("Z") - 1))
    return Stroke(vertices, frame or 0, curve)


def without_depth(strokes: Sequence[Stroke], source: str, movie: Movie, notices: list[str]) -> list[Stroke]:
    """Strokes from a flat image, such as a projection: their z is no plane of the movie."""
    if movie.count("Z") > 1 and movie.count("T") > 1:
        notices.append(f"{source} may have been drawn on a projection, so depth is found from the image.")
    return [replace(stroke, vertices=stroke.vertices[:, -2:]) for stroke in strokes]


def join(strokes: Sequence[Stroke], source: str) -> list[Drawing]:
    """Strokes with one name, on different frames, are keyframes. All others are separate curves."""
    groups: dict[str, list[Stroke]] = {}
    for stroke in strokes:
        groups.setdefault(stroke.curve, []).append(stroke)
    drawings = []
    for name, members in groups.items():
        name = name or source
        if len({stroke.frame for stroke in members}) == len(members):
            drawings.append((name, {stroke.frame: stroke.vertices for stroke in members}))
        else:
            drawings += [(f"{name} {i}", {stroke.frame: stroke.vertices}) for i, stroke in enumerate(members, 1)]
    try:
        return [Drawing(keyframes, name) for name, keyframes in drawings]
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(source) else f"{source}: {error}") from None


def tidied(vertices: Array) -> tuple[Array, bool]:
    """Vertices without repeats, and smoothed if they are a staircase of pixels; and whether they were."""
    steps = np.diff(arc_lengths(vertices))
    least = min(_SAME_CLICK, 0.2 * float(np.median(steps[steps > 1e-6])))
    keep = np.r_[True, steps > least]
    vertices = vertices[keep] if keep.sum() > 1 else vertices[[0, -1]]
    if not _is_staircase(vertices):
        return vertices, False
    # A smoothing spline that removes wiggles shorter than about 10 steps and leaves a straight line as it is.
    count, stiffness = len(vertices), 25.0
    bands = np.zeros((3, count))
    bands[0] = 1 + stiffness * np.convolve(np.ones(count - 2), [1, 4, 1])
    bands[1, :-1] = stiffness * np.convolve(np.ones(count - 2), [-2, -2])
    bands[2, :-2] = stiffness
    smooth = solveh_banded(bands, vertices, lower=True)
    return smooth[np.unique(np.linspace(0, count - 1, count // 2 + 1).round().astype(int))], True


def _is_staircase(vertices: Array) -> bool:
    """Short steps that keep turning back, as from a skeleton or a freehand line."""
    steps = np.diff(vertices, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    if len(vertices) < 8 or np.median(lengths) > 2.3 or lengths.min() == 0:
        return False
    wobble = np.diff(steps / lengths[:, None], n=2, axis=0)
    return bool(np.sqrt((wobble**2).sum(axis=1).mean()) > 0.3)
