"""What the docks of one viewer share: the movie, the results on screen, and the links between them."""

from collections.abc import Callable, Iterator
from typing import Any
from weakref import WeakValueDictionary, ref

import numpy as np
from napari.layers import Layer, Shapes
from qtpy.compat import isalive
from qtpy.QtCore import QObject, QTimer, Signal
from qtpy.QtWidgets import QOpenGLWidget, QWidget

from ..inputs.movie import Movie
from ..inputs.settings import Settings
from ..pipeline.monitor import Monitor
from ..pipeline.reconstruction import restored_model
from ..problem.frame_model import FrameModel
from ..results.kymograph import Kymograph
from ..support.compiled import Array
from ..support.errors import InputError
from . import warm_up
from .layers.arrangement import Board
from .layers.coordinates import LayerData, above_images, add_quietly, attached, from_world, remove, unwrapped
from .layers.movies import Source
from .layers.panels import Result
from .layers.tracks import Tracing

_SESSIONS: WeakValueDictionary[int, "Session"] = WeakValueDictionary()


class Session(QObject):
    results_changed = Signal()
    tracks_changed = Signal()
    moved = Signal()  # the sliders, or what is marked on the movie
    reopened = Signal(object)  # a Result that came from a folder

    @classmethod
    def of(cls, viewer: Any) -> "Session":
        viewer = unwrapped(viewer)
        if (session := _SESSIONS.get(id(viewer))) is None:
            session = _SESSIONS[id(viewer)] = cls(viewer)
        return session

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer, self.board = viewer, Board(viewer)
        self.results: list[Result] = []
        self.current: Result | None = None
        self.source: Source | None = None  # the main dock's movie
        self.settings: Callable[[], Settings] | None = None  # the main dock's
        self.spot: tuple[int, Array] | None = None  # a frame, and a place in pixels
        self.docks: dict[type, QWidget] = {}
        self._window = ref(viewer.window.main_menu.window())
        self._chores: list[Callable[[], object]] = []
        self._timer = QTimer(self, singleShot=True, interval=5)
        self._timer.timeout.connect(self._do_one_chore)
        warm_up.start()
        Shapes()  # napari compiles code for its first one, which must not happen in the middle of a click
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removing.connect(self._on_removing)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.events.theme.connect(self.redraw)
        for event in (viewer.dims.events.point, viewer.dims.events.ndisplay, viewer.dims.events.order):
            event.connect(self._on_moved)
        viewer.mouse_drag_callbacks.append(_weak_click_handler(self))
        for layer in list(viewer.layers):
            self._adopt(layer)

    def later(self, *chores: Callable[[], object]) -> None:
        """Each in its own turn of the event loop, and once. Adding a layer takes napari over a tenth of a second."""
        self._chores = [chore for chore in self._chores if chore not in chores] + list(chores)
        if not self._timer.isActive():
            self._timer.start()

    @property
    def settled(self) -> bool:
        return not self._chores

    def _do_one_chore(self) -> None:
        if (window := self._window()) is None or not isalive(window):
            self._chores.clear()
        if self._chores:
            try:
                self._chores.pop(0)()
            finally:
                self._timer.start()

    @property
    def visible(self) -> list[Result]:
        return [result for result in self.results if result.visible]

    def _enlist(self, result: Result) -> None:
        titles = {other.title for other in self.results}
        title, number = result.title, 1
        while result.title in titles:
            result.title = f"{title} #{(number := number + 1)}"
        self.results.append(result)
        self.choose(result)

    def add(self, result: Result) -> None:
        self._enlist(result)
        for data in result.pair_data(self.board.scenery()[1]):
            self.add_panel(result, data)

    def add_panel(self, result: Result, data: LayerData) -> None:
        name = data[1]["metadata"]["panel"]

        def create() -> None:
            result.panels[name] = Layer.create(*data)
            self.board.arrange(self.visible)
            result.refresh_map(rescale=name == "MAP")

        def insert() -> None:
            if not len(self.viewer.layers):  # the user has deleted everything meanwhile
                self._forget(result)
            elif result in self.results and name in result.panels:
                add_quietly(self.viewer, result.panels[name], above_images(self.viewer))

        self.later(create, insert)

    def drop(self, result: Result) -> None:
        tracing = self.tracing_of(result)
        remove(self.viewer, *result.panels.values(), tracing.layer if tracing else None)
        self._forget(result)

    def choose(self, result: Result | None) -> None:
        self.current = result
        self.results_changed.emit()

    def set_visible(self, results: list[Result], visible: bool) -> None:
        for result in results:
            for layer in result.panels.values():
                layer.visible = visible

    def redraw(self) -> None:
        self.later(self._arrange, self._annotate, self._mark)

    def fit_view(self) -> None:
        self.later(self._arrange, self._annotate, self._mark, self._fit_view)

    def _fit_view(self) -> None:
        """napari's own fit takes in hidden layers, and fails on a choice of layers with fewer axes than the viewer."""
        dims, camera = self.viewer.dims, self.viewer.scene.camera
        extents = [layer.extent.world[:, -2:] for layer in self.viewer.layers if layer.visible]
        corners = np.array([corner for extent in extents for corner in extent if np.isfinite(corner).all()])
        if dims.displayed == (dims.ndim - 2, dims.ndim - 1) and len(corners) and np.ptp(corners, axis=0).all():
            camera.center = tuple((corners.min(axis=0) + corners.max(axis=0)) / 2)
            camera.zoom = 0.9 * (self.viewer.canvas.size / np.ptp(corners, axis=0)).min()

    def _arrange(self) -> None:
        self.board.arrange(self.visible)
        for result in self.results:
            if (tracing := self.tracing_of(result)) and tracing.layer.visible != result.visible:
                tracing.layer.visible = result.visible

    def _annotate(self) -> None:
        self.board.annotate(self.visible)

    def _mark(self) -> None:
        self.board.mark([(result, row) for result in self.visible if (row := self.row_of(result)) is not None])

    def movie_of(self, result: Result) -> tuple[Source, Movie] | None:
        """The result's movie if it is on screen, with the axes that the result used."""
        for source in (result.source, self.source):
            if source and source.layer in self.viewer.layers and source.movie.name == result.kymograph.movie_name:
                movie, kymograph = source.movie.arranged(result.kymograph.settings), result.kymograph
                if "T" in kymograph.used["axes"] and "T" not in movie.layout:
                    movie = movie.with_planes_as_time()
                return source, movie
        return None

    def needed_movie(self, result: Result) -> tuple[Source, Movie]:
        if (found := self.movie_of(result)) is None:
            raise InputError(f"This needs the movie. Open {result.kymograph.movie_name} in the Reconstruct dock.")
        return found

    def row_of(self, result: Result) -> int | None:
        if (found := self.movie_of(result)) is None:
            return None
        frame, frames = found[0].position(self.viewer, found[1])["T"], result.kymograph.frames
        return frames.index(frame) if frame in frames else None

    def model_of(self, result: Result) -> Callable[[Monitor], FrameModel]:
        """To be called in a worker, since a result from a folder must first measure its movie again."""
        original = result.original
        found = None if result.model else self.needed_movie(result)

        def model(monitor: Monitor) -> FrameModel:
            if result.model is None:
                assert found is not None
                result.model = restored_model(original, found[0].movie, monitor)
            return result.model

        return model

    def tracing_of(self, result: Result) -> Tracing | None:
        tracings = (attached(layer, Tracing) for layer in self.viewer.layers)
        return next((tracing for tracing in tracings if tracing and tracing.tracks is result.kymograph.tracks), None)

    def start_tracing(self, result: Result) -> Tracing:
        if (tracing := self.tracing_of(result)) is None:
            tracing = Tracing(
                result.title, lambda: result.ordered_panels, result.kymograph.tracks, self.tracks_changed.emit
            )
            add_quietly(self.viewer, tracing.layer)
            self.tracks_changed.emit()
        return tracing

    def click(self, position: Array) -> None:
        """Move the movie to the place under a point of the canvas, if a kymograph is there."""
        for result in self.visible:
            for layer in result.ordered_panels:
                place = from_world(layer, position)
                if layer.visible and (place >= -0.5).all() and (place < np.subtract(layer.data.shape, 0.5)).all():
                    self.choose(result)
                    self._go_to(result, round(place[0]), place[1])
                    return

    def _go_to(self, result: Result, row: int, column: float) -> None:
        kymograph: Kymograph = result.kymograph
        self.spot = kymograph.frames[row], kymograph.positions(row, np.array(column))
        if found := self.movie_of(result):
            found[0].go_to(self.viewer, found[1], *self.spot, kymograph.channel)
        self._on_moved()

    def _on_moved(self) -> None:
        self.later(self._mark, self._announce_move)

    def _announce_move(self) -> None:
        self.moved.emit()

    def _on_inserted(self, event: Any) -> None:
        self._adopt(event.value)

    def _adopt(self, layer: Layer) -> None:
        if (result := attached(layer, Result)) is None:
            return
        if result.panels.setdefault(layer.metadata["panel"], layer) is not layer:  # a duplicate is the user's own
            layer.metadata = {}
            return
        layer.events.visible.connect(self.redraw)
        if result not in self.results:
            self._enlist(result)
            self.later(lambda: self.reopened.emit(result))
        if result.kymograph.tracks and layer.metadata["panel"] == "MAP":
            self.later(self._arrange, lambda: self.start_tracing(result))
        self.fit_view()

    def _on_removing(self) -> None:
        """napari frees a layer's OpenGL objects in whichever context is current. In Qt's own, Mesa later crashes."""
        if (window := self._window()) is not None and (canvas := window.findChild(QOpenGLWidget)) is not None:
            canvas.makeCurrent()

    def _on_removed(self, event: Any) -> None:
        if (result := attached(event.value, Result)) is not None:
            result.panels = {name: layer for name, layer in result.panels.items() if layer is not event.value}
            if not result.panels:
                self._forget(result)
            self.redraw()

    def _forget(self, result: Result) -> None:
        if result in self.results:
            self.results.remove(result)
            self.choose(self.current if self.current is not result else next(reversed(self.results), None))


def _weak_click_handler(session: Session) -> Callable[[Any, Any], Iterator[None]]:
    key = id(session.viewer)

    def on_click(viewer: Any, event: Any) -> Iterator[None]:
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        editing = getattr(viewer.layers.selection.active, "mode", "").startswith("add")
        if key in _SESSIONS and not editing and viewer.dims.ndisplay == 2 and np.abs(event.pos - start).max() < 4:
            _SESSIONS[key].click(np.array(event.position))

    return on_click
