"""The rows that one kymograph's tracks give in the table."""

from collections.abc import Mapping, Sequence

from ...measure.columns import Column, Row, cells, unitless
from ...measure.tracks import CalibratedImage, Segment, TipSummary, TrackSummary, segments, summary, tip_summary
from ...support.compiled import Array
from ..state.measure import TableKind


def table_rows(
    image: CalibratedImage, tracks: Mapping[str, Array], kind: TableKind, pause_speed: float | None, per_minute: bool
) -> list[Row]:
    """`pause_speed` is per second or frame, whatever the table's unit."""
    if per_minute and image.units.time == "s":
        image, pause_speed = image.in_minutes(), pause_speed and 60 * pause_speed
    return [
        {Column("track"): name, **cells(values, image.units), **unitless(image.labels)}
        for name, vertices in tracks.items()
        for values in _measured(image, vertices, kind, pause_speed)
    ]


def _measured(
    image: CalibratedImage, vertices: Array, kind: TableKind, pause_speed: float | None
) -> Sequence[Segment | TrackSummary | TipSummary]:
    if kind == "segments":
        return segments(image, vertices, pause_speed)
    return [tip_summary(image, vertices, pause_speed)[0] if kind == "tips" else summary(image, vertices, pause_speed)]
