"""A kymograph's light in the colours of its direction, laid over it."""

from typing import Any

from napari.layers import Image

from ...support.compiled import Array
from .coordinates import placement
from .listing import above_images, add_quietly, remove
from .marks import KEY, Helper


class DirectionView:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._layer: Image | None = None
        self._panel: Image | None = None

    def show(self, colours: Array, panel: Image) -> None:
        self.clear()
        marked = {KEY: Helper(of_movie=False)}
        layer = Image(colours, rgb=True, name=f"directions {panel.name}", metadata=marked, **placement(panel, 2))
        self._layer, self._panel = add_quietly(self._viewer, layer, above_images(self._viewer)), panel
        for event in (panel.events.scale, panel.events.translate, panel.events.visible):
            event.connect(self._follow)
        self._follow()

    def clear(self) -> None:
        remove(self._viewer, self._layer)
        self._layer = self._panel = None

    def _follow(self) -> None:
        if self._layer is not None and self._panel is not None:
            self._layer.scale, self._layer.translate = self._panel.scale[-2:], self._panel.translate[-2:]
            self._layer.visible = self._panel.visible
