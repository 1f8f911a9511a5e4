"""Which layer holds the curves, and the edits that are made in it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from napari.layers import Layer, Points, Shapes, Tracks
from psygnal import Signal

from ...inputs.drawing import Drawing, Stroke
from ...inputs.movie import Movie
from ...model.curve import Curve
from ...pipeline.job import with_time_axis
from ...support.errors import InputError
from ..deferred import DeferredCalls
from ..state.settings import ARRANGEMENT, TypedSettings
from .coordinates import carried, placement
from .guide import line_width
from .listing import start_line
from .marks import Helper, attached
from .movie_choice import MovieLayers
from .movies import MovieLayer
from .sketch import CURVES, Sketch, free_the_name, read_layer, sketch_in
from .tracks import TrackLayer

_HANDLES = 7  # vertices of a fitted curve that is handed over for dragging


class CurveLayers:
    """A layer that is added is chosen, unless its curves belong to another movie."""

    listed = Signal()  # the layers on offer, or the choice among them
    changed = Signal()  # the curves that would be used

    def __init__(self, viewer: Any, movies: MovieLayers, settings: TypedSettings, deferred: DeferredCalls) -> None:
        self._viewer, self._movies, self._settings, self._deferred = viewer, movies, settings, deferred
        self.layer: Any = None  # Shapes, Points, Tracks or None
        self.drawing = False  # a line has been begun but not finished
        self._selected: set[int] = set()
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.layers.events.renamed.connect(self._announce_list)
        movies.changed.connect(self._follow_movie)
        self._choose_topmost()

    @property
    def offered(self) -> list[Layer]:
        found = (layer for layer in reversed(self._viewer.layers) if isinstance(layer, Shapes | Points | Tracks))
        return [layer for layer in found if not attached(layer, Helper) and not attached(layer, TrackLayer)]

    @property
    def sketch(self) -> Sketch | None:
        return sketch_in(self.layer)

    def choose(self, layer: Layer | None) -> None:
        if layer is self.layer:
            return
        self.layer, self.drawing = layer, False
        if layer is not None:
            layer.events.data.connect(self._on_data)
            for event in (layer.events.scale, layer.events.translate):
                event.connect(self._announce)
            if isinstance(layer, Shapes):
                layer.events.highlight.connect(self._on_highlight)
                layer.events.mode.connect(self._announce)
        if self.sketch:
            self.sketch.just_joined, self.sketch.listed = None, True
        self.listed.emit()
        self.changed.emit()

    def movie(self) -> tuple[MovieLayer, Movie]:
        """The chosen movie, with the axes and sizes that were typed."""
        if (shown := self._movies.chosen) is None:
            raise InputError("Open a movie first.")
        return shown, shown.movie.arranged(self._settings.parsed(ARRANGEMENT))

    @property
    def frame(self) -> int:
        """The one on screen. In many files, the planes are the frames."""
        shown, movie = self.movie()
        drawings = self.everything() if self.layer is not None else []
        return shown.position(self._viewer, with_time_axis(movie, drawings, self._settings.parsed(ARRANGEMENT)))["T"]

    def read(self) -> tuple[list[Drawing], int, list[str]]:
        """The curves that will be used, how many there are in all, and notices."""
        if self.layer is None:
            return [], 0, []
        shown, movie = self.movie()
        drawings, selected, notices = read_layer(self.layer, shown.layer, movie)
        notices += ["These curves were drawn on another movie."] * (bool(drawings) and self._is_foreign(self.layer))
        return [drawing for drawing in drawings if drawing.name in selected or not selected], len(drawings), notices

    def everything(self) -> list[Drawing]:
        """The curves of the chosen layer, selected or not."""
        shown, movie = self.movie()
        return read_layer(self.layer, shown.layer, movie)[0]

    def add_sketch(self, drawings: Sequence[Drawing], name: str = CURVES) -> Sketch:
        shown, movie = self.movie()
        sketch = Sketch(drawings, shown.known.content, movie.name)
        if name == CURVES:
            free_the_name(self._viewer)
        data, options, _ = sketch.layer_data(name, placement(shown.layer, 2), line_width(movie))
        sketch.layer = self._viewer.add_shapes(data, **options)
        return sketch

    def replace(self, drawings: Sequence[Drawing]) -> None:
        """Make these the curves, given in the movie's pixels. A layer that is not ours is left as it is."""
        if (sketch := self.sketch) is None:
            if self.layer is not None:
                self.layer.visible = False
            sketch = self.add_sketch([])  # what a new layer holds is taken to be saved, and gets no recovery copy
        image = self.movie()[0].layer
        sketch.replace(
            Stroke(np.column_stack([points[:, :-2], carried(points[:, -2:], image, sketch.layer)]), frame, one.name)
            for one in drawings
            for frame, points in one.keyframes.items()
        )
        self.changed.emit()

    def start_drawing(self) -> None:
        sketch = self.sketch or self.add_sketch([])
        with suppress(InputError):  # a faulty curve is reported elsewhere, and must not prevent a better one
            self.show_frame(self.frame)  # at once: from the first click on, the line's frame stays
        start_line(self._viewer, sketch.layer)

    def stop_drawing(self) -> None:
        if self.layer is not None and self.layer.mode.startswith("add"):
            self.layer.mode = "pan_zoom"
            self.layer.selected_data = set()

    def hand_over(self, name: str, frame: int, curve: Curve) -> None:
        """Put a curve in µm into the layer as a keyframe, to be dragged."""
        shown, movie = self.movie()
        sketch = self.sketch or self.add_sketch(self.read()[0])
        points = curve.at(np.linspace(0, curve.length, max(_HANDLES, round(curve.length / movie.voxel[2] / 8))))
        self._viewer.layers.selection.active = sketch.layer
        sketch.frame = frame
        sketch.put(Stroke(carried((points / movie.voxel)[:, 1:], shown.layer, sketch.layer), frame, name))
        self.changed.emit()

    def show_frame(self, frame: int) -> None:
        if self.sketch and not self.drawing:
            self.sketch.show(frame)

    def regroup(self, lines: Sequence[int], into: str | None) -> None:
        if self.sketch:
            self.sketch.regroup(lines, into)
            self.sketch.just_joined = None
            self.changed.emit()

    def _is_foreign(self, layer: Layer) -> bool:
        sketch, shown = sketch_in(layer), self._movies.chosen
        return bool(sketch and shown and not shown.known.owns_curves(sketch.origin))

    def _choose_topmost(self) -> None:
        self.choose(next((layer for layer in self.offered if not self._is_foreign(layer)), None))

    def _follow_movie(self) -> None:
        """Another movie's curve must not be used on this one unnoticed."""
        own = [
            layer for layer in self.offered if self._movies.chosen and sketch_in(layer) and not self._is_foreign(layer)
        ]
        if self.layer is not None and (self.layer in own if self.sketch else self.layer.visible):
            return
        self.choose(own[0] if own else None)
        if own:
            own[0].visible = True

    def _announce(self) -> None:
        self.changed.emit()

    def _announce_list(self) -> None:
        self.listed.emit()

    def _on_inserted(self, event: Any) -> None:
        if event.value in self.offered and not self._is_foreign(event.value):
            self.choose(event.value)
        self.listed.emit()

    def _on_removed(self, event: Any) -> None:
        if event.value is self.layer:
            self._choose_topmost()
        self.listed.emit()

    def _on_highlight(self, event: Any) -> None:
        if event.source is self.layer and set(event.source.selected_data) != self._selected:
            self._selected = set(event.source.selected_data)
            self.changed.emit()

    def _on_data(self, event: Any) -> None:
        action = str(getattr(event, "action", "changed"))
        if (sketch := sketch_in(event.source)) and action.endswith("ed"):
            # napari is still in the middle of the edit, so the layer cannot be rewritten yet.
            sketch.unread = True
            self._deferred.later(lambda: self._take_in(sketch))
        elif event.source is self.layer:
            self.drawing = action == "adding" or (self.drawing and action != "added" and bool(len(event.source.data)))
            self.changed.emit()

    def _take_in(self, sketch: Sketch) -> None:
        self.drawing = False
        sketch.read(tracking=self._settings.tracking)
        self.changed.emit()
