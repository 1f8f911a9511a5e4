"""What a kymograph's tracks say together, each number with its 95% interval and its count."""

from dataclasses import dataclass

import numpy as np

from ..support.compiled import Array
from .columns import Column, Dimension, Row, unitless
from .intervals import ENOUGH, Estimate, Survival, poisson_total, ratio, share
from .runs import Phase, curve_ends, phases
from .tables import Traced
from .tracks import Motion, tip_summary

_WAYS = (Motion.FORWARD, Motion.BACKWARD)


@dataclass(frozen=True)
class Distribution:
    name: str
    unit: str
    survival: Survival
    count: int  # whose whole extent was seen
    censored: int
    counted: str

    @property
    def enough(self) -> bool:
        return self.count >= ENOUGH and len(self.survival.shares) > 1


@dataclass(frozen=True)
class _Line:
    quantity: str
    estimate: Estimate
    unit: str
    count: int
    counted: str
    censored: int | None = None

    @property
    def note(self) -> str:
        if np.isnan(self.estimate.value):
            return "too few ended" if self.censored else "none seen"
        if np.isnan(self.estimate.low) or np.isnan(self.estimate.high):
            return "too few for an interval"
        return "too few to rely on" * (self.count < ENOUGH)


def tip_names(traced: Traced) -> list[str]:
    """Drawn tracks count as tips where a tip was found and no spot was."""
    kinds = {name: traced.found[name].kind for name in traced.tracks if name in traced.found}
    drawn = "tip" if set(kinds.values()) == {"tip"} else "spots"
    return [name for name in traced.tracks if kinds.get(name, drawn) == "tip"]


def summary_rows(traced: Traced, as_tips: bool = False) -> list[Row]:
    """A row per quantity, or none without tracks. `as_tips` reads every track as a tip."""
    tips = list(traced.tracks) if as_tips else tip_names(traced)
    spots = phases(traced, [name for name in traced.tracks if name not in tips])
    lines = (_traffic(traced, spots) + _motion(traced, spots) if spots else []) + (_tips(traced, tips) if tips else [])
    return [
        unitless(
            traced.image.labels
            | {"quantity": line.quantity, "value": line.estimate.value}
            | {"low": line.estimate.low, "high": line.estimate.high, "unit": line.unit}
            | {"count": line.count, "counted": line.counted}
            | {"censored": "" if line.censored is None else line.censored, "note": line.note}
        )
        for line in lines
    ]


def distributions(traced: Traced) -> list[Distribution]:
    """Of the speed, run length and pause time of all but tips."""
    tips = tip_names(traced)
    return _distributions(traced, phases(traced, [name for name in traced.tracks if name not in tips]))


def _unit(traced: Traced, dimension: Dimension) -> str:
    return Column.of("", dimension, traced.image.units).unit


def _distributions(traced: Traced, spots: list[Phase]) -> list[Distribution]:
    runs = [phase for phase in spots if phase.state in _WAYS]
    movers = {run.track for run in runs}
    pauses = [phase for phase in spots if phase.state is Motion.PAUSE and phase.track in movers]

    def censored(name: str, dimension: Dimension, found: list[Phase], counted: str) -> Distribution:
        # One whose start was missed has no known age. As a lower bound it would lengthen the estimate: it is left out.
        begun = [phase for phase in found if phase.start_seen]
        values = np.array([phase.distance if dimension is Dimension.LENGTH else phase.duration for phase in begun])
        ended = np.array([phase.end_seen for phase in begun], dtype=bool)
        survival, whole = Survival.of(values, ended, np.array([phase.track for phase in begun])), int(ended.sum())
        return Distribution(name, _unit(traced, dimension), survival, whole, len(found) - whole, counted)

    timed = _timed(runs)
    return [
        Distribution("speed", _unit(traced, Dimension.SPEED), _speeds(timed), len(timed), 0, "runs"),
        censored("run length", Dimension.LENGTH, runs, "runs"),
        censored("pause time", Dimension.TIME, pauses, "pauses"),
    ]


def _timed(runs: list[Phase]) -> list[Phase]:
    """A run that is nothing but a doubtful hop has no speed."""
    return [run for run in runs if run.sure_duration > 0]


def _speeds(runs: list[Phase]) -> Survival:
    speeds = np.array([run.sure_distance / run.sure_duration for run in runs])
    return Survival.of(speeds, np.ones(len(runs), bool), np.array([run.track for run in runs]))


def _per_track(found: list[Phase], amount: str) -> Array:
    _, tracks = np.unique([phase.track for phase in found], return_inverse=True)
    return np.bincount(tracks, [getattr(phase, amount) for phase in found]).astype(float)


def _traffic(traced: Traced, spots: list[Phase]) -> list[_Line]:
    image, lines = traced.image, []
    duration = float(image.times[-1] - image.times[0])
    length = float(np.diff(curve_ends(traced)).mean()) * image.column_size
    if duration > 0 and length > 0:
        for way in _WAYS:
            # The distance that all spots cover, per length, is how many pass the average point.
            passes = _per_track([phase for phase in spots if phase.state is way], "distance") / (length * duration)
            flux = poisson_total(passes, passes.max() if len(passes) else 1 / duration)
            lines.append(_Line(f"flux {way}", flux, _unit(traced, Dimension.RATE), len(passes), "tracks"))
        present = _per_track(spots, "duration") / (length * duration)
        unit = f"1/{_unit(traced, Dimension.LENGTH)}"
        lines.append(_Line("density", poisson_total(present, present.max()), unit, len(present), "tracks"))
    count, movers = len({phase.track for phase in spots}), {phase.track for phase in spots if phase.state in _WAYS}
    moving = [phase for phase in spots if phase.track in movers]
    times = np.array([phase.duration for phase in moving])
    paused = times * [phase.state is Motion.PAUSE for phase in moving]
    resting = ratio(paused, times, np.array([phase.track for phase in moving]))
    return [
        *lines,
        _Line("share moving", share(len(movers), count), "", count, "tracks"),
        _Line("share parked", share(count - len(movers), count), "", count, "tracks"),
        _Line("share of time paused", resting, "", len(movers), "tracks"),
    ]


def _motion(traced: Traced, spots: list[Phase]) -> list[_Line]:
    lines = [
        _Line(f"{kind} {one.name}", estimate, one.unit, one.count, one.counted, one.censored)
        for one in _distributions(traced, spots)
        for kind, estimate in (("mean", one.survival.mean()), ("median", one.survival.median()))
    ]
    for number, way in enumerate(_WAYS, 2):
        runs = _timed([phase for phase in spots if phase.state is way])
        lines.insert(number, _Line(f"mean speed {way}", _speeds(runs).mean(), lines[0].unit, len(runs), "runs", 0))
    return lines


def tip_phases(traced: Traced, names: list[str]) -> tuple[list[Phase], list[Phase], int, int]:
    """The phases of growth and of shrinkage, and the counts of catastrophes and rescues."""
    growing: list[Phase] = []
    shrinking: list[Phase] = []
    catastrophes = rescues = 0
    for name in names:
        vertices, known = traced.tracks[name], traced.found.get(name)
        away = 1 if np.mean(np.asarray(vertices)[:, 1]) > traced.image.fixed_column else -1
        growth = known.growth if known and known.kind == "tip" else away
        for phase in phases(traced, [name]):
            if phase.state in _WAYS:
                (growing if phase.state is _WAYS[growth < 0] else shrinking).append(phase)
        _, events = tip_summary(traced.image, vertices, traced.threshold(name), growth)
        catastrophes, rescues = catastrophes + events.catastrophes, rescues + events.rescues
    return growing, shrinking, catastrophes, rescues


def _tips(traced: Traced, names: list[str]) -> list[_Line]:
    growing, shrinking, catastrophes, rescues = tip_phases(traced, names)
    speeds, rates = [], []
    for speed, event, count, during in (
        ("growth", "catastrophe", catastrophes, growing),
        ("shrinkage", "rescue", rescues, shrinking),
    ):
        # A kymograph mostly has one tip, so its phases are what is resampled.
        distances, times = (np.array([getattr(phase, name) for phase in during]) for name in ("distance", "duration"))
        estimate = ratio(distances, times, np.arange(len(during)))
        speeds.append(_Line(f"{speed} speed", estimate, _unit(traced, Dimension.SPEED), len(during), "phases"))
        rate = poisson_total(np.full(count, 1 / times.sum()), 1 / times.sum()) if during else Estimate()
        rates.append(_Line(f"{event} frequency", rate, _unit(traced, Dimension.RATE), count, f"{event}s"))
    return speeds + rates
