"""What to do with a result: compare, measure, save, export, reopen."""

from pathlib import Path

from qtpy.QtWidgets import QWidget

from ...io.atomic import our_files, safe_names, write_file
from ...io.results.figure import export_figure
from ...io.results.folder import save
from ...results.methods import methods_text
from ..contributions import result_layer_data, show_dock
from ..layers.opening import add_alone
from ..session import Session
from ..widgets.controls import ask_folder, ask_save, button, column, confirm, row, wait_for
from ..worker import Activity


class ResultBar(QWidget):
    def __init__(self, session: Session, activity: Activity) -> None:
        super().__init__()
        self._session, self._activity, guarded = session, activity, activity.guarded
        viewer = session.viewer
        self.compare_button = button("Compare", "Profiles, η and residuals.", lambda: show_dock(viewer, "Compare"))
        self.measure_button = button("Measure", "Speeds and run lengths.", lambda: show_dock(viewer, "Measure"))
        self.save_button = button("Save…", "Write the results on screen and their tracks.", guarded(self._ask_save))
        self.figure_button = button("Figure…", "Export a figure and a methods paragraph.", guarded(self._ask_figure))
        self._buttons = [self.compare_button, self.measure_button, self.save_button, self.figure_button]
        reopen = button("Load…", "Open a saved result folder.", guarded(self._ask_open))
        column(row(*self._buttons, reopen), into=self)
        session.results_changed.connect(self._enable)
        activity.changed.connect(self._enable)
        self._enable()

    def _enable(self) -> None:
        ready = self._session.current and self._session.current.finished and not self._activity.busy
        for one in self._buttons:
            wait_for(one, "" if ready else "Waiting for a finished result: press Reconstruct.")

    def save(self, folder: Path, overwrite: bool = False) -> None:
        assert self._session.current is not None
        shown = self._session.visible or [self._session.current]
        kymographs = [result.kymograph for result in shown]
        left_out = [
            f"{result.title} is hidden, so it and its {len(result.kymograph.tracks)} track(s) were not saved."
            for result in self._session.results
            if result not in shown
        ]
        self._activity.start(
            lambda _: save(kymographs, folder, overwrite),
            lambda _: self._activity.messages.say(f"Saved {len(kymographs)} result(s) in {folder}.", left_out),
        )

    def export(self, path: Path) -> None:
        assert self._session.current is not None
        kymograph, methods = self._session.current.kymograph, path.with_name(f"{path.stem} methods.txt")
        text = methods_text(kymograph)
        if not methods.exists() or confirm(self, f"{methods.name} exists. Replace it?"):
            write_file(methods, text.encode())
        self._activity.start(
            lambda _: export_figure(kymograph, path),
            lambda _: self._activity.messages.say(f"Wrote {path} and {methods.name}: {text}"),
        )

    def open(self, folder: Path) -> None:
        add_alone(self._session.viewer, result_layer_data(folder))

    def _suggestion(self, ending: str) -> str:
        assert self._session.current is not None
        kymograph = self._session.current.kymograph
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
