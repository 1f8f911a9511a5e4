"""Lines that only show something."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Vectors
from napari.utils.colormaps.standardize_color import transform_color

from ...support.compiled import Array
from .listing import add_quietly, remove
from .marks import KEY, Helper


class Lines:
    """Coloured polylines as a Vectors layer, which is quick to redraw and cannot be edited by accident."""

    def __init__(self, viewer: Any, name: str, mark: Helper) -> None:
        self._viewer, self._name, self._mark = viewer, name, mark
        self.layer: Vectors | None = None

    def draw(self, lines: Sequence[tuple[Array, str]], width: float, **where: Any) -> None:
        if self.layer is not None and (not lines or self.layer.ndim != lines[0][0].shape[1]):
            remove(self._viewer, self.layer)
        if self.layer is not None and self.layer not in self._viewer.layers:
            self.layer = None
        if not lines:
            return
        data = np.concatenate([np.stack([line[:-1], np.diff(line, axis=0)], axis=1) for line, _ in lines])
        rgba = {colour: transform_color(colour) for colour in {colour for _, colour in lines}}
        colours = np.concatenate([np.repeat(rgba[colour], len(line) - 1, axis=0) for line, colour in lines])
        if self.layer is None:
            style = {"vector_style": "line", "edge_width": width, "edge_color": colours, "opacity": 1}
            layer = Vectors(
                data, name=self._name, metadata={KEY: self._mark}, blending="translucent_no_depth", **style, **where
            )
            self.layer = add_quietly(self._viewer, layer)
            return
        for name, value in where.items():
            if tuple(getattr(self.layer, name)) != tuple(value):
                setattr(self.layer, name, value)
        if self.layer.edge_width != width:
            self.layer.edge_width = width
        if not np.array_equal(self.layer.data, data) or not np.array_equal(self.layer.edge_color, colours):
            self.layer.data = data
            self.layer.edge_color = colours
