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

_AS_DRAWN, _FITTED, _LOST, _SPOT = "#ffe14d", "#35d0ff", "#ff4d4d", "#ff5cf0"


@dataclass(frozen=True)
class GuideCurve:
    curve: Curve
    fitted: bool = False
    lost: bool = False
    band: int = 0  # pixels


class Guide:
    def __init__(self, viewer: Any) -> None:
        self._viewer, self._lines = viewer, Lines(viewer, "curve as used", Helper())

    def clear(self) -> None:
        self._lines.draw([], 0)

    def draw(self, shown: MovieLayer, movie: Movie, curves: Sequence[GuideCurve], spot: Array | None) -> None:
        """`spot` is (z, y, x) in pixels."""
        voxel, frame = np.array(movie.voxel), shown.position(self._viewer, movie)["T"]
        width = line_width(movie)
        angles = np.linspace(0, 2 * np.pi, 17)
        ring = (5 if len(curves) < 4 else 2.5) * width * np.column_stack([0 * angles, np.sin(angles), np.cos(angles)])
        lines: list[tuple[Array, str]] = [] if spot is None else [(spot + ring, _SPOT)]
        for one in curves:
            colour = _LOST if one.lost else _FITTED if one.fitted else _AS_DRAWN
            points = one.curve.sample(max(voxel[2], one.curve.length / 300))
            lines += [(points / voxel, colour), (points[0] / voxel + ring, colour)]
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


def line_width(movie: Movie) -> float:
    """In pixels: about one on screen when the whole movie is in view."""
    return max(movie.count("Y"), movie.count("X")) / 200
