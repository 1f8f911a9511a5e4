"""Step 2: draw, import and edit curves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Points, Shapes, Tracks
from qtpy.QtCore import Signal

from ...inputs.drawing import Drawing, Stroke
from ...inputs.movie import Movie
from ...io.curves.files import CURVE_SUFFIXES, read_curves, write_curves
from ...model.curve import Curve
from ...results.concerns import frame_list
from ...support.errors import InputError
from ..layers.coordinates import Helper, attached, carried, placement
from ..layers.guide import line_width
from ..layers.movies import Source
from ..layers.sketch import Sketch, read_layer, sketch_in
from ..layers.tracks import Tracing
from ..session import Session
from ..widgets.controls import Choice, Note, Section, ask_item, ask_open, ask_save, button, checkbox, row
from ..worker import Activity
from .form import Form
from .movie_step import ARRANGEMENT
from .side_view import SideView

_HANDLES = 7  # vertices of a fitted curve that is handed over for dragging


class CurveStep(Section):
    changed = Signal()
    projection_requested = Signal()
    fit_requested = Signal(str)
    correction_requested = Signal()

    def __init__(self, session: Session, form: Form, activity: Activity) -> None:
        super().__init__()
        self._session, self._form, self._activity, self._viewer = session, form, activity, session.viewer
        self.drawing = False  # a line has been begun but not finished
        guarded = activity.guarded
        self.layers = Choice("A Shapes layer, or Points or Tracks of the two ends.")
        self.layers.on_change(self._take_layer)
        self.draw_button = button("Draw", "Click along the filament; double-click to finish.", guarded(self.draw))
        self.import_button = button("Import…", "Read CSV, ImageJ ROIs, SWC or SNT traces.", guarded(self._ask_import))
        self.snap_button = button(
            "Snap", "Move the curve onto the light now.", lambda: self.fit_requested.emit("refine")
        )
        self.track_button = button(
            "Track", "Follow the filament through time now.", lambda: self.fit_requested.emit("track")
        )
        self.correct_button = button(
            "Correct",
            "Make this frame's curve a keyframe that you can drag. Then track again.",
            self.correction_requested.emit,
        )
        self.over_time = checkbox(
            "Draw on all frames at once",
            "Projects over time as well, which shows the track of moving spots.",
            self.projection_requested.emit,
        )
        self.note, self.side_view = Note(), SideView()
        self.side_view.hide()
        self.undo_join = button("No, that line is a separate curve", "Give it kymographs of its own.", self._unjoin)
        self.undo_join.hide()
        self.fill(
            "2  Curve",
            [
                row(self.layers, self.draw_button, self.import_button, stretch=0),
                row(form.editor("geometry"), self.snap_button, self.track_button, self.correct_button, stretch=0),
                self.note,
                self.undo_join,
            ],
            [
                self.over_time,
                form.editor("keep_length"),
                form.grid("align", "curve_shape", "geometry_channel", columns=1),
                row(
                    button("Join…", "Make the selected line a keyframe of another curve.", guarded(self._join)),
                    button("Separate", "Make the selected keyframe a curve of its own.", guarded(self._separate)),
                    button("Export…", "Write the drawn curves as CSV or ImageJ ROIs.", guarded(self._ask_export)),
                ),
            ],
        )
        events = self._viewer.layers.events
        events.inserted.connect(self._on_inserted)
        events.removed.connect(self.list_layers)
        events.renamed.connect(self.list_layers)
        self._selected: set[int] = set()

    @property
    def sketch(self) -> Sketch | None:
        return sketch_in(self.layers.value)

    def _movie(self) -> tuple[Source, Movie]:
        if (source := self._session.source) is None:
            raise InputError("Open a movie first.")
        return source, source.movie.arranged(self._form.settings(ARRANGEMENT))

    def drawings(self) -> list[Drawing]:
        """Those that will be used. The note says which they are."""
        self.note.say("")
        if self.layers.value is None:
            return []
        source, movie = self._movie()
        drawings, selected, notices = read_layer(self.layers.value, source.layer, movie)
        used = [drawing for drawing in drawings if drawing.name in selected or not selected]
        if len(used) < len(drawings):
            notices.insert(0, f"Using the {len(used)} selected of {len(drawings)} curves.")
        elif len(used) > 1:
            notices.insert(0, f"{len(used)} separate curves, with a kymograph pair each.")
        keyframed = [drawing for drawing in used if len(drawing.keyframes) > 1][:3]
        notices += [f"{drawing.name} has keyframes on {frame_list(list(drawing.keyframes))}." for drawing in keyframed]
        self.note.say(" ".join(notices))
        return used

    def draw(self) -> None:
        sketch = self.sketch or self.add_sketch([], "curves")
        assert sketch.layer is not None
        sketch.layer.visible = True
        self._viewer.dims.ndisplay = 2
        self._viewer.layers.selection.active = sketch.layer
        sketch.layer.mode = "add_polyline"
        self.projection_requested.emit()
        self._activity.messages.say(
            "Click along the filament from its start, and double-click to finish. "
            "A line drawn near an earlier one, on another frame, becomes a keyframe of it."
        )

    def add_sketch(self, drawings: Sequence[Drawing], name: str) -> Sketch:
        source, movie = self._movie()
        sketch = Sketch(drawings, source.movie.name)
        data, options, _ = sketch.layer_data(name, placement(source.layer, 2), line_width(movie))
        sketch.layer = self._viewer.add_shapes(data, **options)
        return sketch

    def import_file(self, path: Path) -> None:
        drawings, notices = read_curves(path, self._movie()[1])
        self.add_sketch(drawings, path.name)
        self.projection_requested.emit()
        self._activity.messages.say(f"Imported {len(drawings)} curve(s) from {path.name}.", notices)

    def hand_over(self, name: str, frame: int, curve: Curve) -> None:
        """Put a curve in µm into the layer as a keyframe, to be dragged."""
        source, movie = self._movie()
        sketch = self.sketch or self.add_sketch(self.drawings(), "curves")
        assert sketch.layer is not None
        points = curve.at(np.linspace(0, curve.length, max(_HANDLES, round(curve.length / movie.voxel[2] / 8))))
        self._viewer.layers.selection.active = sketch.layer
        sketch.frame = frame
        sketch.put(Stroke(carried((points / movie.voxel)[:, 1:], source.layer, sketch.layer), frame, name))
        self.changed.emit()

    def show_frame(self, frame: int) -> None:
        if self.sketch and not self.drawing:
            self.sketch.show(frame)

    def follow_movie(self) -> None:
        """Another movie's curve must not be used on this one unnoticed."""
        source, layer = self._session.source, self.layers.value
        name = source.movie.name if source else None
        if layer is not None and (self.sketch.movie_name == name if self.sketch else layer.visible):
            return
        own = [one for one in self._viewer.layers if (sketch := sketch_in(one)) and sketch.movie_name == name]
        self.layers.choose(own[-1] if own else None)
        if own:
            own[-1].visible = True

    def list_layers(self, *, first: bool = False) -> None:
        before = self.layers.value
        found = [layer for layer in reversed(self._viewer.layers) if isinstance(layer, Shapes | Points | Tracks)]
        options = [(one.name, one) for one in found if not attached(one, Helper) and not attached(one, Tracing)]
        self.layers.offer([*options, ("No curve yet", None)])
        if first:
            self.layers.setCurrentIndex(0)
        if self.layers.value is not before:
            self._take_layer()

    def _on_inserted(self, event: Any) -> None:
        self.list_layers()
        self.layers.choose(event.value)

    def _take_layer(self) -> None:
        self.drawing = False
        self.undo_join.hide()
        if (layer := self.layers.value) is not None:
            layer.events.data.connect(self._on_data)
            for event in (layer.events.scale, layer.events.translate):
                event.connect(self._announce)
            if isinstance(layer, Shapes):
                layer.events.highlight.connect(self._on_highlight)
                layer.events.mode.connect(self._announce)
        self.changed.emit()

    def _announce(self) -> None:
        self.changed.emit()

    def _on_highlight(self, event: Any) -> None:
        if event.source is self.layers.value and set(event.source.selected_data) != self._selected:
            self._selected = set(event.source.selected_data)
            self.changed.emit()

    def _on_data(self, event: Any) -> None:
        action = str(getattr(event, "action", "changed"))
        if (sketch := sketch_in(event.source)) and action.endswith("ed"):
            # napari is still in the middle of the edit, so the layer cannot be rewritten yet.
            sketch.unread = True
            self._session.later(lambda: self._take_in(sketch))
        elif event.source is self.layers.value:
            self.drawing = action == "adding" or (self.drawing and action != "added" and bool(len(event.source.data)))
            self.changed.emit()

    def _take_in(self, sketch: Sketch) -> None:
        self.drawing = False
        sketch.read(tracking=self._form.editors["geometry"].value == "track")
        self.undo_join.setVisible(sketch.just_joined is not None)
        self.changed.emit()

    def _unjoin(self) -> None:
        if self.sketch and self.sketch.just_joined is not None:
            self.sketch.regroup([self.sketch.just_joined], None)
        self.undo_join.hide()
        self.changed.emit()

    def _selecting_sketch(self) -> Sketch:
        if not (self.sketch and self.sketch.selected_curves()):
            raise InputError("Select a line first, in a layer made by Draw or Import.")
        return self.sketch

    def _join(self) -> None:
        sketch = self._selecting_sketch()
        if not (others := sorted({stroke.curve for stroke in sketch.strokes.values()} - sketch.selected_curves())):
            raise InputError("There is no other curve to join.")
        if name := ask_item(self, "Make the selected line a keyframe of", others):
            sketch.regroup(sketch.selected(), name)
            self.changed.emit()

    def _separate(self) -> None:
        sketch = self._selecting_sketch()
        sketch.regroup(sketch.selected(), None)
        self.changed.emit()

    def _ask_import(self) -> None:
        if path := ask_open(self, "Import curves", (*CURVE_SUFFIXES, ".txt", ".tif")):
            self.import_file(path)

    def _ask_export(self) -> None:
        if not (drawings := self.drawings()):
            raise InputError("There is no curve. Draw or import one.")
        kinds = {".csv": "Table", ".zip": "ImageJ ROI set", ".roi": "ImageJ ROI"}
        if path := ask_save(self, "Export curves", "curves", kinds):
            write_curves(path, drawings)
            self._activity.messages.say(f"The curves are in {path}.")
