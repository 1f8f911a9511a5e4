"""The Batch dock."""

from pathlib import Path

from magicgui.widgets import CheckBox, ComboBox, Container, FileEdit, LineEdit
from qtpy.QtWidgets import QWidget

from ...inputs.settings import Settings
from ...io.results.run_json import read_settings
from ...pipeline.batch import SUMMARY, Outcome, find_tasks, run_batch, summary_rows, tally
from ...support.errors import InputError
from ..session import Session
from ..shared.wording import FIELDS
from ..widgets.controls import DOCK_WIDTH, Note, Table, button, column, wait_for
from ..worker import Activity

_FOLDER, _TABLE = "A folder of movies", "A table of movies"


class BatchDock(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.activity, self.table = session, Activity(), Table()
        self.kind = ComboBox(
            label="Input", choices=[_FOLDER, _TABLE], tooltip="A table has the columns movie and curve."
        )
        self.source = FileEdit(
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
            widgets=[self.kind, self.source, self.settings, self.out, self.scheduler, self.overwrite]
        )
        self._fields.margins = (0, 0, 0, 0)
        for path in (self.source, self.settings, self.out):
            path.choose_btn.text = "…"
            path.line_edit.changed.connect(self._enable)
        self.kind.changed.connect(lambda kind: setattr(self.source, "mode", "d" if kind == _FOLDER else "r"))
        self.run_button = button("Run", "Reconstruct every movie.", self.activity.guarded(self.run))
        note = Note("One bad movie does not stop the rest. A run that was stopped goes on where it left off.")
        column(self._fields.native, note, self.run_button, self.activity, self.table, into=self, margin=4)
        self.layout().setStretchFactor(self.table, 1)
        self.setMinimumWidth(DOCK_WIDTH)
        self.activity.changed.connect(self._enable)
        self._enable()

    def _enable(self) -> None:
        missing = "the movies" if not _typed(self.source) else "a folder for the results" * (not _typed(self.out))
        waiting = "Working…" if self.activity.busy else f"Waiting for {missing}" * bool(missing)
        wait_for(self.run_button, waiting)
        self.run_button.setText(waiting or "Run")

    def run(self) -> None:
        source, out, file = _typed(self.source), _typed(self.out), _typed(self.settings)
        if source is None or out is None:
            raise InputError("Choose the movies and a folder for the results.")
        from_dock = self.session.settings() if self.session.settings and not file else Settings(geometry="refine")
        settings, tasks = read_settings(file) if file else from_dock, find_tasks(source)
        overwrite, scheduler = self.overwrite.value, self.scheduler.value.strip() or None

        def done(outcomes: list[Outcome]) -> None:
            shown = ("movie", "status", "error", "warnings")
            self.table.fill([{name: row[name] for name in shown} for row in summary_rows(outcomes)])
            used = ", ".join(f"{name} {value}" for name, value in settings.model_dump(exclude_defaults=True).items())
            self.activity.messages.say(f"{tally(outcomes)} See {out / SUMMARY}. Settings: {used or 'all automatic'}.")

        self.activity.start(lambda monitor: run_batch(tasks, settings, out, overwrite, monitor, scheduler), done)


def _typed(field: FileEdit) -> Path | None:
    """An empty field's own value would be the working folder."""
    text = field.line_edit.value.strip()
    return Path(text).expanduser() if text else None
