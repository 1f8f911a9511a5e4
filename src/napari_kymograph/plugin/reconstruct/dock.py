"""The Reconstruct dock: four steps from a movie to its kymographs."""

import time
from collections.abc import Sequence

from qtpy.QtWidgets import QWidget

from ...pipeline.geometry import Geometry
from ...pipeline.job import Job, plan, with_time_axis
from ...pipeline.monitor import Monitor
from ...pipeline.reconstruction import Solved, estimate, run
from ...results.kymograph import Kymograph
from ...results.methods import estimates
from ...results.record import RunRecord
from ...support.errors import InputError
from ..layers.movies import colour_of
from ..layers.panels import Result, title_of
from ..session import Session
from ..shared.wording import for_window
from ..state.fits import Fits
from ..widgets.controls import Section, ask_item, button, column, scrolling, wait_for
from ..worker import Activity, Run
from .curve_step import CurveStep
from .form import Form
from .microscope_step import MicroscopeStep
from .movie_step import ARRANGEMENT, MovieStep
from .preview import Preview
from .result_bar import ResultBar

_ESTIMATED = ("sigma_xy", "sigma_z", "bias", "read_noise", "exposure", "prior", "eta", "temporal", "background")
_REFRESH = 0.4  # s between redraws of a MAP that is filling in


class MainDock(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.form, self.activity, self._fits = Form(self), Activity(), Fits()
        self.movie = MovieStep(session, self.form, self.activity)
        self.curve = CurveStep(session, self.form, self.activity)
        self.microscope = MicroscopeStep(self.form, self.activity)
        self.solver = Section()
        rare = ("extend", "first_frame", "last_frame", "temporal", "background", "solver", "tolerance")
        self.solver.fill(
            "4  Reconstruct",
            [self.form.grid("prior", columns=1), self.form.grid("eta", "bin_size")],
            [self.form.grid(*rare, columns=1)],
        )
        self.run_button = button(
            "Reconstruct", "Make the NN and MAP kymographs.", self.activity.guarded(self.reconstruct)
        )
        self.run_button.setStyleSheet("QPushButton { font-weight: bold; padding: 5px }")
        self.results = ResultBar(session, self.activity)
        self.preview = Preview(session, self.curve, self._fits)
        steps = scrolling(self.movie, self.curve, self.microscope, self.solver, self.curve.side_view)
        column(steps, self.run_button, self.activity, self.results, into=self, margin=4)

        self._job: Job | None = None
        self._problem = ""
        self._running: list[Result] = []
        self._hidden: list[Result] = []
        self._refreshed = 0.0
        session.settings = self.movie.own_settings
        for signal in (self.form.changed, self.curve.changed, self.activity.changed):
            signal.connect(self._update_soon)
        self.movie.changed.connect(self._on_movie_changed)
        self.curve.fit_requested.connect(lambda mode: self.activity.guarded(lambda: self.fit(mode))())
        self.curve.correction_requested.connect(self.activity.guarded(self._correct))
        self.microscope.estimate_requested.connect(self.activity.guarded(self.estimate))
        self.activity.worker.ticked.connect(self._on_ticked)
        self.activity.worker.abandoned.connect(self._on_abandoned)
        session.reopened.connect(self._on_reopened)
        session.viewer.dims.events.ndisplay.connect(self._on_ndisplay)
        session.source = None
        self.movie.list_layers()
        self.curve.list_layers(first=True)
        self.update_state()

    def _update_soon(self) -> None:
        self.session.later(self.update_state)

    def _on_movie_changed(self) -> None:
        self.preview.drop_projection()
        self.preview.set_job(None, 0, None)
        self._show_found([])
        if not self.activity.busy:
            self.activity.messages.say("")
            self._problem = ""
        self.curve.follow_movie()
        self.preview.request_projection()
        self._update_soon()

    def update_state(self) -> None:
        """Check everything, show the curve, and say what each button is waiting for."""
        source, movie, job, problem = self.movie.source, None, None, ""
        missing = "a movie" if source is None else "the line's end (double-click)" if self.curve.drawing else ""
        try:
            self.microscope.describe()
            if self.movie.problem:
                raise InputError(self.movie.problem)
            if source is not None:
                arrangement = self.form.settings(ARRANGEMENT)
                movie = source.movie.arranged(arrangement)
                drawings = [] if self.curve.drawing else self.curve.drawings()
                movie = with_time_axis(movie, drawings, arrangement)
                missing = missing or ("the pixel size" if not movie.pixel_size else "")
                missing = missing or ("the z step" if movie.count("Z") > 1 and not movie.z_step else "")
                missing = missing or ("" if drawings else "a curve: draw or import one")
                job = None if missing else plan(source.movie, drawings, self.form.settings())
            self.movie.describe(movie)
            channel = self.form.editors["channel"].value
            self.preview.set_job(movie, 0 if channel == "all" else channel, job)
        except InputError as error:
            job, problem, missing = None, str(error), "a correction (see below)"
            self.movie.describe(movie)
            self.preview.set_job(None, 0, None)
        if problem != self._problem and not self.activity.busy:
            self.activity.messages.fail(problem)
        self._job, self._problem = job, problem
        self.form.show_fields({"sigma_z": movie is None or movie.count("Z") > 1})
        self.form.editors["bin_size"].setPlaceholderText(f"{job.bin_size:.3g}" if job else "¼ pixel")

        waiting = "Working…" if self.activity.busy else f"Waiting for {missing}" * bool(missing)
        self.run_button.setText(waiting or "Reconstruct")
        curve = self.curve
        for one in (self.run_button, self.microscope.estimate_button, curve.snap_button, curve.correct_button):
            wait_for(one, for_window(problem) or waiting)
        wait_for(
            curve.track_button,
            waiting or ("Waiting for a movie with several frames" if job and len(job.frames) < 2 else ""),
        )
        for one in (curve.draw_button, curve.import_button):
            wait_for(one, "Waiting for a movie" * (source is None))

    def job(self) -> Job:
        self.update_state()
        if self._job is None:
            raise InputError(self._problem or f"{self.run_button.text()}.")
        return self._job

    def fit(self, mode: str) -> None:
        self.form.editors["geometry"].choose(mode)
        job = self.job()

        def done(geometries: list[Geometry]) -> None:
            warnings = [concern.text for geometry in geometries for concern in geometry.concerns]
            self.activity.messages.say("The fitted curve is blue, with a ring at its start.", warnings)

        self.activity.start(lambda monitor: self._fits.complete(job, monitor), done)

    def estimate(self) -> None:
        job = self.job()

        def done(logs: list[RunRecord]) -> None:
            self._show_found(logs)
            found = estimates(logs[0])
            warnings = dict.fromkeys(concern.text for log in logs for concern in log.concerns)
            self.activity.messages.say(
                f"Estimated: {found}." if found else "Nothing was left to estimate.", list(warnings)
            )

        self.activity.start(lambda monitor: estimate(job, self._fits.complete(job, monitor)[0], monitor), done)

    def reconstruct(self) -> None:
        job = self.job()
        self._started_from = self.movie.source, job

        def work(monitor: Monitor) -> list[Solved]:
            return run(job, monitor, self._fits.complete(job, monitor))

        self.activity.start(work, self._on_finished)

    def _on_ticked(self, progress: Run) -> None:
        if progress.started:
            if not self._running:
                self._hidden = self.session.visible
                self.session.set_visible(self._hidden, False)
                self._stop_drawing()
            kymograph, (source, job) = progress.started.popleft(), self._started_from
            kymograph.colour = colour_of(job.movie, kymograph.channel)
            self._running.append(Result.of(kymograph, len(job.channels) > 1, source, finished=False))
            self.session.add(self._running[-1])
        elif self._running and not progress.shown.is_set() and self.session.settled:
            progress.shown.set()
        elif self._running and progress.progress[0] == "Solving" and time.monotonic() > self._refreshed + _REFRESH:
            for result in self._running[-2:]:
                result.refresh_map(rescale=True)
            self._refreshed = time.monotonic()

    def _stop_drawing(self) -> None:
        """A click on a kymograph should move the movie, and not begin another line."""
        if (layer := self.curve.layers.value) is not None and layer.mode.startswith("add"):
            layer.mode = "pan_zoom"
            layer.selected_data = set()

    def _on_finished(self, runs: list[Solved]) -> None:
        kymographs = [solved.kymograph for solved in runs]
        for result, solved in zip(self._running, runs, strict=False):
            result.finished, result.model = True, solved.model
            result.refresh_map(rescale=True)
        kept = " The earlier result is kept, hidden in the layer list." * bool(self._hidden)
        self._running, self._hidden = [], []
        self.session.redraw()
        self.session.results_changed.emit()
        self._report(kymographs, f"Done.{kept}")

    def _on_abandoned(self) -> None:
        for result in self._running:
            self.session.drop(result)
        self.session.set_visible(self._hidden, True)
        if self._running:
            self.session.fit_view()
        self._running, self._hidden = [], []

    def _report(self, kymographs: Sequence[Kymograph], opening: str) -> None:
        first = [kymograph for kymograph in kymographs if kymograph.name == kymographs[0].name]
        self._show_found([kymograph.record for kymograph in first])
        named: dict[str, list[str]] = {}
        for kymograph in kymographs:
            for warning in kymograph.warnings:
                named.setdefault(warning, []).append(title_of(kymograph, len(first) > 1))
        warnings = [
            text if len(names) == len(kymographs) else f"{'; '.join(names)}: {text}" for text, names in named.items()
        ]
        count = (
            f" {len(warnings)} warning{'s' * (len(warnings) > 1)}:" if warnings else " Estimates are in blue italics."
        )
        self.activity.messages.say(opening + count, warnings)

    def _show_found(self, logs: Sequence[RunRecord]) -> None:
        self.form.show_found(logs, _ESTIMATED)
        self.microscope.show_found(logs)

    def _on_reopened(self, result: Result) -> None:
        kymograph = result.kymograph
        self.form.load(kymograph.settings)
        self.update_state()
        if (job := self._job) and (job.movie.name, job.frames) == (kymograph.movie_name, kymograph.frames):
            for drawing in (drawing for drawing in job.drawings if drawing.name == kymograph.name):
                self._fits.put(
                    job, drawing, Geometry(drawing.name, kymograph.layout.curves, kymograph.record.curve, [])
                )
        absent = f" Its movie {kymograph.movie_name} was not found; open it to go on."
        self._report([kymograph], "Loaded." if self.session.movie_of(result) else f"Loaded.{absent}")

    def _correct(self) -> None:
        job = self.job()
        names = [drawing.name for drawing in job.drawings]
        if name := names[0] if len(names) == 1 else ask_item(self, "Which curve do you want to correct?", names):
            self.curve.hand_over(name, self.preview.frame, self.preview.curves()[names.index(name)].curve)
            self.activity.messages.say("Drag the vertices onto the filament, then press Track.")

    def _on_ndisplay(self) -> None:
        """A drawing has no depth until it is fitted, so in 3D it would float in the middle."""
        job, in_3d = self._job, self.session.viewer.dims.ndisplay == 3 and not self.activity.busy
        if job and in_3d and job.movie.count("Z") > 1 and not all(self._fits.get(job, one) for one in job.drawings):
            self.activity.start(lambda monitor: self._fits.complete(job, monitor), lambda _: None)
