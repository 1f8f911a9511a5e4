"""Keep the viewer's layers and the list of results in step."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from ...support.compiled import Array
from ..deferred import DeferredCalls
from ..state.compare import CompareFields
from ..state.results import Result, Results
from .arrangement import PanelArrangement
from .listing import above_images, add_quietly, remove
from .marks import LayerData, attached
from .movie_choice import MovieLayers
from .panels import WIDE_LINE, Panels
from .tracks import TrackCanvas, TrackLayer, TrackLayers
from .viewer import fit_camera

TOGGLE_KEY = "K"


class ResultLayers:
    drawn = Signal()  # which results are on screen, or what they show, may have changed

    def __init__(
        self,
        viewer: Any,
        results: Results,
        view: CompareFields,
        movies: MovieLayers,
        tracks: TrackLayers,
        deferred: DeferredCalls,
    ) -> None:
        self._viewer, self._results, self._view, self._movies, self._tracks = viewer, results, view, movies, tracks
        self._later, self._arrangement = deferred.later, PanelArrangement(viewer, view)
        self._panels: dict[Result, Panels] = {}
        self._unchosen: set[Result] = set()  # hidden only because another curve of their movie is shown
        self._fit_wanted = False
        self._fitted: tuple[float, ...] = ()  # the camera, until the user moves it
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removed.connect(self._on_removed)
        for signal in (viewer.events.theme, view.show_length.changed, movies.changed):
            signal.connect(self.redraw)
        view.overlaid.changed.connect(self._on_overlaid)
        for switch in (view.fade, view.join):
            switch.changed.connect(self._restyle)
        for event in (viewer.scene.camera.events.zoom, viewer.dims.events.order):
            event.connect(self._on_zoom)
        viewer.dims.events.order.connect(self._annotate_soon)
        movies.arrived.connect(self._on_arrived)
        for switch in (view.enlarged, view.all_curves, view.merged):
            switch.changed.connect(self.fit_view)
        results.changed.connect(self._on_chosen)
        viewer.canvas.events.size.connect(self._on_resized)
        for layer in list(viewer.layers):
            self._adopt(layer)

    def __getitem__(self, result: Result) -> Panels:
        """Empty for a result whose layers were deleted."""
        return self._panels.get(result) or Panels(result)

    @property
    def visible(self) -> list[Result]:
        """Those that are judged and saved: on screen, or a click in the list of curves away."""
        return [result for result in self._results if self[result].visible or result in self._unchosen]

    @property
    def on_canvas(self) -> list[Result]:
        return [result for result in self._results if self[result].visible]

    @property
    def curves(self) -> list[Result]:
        """The first result of each curve that can be chosen."""
        first: dict[str, Result] = {}
        for result in filter(self._shares_movie, self.visible):
            first.setdefault(result.kymograph.name, result)
        return list(first.values())

    @property
    def earlier(self) -> list[Result]:
        """The first result of each run that is put away, the latest first."""
        visible = self.visible
        hidden = (result for result in list(self._results)[::-1] if result not in visible and result.finished)
        return list({id(result.run): result for result in hidden}.values())

    def bring_back(self, result: Result) -> None:
        """With the rest of its run, in place of what is shown."""
        self.set_visible(self.visible, False)
        self.set_visible([one for one in self._results if one.run is result.run], True)
        self._results.choose(result)
        self.fit_view()

    def single_out(self) -> None:
        """From the grid of all curves to the current one alone."""
        if self._view.enlarged.value:
            self._view.all_curves.value = False

    def _previous_curve(self, _: Any = None) -> None:
        self._step(-1)

    def _next_curve(self, _: Any = None) -> None:
        self._step(1)

    def _step(self, way: int) -> None:
        if len(curves := self.curves) > 1 and (current := self._results.current):
            names = [result.kymograph.name for result in curves]
            place = names.index(current.kymograph.name) + way if current.kymograph.name in names else 0
            self._results.choose(curves[place % len(curves)])

    def _bind_keys(self) -> None:
        for key, step in (("Up", self._previous_curve), ("Down", self._next_curve)):
            self._viewer.bind_key(key, step if len(self.curves) > 1 else None, overwrite=True)

    def _rows(self) -> list[list[Panels]]:
        """Those on the canvas, with the channels of one curve together if they are merged."""
        rows: dict[object, list[Panels]] = {}
        for result in self.on_canvas:
            curve = id(result.run), result.kymograph.name
            rows.setdefault(curve if self._view.merged.value and result.colour else result, []).append(self[result])
        return list(rows.values())

    def _shares_movie(self, result: Result) -> bool:
        current = self._results.current
        return current is not None and current.kymograph.movie_name == result.kymograph.movie_name

    def _on_chosen(self) -> None:
        if self._results.current in self._unchosen:
            self.redraw()

    def _show_one_curve(self) -> None:
        if revealed := [result for result in self.on_canvas if result in self._unchosen]:  # in napari's list
            self._results.choose(revealed[0])
        # When the curve that was shown is put away, as for another movie, its fellows go with it.
        leading = (one for one in self.visible if one not in self._unchosen or one is self._results.current)
        movies = {result.kymograph.movie_name for result in leading}
        self._unchosen = {result for result in self._unchosen if result.kymograph.movie_name in movies}
        current, visible = self._results.current, self.visible
        for result in visible if current and current in visible else ():
            assert current is not None
            other = self._shares_movie(result) and result.kymograph.name != current.kymograph.name
            if (hidden := other and not self._view.all_curves.value) != (result in self._unchosen):
                self.set_visible([result], not hidden)
                self._unchosen |= {result} if hidden else set()

    def add(self, result: Result) -> None:
        panels = self._panels[result] = Panels(result, fading=self._view.fade.value, joining=self._view.join.value)
        self._results.add(result)
        for data in panels.pair_data(self._arrangement.movie_extent()[1]):
            self._add_panel(panels, data)

    def renew(self, result: Result) -> None:
        """Its kymograph is another one by now, perhaps of another size."""
        panels = self[result]
        if "NN" in panels.images:
            panels.display("NN").show(result.kymograph.nn, None, rescale=True)
        panels.refresh_map(rescale=True)
        self._arrange()
        self.redraw()

    def drop(self, result: Result) -> None:
        drawn = self._tracks.showing(result.kymograph.tracks)
        remove(self._viewer, *self[result].images.values(), drawn.layer if drawn else None)
        self._forget(result)

    def set_visible(self, results: Sequence[Result], visible: bool) -> None:
        for result in results:
            self._unchosen.discard(result)
            for layer in self[result].images.values():
                layer.visible = visible

    def set_wide_line(self, result: Result, values: Array | None) -> None:
        """None removes it."""
        panels = self[result]
        if values is None:
            remove(self._viewer, panels.images.get(WIDE_LINE))
            self.fit_view()
        elif WIDE_LINE in panels.images:
            panels.display(WIDE_LINE).show(values, None, rescale=True)
        else:
            self._add_panel(panels, panels.layer_data(WIDE_LINE, values, self._arrangement.movie_extent()[1]))
        self._later(self._results.changed.emit)

    def track_layer(self, result: Result) -> TrackLayer:
        panels, kymograph = self[result], result.kymograph
        if kymograph.found:
            panels.make_grey()
        return self._tracks.open(result.title, TrackCanvas(lambda: panels.ordered, kymograph.tracks, kymograph.found))

    def redraw(self) -> None:
        # A fit that is waiting stays last, or it would take in the axes of results that are hidden by now.
        self._later(self._arrange, self._annotate, self._finish_drawing)

    def fit_view(self) -> None:
        self._fit_wanted = True
        self.redraw()

    def mark_rows(self) -> None:
        rows = ((self[result], self._movies.row_of(result)) for result in self.on_canvas)
        self._arrangement.mark([(panels, row) for panels, row in rows if row is not None])

    def _finish_drawing(self) -> None:
        self.mark_rows()
        if self._fit_wanted:
            self._fit_wanted = False
            self._fit_camera()
        self._follow_zoom()
        self.drawn.emit()

    def _fit_camera(self) -> None:
        fit_camera(self._viewer, self._arrangement.block, alone=self._view.enlarged.value)
        self._fitted = self._camera()

    def _camera(self) -> tuple[float, ...]:
        return *self._viewer.scene.camera.center, self._viewer.scene.camera.zoom

    def _is_still_fitted(self) -> bool:
        return bool(self._fitted) and np.allclose(self._fitted, self._camera(), rtol=1e-3)

    def _on_arrived(self) -> None:
        self._view.enlarged.value = False
        self.fit_view()

    def _on_resized(self) -> None:
        if self._view.enlarged.value or (self.on_canvas and self._is_still_fitted()):
            self.fit_view()

    def _on_zoom(self) -> None:
        if self._panels:
            self._later(self._follow_zoom)

    def _follow_zoom(self) -> None:
        down, across = self._viewer.dims.order[-2:]
        for panels in (self[result] for result in self.on_canvas):
            for name in panels.images:
                panels.display(name).follow(self._viewer.scene.camera.zoom, transposed=down > across)

    def _restyle(self) -> None:
        for panels in self._panels.values():
            panels.fading, panels.joining = self._view.fade.value, self._view.join.value
            panels.refresh_map(rescale=False)
        self.redraw()

    def _arrange(self) -> None:
        self._show_one_curve()
        before = self._arrangement.block
        self._arrangement.arrange(self._rows())
        after = self._arrangement.block
        if before is not None and after is not None and not np.allclose(before, after):
            self._fit_wanted |= self._is_still_fitted()  # or a longer legend would be cut off
        self._bind_keys()
        for result in self._results:
            panels, drawn = self[result], self._tracks.showing(result.kymograph.tracks)
            # The list above the movie leads to the other curves, and to the results of other movies.
            panels.listed = panels.visible or (result not in self._unchosen and self._movies.is_chosen_for(result))
            if drawn:
                drawn.listed = panels.listed
                if drawn.layer.visible != panels.visible:
                    drawn.layer.visible = panels.visible

    def _annotate_soon(self) -> None:
        self._later(self._annotate, self.mark_rows)

    def _annotate(self) -> None:
        others = [result for result in self.on_canvas if self._movies.chosen and not self._movies.is_chosen_for(result)]
        dims = self._viewer.dims
        rolled = (
            dims.ndisplay == 2 and min(dims.displayed, default=0) < dims.ndim - 2
        )  # the panels are then out of view
        self._arrangement.annotate([] if rolled else self._rows(), others)

    def _add_panel(self, panels: Panels, data: LayerData) -> None:
        name = data[1]["metadata"]["panel"]

        def create() -> None:
            panels.images[name] = Layer.create(*data)
            panels.images[name].visible = panels.result not in self._unchosen
            self._show_one_curve()
            self._arrangement.arrange(self._rows())
            panels.refresh_map(rescale=name == "MAP")

        def insert() -> None:
            if not len(self._viewer.layers):  # the user has deleted everything meanwhile
                self._forget(panels.result)
            elif panels.result in self._panels and name in panels.images:
                add_quietly(self._viewer, panels.images[name], above_images(self._viewer))
                self._fit_camera()  # at once, since the axes take a while

        self._later(create, insert)

    def _on_overlaid(self) -> None:
        self._viewer.bind_key(TOGGLE_KEY, self._toggle if self._view.overlaid.value else None, overwrite=True)
        self.set_visible(self.on_canvas, True)
        self.fit_view()

    def _toggle(self, _: Any = None) -> None:
        for images in (self[result].images for result in self.on_canvas):
            if {"NN", "MAP"} <= set(images):
                images["NN"].visible = True
                images["MAP"].visible = not images["MAP"].visible

    def _on_inserted(self, event: Any) -> None:
        self._adopt(event.value)

    def _adopt(self, layer: Layer) -> None:
        if (panels := attached(layer, Panels)) is None:
            return
        if panels.images.setdefault(layer.metadata["panel"], layer) is not layer:  # a duplicate is the user's own
            layer.metadata = {}
            return
        for event in (layer.events.visible, layer.events.contrast_limits, layer.events.colormap):
            event.connect(self.redraw if event is layer.events.visible else self._annotate_soon)
        if (result := panels.result) not in self._panels:
            self._panels[result] = panels
            self._results.add(result, reopened=True)
            self._later(self._restyle)
        if result.kymograph.tracks and layer.metadata["panel"] == "MAP":
            self._later(self._arrange, lambda: self[result].ordered and self.track_layer(result))
        self.fit_view()

    def _on_removed(self, event: Any) -> None:
        if (panels := attached(event.value, Panels)) is not None:
            panels.images = {name: layer for name, layer in panels.images.items() if layer is not event.value}
            if not panels.images:
                self._forget(panels.result)
            self.redraw()

    def _forget(self, result: Result) -> None:
        self._panels.pop(result, None)
        self._unchosen.discard(result)
        self._results.forget(result)
