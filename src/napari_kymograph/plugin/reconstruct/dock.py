"""The Reconstruct dock: from a movie to its kymographs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ...inputs.drawing import Drawing
from ...pipeline.geometry import Geometry
from ...pipeline.job import Job, plan, with_time_axis
from ...pipeline.monitor import Monitor
from ...pipeline.reconstruction import Solved, estimate
from ...pipeline.time_estimate import TimeEstimate
from ...results.kymograph import Kymograph
from ...results.methods import estimates
from ...results.record import RunRecord
from ...results.verdict import worst_first
from ...support.errors import InputError
from ...support.progress import available_cores
from ..shared.activity import Activity
from ..shared.dock import Dock
from ..shared.recovery_bar import RecoveryBar
from ..shared.wording import NOT_IN_THE_STUDY, for_window
from ..state.presets import PRESET_FIELDS
from ..state.settings import ARRANGEMENT
from ..widgets.arranging import column, scrolling
from ..widgets.binding import listen
from ..widgets.controls import button, stress, wait_for
from ..widgets.dialogs import ask_item
from ..widgets.folding import FoldingGroup
from .curve_step import CurveStep
from .filling import FillingResults
from .form import Form
from .microscope_step import MicroscopeStep
from .movie_step import MovieStep
from .notices import notices_by_step
from .preview import Preview
from .result_bar import ResultBar
from .summary import Summary
from .verdict_panel import VerdictPanel


class ReconstructDock(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        session = self.session
        self.form, self.activity = Form(session.settings), Activity(lines=1, page="start.md")
        self._filling = FillingResults(session, self.activity.worker)
        self.movie = MovieStep(session, self.form, self.activity)
        self.curve = CurveStep(session, self.form, self.activity)
        self.microscope = MicroscopeStep(session.settings, self.form, self.activity)
        self.solver = FoldingGroup()
        rare = ("first_frame", "last_frame", "extend", "temporal", "background", "solver", "tolerance")
        self.summary = Summary(self.form, ("prior", "eta", "bin_size", *rare), "Automatic: chosen to suit the movie.")
        self.solver.fill(
            "Smoothing and range (optional)",
            [self.summary],
            [self.form.grid("prior", columns=1), self.form.grid("eta", "bin_size"), self.form.grid(*rare, columns=1)],
        )
        self.run_button = button(
            "Reconstruct", "Make the NN and MAP kymographs.", self.activity.guarded(self.reconstruct)
        )
        self.results = ResultBar(session, self.activity)
        self.verdict = VerdictPanel(session, self.activity)
        self.preview = Preview(session, self.curve)
        steps = scrolling(self.movie, self.curve, self.microscope, self.solver)
        self.recovery = RecoveryBar(session.recovery, self.activity)
        # All that changes its height lies above the buttons, so that they never move.
        parts = self.recovery, steps, self.verdict, self.activity, self.run_button, self.results
        column(*parts, into=self, margin=4)
        self.layout().setStretchFactor(steps, 1)

        self._job: Job | None = None
        self._problem, self._lacks_curve = "", False
        for signal in (session.settings.changed, session.curve_layers.changed):
            listen(self, signal, self._update_soon)
        listen(self, session.result_layers.drawn, self._point_the_way)
        listen(self, session.settings.found.changed, self._show_estimates)
        listen(self, session.movie.changed, self._on_movie_changed)
        listen(self, session.results.added, self._report_reopened_soon)
        listen(self, session.viewer.dims.events.ndisplay, self._on_ndisplay)
        self.activity.changed.connect(self._update_soon)
        self.curve.fit_requested.connect(self.activity.guarded(self.fit))
        self.verdict.rerun_requested.connect(self.activity.guarded(self.reconstruct))
        self.curve.correction_requested.connect(self.activity.guarded(self._correct))
        self.microscope.estimate_requested.connect(self.activity.guarded(self.estimate))
        self.closing.connect(self.preview.clear)
        self.movie.show_file_values()
        self.form.show_estimates()
        self.update_state()
        self._report_reopened_soon()

    def _update_soon(self) -> None:
        self.session.deferred.later(self.update_state)

    def _show_estimates(self) -> None:
        self.form.show_estimates()
        self._update_soon()

    def _on_movie_changed(self) -> None:
        self.preview.drop_projection()
        self.preview.set_job(None, 0, None)
        self.movie.show_file_values()
        if not self.activity.busy:
            self.activity.messages.say("")
            self._problem = ""
        self.preview.request_projection()
        self._update_soon()

    def update_state(self) -> None:
        """Check everything, show the curve, and say what each button is waiting for."""
        settings, drawing, as_read = self.session.settings, self.session.curve_layers.drawing, self.session.movie.movie
        movie, job, problem, notices = None, None, "", tuple[str, ...]()
        missing = "a movie" if as_read is None else "the line's end (double-click)" if drawing else ""
        drawings: list[Drawing] = []
        try:
            if self.session.movie.problem:
                raise InputError(self.session.movie.problem)
            if as_read is not None:
                arrangement = settings.parsed(ARRANGEMENT)
                movie = as_read.arranged(arrangement)
                notices = movie.notices  # that planes are taken as time has a control of its own
                drawings = [] if drawing else self.curve.drawings()
                movie = with_time_axis(movie, drawings, arrangement)
                missing = missing or ("the pixel size" if not movie.pixel_size else "")
                missing = missing or ("the z step" if movie.count("Z") > 1 and not movie.z_step else "")
                missing = missing or ("" if drawings else "a curve: draw or find one")
                job = None if missing else plan(as_read, drawings, settings.parsed())
            settings.parsed(PRESET_FIELDS)  # these can be wrong before there is a movie or a curve
            self.movie.describe(movie, notices)
            channel = settings["channel"]
            self.preview.set_job(movie, 0 if channel == "all" else channel, job)
        except InputError as error:
            job, problem, missing = None, str(error), "a correction (see above)"
            self.movie.describe(movie, notices)
            self.preview.set_job(None, 0, None)
        if problem != self._problem and not self.activity.busy:
            self.activity.messages.fail(problem)
        self._job, self._problem = job, problem
        self._show_fits(job)
        self._show_notices()
        self.form.show_fields({"sigma_z": movie is None or movie.count("Z") > 1})
        self.form.editors["bin_size"].setPlaceholderText(f"{job.bin_size:.3g}" if job else "¼ pixel")
        self.microscope.describe()
        for summary in (self.summary, self.curve.summary):
            summary.refresh()
        self.curve.over_time.setVisible(bool(movie and movie.count("T") > 1))
        if not drawing:
            self.curve.finding.offer_edits(bool(drawings))
        self._lacks_curve = bool(movie and movie.pixel_size and not (drawings or drawing or problem))
        self._point_the_way()

        waiting = "Working…" if self.activity.busy else f"Waiting for {missing}" * bool(missing)
        self.run_button.setText(waiting or "Reconstruct")
        curve = self.curve
        for one in (self.run_button, self.microscope.estimate_button, curve.preview_button, curve.correct_button):
            wait_for(one, for_window(problem) or waiting)
        if settings["geometry"] == "fixed" and not (job and job.movie.count("Z") > 1):
            wait_for(curve.preview_button, "Your line is used as drawn, so there is nothing to fit.")
        for one in (curve.draw_button, curve.import_button, curve.finding.find_button, *curve.finding.buttons.values()):
            wait_for(one, "Waiting for a movie" * (as_read is None))

    def _point_the_way(self) -> None:
        session, no_movie = self.session, self.session.movie.movie is None
        shown = bool(session.result_layers.visible)
        stress(self.movie.open_button, no_movie and not shown)
        stress(self.curve.draw_button, self._lacks_curve)
        stress(self.run_button, not shown)
        hint = "Draw along a filament, or let Find filaments do it." if self._lacks_curve else ""
        self.activity.messages.setPlaceholderText("Open a movie, or drop one on the window." if no_movie else hint)

    def _show_fits(self, job: Job | None) -> None:
        fits = [fit for fit in map(self.preview.fit_of, job.drawings if job else ()) if fit]
        if fits:
            self.session.settings.found_moving = any(fit.mode == "track" for fit in fits)
        self.curve.show_fits(fits, automatic=self.session.settings["geometry"] == "auto")

    def _show_notices(self) -> None:
        session = self.session
        shown = [result.kymograph for result in session.result_layers.visible if result.finished]
        records = [*session.settings.found.value, *(one.record for one in shown if self._suits_movie(one))]
        for step, text in zip((self.movie, self.curve, self.microscope), notices_by_step(records), strict=True):
            step.notices.say(text)

    def job(self) -> Job:
        self.update_state()
        if self._job is None:
            raise InputError(self._problem or f"{self.run_button.text()}.")
        return self._job

    def _fitter(self, job: Job) -> Callable[[Monitor], list[Geometry]]:
        """For a worker, while which another movie may be opened."""
        assert self.session.movie.known is not None
        return partial(self.session.fits.complete, self.session.movie.known.content, job)

    def fit(self) -> None:
        def done(geometries: list[Geometry]) -> None:
            lines = [one.text for one in worst_first(concern for fit in geometries for concern in fit.concerns)]
            self.activity.messages.say("The fitted curve is blue, with a ring at its start.", lines)

        self.activity.start(self._fitter(self.job()), done)

    def estimate(self) -> None:
        job, known = self.job(), self.session.movie.known
        fitted = self._fitter(job)

        def done(records: list[RunRecord]) -> None:
            if self.session.movie.known is known:
                self.session.settings.found.value = records
            found = estimates(records[0])
            lines = [one.text for one in worst_first(concern for record in records for concern in record.concerns)]
            self.activity.messages.say(f"Estimated: {found}." if found else "Nothing was left to estimate.", lines)

        self.activity.start(lambda monitor: estimate(job, fitted(monitor)[0], monitor), done)

    def reconstruct(self) -> None:
        job = self.job()
        self.curve.finding.put_down()
        known, unfitted = self.session.movie.known, sum(not self.preview.fit_of(one) for one in job.drawings)
        assert known is not None
        work = partial(self.session.fits.reconstruct, known.content, job, self._filling.begin(job))
        self.activity.start(
            work, self._on_finished, time_estimate=TimeEstimate(job, unfitted, threads=available_cores())
        )

    def _on_finished(self, runs: list[Solved]) -> None:
        kept = self._filling.finish()
        note = "The earlier result is in the list above the movie." if kept else "Estimates are in blue italics."
        self._report([solved.kymograph for solved in runs], f"Done. {note}")

    def _suits_movie(self, kymograph: Kymograph) -> bool:
        """Its settings and estimates must not be taken for another movie's."""
        known = self.session.movie.known
        return known is None or known.as_used_by(kymograph) is not None

    def _report(self, kymographs: Sequence[Kymograph], message: str) -> None:
        if self._suits_movie(first := kymographs[0]):
            self.session.settings.found.value = [one.record for one in kymographs if one.name == first.name]
        apart = (result := self.session.results.current) is not None and self.session.visit.passes_over(result)
        self.activity.messages.say(message, [NOT_IN_THE_STUDY] * apart)

    def _report_reopened_soon(self) -> None:
        self.session.deferred.later(self._report_reopened)

    def _report_reopened(self) -> None:
        session = self.session
        while session.results.unreported:
            result = session.results.unreported.pop(0)
            kymograph = result.kymograph
            if self._suits_movie(kymograph):
                session.settings.load(kymograph.settings)
                self.update_state()
                if self._job and session.movie.known:
                    session.fits.take_from(kymograph, session.movie.known.content, self._job)
            absent = f" Its movie {kymograph.movie_name} was not found, or is another one by now; open it to go on."
            self._report([kymograph], "Loaded." if session.movie_layers.find(result) else f"Loaded.{absent}")

    def _correct(self) -> None:
        job = self.job()
        names = [drawing.name for drawing in job.drawings]
        if name := names[0] if len(names) == 1 else ask_item(self, "Which curve do you want to correct?", names):
            self.session.curve_layers.hand_over(
                name, self.preview.frame, self.preview.curves()[names.index(name)].curve
            )
            self.activity.messages.say("Drag the vertices onto the filament, then press Reconstruct.")

    def _on_ndisplay(self) -> None:
        """A drawing has no depth until it is fitted, so in 3D it would float in the middle."""
        job, in_3d = self._job, self.session.viewer.dims.ndisplay == 3 and not self.activity.busy
        if job and in_3d and job.movie.count("Z") > 1 and not all(map(self.preview.fit_of, job.drawings)):
            self.activity.start(self._fitter(job), lambda _: None)
