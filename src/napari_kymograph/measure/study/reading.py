"""One kymograph of a study, reduced to what the gallery, the tables and the methods need of it."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from ...results.concerns import Severity
from ...results.found import origin
from ...results.record import RunRecord
from ..columns import Units, keyed
from ..tables import Traced
from ..tally import Tally


@dataclass(frozen=True, eq=False)
class Reading:
    curve: str
    channel: int
    channel_name: str  # the movie's own, if it has one
    content: str  # the same for the same movie, under any name
    path: bytes  # the same for the same curve
    units: Units
    record: RunRecord
    severity: Severity
    headline: str
    warnings: tuple[str, ...]
    tally: Tally
    tracks: list[dict[str, Any]]  # the rows of tracks.csv
    origins: Counter[str]  # of the tracks
    to_review: int  # tracks
    picture: bytes  # JPEG
    extent: tuple[float, float]  # of the picture's panels, in `units`
    event: float | None = None

    @property
    def channel_title(self) -> str:
        return self.channel_name or f"channel {self.channel}"

    @classmethod
    def of(cls, traced: Traced, picture: bytes, channel_name: str) -> "Reading":
        kymograph = traced.result
        assert kymograph is not None
        verdict, identity = traced.verdict, kymograph.movie_identity
        image, drawing = traced.image, kymograph.drawing or kymograph.curve()
        return cls(
            kymograph.name,
            kymograph.channel,
            channel_name,
            identity.content if identity else f"{kymograph.movie_path} {kymograph.settings.position}",
            b"".join(points.tobytes() for points in drawing.keyframes.values()),
            image.units,
            replace(kymograph.record, solver=None),
            verdict.severity,
            # A study leaves out no frames, so it must not seem to.
            f"In doubt, but counted: {verdict.excepted}." if verdict.excepted else verdict.headline,
            tuple(finding.concern.text for finding in verdict.warnings),
            Tally.of(traced, kymograph.settings.find == "spots"),
            [keyed(row) for row in traced.track_rows()],
            _origins(traced),
            sum(bool(traced.review(name)) for name in traced.tracks),
            picture,
            (image.values.shape[1] * image.column_size, float(image.times[-1] - image.times[0])),
            kymograph.settings.event,
        )


def _origins(traced: Traced) -> Counter[str]:
    counts: Counter[str] = Counter(origin(name, traced.tracks, traced.found) for name in traced.tracks)
    return counts + Counter(removed=len(set(traced.found) - set(traced.tracks)))
