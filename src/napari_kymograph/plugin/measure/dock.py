"""The Measure dock: find or draw tracks on a kymograph, and read speeds off a live table."""

from typing import Any

from qtpy.QtWidgets import QLabel

from ...io.results.foreign import SUFFIXES
from ...measure.columns import Column, Dimension, Row
from ...measure.tracks import in_time_order
from ...results.kymograph import Kymograph
from ...support.errors import InputError
from ..shared.activity import Activity
from ..shared.dock import Dock
from ..shared.recovery_bar import RecoveryBar
from ..shared.wording import NOT_IN_THE_STUDY
from ..state.measure import ForeignKymograph, Target, tracks_of, units_of
from ..state.results import Result
from ..widgets.arranging import column, row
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
            "All", "List the tracks of all kymographs, with their sources, and not only this one's."
        )
        self.minutes.setMinimumContentsLength(9)
        self.pause, self.pause_label = Field(_PAUSE, "auto"), QLabel()
        self.show_on_movie = checkbox("Show on the movie", "Add the tracks to the movie as a Tracks layer.")
        self.table, self.more, self._hint = TrackTable(self.selection, self.activity), FoldingGroup(), Note()
        self.answer = Answer()
        folded = [
            row(self.editor.ridge_button, self.editor.edge_button),
            row(self.pause_label, self.pause, bound(self.show_on_movie, fields.on_movie), stretch=1),
            self.extras,
        ]
        self.more.fill("Add and correct", [self.editor], folded)
        self.table.buttons.layout().addWidget(self.extras.save_button, 1)
        column(
            row(self.targets, self.open_button, stretch=0),
            RecoveryBar(session.recovery, self.activity),
            self.finder,
            self.answer,
            self.more,
            row(
                bound(self.kind, fields.kind),
                bound(self.minutes, fields.per_minute),
                bound(self.list_all, fields.list_all),
                stretch=0,
            ),
            self._hint,
            self.table,
            self.activity,
            into=self,
            margin=4,
        )
        self.layout().setStretchFactor(self.table, 1)
        self._on_screen = self._kymographs_on_screen()
        self._list_targets()
        self._connect()
        self._refresh_soon()

    def _connect(self) -> None:
        session, fields = self.session, self.session.measure
        self.targets.on_change(self._on_target)
        self.selection.changed.connect(self._on_selected)
        self.closing.connect(self.selection.unmark)
        self.closing.connect(self.extras.put_away)
        self.pause.textChanged.connect(self._on_pause)
        self.pause.editingFinished.connect(self.refresh)
        for entry in (fields.kind, fields.list_all, fields.per_minute, fields.on_movie):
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
        try:
            self._fill_table()
            self._show_answer()
        except InputError as error:
            self.table.list_rows([])  # they are of other values, or of another kymograph
            self.answer.show_for(None)
            self.extras.close_plots()
            self.activity.messages.fail(str(error))

    def _show_answer(self) -> None:
        if (target := self.targets.value) not in self._subjects.all or not tracks_of(target):
            self.answer.show_for(None)
            return
        traced = self._subjects.traced(target)
        self.answer.show_for(in_minutes(traced) if self.session.measure.per_minute.value else traced)

    def _fill_table(self) -> None:
        session, fields, subjects = self.session, self.session.measure, self._subjects
        rows, flat = list[tuple[Target, Row]](), list[str]()
        fields.pause_speed(units_of(self.targets.value))  # a slip is reported even before there are tracks
        for target in filter(tracks_of, subjects.all):
            listed = fields.list_all.value or target is self.targets.value
            if not listed and isinstance(target, ForeignKymograph):  # a slip in its sizes is no concern of this table
                continue
            traced = subjects.traced(target)
            if not listed:
                continue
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
        fields, subjects = self.session.measure, self._subjects
        kind, channels = fields.kind.value, subjects.channels(target)
        traced = [in_minutes(one) if fields.per_minute.value else one for one in map(subjects.traced, channels)]
        if kind in ("tracks", "tips", "segments"):
            return table_rows(traced[channels.index(target)], kind)
        return overview_rows(traced, channels.index(target), kind)
