"""What else the chosen kymograph can give: its direction filter, its plots and its three tables as files."""

from pathlib import Path

import numpy as np
from qtpy.QtWidgets import QWidget

from ...io.atomic import our_files, safe_names, writing_folder
from ...io.results.folder import result_folders
from ...io.results.tracks import write_track_tables
from ...measure.direction import direction_colours
from ...measure.line_light import LineLight
from ...support.compiled import Array
from ...support.errors import InputError
from ..layers.direction_view import DirectionView
from ..session import Session
from ..shared.activity import Activity
from ..state.measure import ForeignKymograph
from ..widgets.arranging import column, row
from ..widgets.binding import bound, listen
from ..widgets.controls import button, checkbox, wait_for
from ..widgets.dialogs import ask_folder, confirm
from ..worker import Worker
from .plots import PlotWindow
from .rows import in_minutes
from .selection import Selection
from .subjects import Subjects


class Extras(QWidget):
    """The button that saves is left for the dock to place."""

    def __init__(self, session: Session, subjects: Subjects, selection: Selection, activity: Activity) -> None:
        super().__init__()
        self._fields, self._subjects, self._selection, self._activity = session.measure, subjects, selection, activity
        self._view, self._worker = DirectionView(session.viewer), Worker(self)
        self._filtered: object = None
        self.plots: PlotWindow | None = None
        about = "Show forward light in orange, backward light in blue and parked light in grey. It needs no tracks."
        self.directions = bound(checkbox("Colour light by direction", about), session.measure.directions)
        about = "All plots on one page."
        self.plots_button = button("Plots…", about, activity.guarded(self._show_plots))
        about = "Write this kymograph's tracks, segments, points and summary as CSV files."
        self.save_button = button("Save all…", about, activity.guarded(self._ask_save))
        column(row(self.directions, self.plots_button), into=self)
        self._worker.failed.connect(activity.messages.fail)
        listen(self, session.measure.directions.changed, self._filter)

    def refresh(self) -> None:
        target = self._selection.target
        for one in (self.plots_button, self.save_button):
            wait_for(
                one,
                ""
                if target and self._subjects.traced(target).is_measured
                else "Waiting for tracks: press Find tracks.",
            )
        self._filter()
        if self.plots is not None and self.plots.isVisible():
            self._draw_plots()

    def close_plots(self) -> None:
        if self.plots is not None:
            self.plots.hide()

    def put_away(self) -> None:
        self._view.clear()

    def _filter(self) -> None:
        target = self._selection.target if self._fields.directions.value else None
        panel = self._subjects.panel(target) if target else None
        flip, dark = (target.flip.value, target.dark.value) if isinstance(target, ForeignKymograph) else (1, None)
        if (target, panel, flip, dark) == self._filtered:
            return
        self._filtered = target, panel, flip, dark
        self._worker.cancel()
        self._view.clear()
        if target is None or panel is None:
            return
        light, columns = self._subjects.light(target), panel.data.shape[panel.ndim - 2 : panel.ndim][::flip][1]

        def done(colours: Array) -> None:
            self._view.show(colours.transpose(*(0, 1)[::flip], 2), panel)
            self._activity.messages.say("Orange light moves forward, blue light backward, and grey light is parked.")

        self._worker.start(lambda _: _by_direction(light(), columns), done, compiled=False)

    def _show_plots(self) -> None:
        self.plots = self.plots or PlotWindow(self, self._activity)
        self._draw_plots()
        self.plots.show()
        self.plots.raise_()

    def _draw_plots(self) -> None:
        if (target := self._selection.target) and self.plots:
            traced = self._subjects.traced(target)
            self.plots.draw(
                self._subjects.title(target), in_minutes(traced) if self._fields.per_minute.value else traced
            )

    def _ask_save(self) -> None:
        target = self._selection.target
        if target is None or not (parent := ask_folder(self, "Choose or create a folder for the tables")):
            return
        name = safe_names([f"{self._subjects.title(target)} tracks"])[0]
        folder = parent / name if any(parent.iterdir()) else parent
        if not (exists := bool(our_files(folder))) or confirm(self, f"{folder} holds tables. Replace them?"):
            self._save(folder, exists)

    def _save(self, folder: Path, overwrite: bool) -> None:
        assert self._selection.target is not None
        if result_folders(folder):
            raise InputError(f"{folder} holds a result. Choose a folder of its own for the tables.")
        with writing_folder(folder, overwrite) as staging:
            write_track_tables(self._subjects.traced(self._selection.target), staging)
        self._activity.messages.say(f"The tables are in {folder}.")


def _by_direction(line: LineLight, columns: int) -> Array:
    """From the light that tracks are found in, on the kymograph's own columns."""
    cells = line.cells(np.arange(columns, dtype=float))
    light = np.where(line.strip.precision > 0, line.strip.light, np.nan)
    values = np.array([np.interp(cells, np.arange(len(one)), one, np.nan, np.nan) for one in light])
    return direction_colours(values, line.strip.sigma * line.cell_columns)
