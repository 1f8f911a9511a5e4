"""What one run leaves for the next on the same movie, so that a change redoes only what it touches."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from ..estimate.geometry.track import Detection
from ..inputs.settings import MEASURING
from ..model.curve import Curve
from ..problem.frame_model import FrameModel
from ..results.record import RunRecord
from ..support.compiled import Array
from .job import Job

_OF_SOLVING = {"prior", "eta", "temporal", "solver", "tolerance", *MEASURING}
NOT_OF_THE_FIT = _OF_SOLVING | {
    "bin_size",
    "extend",
    "channel",
    "bleed_through",
    "channel_shift",
    "channel_delay",
}  # settings with no bearing on a fitted curve
_OF_FRAMES = {"first_frame", "last_frame"}
_MOST_TRAILS = 24


@dataclass(frozen=True)
class Prepared:
    """One curve in one channel, up to the choice of prior."""

    curves: list[Curve]
    others: Sequence[list[Curve]]
    nn: Array
    model: FrameModel
    log: RunRecord


class Memory:
    def __init__(self) -> None:
        self._pixels: object = None
        self._prepared: dict[tuple[str, int], tuple[Hashable, Prepared]] = {}
        self._trails: dict[Hashable, dict[int, Detection]] = {}

    def prepared(
        self, job: Job, name: str, channel: int, curves: list[Curve], others: Sequence[list[Curve]] | None = None
    ) -> Prepared | None:
        """`others` are the curves that come near, if those are known yet."""
        conditions, known = self._prepared.get((name, channel), (None, None))
        if known is None or known.curves is not curves or conditions != self._of_model(job):
            return None
        return known if others is None or list(map(id, others)) == list(map(id, known.others)) else None

    def keep(self, job: Job, name: str, channel: int, prepared: Prepared) -> None:
        conditions, names = self._of_model(job), {drawing.name for drawing in job.drawings}
        for key in [key for key in list(self._prepared) if key[0] not in names]:  # in place, since threads share it
            self._prepared.pop(key, None)
        self._prepared[name, channel] = conditions, prepared

    def trail(self, job: Job, frame: int, keyframe: Curve) -> dict[int, Detection]:
        """Where the filament was followed to from a keyframe. The tracker adds to it."""
        ignored = NOT_OF_THE_FIT | _OF_FRAMES | {"geometry", "align", "keep_length"}
        key = self._conditions(job, ignored)[0], job.geometry_channel, frame, keyframe.vertices.round(4).tobytes()
        trail = self._trails.pop(key, {})
        self._trails = dict(list(self._trails.items())[-_MOST_TRAILS:]) | {key: trail}
        return trail

    def _of_model(self, job: Job) -> Hashable:
        """The longest drawing counts, since the camera is measured along it."""
        longest = tuple(points.tobytes() for points in job.longest_drawing.keyframes.values())
        return self._conditions(job, _OF_SOLVING), longest

    def _conditions(self, job: Job, ignored: set[str]) -> tuple[Hashable, bool]:
        movie = job.movie
        if movie.pixels is not self._pixels:  # or an earlier movie would be kept open
            self._pixels, self._prepared, self._trails = movie.pixels, {}, {}
        stated = job.identity, movie.order, movie.na, str(movie.wavelengths), str(movie.exposures)
        return (stated, job.settings.model_dump_json(exclude=ignored)), job.measures_the_filament
