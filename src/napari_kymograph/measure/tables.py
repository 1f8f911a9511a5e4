"""A kymograph's tracks as the rows of tracks.csv, segments.csv and points.csv."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from ..inputs.settings import Settings
from ..results.concerns import Concern
from ..results.found import Found, FoundTrack, TrackKind, Tracks, details, origin
from ..results.kymograph import Kymograph
from ..results.verdict import Verdict, verdict_on
from ..support.compiled import Array
from .columns import Column, Dimension, Row, cells, unitless
from .diffusion import diffusion_sum
from .light.steps import steps_of
from .line_light import LineLight
from .tips import TipLife, with_tip_states
from .tracks import (
    HOP_ROWS,
    CalibratedImage,
    Motion,
    ObjectSummary,
    Segment,
    TrackSummary,
    edges,
    per_row,
    segments,
    summary,
)

_EDGE_SIGMAS = 6.0

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Traced:
    """Any kymograph with its tracks. `pause_speed` is in the image's units; `result` is there if it is ours."""

    image: CalibratedImage
    tracks: Tracks
    found: Found = field(default_factory=dict)
    pause_speed: float | None = None
    result: Kymograph | None = None
    concerns: tuple[Concern, ...] = ()  # about the tracks of a picture from elsewhere
    settings: Settings = field(default_factory=Settings)  # what else was asked for, in the image's units
    others: tuple["Traced", ...] = ()  # the other channels of the same curve or picture
    memo: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, kymograph: Kymograph) -> "Traced":
        image, settings = CalibratedImage.of(kymograph), kymograph.settings
        return cls(image, kymograph.tracks, kymograph.found, settings.pause_speed, kymograph, settings=settings)

    @property
    def channel(self) -> int:
        return number if isinstance(number := self.image.labels.get("channel"), int) else 0

    @property
    def channels(self) -> list["Traced"]:
        """This one among the others."""
        return sorted([self, *self.others], key=lambda one: one.channel)

    @property
    def is_measured(self) -> bool:
        return bool(self.tracks or self.settings.find == "recovery" or self.settings.band)

    @cached_property
    def line(self) -> LineLight:
        if self.result is not None:
            return LineLight.of(self.result)
        return LineLight.of_image(self.image.values, self.image.dark_on_light, self.image.spot_width)

    def lengths_of(self, columns: Array) -> Array:
        return columns * self.image.column_size + (self.result.lengths[0] if self.result else 0.0)

    def columns_of(self, stretch: tuple[float, float]) -> tuple[float, float]:
        start, stop = (np.array(stretch) - self.lengths_of(np.zeros(1))) / self.image.column_size
        return float(start), float(stop)

    @cached_property
    def verdict(self) -> Verdict:
        return verdict_on([self.result] if self.result else [], self.concerns)

    def threshold(self, name: str) -> float | None:
        """A found track's pauses were decided by its own evidence."""
        return 0.0 if self.pause_speed is None and details(name, self.tracks, self.found) else self.pause_speed

    def known(self, name: str) -> FoundTrack | None:
        return details(name, self.tracks, self.found)

    def names(self, kind: TrackKind) -> list[str]:
        """Drawn tracks count as tips where only tips were found, and else as spots."""
        kinds = {name: self.found[name].kind for name in self.tracks if name in self.found}
        drawn = "tip" if set(kinds.values()) == {"tip"} else "spots"
        names = [name for name in self.tracks if kinds.get(name, drawn) == kind]
        return [name for name in names if not self.filtered(name)] if kind == "spots" else names

    def filtered(self, name: str) -> str:
        """Return why the user's filters leave a track out of all numbers, if they do."""
        asked = self.settings
        if not (asked.min_duration or asked.min_distance or asked.min_brightness):
            return ""
        if name in self.found and self.found[name].kind != "spots":
            return ""
        one, light = self.summary(name), self.light(name)
        tests = {
            "too brief": one.duration < (asked.min_duration or 0),
            "too short": float(np.ptp(self.tracks[name][:, 1])) * self.image.column_size < (asked.min_distance or 0),
            "too dim": light < (asked.min_brightness or -np.inf),
        }
        return " and ".join(reason for reason, fails in tests.items() if fails)

    def light(self, name: str) -> float:
        """Return the median of a found spot's whole light."""
        known = self.found.get(name)
        seen = known.intensities[np.isfinite(known.intensities)] if known and known.kind == "spots" else ()
        return float(np.median(seen)) if len(seen) else np.nan

    def steps(self, name: str) -> float:
        """Return the count of a found spot's bleaching steps. To vanish counts as one, unless it may have left."""
        if not (known := self.known(name)) or known.kind != "spots":
            return np.nan
        margin, (rows, width) = _EDGE_SIGMAS * self.image.spot_width, self.image.values.shape
        return steps_of(known, bool(known.rows[-1] < rows - 2 and margin < known.columns[-1] < width - margin))

    def segments(self, name: str) -> list[Segment]:
        pieces, found = segments(self.image, self.tracks[name], self.threshold(name), self.known(name)), self._tip(name)
        return with_tip_states(pieces, self.tracks[name], found) if found else pieces

    def _tip(self, name: str) -> FoundTrack | None:
        found = self.found.get(name)
        return found if found and found.kind == "tip" else None

    def life(self, name: str) -> TipLife:
        return TipLife.of(self.image, self.tracks[name], self.segments(name), self._tip(name))

    def end(self, name: str) -> str:
        """Of two found tips that grow apart, the faster is the plus end. Empty if there is no other."""
        speeds = {1: 0.0, -1: 0.0}
        for other in self.tracks if self._tip(name) else ():
            if found := self._tip(other):
                speeds[found.growth] = max(speeds[found.growth], np.nan_to_num(self.life(other).summary.growth), 1e-30)
        if not (found := self._tip(name)) or not all(speeds.values()):
            return ""
        return "plus" if found.growth == max(speeds, key=speeds.__getitem__) else "minus"

    def growth_rows(self) -> list[Row]:
        return [
            unitless(self.image.labels | {"track": name, "end": self.end(name), "growth": number})
            | cells(one, self.image.units)
            for name in self.names("tip")
            for number, one in enumerate(self.life(name).growths, 1)
        ]

    def states(self, name: str) -> list[Motion]:
        """From each vertex to the next."""
        if self._tip(name):
            return [piece.state for piece in self.segments(name)]
        return [edge.state for edge in edges(self.image, self.tracks[name], self.threshold(name), self.known(name))]

    def summary(self, name: str) -> TrackSummary:
        return summary(self.image, self.tracks[name], self.threshold(name), self.known(name))

    def diffusion(self, name: str) -> tuple[float, float]:
        """D times the time for which a track diffuses, and that time."""
        total = time = 0.0
        if known := self.known(name):
            for first, last in known.diffusing:
                rows = np.arange(first, last + 1)
                total += diffusion_sum(
                    (known.columns[rows - known.first] - known.drift * rows) * self.image.column_size
                )
                time += float(self.image.times[last] - self.image.times[first])
        return total, time

    def path(self, name: str) -> tuple[Array, Array]:
        """The rows that a track crosses, and its column in each."""
        known = details(name, self.tracks, self.found)
        return (known.rows, known.columns) if known else per_row(self.tracks[name], len(self.image.values))

    def review(self, name: str) -> str:
        """Why a track should be looked at, if it should."""
        if (known := details(name, self.tracks, self.found)) is None or known.corrected:
            return ""
        return " and ".join(["doubtful crossing"] * bool(known.doubtful) + ["weak"] * known.weak)

    def hops(self, name: str) -> set[int]:
        """The numbers of a track's brief segments that start at a doubtful crossing, until the user accepts it."""
        if (known := details(name, self.tracks, self.found)) is None or known.corrected:
            return set()
        starts, brief = (
            self.image.time_at(np.array(known.doubtful)),
            1.01 * HOP_ROWS * np.median(np.diff(self.image.times)),
        )
        return {
            one.segment for one in self.segments(name) if one.duration <= brief and np.isclose(one.start, starts).any()
        }

    def track_rows(self) -> list[Row]:
        return [self._track_row(name) for name in self.tracks]

    def _track_row(self, name: str) -> Row:
        image, known, life = self.image, self.found.get(name), self.life(name)
        measured = self.summary(name), life.summary, life.events
        row = unitless(image.labels | {"track": name})
        for values in measured:
            row |= cells(values, image.units)
        row |= unitless({"origin": origin(name, self.tracks, self.found), "review": self.review(name)})
        size, (total, time) = known.size if known and known.size is not None else np.nan, self.diffusion(name)
        return (
            row
            | cells(ObjectSummary(size * image.column_size, total / time if time else np.nan), image.units)
            | unitless({"end": self.end(name), "verdict": self.verdict.in_brief})
            | unitless({"fitted_light": self.light(name), "steps": self.steps(name), "filtered": self.filtered(name)})
        )

    def segment_rows(self) -> list[Row]:
        return [
            unitless(self.image.labels | {"track": name}) | cells(piece, self.image.units)
            for name in self.tracks
            for piece in self.segments(name)
        ]

    def point_rows(self) -> list[Row]:
        return [row for name in self.tracks for row in self._points(name)]

    def _points(self, name: str) -> list[Row]:
        image, result, known = self.image, self.result, details(name, self.tracks, self.found)
        rows, columns = self.path(name)
        unknown, inside = np.full(len(rows), np.nan), (columns > -0.5) & (columns < image.values.shape[1] - 0.5)
        under = np.where(inside, image.values[rows, np.where(inside, columns, 0).round().astype(int)], np.nan)
        lengths, places = columns * image.column_size, np.full((len(rows), 3), np.nan)
        if result is not None:
            lengths = lengths + result.lengths[0] - [result.layout.indent(row) for row in rows]
            for _, group in groupby(range(len(rows)), key=lambda i: result.layout.curves[rows[i]]):
                same_curve = list(group)
                places[same_curve] = result.positions(rows[same_curve[0]], columns[same_curve])
        table = {
            Column("frame"): rows + (result.frames[0] if result else 0),
            Column.of("time", Dimension.TIME): image.times[rows] if image.units.time == "s" else unknown,
            Column("column"): columns,
            Column.of("length", Dimension.LENGTH): lengths if image.units.length == "um" else unknown,
            **{Column(axis): values for axis, values in zip("zyx", places.T, strict=True)},
            Column("intensity"): under,
            Column("column_error"): known.column_errors if known else unknown,
            Column("fitted_light"): known.intensities if known else unknown,
            Column("fitted_light_error"): known.intensity_errors if known else unknown,
        }
        head, tail = {Column("track"): name}, {Column("origin"): origin(name, self.tracks, self.found)}
        return [
            {**head, **dict(zip(table, values, strict=True)), **tail}
            for values in zip(*(values.tolist() for values in table.values()), strict=True)
        ]


def remembered(function: Callable[..., Result]) -> Callable[..., Result]:
    """Keep the results with the `Traced` that is the first argument, whose tracks must then not change."""

    @wraps(function)
    def recall(traced: Traced, *arguments: object) -> Result:
        if (key := (function, *arguments)) not in traced.memo:
            traced.memo[key] = function(traced, *arguments)
        result: Result = traced.memo[key]
        return result

    return recall
