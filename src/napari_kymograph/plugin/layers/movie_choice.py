"""Which image layer is the movie, and which shows the movie of a result."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image
from psygnal import Signal

from ...inputs.movie import Movie
from ...pipeline.monitor import Monitor
from ...problem.frame_model import FrameModel
from ...support.errors import InputError
from ..state.movie import OpenMovie
from ..state.results import Result
from ..state.settings import TypedSettings
from .contrast import movie_contrast
from .marks import Finished, Helper, attached
from .movies import MovieLayer, Opened, read_movie_layer
from .panels import Panels
from .units import share_units


class MovieLayers:
    """A movie that is added is chosen."""

    listed = Signal()  # the layers on offer, or the choice among them
    arrived = Signal()  # a movie was added

    def __init__(self, viewer: Any, movie: OpenMovie, settings: TypedSettings) -> None:
        self._viewer, self._movie, self._settings = viewer, movie, settings
        self.changed = movie.changed
        self.layer: Image | None = None  # the chosen one, even if it is no movie
        self._read: dict[Image, MovieLayer] = {}  # all that were chosen and are still there
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.layers.events.renamed.connect(self._announce)
        viewer.dims.events.point.connect(self._on_slider)
        self.choose(next(iter(self.offered), None))

    @property
    def offered(self) -> list[Image]:
        images = (layer for layer in reversed(self._viewer.layers) if isinstance(layer, Image))
        return [layer for layer in images if not any(attached(layer, kind) for kind in (Panels, Helper, Finished))]

    @property
    def chosen(self) -> MovieLayer | None:
        return self._read.get(self.layer)

    def choose(self, layer: Image | None) -> None:
        if layer is not self.layer:
            self._take(layer, self.chosen)

    def reveal(self, channel: int | str) -> None:
        """Bring the chosen layer and a channel of it into view."""
        if (shown := self.chosen) is None:
            return
        shown.layer.visible = True
        if channel != "all" and (axis := shown.movie.layout.get("C")) and axis.dimension in shown.dimensions:
            offset = self._viewer.dims.ndim - shown.layer.ndim
            self._viewer.dims.set_current_step(offset + shown.dimensions.index(axis.dimension), channel)

    def show_frame(self, movie: Movie, frame: int) -> None:
        """`movie` is the chosen one, with the user's axes."""
        if shown := self.chosen:
            plane = shown.position(self._viewer, movie)["Z"]
            shown.go_to(self._viewer, movie, frame, np.array([plane, 0, 0]), shown.channel)

    def find(self, result: Result) -> tuple[MovieLayer, Movie] | None:
        """The result's movie if it is on screen, with the axes that the result used."""
        for shown in (self.chosen, *self._read.values()):
            if shown and (movie := shown.known.as_used_by(result.original)):
                return shown, movie
        return None

    def is_chosen_for(self, result: Result) -> bool:
        return bool(self.chosen and self.chosen.known.as_used_by(result.original))

    def needed_by(self, result: Result) -> tuple[MovieLayer, Movie]:
        if found := self.find(result):
            return found
        other = f" The open {self.chosen.movie.name} has other pixels or another calibration." if self.chosen else ""
        raise InputError(
            f"This needs the movie that {result.title} was made from.{other} "
            f"Open its {result.kymograph.movie_name} in the Reconstruct dock."
        )

    def model_of(self, result: Result) -> Callable[[Monitor], FrameModel]:
        """To be called in a worker."""
        return partial(result.model_from, None if result.model else self.needed_by(result)[0].movie)

    def row_of(self, result: Result) -> int | None:
        """The result's row that the sliders show."""
        if (found := self.find(result)) is None:
            return None
        frame, frames = found[0].position(self._viewer, found[1])["T"], result.kymograph.frames
        return frames.index(frame) if frame in frames else None

    def _take(self, layer: Image | None, before: MovieLayer | None) -> None:
        self.layer = layer
        if layer is not None:
            share_units(self._viewer, layer.units)
        problem = "" if layer is None else self._read_layer(layer)
        if shown := self.chosen:
            if before is None or before.layer is not layer:
                self._settings["channel"] = shown.channel
            if before is None or before.known.content != shown.known.content:
                opened = attached(layer, Opened)
                self._settings.start_afresh(shown.movie, opened.settings if opened else None)
            if shown.stage:
                self._settings["position"] = str(shown.stage.position)
        self._settings.found.value = ()
        self._movie.set(shown.known if shown else None, problem)
        self.listed.emit()

    def _read_layer(self, layer: Image) -> str:
        """Returns what is wrong with it."""
        for event in (layer.events.scale, layer.events.units, layer.events.data):
            event.connect(self._on_layer_changed)
        layer.events.translate.connect(self._on_layer_moved)
        self._read.pop(layer, None)
        try:
            self._read[layer] = read_movie_layer(layer, self._viewer)
        except InputError as error:
            return str(error)
        return ""

    def _announce(self) -> None:
        self.listed.emit()

    def _on_inserted(self, event: Any) -> None:
        layer, opened = event.value, attached(event.value, Opened)
        if layer in self.offered and (not opened or opened.channel == 0):
            self.choose(layer)
            if opened or layer.source.path:
                self.arrived.emit()
        if opened:
            dims = self._viewer.dims
            for axis in dims.not_displayed:  # as for a first movie; the last one's place means nothing here
                dims.set_current_step(axis, (dims.nsteps[axis] - 1) // 2)
            low, high = layer.contrast_limits  # napari ends the slider at the limits that it was given
            layer.contrast_limits_range = min(low, 0), high + 4 * (high - low)
        elif layer in self._read and layer.source.reader_plugin == "napari" and not (layer.rgb or layer.multiscale):
            layer.contrast_limits = movie_contrast(layer.data)  # napari's own reach up to the brightest pixel
        self.listed.emit()

    def _on_removed(self, event: Any) -> None:
        before = self._read.pop(event.value, None)
        if event.value is self.layer:
            self._take(next(iter(self.offered), None), before)
        self.listed.emit()

    def _on_layer_changed(self, event: Any) -> None:
        if event.source is self.layer:
            self._take(self.layer, self.chosen)
        elif event.source in self._read:
            self._read_layer(event.source)

    def _on_slider(self) -> None:
        if self.chosen and self.chosen.left_its_stage(self._viewer):
            self._take(self.layer, self.chosen)

    def _on_layer_moved(self, event: Any) -> None:
        if event.source is self.layer:
            self.changed.emit()
