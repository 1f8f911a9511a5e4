"""What to do with a result: compare, measure, save, export, reopen."""

from pathlib import Path

from qtpy.QtWidgets import QWidget

from ...io.atomic import our_files, safe_names, write_file
from ...io.recovery import tracks_text
from ...io.results.figure import export_figure
from ...io.results.folder import save
from ...results.concerns import Severity
from ...results.methods import methods_text
from ...results.verdict import verdict_on
from ..layers.opening import show_instead
from ..layers.saved import result_layer_data
from ..session import Session
from ..shared.activity import Activity
from ..shared.dock import show_dock
from ..state.results import snapshot
from ..widgets.arranging import column, row
from ..widgets.binding import listen
from ..widgets.controls import button, stress, wait_for
from ..widgets.dialogs import ask_folder, ask_save, confirm


class ResultBar(QWidget):
    def __init__(self, session: Session, activity: Activity) -> None:
        super().__init__()
        self._session, self._activity, guarded = session, activity, activity.guarded
        viewer, self._results = session.viewer, session.results
        self.compare_button = button("Compare", "Profiles, η and residuals.", lambda: show_dock(viewer, "Compare"))
        self.measure_button = button("Measure", "Speeds and run lengths.", lambda: show_dock(viewer, "Measure"))
        self.find_button = button("Find tracks", "Find tracks on this result, and measure them.", self._find)
        self.save_button = button("Save…", "Write the results on screen and their tracks.", guarded(self._ask_save))
        self.figure_button = button("Figure…", "Export a figure and a methods paragraph.", guarded(self._ask_figure))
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

    def export(self, path: Path) -> None:
        assert self._results.current is not None
        kymograph, methods = snapshot(self._results.current.kymograph), path.with_name(f"{path.stem} methods.txt")
        text, view = methods_text(kymograph), self._session.compare
        fade, join = view.fade.value, view.join.value
        wanted = not methods.exists() or confirm(self, f"{methods.name} exists. Replace it?")

        def work() -> None:
            export_figure(kymograph, path, fade, join)
            if wanted:
                write_file(methods, text.encode())

        also = f" and {methods.name}" if wanted else f", and left {methods.name} as it was. Its methods are"
        self._activity.write(work, lambda: self._activity.messages.say(f"Wrote {path}{also}: {text}"))

    def open(self, folder: Path) -> None:
        show_instead(self._session.viewer, result_layer_data(folder))

    def _suggestion(self, ending: str) -> str:
        assert self._results.current is not None
        kymograph = self._results.current.kymograph
        name = safe_names([f"{Path(kymograph.movie_name).stem} {ending}"])[0]
        return str(Path(kymograph.movie_path).with_name(name)) if kymograph.movie_path else name

    def _ask_save(self) -> None:
        if not (parent := ask_folder(self, "Choose or create a folder for the result")):
            return
        # A folder full of other things, such as the movies' own, gets a subfolder.
        taken = any(parent.iterdir()) and not our_files(parent)
        folder = parent / Path(self._suggestion("kymograph")).name if taken else parent
        if not (exists := bool(our_files(folder))) or confirm(self, f"{folder} holds a result. Replace it?"):
            self.save(folder, exists)

    def _ask_figure(self) -> None:
        kinds = {".pdf": "PDF", ".svg": "SVG", ".png": "PNG"}
        if path := ask_save(self, "Export a figure", self._suggestion("figure"), kinds):
            self.export(path)

    def _ask_open(self) -> None:
        if folder := ask_folder(self, "Open a result folder"):
            self.open(folder)
