"""What to do with a result: compare, measure, save, export, reopen."""

from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QWidget

from ...inputs.figure_style import FigureStyle
from ...io.atomic import our_files, safe_names, write_file
from ...io.recovery import tracks_text
from ...io.results.animation import export_movie
from ...io.results.figure import write_styled
from ...io.results.folder import save
from ...io.results.kymograph_figure import KymographFigure
from ...results.concerns import Severity
from ...results.methods import methods_text
from ...results.verdict import verdict_on
from ..layers.opening import show_instead
from ..layers.saved import result_layer_data
from ..session import Session
from ..shared.activity import Activity
from ..shared.dock import show_dock
from ..state.figures import last_style, remember
from ..state.results import snapshot
from ..widgets.arranging import column, row
from ..widgets.binding import listen
from ..widgets.controls import button, stress, wait_for
from ..widgets.dialogs import FolderDialog, ask_folder, ask_save, confirm
from .figure_dialog import FigureDialog


class ResultBar(QWidget):
    def __init__(self, session: Session, activity: Activity) -> None:
        super().__init__()
        self._session, self._activity, guarded = session, activity, activity.guarded
        viewer, self._results = session.viewer, session.results
        self.compare_button = button("Compare", "Profiles, η and residuals.", lambda: show_dock(viewer, "Compare"))
        self.measure_button = button("Measure", "Speeds and run lengths.", lambda: show_dock(viewer, "Measure"))
        self.find_button = button("Find tracks", "Find tracks on this result, and measure them.", self._find)
        self.save_button = button("Save…", "Write the results on screen and their tracks.", guarded(self._ask_save))
        self.figure_button = button(
            "Figure…", "Make a figure or a movie, and a methods paragraph.", guarded(self._open_figure)
        )
        self.dialog: FigureDialog | None = None
        self._buttons = [
            self.find_button,
            self.measure_button,
            self.compare_button,
            self.save_button,
            self.figure_button,
        ]
        reopen = button("Load…", "Open a saved result folder.", guarded(self._ask_open))
        others = row(self.measure_button, self.compare_button, self.figure_button, reopen)
        column(row(self.find_button, self.save_button), others, into=self)
        listen(self, session.results.changed, self._enable)
        for signal in (session.track_layers.changed, session.result_layers.drawn):
            listen(self, signal, self._enable)
        activity.changed.connect(self._enable)
        self._enable()

    def _enable(self) -> None:
        ready = self._results.ready and not self._activity.busy
        for one in self._buttons:
            wait_for(one, "" if ready else "Waiting for a finished result: press Reconstruct.")
        shown = self._session.result_layers.visible
        if ready and self._results.current not in shown:
            wait_for(self.find_button, "Waiting for a result on screen: press Reconstruct.")
        tracked = any(result.kymograph.tracks for result in shown)
        sound = verdict_on([one.kymograph for one in shown if one.finished]).severity < Severity.SERIOUS
        stress(self.find_button, bool(shown) and sound and not tracked)
        stress(self.save_button, tracked)

    def _find(self) -> None:
        dock = show_dock(self._session.viewer, "Measure")
        dock.targets.choose(self._results.current)
        dock.finder.button.click()

    def save(self, folder: Path, overwrite: bool = False) -> None:
        assert self._results.current is not None
        shown = self._session.result_layers.visible or [self._results.current]
        written = {result: snapshot(result.kymograph) for result in shown}
        left_out = [
            f"{result.title} is hidden, so it and its {len(result.kymograph.tracks)} track(s) were not saved."
            for result in self._results
            if result not in shown and not self._session.recovery.is_saved(result)
        ]

        def done() -> None:
            self._session.recovery.saved(written)
            changed = [
                f"The tracks of {result.title} changed meanwhile. Save again to keep that."
                for result, one in written.items()
                if tracks_text(one.tracks, one.found) != tracks_text(result.kymograph.tracks, result.kymograph.found)
            ]
            self._activity.messages.say(f"Saved {len(written)} result(s) in {folder}.", [*changed, *left_out])

        self._activity.write(lambda: save([*written.values()], folder, overwrite), done)

    def _open_figure(self) -> None:
        """It starts from the result's own last figure, or else from the last one's style and what is on screen."""
        session, result = self._session, self._results.current
        assert result is not None
        kymograph, view, found = snapshot(result.kymograph), session.compare, session.movie_layers.find(result)
        among, movie = [snapshot(one.kymograph) for one in self._results if one.run is result.run], found and found[1]
        merged = view.merged.value and len({one.channel for one in among}) > 1
        panels = ("nn", "log" if result.logarithmic else "map", *["merge"] * merged, "tracks", "plots")
        on_screen = FigureStyle().replace(panels=panels, colours="grey" if result.colour else "magma")
        style = (kymograph.figure or last_style() or on_screen).replace(
            fade=view.fade.value, join=view.join.value, frame=kymograph.frames[session.cursor.row_of(result)]
        )

        def figure(style: FigureStyle) -> KymographFigure:
            return KymographFigure(kymograph, style, among, movie)

        def ask_figure() -> None:
            kinds = {".pdf": "PDF", ".svg": "SVG", ".png": "PNG", ".tif": "TIFF"}
            if path := ask_save(dialog, "Save the figure", self._suggestion("figure"), kinds):
                result.kymograph.figure = result.original.figure = dialog.chosen
                remember(dialog.chosen)
                self._export(figure(dialog.chosen), methods_text(kymograph), path)
                dialog.accept()

        def ask_movie() -> None:
            style = dialog.chosen
            if movie and (
                path := ask_save(dialog, "Save the movie", self._suggestion("movie"), {".mp4": "MP4", ".gif": "GIF"})
            ):
                work = partial(export_movie, kymograph, movie, path, style)
                self._activity.start(work, lambda _: self._activity.messages.say(f"Wrote {path}."), compiled=False)
                dialog.accept()

        if self.dialog is not None:
            self.dialog.deleteLater()
        self.dialog = dialog = FigureDialog(self, style, figure)
        dialog.save_button.clicked.connect(self._activity.guarded(ask_figure))
        dialog.movie_button.clicked.connect(self._activity.guarded(ask_movie))
        wait_for(dialog.movie_button, "" if movie else f"Waiting for the movie {kymograph.movie_name}: open it.")
        dialog.open()

    def _export(self, figure: KymographFigure, text: str, path: Path) -> None:
        methods = path.with_name(f"{path.stem} methods.txt")
        wanted = not methods.exists() or confirm(self, f"{methods.name} exists. Replace it?")

        def work() -> None:
            write_styled(figure, path)
            if wanted:
                write_file(methods, text.encode())

        also = f" and {methods.name}." if wanted else f", and left {methods.name} as it was."
        self._activity.write(work, lambda: self._activity.messages.say(f"Wrote {path}{also}"))

    def open(self, folder: Path) -> None:
        show_instead(self._session.viewer, result_layer_data(folder))

    def _suggestion(self, ending: str) -> str:
        assert self._results.current is not None
        kymograph = self._results.current.kymograph
        name = safe_names([f"{Path(kymograph.movie_name).stem} {ending}"])[0]
        return str(Path(kymograph.movie_path).with_name(name)) if kymograph.movie_path else name

    def _ask_save(self) -> None:
        if not (
            parent := FolderDialog(self, "Choose or name a folder for the result", self._suggestion("kymograph")).ask()
        ):
            return
        # A folder full of other things, such as the movies' own, gets a subfolder.
        taken = parent.is_dir() and any(parent.iterdir()) and not our_files(parent)
        folder = parent / Path(self._suggestion("kymograph")).name if taken else parent
        if not (exists := bool(our_files(folder))) or confirm(self, f"{folder} holds a result. Replace it?"):
            self.save(folder, exists)

    def _ask_open(self) -> None:
        if folder := ask_folder(self, "Open a result folder"):
            self.open(folder)
