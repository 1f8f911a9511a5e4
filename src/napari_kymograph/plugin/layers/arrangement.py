"""Lay the visible results out beside the movie, with their axes and captions.

A kymograph's scale is for display only: in true units, 80 s would be drawn as long as 80 µm.
"""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.theme import get_theme

from ...support.compiled import Array
from ..state.compare import CompareFields
from ..state.results import Result
from .coordinates import to_world
from .lines import Lines
from .listing import lift
from .marks import Helper, attached
from .panel_axes import LEGEND_LINE, PanelAxes
from .panels import Panels
from .texts import Texts
from .viewer import FILL, free_canvas

Line = tuple[Array, str]
_CURRENT = "#35d0ffb0"
_TOP, _BOTTOM, _LEFT, _GAP = 40, 40, 50, 18  # around a panel, in pixels of the screen
_BUTTON, _FLAGS = 30, 12  # room above and to the right, when they fill the canvas
_LEAST_LEGEND = 1  # lines; a draft has none, and should not move when it gets one
_PART = Helper(of_movie=False, listed=False)


class PanelArrangement:
    def __init__(self, viewer: Any, view: CompareFields) -> None:
        self._view = view
        self._viewer, self._lines = viewer, Lines(viewer, "kymograph axes", _PART)
        self._captions = Texts(viewer, "kymograph captions", _PART, size=7.5)
        self._fixed: list[Line] = []
        self._pixel = 1.0  # of the screen, in the world, with everything in view
        self.block: Array | None = None  # the corners of all panels with their margins

    def movie_extent(self) -> tuple[Array, Any]:
        """The corners in the world of what the kymographs must not cover, and its units."""
        images = [layer for layer in self._viewer.layers if isinstance(layer, Image) and not attached(layer, Panels)]
        images = [layer for layer in images if not (helper := attached(layer, Helper)) or helper.of_movie]
        images = [layer for layer in images if layer.visible] or images
        if not images:
            return np.array([[0.0, 0.0], [10.0, 10.0]]), ("µm", "µm")
        corners = np.concatenate([layer.extent.world[:, -2:] for layer in images])
        return np.array([corners.min(axis=0), corners.max(axis=0)]), images[-1].units[-2:]

    def arrange(self, rows: Sequence[Sequence[Panels]]) -> None:
        """The results of one row lie on each other, and their colours add up."""
        if not (results := [panels for row in rows for panels in row]):
            self.block = None
            return
        corners, units = self.movie_extent()
        columns = max(1 if self._view.overlaid.value else len(panels.images) for panels in results)
        columns = max(columns, 2 * any(not one.result.finished for one in results) * (not self._view.overlaid.value))
        bottom = _BOTTOM + LEGEND_LINE * max(_LEAST_LEGEND, *(len(panels.legend) for panels in results))
        lay_out = self._filling if self._view.enlarged.value else self._with_movie
        panel, starts = lay_out(corners, len(rows), columns, bottom)
        for panels, row, first in ((one, some, at) for some, at in zip(rows, starts, strict=True) for one in some):
            for column, layer in enumerate(panels.ordered):
                scale = panel / layer.data.shape
                start = first + np.array(
                    [0, column * (not self._view.overlaid.value) * (panel[1] + _GAP * self._pixel)]
                )
                for name, value in (("scale", scale), ("translate", start + scale / 2)):
                    if not np.allclose(getattr(layer, name), value, rtol=1e-9, atol=0):
                        setattr(layer, name, value)
                if len(row) > 1 or layer.blending == "additive":
                    layer.blending = "translucent" if panels is row[0] else "additive"
                if layer.units != tuple(units):
                    layer.units = units

    def _with_movie(self, movie: Array, count: int, columns: int, bottom: int) -> tuple[Array, list[Array]]:
        """A panel's size, and where each result's first one starts."""
        panel = np.array([max(1.3 / count, 0.6), 1.5 if columns == 1 else 0.9])
        share = 1 / 250  # of a panel's unit, per pixel of the screen
        for _ in range(4):  # text keeps its size, so small panels need larger margins
            pitch = panel + share * np.array([_TOP + bottom, _GAP])
            block = pitch * [count, columns] + [0, share * _LEFT]
            size, corner, zoom = _fit(block, movie, free_canvas(self._viewer))
            self._pixel, share = size * share, min(1 / (FILL * zoom * size), 1 / 60)
        self.block = np.array([corner, corner + size * block])
        first = corner + self._pixel * np.array([_TOP, _LEFT])
        return size * panel, [first + size * pitch * [place, 0] for place in range(count)]

    def _filling(self, movie: Array, count: int, columns: int, bottom: int) -> tuple[Array, list[Array]]:
        """A grid in the canvas's shape, under the movie. That is only out of view, so nothing needs restoring."""
        canvas, margins = np.array(self._viewer.canvas.size), np.array([_TOP + bottom, _LEFT + _GAP * columns + _FLAGS])

        def panel_for(across: int) -> Array:
            cell = (canvas - [_BUTTON, 0]) / [-(-count // across), across]
            return np.asarray((cell - margins) / [1, columns])

        across = max(range(1, count + 1), key=lambda across: panel_for(across).min())
        panel = np.maximum(panel_for(across), 30)
        cell = panel * [1, columns] + margins
        whole = cell * [-(-count // across), across] + [_BUTTON, 0]
        self._pixel = float(np.ptp(movie, axis=0).max() / whole[1])
        corner = np.array([movie[1, 0] + 0.5 * self._pixel * whole[0], movie[0, 1]])
        self.block = np.array([corner, corner + self._pixel * whole])
        first = np.array([_BUTTON + _TOP, _LEFT])
        return self._pixel * panel, [corner + self._pixel * (first + cell * divmod(i, across)) for i in range(count)]

    def annotate(self, rows: Sequence[Sequence[Panels]], of_other_movies: Container[Result]) -> None:
        ink = get_theme(self._viewer.theme).text.as_hex() if self._viewer.theme != "system" else "gray"
        self._fixed, texts = [], list[tuple[Array, str]]()
        for panels, *merged in rows:
            shown = [layer for layer in panels.ordered if layer.visible]
            for column, layer in enumerate(shown[-1:] if self._view.overlaid.value else shown):
                axes = PanelAxes(panels.result, layer, self._pixel, ink)
                axes.add_caption([one.result for one in merged], panels.result in of_other_movies)
                axes.add_length_axis()
                if column == 0:
                    axes.add_time_axis()
                if layer is panels.images.get("MAP") and panels.result.finished:
                    if not merged:
                        axes.add_colour_bar()
                    axes.add_flags()
                    axes.add_legend(panels.legend)
                axes.add_shared_stretches()
                if self._view.show_length.value:
                    axes.add_curve_ends()
                self._fixed += axes.lines
                texts += axes.texts
        self._captions.write(texts, ink, units=self.movie_extent()[1])

    def mark(self, rows: Sequence[tuple[Panels, int]]) -> None:
        """Draw the axes, and a line on the current frame's row of some results."""
        lines = list(self._fixed)
        for panels, row in rows:
            for layer in (layer for layer in panels.ordered if layer.visible):
                ends = np.array([[row, -0.5], [row, layer.data.shape[1] - 0.5]])
                lines.append((to_world(layer, ends), _CURRENT))
        self._lines.draw(lines, 1.2 * self._pixel, units=self.movie_extent()[1])
        for part in (self._lines, self._captions):  # a result from a folder arrives on top
            lift(self._viewer, part.layer)


def _fit(block: Array, corners: Array, canvas: Array) -> tuple[float, Array, float]:
    """A size, a corner and the zoom: to the right of the movie, or under it if that shows them much larger."""
    extent = np.maximum(corners[1] - corners[0], 1e-9)
    size = float(max(extent[0] / block[0], extent[1]))
    beside = np.array([max(extent[0], size * block[0]), extent[1] + size * block[1]])
    smaller = float(max(1.15 * extent[1] / block[1], extent[0]))
    under = np.array([extent[0] + smaller * block[0], max(extent[1], smaller * block[1])])
    if smaller * (canvas / under).min() > 1.2 * size * (canvas / beside).min():
        return smaller, np.array([corners[1, 0], corners[:, 1].mean() - smaller * block[1] / 2]), (canvas / under).min()
    return size, np.array([corners[:, 0].mean() - size * block[0] / 2, corners[1, 1]]), (canvas / beside).min()
