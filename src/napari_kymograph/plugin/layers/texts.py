"""Words that only show something."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Points

from ...support.compiled import Array
from .listing import add_quietly, remove
from .marks import KEY, Helper


class Texts:
    """Each centred on its (y, x), as the labels of invisible points."""

    def __init__(self, viewer: Any, name: str, mark: Helper, size: float) -> None:
        self._viewer, self._name, self._mark, self._size = viewer, name, mark, size
        self.layer: Points | None = None

    def clear(self) -> None:
        remove(self._viewer, self.layer)
        self.layer = None

    def write(self, texts: Sequence[tuple[Array, str]], colour: str, **where: Any) -> None:
        if not texts or self.layer is None or self.layer not in self._viewer.layers:
            self.clear()
        if not texts:
            return
        places, features = np.array([place for place, _ in texts]), {"text": [text for _, text in texts]}
        if self.layer is None:
            style = {
                "size": 0,
                "face_color": "transparent",
                "border_color": "transparent",
                "text": {"string": "{text}", "size": self._size, "color": colour},
            }
            layer = Points(places, features=features, name=self._name, metadata={KEY: self._mark}, **style, **where)
            layer.editable = False
            self.layer = add_quietly(self._viewer, layer)
            return
        for name, value in where.items():
            if tuple(getattr(self.layer, name)) != tuple(value):
                setattr(self.layer, name, value)
        if not np.array_equal(self.layer.data, places) or list(self.layer.features["text"]) != features["text"]:
            self.layer.data = places
            self.layer.features = features
        self.layer.text.color = colour
