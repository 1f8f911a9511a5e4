"""Tracks drawn on a kymograph. They are kept in its rows and columns, so its scale on screen does not matter."""

from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from napari.layers import Image, Shapes
from psygnal import Signal

from ...io.curves.tables import LINE_SHAPES
from ...support.compiled import Array
from .coordinates import carried
from .listing import add_quietly, selection
from .marks import KEY, Attachment, attached

_COLOUR = "#5cff7a"


class TrackLayer(Attachment):
    """`panels` gives the images that can be drawn on; tracks are shown on the last."""

    def __init__(
        self, name: str, panels: Callable[[], list[Image]], tracks: dict[str, Array], changed: Callable[[], None]
    ) -> None:
        self.panels, self.tracks, self._changed = panels, tracks, changed
        self.layer = Shapes(
            ndim=2,
            name=f"tracks {name}",
            units=panels()[-1].units[-2:],
            edge_color=_COLOUR,
            blending="translucent_no_depth",
            features={"track": np.empty(0, dtype=object)},
            text={"string": "{track}", "size": 8, "color": _COLOUR, "anchor": "upper_left"},
            metadata={KEY: self},
        )
        self.layer.events.data.connect(self._on_data)
        for panel in panels():
            for event in (panel.events.scale, panel.events.translate):
                event.connect(self.write)
        self.write()

    def write(self) -> None:
        if not (panels := self.panels()):
            return
        width = 0.014 * float(np.ptp(panels[-1].extent.world[:, -2:], axis=0).min())
        self.layer.current_edge_width, self.layer.current_edge_color = width, _COLOUR
        with self.layer.events.data.blocker():
            self.layer.selected_data = set()
            self.layer.data = [(carried(vertices, panels[-1], self.layer), "path") for vertices in self.tracks.values()]
        self.layer.edge_width = width
        self._name(list(self.tracks))

    def selected(self) -> set[str]:
        return {self.layer.features["track"][i] for i in selection(self.layer)}

    def _name(self, names: list[str]) -> None:
        self.layer.features = {"track": np.array(names, dtype=object)}
        self.layer.feature_defaults = {"track": ""}

    def _on_data(self, event: Any) -> None:
        if not str(event.action).endswith("ed") or not self.panels():
            return
        known, names = set(self.tracks), []
        fresh = (str(number) for number in count(1) if str(number) not in known)
        self.tracks.clear()
        # An abandoned line leaves a row of features behind.
        for name, shape, kind in zip(
            self.layer.features["track"], self.layer.data, self.layer.shape_type, strict=False
        ):
            names.append(
                "" if kind not in LINE_SHAPES else name if name in known and name not in names else next(fresh)
            )
            if names[-1]:
                self.tracks[names[-1]] = self._on_nearest_panel(shape)
        self._name(names)
        self._changed()

    def _on_nearest_panel(self, shape: Array) -> Array:
        placed = [(carried(shape, self.layer, panel), panel.data.shape[-1]) for panel in self.panels()[::-1]]
        return min(placed, key=lambda found: abs(found[0][:, 1].mean() / found[1] - 0.5))[0]


class TrackLayers:
    """At most one layer for each kymograph's tracks."""

    changed = Signal()

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer

    def showing(self, tracks: dict[str, Array]) -> TrackLayer | None:
        found = (attached(layer, TrackLayer) for layer in self._viewer.layers)
        return next((one for one in found if one and one.tracks is tracks), None)

    def open(self, name: str, panels: Callable[[], list[Image]], tracks: dict[str, Array]) -> TrackLayer:
        if (found := self.showing(tracks)) is None:
            found = TrackLayer(name, panels, tracks, self.changed.emit)
            add_quietly(self._viewer, found.layer)
            self.changed.emit()
        return found
