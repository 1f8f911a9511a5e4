"""The curve as it will be used, on every slice and frame of the movie."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...inputs.movie import Movie
from ...measure.wide_line import across
from ...model.curve import Curve
from ...support.compiled import Array
from .coordinates import from_world, placement
from .lines import Lines
from .marks import Helper
from .movies import MovieLayer
from .texts import Texts

_AS_DRAWN, _FITTED, _LOST, _SPOT = "#ffe14d", "#35d0ff", "#ff4d4d", "#ff5cf0"
_SHEER = "90"  # the line's opacity, so that the filament shows through
MOST_NAMED = 3  # curves; more get only a number each, on the line, since their names would hide the movie


@dataclass(frozen=True)
class GuideCurve:
    curve: Curve
    fitted: bool = False
    lost: bool = False
    band: int = 0  # pixels
    name: str = ""


class Guide:
    def __init__(self, viewer: Any) -> None:
        self._viewer, self._lines = viewer, Lines(viewer, "curve as used", Helper())
        self._numbers = Texts(viewer, "curve numbers", Helper(listed=False), size=9)

    def clear(self) -> None:
        self._lines.draw([], 0)
        self._numbers.clear()

    def draw(
        self, shown: MovieLayer, movie: Movie, curves: Sequence[GuideCurve], spot: Array | None, crowded: bool
    ) -> None:
        """`spot` is (z, y, x) in pixels."""
        voxel, frame = np.array(movie.voxel), shown.position(self._viewer, movie)["T"]
        width = line_width(movie)
        angles = np.linspace(0, 2 * np.pi, 17)
        ring = (2.5 if crowded else 5) * width * np.column_stack([0 * angles, np.sin(angles), np.cos(angles)])
        lines: list[tuple[Array, str]] = [] if spot is None else [(spot + ring, _SPOT)]
        for one in curves:
            colour = _LOST if one.lost else _FITTED if one.fitted else _AS_DRAWN
            points = one.curve.sample(max(voxel[2], one.curve.length / 300))
            lines += [(points / voxel, colour + _SHEER), (points[0] / voxel + ring, colour)]
            if one.band > 1:
                lines += [(edge / voxel, colour + "80") for edge in across(points, one.band + 1, voxel[2])[[0, -1]]]

        dims, layer = self._viewer.dims, shown.layer
        here = from_world(layer, np.array(dims.point))
        hidden = [axis for axis in range(layer.ndim) if axis + dims.ndim - layer.ndim not in dims.displayed]
        placed = [(shown.coordinates(movie, frame, points), colour) for points, colour in lines]
        for points, _ in placed:
            points[:, hidden] = here[hidden].round()
        # In 3D a line is as many planes thick as it is pixels wide.
        thinning = np.sqrt(voxel[2] / voxel[0]) if dims.ndisplay == 3 and movie.count("Z") > 1 else 1
        self._lines.draw(placed, width * min(thinning, 1), **placement(layer))
        numbers = [
            (one.curve.at(np.array([0.7 * one.curve.length]))[0, 1:] / voxel[1:] - [3 * width, 0], _short(one.name))
            for one in curves
            if crowded
        ]
        self._numbers.write(numbers, "white", **placement(layer, 2))


def _short(name: str) -> str:
    return name.removeprefix("filament ")


def line_width(movie: Movie) -> float:
    """In pixels: about one on screen when the whole movie is in view."""
    return max(movie.count("Y"), movie.count("X")) / 200
