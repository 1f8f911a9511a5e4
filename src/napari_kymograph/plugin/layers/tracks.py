"""Tracks on a kymograph. They are kept in its rows and columns, so its scale on screen does not matter."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Shapes
from psygnal import Signal

from ...io.curves.tables import LINE_SHAPES
from ...measure.direction import DIRECTION_COLOURS
from ...measure.editing import History
from ...measure.finding import free_name
from ...measure.tracks import Motion, in_time_order
from ...results.found import Found, Tracks
from ...support.compiled import Array
from ..deferred import DeferredCalls
from .coordinates import carried, to_world
from .listing import add_quietly, selection
from .marks import KEY, Attachment, attached

_DRAWING = "#5cff7a"
_ARROWS = ("select", "direct")
_WIDTH, _BESIDE = 1.3, 13  # pixels of the screen
_MOST_NAMED = 8  # more names would hide the traces


@dataclass(frozen=True)
class TrackCanvas:
    """A kymograph's tracks and the images that they can be drawn on; they are shown on the last."""

    panels: Callable[[], list[Image]]
    tracks: Tracks
    found: Found
    flip: Callable[[], int] = lambda: 1  # the step that puts (time, length) in the order of the images' axes


class TrackLayer(Attachment):
    def __init__(self, name: str, canvas: TrackCanvas, zoom: float, owner: "TrackLayers") -> None:
        self.panels, self.tracks, self.found, self.flip = canvas.panels, canvas.tracks, canvas.found, canvas.flip
        self.history, self._owner, self._zoom = History(self.tracks, self.found), owner, zoom
        self._directions: Mapping[str, Motion] = {}
        self._painted: list[str] = []
        self._written: dict[str, Array] = {}
        self.layer = Shapes(
            ndim=2,
            name=f"tracks {name}",
            units=self.panels()[-1].units[-2:],
            edge_color=_DRAWING,
            opacity=1,
            blending="translucent_no_depth",
            features={"track": np.empty(0, dtype=object)},
            text={"string": "{track}", "size": 8, "color": _DRAWING, "anchor": "center"},
            metadata={KEY: self},
        )
        self.layer.events.data.connect(self._on_data)
        self.layer.events.highlight.connect(self._on_highlight)
        for key, step in (("Control-Z", self.undo), ("Control-Shift-Z", self.redo), ("Control-Y", self.redo)):
            self.layer.bind_key(key, lambda _, step=step: step())
        for panel in self.panels():
            for event in (panel.events.scale, panel.events.translate):
                event.connect(self.write)
        self.write()

    def commit(self) -> None:
        """After the tracks were changed from outside."""
        self.history.record()
        self.write()
        self._owner.changed.emit()

    def undo(self) -> None:
        self.history.undo()
        self.commit()

    def redo(self) -> None:
        self.history.redo()
        self.commit()

    def start_afresh(self) -> None:
        self.history = History(self.tracks, self.found)
        self.commit()

    def write(self) -> None:
        if not (panels := self.panels()):
            return
        start, *axes = carried(np.array([[0.0, 0], [1, 0], [0, 1]])[:, :: self.flip()], panels[-1], self.layer)
        shapes = [vertices @ (axes - start) + start for vertices in self.tracks.values()]
        self._painted = self._colours(self.tracks)
        with self.layer.events.data.blocker(), self.layer.events.highlight.blocker():
            self.layer.selected_data = set()
            self.layer.data = []
            if shapes:
                self.layer.add(shapes, shape_type="path", edge_width=_WIDTH / self._zoom, edge_color=self._painted)
            self.layer.selected_data = set()
            self.layer.current_edge_width, self.layer.current_edge_color = _WIDTH / self._zoom, _DRAWING
            self._name(list(self.tracks))
        self._place_names()

    @property
    def width(self) -> float:
        return _WIDTH / self._zoom

    def follow(self, zoom: float) -> None:
        """Keep the lines thin."""
        if not 0.8 < zoom / self._zoom < 1.25:
            self._zoom = zoom
            self.layer.edge_width = self.layer.current_edge_width = _WIDTH / zoom
            self._place_names()

    def _place_names(self) -> None:
        """Beside each track's middle. At its start they would run into the caption."""
        self.layer.text.translation = np.array([0, _BESIDE / self._zoom])

    def paint(self, directions: Mapping[str, Motion]) -> None:
        """As the table has them, which knows the threshold for pauses."""
        self._directions, names = directions, list(self.layer.features["track"])
        if len(names) == self.layer.nshapes > 0 and (colours := self._colours(names)) != self._painted:
            self.layer.edge_color = self._painted = colours

    def in_world(self, points: Array, panel: Image | None = None) -> Array:
        return to_world(self.panels()[-1] if panel is None else panel, points[:, :: self.flip()])

    def selected(self) -> set[str]:
        names = list(self.layer.features["track"])
        return {names[i] for i in selection(self.layer) if i < len(names)} & set(self.tracks)

    def select(self, names: Iterable[str]) -> None:
        """Only for napari's own arrows, since its highlight hides a track's colour."""
        wanted = set(names) if self.layer.mode in _ARROWS else set()
        if wanted != self.selected() and not self.layer.mode.startswith("add"):
            with self.layer.events.highlight.blocker():
                self.layer.selected_data = {i for i, name in enumerate(self.layer.features["track"]) if name in wanted}
            self.layer.events.highlight()

    def _colours(self, names: Iterable[str]) -> list[str]:
        return [
            DIRECTION_COLOURS[self._directions.get(name) or _direction(self.tracks[name])]
            if name in self.tracks
            else _DRAWING
            for name in names
        ]

    def _name(self, names: list[str]) -> None:
        self.layer.features = {"track": np.array(names, dtype=object)}
        self.layer.feature_defaults = {"track": ""}
        self.layer.text.visible = len(names) <= _MOST_NAMED
        self._written = {name: shape.copy() for name, shape in zip(names, self.layer.data, strict=False)}

    def _on_highlight(self) -> None:
        if self.layer.mode in _ARROWS:
            self._owner.picked.emit(self)

    def _on_data(self, event: Any) -> None:
        if not str(event.action).endswith("ed") or not self.panels():
            return
        known, names = dict(self.tracks), []
        self.tracks.clear()
        # An abandoned line leaves a row of features behind.
        for name, shape, kind in zip(
            self.layer.features["track"], self.layer.data, self.layer.shape_type, strict=False
        ):
            if kind not in LINE_SHAPES:
                names.append("")
                continue
            names.append(
                name
                if name in known and name not in names
                else free_name(known, self.tracks, self.found, self.history.names)
            )
            # The layer rounds, and a found track's pauses must stay exactly upright.
            untouched = names[-1] in known and np.array_equal(shape, self._written.get(name, ()))
            self.tracks[names[-1]] = known[name] if untouched else self._on_nearest_panel(shape)
        self._name(names)
        self._painted = []
        self.history.record()
        self._owner.changed.emit()

    def _on_nearest_panel(self, shape: Array) -> Array:
        placed = [(carried(shape, self.layer, panel), panel.data.shape[-1]) for panel in self.panels()[::-1]]
        return min(placed, key=lambda found: abs(found[0][:, 1].mean() / found[1] - 0.5))[0][:, :: self.flip()]


def _direction(vertices: Array) -> Motion:
    columns = in_time_order(vertices)[:, 1]
    return Motion.NONE if not np.ptp(columns) else Motion.FORWARD if columns[-1] > columns[0] else Motion.BACKWARD


class TrackLayers:
    """At most one layer for each kymograph's tracks."""

    changed = Signal()
    picked = Signal(TrackLayer)  # with napari's own arrows
    zoomed = Signal()

    def __init__(self, viewer: Any, deferred: DeferredCalls) -> None:
        self._viewer, self._deferred = viewer, deferred
        viewer.scene.camera.events.zoom.connect(self._on_zoom)

    def _all(self) -> list[TrackLayer]:
        return [one for layer in self._viewer.layers if (one := attached(layer, TrackLayer))]

    def showing(self, tracks: Tracks) -> TrackLayer | None:
        return next((one for one in self._all() if one.tracks is tracks), None)

    def open(self, name: str, canvas: TrackCanvas) -> TrackLayer:
        if (found := self.showing(canvas.tracks)) is None:
            found = TrackLayer(name, canvas, self._viewer.scene.camera.zoom, self)
            add_quietly(self._viewer, found.layer)
            self.changed.emit()
        return found

    def _on_zoom(self) -> None:
        if self._all():
            self._deferred.later(self._follow_zoom)

    def _follow_zoom(self) -> None:
        for one in self._all():
            one.follow(self._viewer.scene.camera.zoom)
        self.zoomed.emit()
