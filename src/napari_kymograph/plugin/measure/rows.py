"""The rows that one kymograph's tracks give in the table."""

from dataclasses import fields, replace

from ...measure.channels import brightness_rows, together_rows
from ...measure.columns import Column, Row
from ...measure.statistics import summary_rows
from ...measure.tables import Traced
from ...measure.tips import TipEvents, TipSummary
from ...measure.tracks import ObjectSummary, TrackSummary
from ..state.measure import TableKind

TRACK = Column("track")
_OF_TIPS = {part.name for kind in (TipSummary, TipEvents) for part in fields(kind)} | {"end"}
_OF_SPOTS = {part.name for kind in (TrackSummary, ObjectSummary) for part in fields(kind)}
_FIRST = {
    "tracks": ("track", "direction", "speed", "run_length", "origin", "review", "fitted_light", "steps"),
    "tips": ("track", "end", "growth", "shrinkage", "catastrophes", "rescues", "origin"),
}
_LAST = ("verdict", "movie", "curve", "channel")


def in_minutes(traced: Traced) -> Traced:
    if traced.image.units.time != "s":
        return traced
    times = {name: value / 60 for name in ("event", "min_duration") if (value := getattr(traced.settings, name))}
    return replace(
        traced,
        image=traced.image.in_minutes(),
        pause_speed=traced.pause_speed and 60 * traced.pause_speed,
        settings=traced.settings.replace(**times),
        others=tuple(map(in_minutes, traced.others)),
    )


def table_rows(traced: Traced, kind: TableKind) -> list[Row]:
    """What needs review comes first, and so do the columns that a narrow dock should show."""
    rows = traced.segment_rows() if kind == "segments" else traced.track_rows()
    first, hidden = _FIRST.get(kind, ()), {"tracks": _OF_TIPS, "tips": _OF_SPOTS}.get(kind, set())

    def place(column: Column) -> int:
        return first.index(column.name) if column.name in first else len(first) + (column.name in _LAST)

    rows.sort(key=lambda row: not traced.review(row[TRACK]))
    return [{column: row[column] for column in sorted(row, key=place) if column.name not in hidden} for row in rows]


def overview_rows(traced: Traced, kind: TableKind) -> list[Row]:
    """The tables that look beyond one track."""
    if kind == "growths":
        rows = traced.growth_rows()
    elif kind == "summary":
        rows = summary_rows(traced, only_measured=True)
    elif kind == "brightness":
        rows = brightness_rows(traced, traced.channels)
    else:
        rows = [row for other in traced.others for row in together_rows(traced, other)]
    return [{column: row[column] for column in sorted(row, key=lambda one: one.name in _LAST)} for row in rows]
