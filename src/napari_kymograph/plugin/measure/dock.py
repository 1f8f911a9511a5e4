"""The Measure dock: find or draw tracks on a kymograph, and read speeds off a live table."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QLabel, QShortcut

from ...io.results.foreign import SUFFIXES
from ...measure.columns import Column, Dimension, Row
from ...measure.statistics import pooled_rows
from ...measure.tables import Traced
from ...measure.tracks import in_time_order
from ...results.kymograph import Kymograph
from ...support.errors import InputError
from ..shared.activity import Activity
from ..shared.dock import Dock
from ..shared.recovery_bar import RecoveryBar
from ..shared.wording import NOT_IN_THE_STUDY
from ..state.measure import ForeignKymograph, Target, ask, settings_of, tracks_of, units_of
from ..state.results import Result
from ..widgets.arranging import column, row, scrolling
from ..widgets.binding import bound, listen
from ..widgets.controls import Choice, Field, button, checkbox
from ..widgets.dialogs import ask_open
from ..widgets.folding import FoldingGroup
from ..widgets.messages import Note
from .answer import Answer
from .calibration import Calibration
from .editor import Editor
from .extras import Extras
from .finder import Finder
from .readings import Readings
from .rows import in_minutes, overview_rows, table_rows
from .selection import Selection
from .subjects import Subjects
from .track_table import TrackTable

_KINDS = [
    ("Tracks", "tracks"),
    ("Growing tips", "tips"),
    ("Each growth", "growths"),
    ("Segments", "segments"),
    ("Summary", "summary"),
    ("Brightness in each channel", "brightness"),
    ("Travelling together", "together"),
]
_LONELY = "This lists pairs of tracks in two channels of one curve. Find tracks in both."
_PAUSE = (
    "Anything slower is a pause. Empty: a found track's own evidence decides, and for a drawn one it is a tenth of "
    "its speed in its slower direction. It holds for the kymographs that have this unit."
)


class MeasureDock(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        session, self.activity = self.session, Activity(lines=3, page="tracks.md")
        fields, self._subjects = session.measure, Subjects(session)
        self.selection = Selection(self, session, self._subjects)
        parts = session, self._subjects, self.selection, self.activity
        self.finder, self.editor, self.extras = Finder(*parts), Editor(*parts), Extras(*parts)
        self.targets = Choice("A result, or a finished kymograph from elsewhere.", empty="No kymograph yet")
        about = "Open a finished kymograph from elsewhere, as TIFF or PNG."
        self.open_button = button("Open…", about, self.activity.guarded(self._ask_open))
        self.calibration: Calibration | None = None
        self.kind = Choice("What the table lists. Forward is away from the curve's start.", _KINDS)
        self.minutes = Choice("The unit of time in the table.", [("per second", False), ("per minute", True)])
        self.list_all = checkbox(
            "All", "List the tracks of all open kymographs, with their sources, and not only this one's."
        )
        self.minutes.setMinimumContentsLength(9)
        self.pause, self.pause_label = Field(_PAUSE, "auto"), QLabel()
        self.show_on_movie = checkbox("Show on the movie", "Add the tracks to the movie as a Tracks layer.")
        self.table, self.more, self._hint = TrackTable(self.selection, self.activity), FoldingGroup(), Note()
        self.answer, self.readings = Answer(fields, self.activity), Readings(*parts)
        self._traced: dict[Target, Traced] = {}  # during one refresh
        folded = [
            row(self.editor.ridge_button, self.editor.edge_button),
            row(self.pause_label, self.pause, bound(self.show_on_movie, fields.on_movie), stretch=1),
            self.extras,
        ]
        self.more.fill("Add and correct", [self.editor], folded)
        self.table.buttons.layout().addWidget(self.extras.save_button, 1)
        choices = (
            bound(self.kind, fields.kind),
            bound(self.minutes, fields.per_minute),
            bound(self.list_all, fields.list_all),
        )
        body = self.answer, self.readings, self.more, row(*choices, stretch=0), self._hint, self.table
        column(
            row(self.targets, self.open_button, stretch=0),
            RecoveryBar(session.recovery, self.activity),
            self.finder,
            scrolling(*body, growing=self.table),
            self.activity,
            into=self,
            margin=4,
        )
        self._on_screen = self._kymographs_on_screen()
        self._list_targets()
        self._connect()
        self._refresh_soon()

    def _connect(self) -> None:
        session, fields = self.session, self.session.measure
        self.targets.on_change(self._on_target)
        self.selection.changed.connect(self._on_selected)
        for keys, one in (
            (QKeySequence.StandardKey.Undo, self.editor.undo_button),
            (QKeySequence.StandardKey.Redo, self.editor.redo_button),
        ):
            QShortcut(keys, self, one.click, context=Qt.ShortcutContext.WidgetWithChildrenShortcut)
        self.closing.connect(self.selection.unmark)
        self.closing.connect(self.extras.put_away)
        self.pause.textChanged.connect(self._on_pause)
        self.pause.editingFinished.connect(self.refresh)
        for entry in (fields.kind, fields.list_all, fields.per_minute, fields.on_movie, fields.pooled):
            listen(self, entry.changed, self.refresh)
        for signal in (session.results.changed, session.foreign_layers.listed):
            listen(self, signal, self._list_targets)
        listen(self, session.result_layers.drawn, self._on_drawn)
        listen(self, session.foreign_layers.slid, self._follow_slider)
        for signal in (session.track_layers.changed, session.movie.changed, session.viewer.layers.events.removed):
            listen(self, signal, self._refresh_soon)

    def _refresh_soon(self) -> None:
        self.session.deferred.later(self.refresh)

    def _kymographs_on_screen(self) -> set[Kymograph]:
        return {result.kymograph for result in self.session.result_layers.visible}

    def _on_drawn(self) -> None:
        """The tracks of a hidden result leave the movie, and another η changes their brightness."""
        if any(kymograph.tracks for kymograph in self._on_screen ^ self._kymographs_on_screen()):
            self._refresh_soon()

    def _ask_open(self) -> None:
        if path := ask_open(self, "Open a kymograph", SUFFIXES):
            if (foreign := self.session.foreign_layers.open(path)) is None:
                raise InputError(f"{path.name} has too many channels. Split them in napari's list of layers.")
            self.targets.choose(foreign)
            self._on_target()
            self.session.result_layers.fit_view()

    def _list_targets(self) -> None:
        session, foreign = self.session, self.session.foreign_layers.layers
        results = [result for result in session.results if result.finished]
        offered: list[Target] = [*results[::-1], *foreign]
        self.targets.offer([(self._subjects.title(one), one) for one in offered])
        chosen = session.measure.foreign.value
        self.targets.blockSignals(True)
        self.targets.choose(chosen if chosen in foreign else session.results.current)
        self.targets.blockSignals(False)
        self._show_target()

    def _follow_slider(self) -> None:
        if isinstance(target := self.targets.value, ForeignKymograph) and target in self._subjects.all:
            self.targets.choose(self.session.foreign_layers.on_slider(target))

    def _on_selected(self) -> None:
        self.targets.choose(self.selection.target)
        self.session.deferred.later(self._show_track)

    def _show_track(self) -> None:
        self.answer.show_track(next(reversed(self.selection.names), ""))

    def _on_target(self) -> None:
        target = self.targets.value
        self.session.measure.foreign.value = target if isinstance(target, ForeignKymograph) else None
        if isinstance(target, ForeignKymograph):
            self.session.foreign_layers.reveal(target)
        elif target and target is not self.session.results.current:
            self.session.results.choose(target)
        self._show_target()

    def _on_pause(self, text: str) -> None:
        self.session.measure.pauses[units_of(self.targets.value)] = text

    def _show_target(self) -> None:
        target = self.targets.value
        if self.calibration is not None and self.calibration.foreign is not target:
            self.calibration.hide()
            self.calibration.deleteLater()
            self.calibration = None
        if self.calibration is None and isinstance(target, ForeignKymograph):
            if target.dark.value is None:
                target.dark.value = self._subjects.seems_dark(target)
            self.calibration = Calibration(target)
            self.calibration.changed.connect(self.refresh)
            self.layout().insertWidget(1, self.calibration)
        units = units_of(target)
        self.pause_label.setText(f"Pause below ({Column.of('speed', Dimension.SPEED, units).unit})")
        if self.pause.text() != (typed := self.session.measure.pauses.get(units, "")):
            self.pause.setText(typed)
        if (moved := target is not self.selection.target) or target is None:
            self.selection.choose(target)
        self.minutes.setVisible(units.time == "s" or self.list_all.isChecked())
        if moved:
            if not self.activity.busy:
                self.activity.messages.say("")
            self.table.table.scrollToTop()
            self._refresh_soon()

    def refresh(self) -> None:
        self._show_target()
        self.editor.enable()
        self.selection.mark()
        self._traced = {}
        try:
            self._fill_table()
            self._show_answer()
        except InputError as error:
            self.table.list_rows([])  # they are of other values, or of another kymograph
            self.answer.show_for([])
            self.readings.refresh(None)
            self.extras.close_plots()
            self.activity.messages.fail(str(error))

    def _measured(self, target: Target) -> Traced:
        """In the table's unit of time."""
        if target not in self._traced:
            traced = self._subjects.traced(target)
            self._traced[target] = in_minutes(traced) if self.session.measure.per_minute.value else traced
        return self._traced[target]

    def _field(self) -> list[Target]:
        if (target := self.targets.value) not in self._subjects.all:
            return []
        return self._subjects.field(target) if self.session.measure.pooled.value else [target]

    def _show_answer(self) -> None:
        field = self._field()
        shown = [self._measured(one) for one in field] if any(map(_is_measured, field)) else []
        self.answer.show_for(shown, bool(field) and len(self._subjects.field(field[0])) > 1)
        self.readings.refresh(shown[0] if shown else None)
        if self.calibration is not None:
            self.calibration.show_estimate()

    def _fill_table(self) -> None:
        session, fields, subjects = self.session, self.session.measure, self._subjects
        rows, flat = list[tuple[Target, Row]](), list[str]()
        fields.pause_speed(units_of(self.targets.value))  # a slip is reported even before there are tracks
        if fields.kind.value == "summary" and len(field := self._field()) > 1 and any(map(_is_measured, field)):
            pooled = pooled_rows([self._measured(one) for one in field], only_measured=True)
            rows += [(field[0], one | {Column("curve"): f"all {len(field)} curves"}) for one in pooled]
        for target in filter(_is_measured, subjects.all):
            listed = target is self.targets.value or (fields.list_all.value and subjects.is_open(target))
            if isinstance(target, Result):
                ask(target, pause_speed=fields.pause_speed(units_of(target)))
            if not listed:
                continue
            traced = self._measured(target)
            rows += [(target, one) for one in self._rows(target)]
            flat += [name for name, vertices in traced.tracks.items() if len(in_time_order(vertices)) < len(vertices)]
            if drawn := subjects.drawn(target):
                drawn.paint({name: traced.summary(name).direction for name in traced.tracks})
        self.table.list_rows(rows)
        lonely = fields.kind.value == "together" and not rows
        apart = isinstance(chosen := self.targets.value, Result) and session.visit.passes_over(chosen)
        self._hint.say(" ".join([_LONELY] * lonely + [NOT_IN_THE_STUDY] * apart))
        self.activity.messages.clear_error()
        if flat:
            text = f"Track {', '.join(flat)} stands still or goes back in time; those vertices were left out."
            self.activity.messages.say("", [text])
        self.extras.refresh()
        self._on_screen = self._kymographs_on_screen()
        session.tracks_on_movie.show(session.result_layers.visible if fields.on_movie.value else [])

    def _rows(self, target: Target) -> list[Row]:
        kind, traced = self.session.measure.kind.value, self._measured(target)
        return table_rows(traced, kind) if kind in ("tracks", "tips", "segments") else overview_rows(traced, kind)


def _is_measured(target: Target) -> bool:
    return bool(tracks_of(target) or settings_of(target).find == "recovery" or settings_of(target).band)
