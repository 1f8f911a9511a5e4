"""The Batch dock: many movies with the same settings."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FileEdit, LineEdit

from ...io.results.run_json import read_settings
from ...pipeline.batch import Outcome, find_tasks, newest_summary, run_batch, summary_rows, tally
from ...support.errors import InputError
from ..shared.activity import Activity
from ..shared.dock import Dock
from ..shared.wording import FIELDS, for_window
from ..state.batch import typed_path
from ..widgets.arranging import DOCK_WIDTH, column
from ..widgets.binding import bound, listen
from ..widgets.controls import button, wait_for
from ..widgets.messages import Note
from ..widgets.table import Table

_INPUTS = [("A folder of movies", False), ("A table of movies", True)]
_LISTED = ("movie", "status", "error", "warnings")


class BatchDock(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        fields, self.activity, self.table = self.session.batch, Activity(), Table()
        self.kind = ComboBox(label="Input", choices=_INPUTS, tooltip="A table has the columns movie and curve.")
        self.movies = FileEdit(
            label="Movies", mode="d", tooltip="In a folder, each movie needs a curve file of the same name."
        )
        self.settings = FileEdit(label="Settings", filter="*.json", tooltip="The run.json of a saved result.")
        self.settings.line_edit.native.setPlaceholderText("as in Reconstruct")
        self.out = FileEdit(label="Results", mode="d", tooltip="Gets a folder per movie, and summary.csv.")
        self.scheduler = LineEdit(label="Cluster", tooltip="The address of a Dask scheduler, such as tcp://host:8786.")
        self.scheduler.native.setPlaceholderText("this computer")
        self.overwrite = CheckBox(
            text=FIELDS["overwrite"][0], tooltip="Redo movies whose result came from other settings."
        )
        self._fields = Container(
            widgets=[self.kind, self.movies, self.settings, self.out, self.scheduler, self.overwrite]
        )
        self._fields.margins = (0, 0, 0, 0)
        bound(self.kind, fields.from_table)
        bound(self.scheduler, fields.scheduler)
        bound(self.overwrite, fields.overwrite)
        for path, entry in (
            (self.movies, fields.movies),
            (self.settings, fields.settings_file),
            (self.out, fields.out),
        ):
            bound(path.line_edit, entry)
            listen(self, entry.changed, self._enable)
        listen(self, fields.from_table.changed, self._show_kind)
        self._show_kind()
        self.run_button = button("Run", "Reconstruct every movie.", self.activity.guarded(self.run))
        note = Note("One bad movie does not stop the rest. A run that was stopped goes on where it left off.")
        column(self._fields.native, note, self.run_button, self.activity, self.table, into=self, margin=4)
        self.layout().setStretchFactor(self.table, 1)
        self.setMinimumWidth(DOCK_WIDTH)
        self.activity.changed.connect(self._enable)
        self._enable()

    def _show_kind(self) -> None:
        self.movies.mode = "r" if self.session.batch.from_table.value else "d"
        for path in (self.movies, self.settings, self.out):
            path.choose_btn.text = "…"  # a change of mode resets it

    def _enable(self) -> None:
        fields = self.session.batch
        missing = (
            "the movies" if not typed_path(fields.movies) else "a folder for the results" * (not typed_path(fields.out))
        )
        waiting = "Working…" if self.activity.busy else f"Waiting for {missing}" * bool(missing)
        wait_for(self.run_button, waiting)
        self.run_button.setText(waiting or "Run")

    def run(self) -> None:
        fields = self.session.batch
        movies, out, file = map(typed_path, (fields.movies, fields.out, fields.settings_file))
        if movies is None or out is None:
            raise InputError("Choose the movies and a folder for the results.")
        settings, tasks = read_settings(file) if file else self.session.settings.for_other_movies(), find_tasks(movies)
        overwrite, scheduler = fields.overwrite.value, fields.scheduler.value.strip() or None

        def done(outcomes: list[Outcome]) -> None:
            self.table.fill(
                _LISTED, [[for_window(str(one[name])) for name in _LISTED] for one in summary_rows(outcomes)]
            )
            used = ", ".join(f"{name} {value}" for name, value in settings.model_dump(exclude_defaults=True).items())
            where = f"See {newest_summary(out)}."
            self.activity.messages.say(f"{tally(outcomes)} {where} Settings: {used or 'all automatic'}.")

        self.activity.start(lambda monitor: run_batch(tasks, settings, out, overwrite, monitor, scheduler), done)
