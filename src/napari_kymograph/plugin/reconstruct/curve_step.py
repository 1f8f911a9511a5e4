"""Step 2: draw, import and edit curves."""

from collections.abc import Sequence
from pathlib import Path

from qtpy.QtCore import Signal

from ...inputs.drawing import Drawing
from ...io.curves.files import CURVE_SUFFIXES, read_curves, write_curves
from ...pipeline.geometry import Geometry
from ...results.concerns import frame_list
from ...results.verdict import automatic_fit
from ...support.errors import InputError
from ..layers.sketch import Sketch
from ..session import Session
from ..shared.activity import Activity
from ..shared.wording import for_window
from ..widgets.arranging import row
from ..widgets.binding import bound, listen
from ..widgets.controls import Choice, button, checkbox
from ..widgets.dialogs import ask_item, ask_open, ask_save
from ..widgets.folding import FoldingGroup
from ..widgets.messages import Note
from .finding_tools import FindingTools
from .form import Form
from .side_view import SideView
from .summary import Summary


class CurveStep(FoldingGroup):
    projection_requested = Signal()
    fit_requested = Signal()
    correction_requested = Signal()

    def __init__(self, session: Session, form: Form, activity: Activity) -> None:
        super().__init__()
        self._curves, self._activity = session.curve_layers, activity
        self._settings, self._recovery, guarded = session.settings, session.recovery, activity.guarded
        self._enlarged = session.compare.enlarged
        self.layers = Choice("A Shapes layer, or Points or Tracks of the two ends.")
        self.draw_button = button("Draw", "Click along the filament; double-click to finish.", guarded(self.draw))
        self.import_button = button("Import…", "Read CSV, ImageJ ROIs, SWC or SNT traces.", guarded(self._ask_import))
        self.finding = FindingTools(self, session, activity)
        self.preview_button = button(
            "Preview", "Only fit the curve, to look at it first. Reconstruct does this too.", self.fit_requested.emit
        )
        self.correct_button = button(
            "Correct the curve on this frame",
            "Where tracking went astray, drag the curve back onto the filament.",
            self.correction_requested.emit,
        )
        self.correct_button.hide()
        self.over_time = checkbox(
            "Show all frames at once",
            "The brightest value of each pixel, which shows the path of moving spots. Moving in time ends it.",
        )
        bound(self.over_time, session.draw_over_time).toggled.connect(self.projection_requested)
        self.note, self.side_view = Note(), SideView()
        self.chosen, self.notices = Note(), Note()
        self.side_view.hide()
        self.undo_join = button("No, that line is a separate curve", "Give it kymographs of its own.", self._unjoin)
        self.undo_join.hide()
        self.summary = Summary(form, ("geometry", "keep_length", "align", "curve_shape", "geometry_channel"))
        making = (self.finding.buttons[name] for name in ("Trace", "A to B"))
        self.fill(
            "2  Curve",
            [
                row(self.draw_button, *making, self.finding.find_button),
                self.finding.edits,
                self.over_time,
                self.summary,
                self.chosen,
                self.note,
                self.notices,
                self.correct_button,
                self.undo_join,
                self.side_view,
            ],
            [
                row("Curves from", self.layers, self.import_button, stretch=1),
                row(form.grid("geometry", columns=1), self.preview_button, stretch=0),
                *self.finding.options,
                form.editor("keep_length"),
                form.grid("align", "curve_shape", "geometry_channel", columns=1),
                row(
                    button("Join…", "Make the selected line a keyframe of another curve.", guarded(self._join)),
                    button("Separate", "Make the selected keyframe a curve of its own.", guarded(self._separate)),
                    button("Export…", "Write the drawn curves as CSV or ImageJ ROIs.", guarded(self._ask_export)),
                ),
            ],
        )
        self._list_layers()
        self.layers.on_change(lambda: self._curves.choose(self.layers.value))
        listen(self, self._curves.listed, self._list_layers)
        listen(self, self._curves.changed, self._offer_undo)

    def drawings(self) -> list[Drawing]:
        """Those that will be used. The note says which they are."""
        self.note.say("")
        used, count, notices = self._curves.read()
        if len(used) < count:
            notices.insert(0, f"Using the {len(used)} selected of {count} curves.")
        elif len(used) > 1:
            notices.insert(0, f"{len(used)} separate curves, with a kymograph pair each.")
        keyframed = [drawing for drawing in used if len(drawing.keyframes) > 1][:3]
        notices += [f"{drawing.name} has keyframes on {frame_list(list(drawing.keyframes))}." for drawing in keyframed]
        self.note.say(for_window(" ".join(notices)))
        return used

    def show_fits(self, fits: Sequence[Geometry], automatic: bool) -> None:
        """Say what Automatic chose, and offer a correction where it can be used."""
        names: dict[str, list[str]] = {}
        for fit in fits if automatic else ():
            names.setdefault(automatic_fit(fit.mode, fit.history.fitted), []).append(fit.name)
        self.chosen.say("\n".join(f"{', '.join(some)}: " * (len(names) > 1) + text for text, some in names.items()))
        self.correct_button.setVisible(any(fit.mode == "track" or fit.history.lost for fit in fits))

    def draw(self) -> None:
        self.finding.put_down()
        self._enlarged.value = False
        self._curves.start_drawing()
        self.projection_requested.emit()
        self._activity.messages.say(
            "Click along the filament from its start, and double-click to finish. "
            "A line drawn near an earlier one, on another frame, becomes a keyframe of it."
        )

    def import_file(self, path: Path) -> None:
        drawings, notices = read_curves(path, self._curves.movie()[1])
        self._curves.add_sketch(drawings, path.name)
        self.projection_requested.emit()
        self._activity.messages.say(" ".join([f"Imported {len(drawings)} curve(s) from {path.name}.", *notices]))

    def _list_layers(self) -> None:
        self.layers.offer([*((layer.name, layer) for layer in self._curves.offered), ("No curve yet", None)])
        self.layers.choose(self._curves.layer)

    def _offer_undo(self) -> None:
        sketch = self._curves.sketch
        self.undo_join.setVisible(bool(sketch and sketch.just_joined is not None))

    def _unjoin(self) -> None:
        if (sketch := self._curves.sketch) and sketch.just_joined is not None:
            self._curves.regroup([sketch.just_joined], None)

    def _selecting_sketch(self) -> Sketch:
        if not ((sketch := self._curves.sketch) and sketch.selected_curves()):
            raise InputError("Select a line first, in a layer made by Draw or Import.")
        return sketch

    def _join(self) -> None:
        sketch = self._selecting_sketch()
        if not (others := sorted({stroke.curve for stroke in sketch.strokes.values()} - sketch.selected_curves())):
            raise InputError("There is no other curve to join.")
        if name := ask_item(self, "Make the selected line a keyframe of", others):
            self._curves.regroup(sketch.selected(), name)

    def _separate(self) -> None:
        self._curves.regroup(self._selecting_sketch().selected(), None)

    def _ask_import(self) -> None:
        if path := ask_open(self, "Import curves", (*CURVE_SUFFIXES, ".txt", ".tif")):
            self.import_file(path)

    def _ask_export(self) -> None:
        if not (drawings := self.drawings()):
            raise InputError("There is no curve. Draw or import one.")
        kinds = {".csv": "Table", ".zip": "ImageJ ROI set", ".roi": "ImageJ ROI"}
        if path := ask_save(self, "Export curves", "curves", kinds):
            write_curves(path, drawings, self._curves.movie()[1], self._settings["curve_shape"] == "spline")
            self._recovery.exported(drawings)
            self._activity.messages.say(f"The curves are in {path}.")
