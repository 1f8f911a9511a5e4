"""What the movie shows while a job is set up: the projection, the curve as used, and its side view."""

from qtpy.QtCore import QObject

from ...inputs.movie import Movie
from ...model.curve import Curve, through_time
from ...pipeline.job import Job
from ...results.record import RunRecord
from ...support.compiled import Array
from ..layers.guide import Guide, Shown
from ..layers.movies import Source
from ..layers.projection import Projection, project
from ..session import Session
from ..state.fits import Fits
from ..worker import Worker
from .curve_step import CurveStep


class Preview(QObject):
    def __init__(self, session: Session, step: CurveStep, fits: Fits) -> None:
        super().__init__(step)
        self._session, self._step, self._fits = session, step, fits
        self.guide, self.projection, self.worker = Guide(session.viewer), Projection(session.viewer), Worker(step)
        self._movie: Movie | None = None
        self._job: Job | None = None
        self._channel = 0
        self._drawn: list[dict[int, Curve]] = []
        self._projected: tuple[range, int] | None = None  # frames and channel
        self._view: tuple[int, int] | None = None  # the plane, and 2D or 3D
        session.moved.connect(self.draw)
        session.results_changed.connect(lambda: session.later(self.draw))
        step.projection_requested.connect(self.request_projection)

    def set_job(self, movie: Movie | None, channel: int, job: Job | None) -> None:
        self._movie, self._channel, self._job, self._drawn = movie, channel, None, []
        for drawing in job.drawings if job else ():
            assert job is not None
            keyframes, without_depth = job.keyframes(drawing, RunRecord())
            self._drawn.append(job.at_mid_depth(keyframes, without_depth))
        self._job = job
        self._session.later(self.draw)

    def request_projection(self) -> None:
        self._projected = self._view = None
        self._session.later(self.draw)

    def drop_projection(self) -> None:
        self.worker.cancel()
        self.projection.remove()
        self._projected = None

    @property
    def frame(self) -> int:
        source = self._session.source
        return source.position(self._session.viewer, self._movie)["T"] if source and self._movie else 0

    def curves(self) -> list[Shown]:
        """In the current frame, one for each of the job's drawings."""
        job, frame, shown = self._job, self.frame, []
        for drawing, keyframes in zip(job.drawings if job else (), self._drawn, strict=False):
            assert job is not None
            result = self._session.current
            band = (
                result.band if result and result.kymograph.name == drawing.name and "Wide line" in result.panels else 0
            )
            if (geometry := self._fits.get(job, drawing)) and frame in job.frames:
                fitted = job.settings.geometry != "fixed"
                shown.append(
                    Shown(geometry.curves[job.frames.index(frame)], fitted, frame in geometry.history.lost, band)
                )
            else:
                shown.append(Shown(through_time(keyframes, range(frame, frame + 1), job.clock)[0], band=band))
        return shown

    def draw(self) -> None:
        source, job, movie = self._session.source, self._job, self._movie
        if source is None or movie is None or source.layer not in self._session.viewer.layers:
            self.guide.clear()
            return
        self._step.show_frame(self.frame)
        self._project(source, movie)
        curves, spot = self.curves(), self._session.spot
        fitted = bool(job and self._fits.get(job, job.drawings[0]))
        self._step.side_view.setVisible(movie.count("Z") > 1 and fitted)
        if job is None:
            self.guide.clear()
            return
        self.guide.draw(source, movie, curves, spot[1] if spot and spot[0] == self.frame else None)
        if self._step.side_view.isVisible():
            self._step.side_view.show_curve(movie.stack(job.geometry_channel), self.frame, curves[0].curve)

    def _project(self, source: Source, movie: Movie) -> None:
        viewer, over_time = self._session.viewer, self._step.over_time.isChecked()
        if movie.count("Z") == 1 and not over_time:
            self.drop_projection()
            return
        view = source.position(viewer, movie)["Z"], viewer.dims.ndisplay
        if self.projection.layer is not None and view != self._view:
            # Whoever moves through the planes wants to see them.
            self.projection.layer.visible = self._view is None and viewer.dims.ndisplay == 2
        self._view = view
        if self._projected and not self.worker.busy and not self.projection.visible:
            return
        frames, channel = range(movie.count("T")) if over_time else range(self.frame, self.frame + 1), self._channel
        if (frames, channel) == self._projected or self.worker.busy:
            return
        rescale = self._projected is None or self._projected[1] != channel
        self._projected = frames, channel

        def show(image: Array) -> None:
            self.projection.show(source, image, rescale)
            self._session.later(self.draw)  # the slider may have moved on

        self.worker.start(lambda monitor: project(movie, channel, frames, monitor), show, compiled=False)
