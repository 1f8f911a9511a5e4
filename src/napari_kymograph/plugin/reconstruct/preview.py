"""What the movie shows while a job is set up: the projection, the curve as used, and its side view."""

import numpy as np
from qtpy.QtCore import QObject

from ...inputs.drawing import Drawing
from ...inputs.movie import Movie
from ...model.curve import Curve, through_time
from ...pipeline.geometry import Geometry
from ...pipeline.job import Job
from ...results.record import RunRecord
from ...support.compiled import Array
from ..layers.guide import MOST_NAMED, Guide, GuideCurve
from ..layers.movies import MovieLayer
from ..layers.panels import WIDE_LINE
from ..layers.projection import Projection, project
from ..session import Session
from ..widgets.binding import listen
from ..worker import Worker
from .curve_step import CurveStep


class Preview(QObject):
    def __init__(self, session: Session, step: CurveStep) -> None:
        super().__init__(step)
        self._session, self._step = session, step
        self.guide, self.projection, self.worker = Guide(session.viewer), Projection(session.viewer), Worker(step)
        self._movie: Movie | None = None
        self._job: Job | None = None
        self._channel = 0
        self._drawn: list[dict[int, Curve]] = []
        self._projected: tuple[range, int] | None = None  # frames and channel
        self._view: tuple[int, int] | None = None  # the plane, and 2D or 3D
        self._last_frame: int | None = None  # while all frames are shown at once
        listen(self, session.cursor.moved, self.draw)
        listen(self, session.results.changed, self._draw_soon)
        step.projection_requested.connect(self.request_projection)

    def set_job(self, movie: Movie | None, channel: int, job: Job | None) -> None:
        self._movie, self._channel, self._job, self._drawn = movie, channel, None, []
        for drawing in job.drawings if job else ():
            assert job is not None
            keyframes, without_depth = job.keyframes(drawing, RunRecord())
            middle = np.array([job.movie.voxel[0] * (job.movie.count("Z") // 2), 0, 0])  # until the depth is found
            self._drawn.append({key: one.shifted(middle * (key in without_depth)) for key, one in keyframes.items()})
        self._job = job
        self._draw_soon()

    def request_projection(self) -> None:
        self._projected = self._view = None
        self._draw_soon()

    def _draw_soon(self) -> None:
        self._session.deferred.later(self.draw)

    def clear(self) -> None:
        self.drop_projection()
        self.set_job(None, 0, None)
        self.guide.clear()

    def fit_of(self, drawing: Drawing) -> Geometry | None:
        known = self._session.movie.known
        return self._session.fits.get(known.content, self._job, drawing) if known and self._job else None

    def drop_projection(self) -> None:
        self.worker.cancel()
        self.projection.remove()
        self._projected = None

    @property
    def frame(self) -> int:
        shown = self._session.movie_layers.chosen
        return shown.position(self._session.viewer, self._movie)["T"] if shown and self._movie else 0

    def curves(self) -> list[GuideCurve]:
        """In the current frame, one for each of the job's drawings."""
        job, frame, curves = self._job, self.frame, []
        for drawing, keyframes in zip(job.drawings if job else (), self._drawn, strict=False):
            assert job is not None
            band = self._wide_line_around(drawing)
            if (geometry := self.fit_of(drawing)) and frame in job.frames:
                fitted = job.settings.geometry != "fixed"
                curve, lost = geometry.curves[job.frames.index(frame)], frame in geometry.history.lost
                curves.append(GuideCurve(curve, fitted, lost, band, drawing.name))
            else:
                curve = through_time(keyframes, range(frame, frame + 1), job.clock)[0]
                curves.append(GuideCurve(curve, band=band, name=drawing.name))
        return curves

    def _wide_line_around(self, drawing: Drawing) -> int:
        """The width in pixels, if the current result shows one for this curve of this movie."""
        session, result = self._session, self._session.results.current
        if result is None or WIDE_LINE not in session.result_layers[result].images:
            return 0
        return result.band * (result.kymograph.name == drawing.name and session.movie_layers.is_chosen_for(result))

    def draw(self) -> None:
        shown, job, movie = self._session.movie_layers.chosen, self._job, self._movie
        if shown is None or movie is None or shown.layer not in self._session.viewer.layers:
            self.guide.clear()
            return
        self._session.curve_layers.show_frame(self.frame)
        self._project(shown, movie)
        curves = self.curves()
        fitted = bool(job and self.fit_of(job.drawings[0]))
        self._step.side_view.setVisible(movie.count("Z") > 1 and fitted)
        if job is None:
            self.guide.clear()
            return
        sketch = self._session.curve_layers.sketch
        crowded = sketch.crowded if sketch else len(curves) > MOST_NAMED
        self.guide.draw(shown, movie, curves, self._session.cursor.place_on_movie(self.frame), crowded)
        if self._step.side_view.isVisible():
            self._step.side_view.show_curve(movie.stack(job.geometry_channel), self.frame, curves[0].curve)

    def _project(self, shown: MovieLayer, movie: Movie) -> None:
        if self._last_frame not in (None, self.frame):
            self._session.draw_over_time.value = False  # whoever moves through the frames wants to see them
        viewer, over_time = self._session.viewer, self._session.draw_over_time.value
        self._last_frame = self.frame if over_time else None
        if movie.count("Z") == 1 and not over_time:
            self.drop_projection()
            return
        view = shown.position(viewer, movie)["Z"], viewer.dims.ndisplay
        if view != self._view:
            # Whoever moves through the planes wants to see them.
            self.projection.set_visible(self._view is None and viewer.dims.ndisplay == 2)
        self._view = view
        if self._projected and not self.worker.busy and not self.projection.visible:
            return
        frames, channel = range(movie.count("T")) if over_time else range(self.frame, self.frame + 1), self._channel
        if (frames, channel) == self._projected or self.worker.busy:
            return
        rescale = self._projected is None or self._projected[1] != channel
        self._projected = frames, channel

        def show(image: Array) -> None:
            self.projection.show(shown, image, rescale)
            self._draw_soon()  # the slider may have moved on

        self.worker.start(lambda monitor: project(movie, channel, frames, monitor), show, compiled=False)
