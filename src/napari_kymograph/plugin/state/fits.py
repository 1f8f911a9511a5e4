"""Curves that were already snapped or tracked, so that they are shown and not fitted twice."""

from collections.abc import Callable, Hashable

from ...inputs.drawing import Drawing
from ...model.curve import Curve
from ...pipeline.draft import draft
from ...pipeline.geometry import Geometry, fit_geometries
from ...pipeline.job import Job
from ...pipeline.memory import NOT_OF_THE_FIT, Memory
from ...pipeline.monitor import Monitor
from ...pipeline.reconstruction import Solved, run
from ...results.kymograph import Kymograph

_MOST = 50


class Fits:
    """`content` is the digest of the job's movie, which the caller has at hand."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Geometry] = {}
        self.memory = Memory()

    def get(self, content: str, job: Job, drawing: Drawing) -> Geometry | None:
        return self._known.get(_key(content, job, drawing))

    def put(self, content: str, job: Job, drawing: Drawing, geometry: Geometry) -> Geometry:
        self._known = dict(list(self._known.items())[-_MOST:]) | {_key(content, job, drawing): geometry}
        return geometry

    def complete(self, content: str, job: Job, monitor: Monitor) -> list[Geometry]:
        known = {one.name: self.get(content, job, one) for one in job.drawings}
        missing = [one for one in job.drawings if known[one.name] is None]
        for one, geometry in zip(missing, fit_geometries(job, missing, monitor, self.memory), strict=True):
            known[one.name] = self.put(content, job, one, geometry)
        return [geometry for geometry in known.values() if geometry]

    def reconstruct(
        self, content: str, job: Job, on_solved: Callable[[Solved], object], monitor: Monitor
    ) -> list[Solved]:
        """The monitor is first shown drafts of the first curve: as it was drawn, and once it is fitted."""
        first = job.drawings[0]

        def show_drafts(curves: list[Curve] | None) -> None:
            for channel in job.channels:
                if not (curves and self.memory.prepared(job, first.name, channel, curves)):
                    monitor.show(draft(job, first, curves, channel, monitor))

        if self.get(content, job, first) is None and job.settings.geometry != "fixed":
            show_drafts(None)
        geometries = self.complete(content, job, monitor)
        show_drafts(geometries[0].curves)
        return run(job, monitor, geometries, self.memory, on_solved)

    def take_from(self, kymograph: Kymograph, content: str, job: Job) -> None:
        """Keep the fitted curve of a result of this movie, for the drawing that it came from."""
        drawn, record = kymograph.drawing or kymograph.curve(), kymograph.record
        for drawing in job.drawings if job.frames == kymograph.frames else ():
            if drawing.name == kymograph.name and _vertices(drawing) == _vertices(drawn):
                geometry = Geometry(drawing.name, kymograph.layout.curves, record.curve, [], record.geometry.value)
                self.put(content, job, drawing, geometry)


def _vertices(drawing: Drawing) -> Hashable:
    """Rounded, since a layer keeps them in single precision."""
    return tuple((frame, (points.round(3) + 0.0).tobytes()) for frame, points in drawing.keyframes.items())


def _key(content: str, job: Job, drawing: Drawing) -> Hashable:
    movie = job.movie
    calibration = movie.order, movie.voxel, job.clock.tobytes(), movie.na, tuple(movie.wavelengths.items())
    settings = job.settings.model_dump_json(exclude=NOT_OF_THE_FIT)
    return content, calibration, drawing.name, _vertices(drawing), job.geometry_channel, settings
