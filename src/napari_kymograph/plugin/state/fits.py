"""Curves that were already snapped or tracked, so that they are shown and not fitted twice."""

from collections.abc import Hashable
from typing import Any

from ...inputs.drawing import Drawing
from ...pipeline.geometry import Geometry, fit_geometry
from ...pipeline.job import Job
from ...pipeline.monitor import Monitor

_NO_BEARING = {"prior", "eta", "temporal", "solver", "tolerance", "pause_speed", "bin_size", "extend", "channel"}
_MOST = 50


class Fits:
    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[Any, Geometry]] = {}

    def get(self, job: Job, drawing: Drawing) -> Geometry | None:
        pixels, geometry = self._known.get(_key(job, drawing), (None, None))
        return geometry if pixels is job.movie.pixels else None

    def put(self, job: Job, drawing: Drawing, geometry: Geometry) -> Geometry:
        self._known = dict(list(self._known.items())[-_MOST:]) | {_key(job, drawing): (job.movie.pixels, geometry)}
        return geometry

    def complete(self, job: Job, monitor: Monitor) -> list[Geometry]:
        return [self.get(job, one) or self.put(job, one, fit_geometry(job, one, monitor)) for one in job.drawings]


def _key(job: Job, drawing: Drawing) -> Hashable:
    vertices = tuple((frame, points.round(3).tobytes()) for frame, points in drawing.keyframes.items())
    return (
        drawing.name,
        vertices,
        job.geometry_channel,
        job.movie.voxel,
        job.settings.model_dump_json(exclude=_NO_BEARING),
    )
