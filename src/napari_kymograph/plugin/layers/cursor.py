"""Where the user is looking: the sliders, and the last click on a kymograph."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from psygnal import Signal

from ...support.compiled import Array
from ..deferred import DeferredCalls
from ..state.results import Result, Results
from .coordinates import from_world, to_world
from .movie_choice import MovieLayers
from .results import ResultLayers

_STILL = 4  # pixels of the screen; a press that moves further is a drag
_ON_CURVE = 8  # pixels of the screen


@dataclass(frozen=True)
class Spot:
    result: Result
    frame: int
    place: Array  # (z, y, x) in the pixels of that result's movie


class Cursor:
    moved = Signal()
    clicked = Signal()  # anywhere on the canvas
    dragged = Signal()  # in place of a click, while the mouse is grabbed

    def __init__(
        self, viewer: Any, results: Results, layers: ResultLayers, movies: MovieLayers, deferred: DeferredCalls
    ) -> None:
        self._viewer, self._results, self._layers, self._movies, self._deferred = (
            viewer,
            results,
            layers,
            movies,
            deferred,
        )
        self.spot: Spot | None = None
        self.last_click = np.zeros(2), False  # its place in the world, and whether it adds to a selection
        self.last_drag = np.zeros(2), np.zeros(2)  # its ends in the world
        self._grabbed = False
        for event in (viewer.dims.events.point, viewer.dims.events.ndisplay, viewer.dims.events.order):
            event.connect(self._on_moved)
        viewer.mouse_drag_callbacks.append(self._on_press)

    def grab(self, grabbed: bool) -> None:
        """While it is grabbed, dragging marks something and does not pan."""
        if grabbed or self._grabbed:
            self._grabbed, self._viewer.scene.camera.mouse_pan = grabbed, not grabbed

    def click(self, position: Array) -> None:
        """Move the movie to the place under a point of the canvas, if a kymograph of that movie is there."""
        # Where channels are merged, the chosen one stays so.
        for result in sorted(self._layers.on_canvas, key=lambda one: one is not self._results.current):
            for layer in self._layers[result].ordered:
                place = from_world(layer, position)
                if layer.visible and (place >= -0.5).all() and (place < np.subtract(layer.data.shape, 0.5)).all():
                    self._results.choose(result)
                    self.go_to(result, round(place[0]), place[1])
                    self._layers.single_out()
                    return
        self._choose_curve(position)

    def _choose_curve(self, position: Array) -> None:
        distances = {}
        for result in curves if len(curves := self._layers.curves) > 1 else ():
            if found := self._movies.find(result):
                kymograph, (shown, movie), row = result.kymograph, found, self.row_of(result)
                places = shown.coordinates(
                    movie, kymograph.frames[row], kymograph.layout.bins(row).points / kymograph.voxel
                )
                away = to_world(shown.layer, places)[:, -2:] - position[-2:]
                distances[result] = float(np.hypot(*away.T).min()) * self._viewer.scene.camera.zoom
        if distances and distances[nearest := min(distances, key=distances.__getitem__)] < _ON_CURVE:
            current = self._results.current
            if current is None or current.kymograph.name != nearest.kymograph.name:
                self._results.choose(nearest)

    def go_to_frame(self, result: Result, frame: int) -> None:
        """In the plane of the curve's middle."""
        kymograph = result.kymograph
        row = kymograph.frames.index(frame)
        columns = kymograph.layout.bins(row).columns
        self.go_to(result, row, (columns.start + columns.stop) / 2)
        self.spot = None  # nothing was clicked, so nothing is ringed

    def row_of(self, result: Result) -> int:
        """Without its movie a result has no slider, so the last click decides."""
        if (row := self._movies.row_of(result)) is not None:
            return row
        frames = result.kymograph.frames
        return frames.index(self.spot.frame) if self.spot and self.spot.frame in frames else 0

    def place_on_movie(self, frame: int) -> Array | None:
        """The last click, if it lies in this frame of the chosen movie."""
        spot = self.spot
        return spot.place if spot and spot.frame == frame and self._movies.is_chosen_for(spot.result) else None

    def go_to(self, result: Result, row: int, along: float) -> None:
        kymograph = result.kymograph
        self.spot = Spot(result, kymograph.frames[row], kymograph.positions(row, np.array(along)))
        if found := self._movies.find(result):
            found[0].go_to(self._viewer, found[1], self.spot.frame, self.spot.place, kymograph.channel)
        self._on_moved()

    def _on_moved(self) -> None:
        self._deferred.later(self._layers.mark_rows, self.moved.emit)

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        start, place = np.array(event.pos), np.array(event.position)
        yield
        while event.type == "mouse_move":
            yield
        if self._grabbed:
            self.last_drag = place, np.array(event.position)
            self.dragged.emit()
            return
        editing = getattr(viewer.layers.selection.active, "mode", "").startswith("add")
        if not editing and viewer.dims.ndisplay == 2 and np.abs(event.pos - start).max() < _STILL:
            self.click(np.array(event.position))
            self.last_click = np.array(event.position), any(key in event.modifiers for key in ("Shift", "Control"))
            self.clicked.emit()
