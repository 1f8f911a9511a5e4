"""What a kymograph's tracks add to their cell, and the measures that conditions are compared by."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..columns import Column, Dimension, Units
from ..intervals import Survival
from ..runs import Phase, curve_ends, phases
from ..statistics import tip_names, tip_phases
from ..tables import Traced
from ..tracks import Motion

_WAYS = (Motion.FORWARD, Motion.BACKWARD)


@dataclass(frozen=True)
class Measure:
    name: str
    dimension: Dimension
    meaning: str = ""  # only those that have one get a figure
    most: float = np.inf  # none is below 0

    def column(self, units: Units) -> Column:
        return Column.of(self.name, self.dimension, units)


RUN_LENGTH = Measure(
    "run_length", Dimension.LENGTH, "The mean length of a run, allowing for those that leave the view."
)
BRIGHTNESS = Measure("brightness", Dimension.NONE, "The mean of MAP along the curves, per exposure.")
MEASURES = (
    Measure("speed", Dimension.SPEED, "The distance that a cell's spots cover, per time spent moving."),
    RUN_LENGTH,
    Measure("flux", Dimension.RATE, "How many spots pass a point of the filament, in either direction."),
    Measure("share_of_time_paused", Dimension.NONE, "Spots that never move do not count.", most=1.0),
    Measure("growth_speed", Dimension.SPEED, "A tip's speed while it grows."),
    Measure("shrinkage_speed", Dimension.SPEED, "A tip's speed while it shrinks."),
    Measure("catastrophe_frequency", Dimension.RATE, "Per time spent growing."),
    Measure("rescue_frequency", Dimension.RATE, "Per time spent shrinking."),
    BRIGHTNESS,
    *(Measure(f"speed_{way}", Dimension.SPEED) for way in _WAYS),
    *(Measure(f"flux_{way}", Dimension.RATE) for way in _WAYS),
    Measure("pause_time", Dimension.TIME),
)


@dataclass(frozen=True)
class Tally:
    """It holds no pixels, so that a study of any size fits in memory."""

    spots: list[Phase] = field(default_factory=list)  # of those that move at all
    sums: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, traced: Traced, spots_sought: bool) -> "Tally":
        """Where spots were sought and there are none, the flux is 0. Elsewhere it is unknown."""
        image, tips, ends = traced.image, tip_names(traced), curve_ends(traced)
        spots = phases(traced, [name for name in traced.tracks if name not in tips])
        movers = {phase.track for phase in spots if phase.state in _WAYS}
        growing, shrinking, catastrophes, rescues = tip_phases(traced, tips)
        watched = float(np.diff(ends).mean() * image.column_size * (image.times[-1] - image.times[0]))
        columns = np.arange(image.values.shape[1])
        on_curve = (columns > ends[:, :1]) & (columns < ends[:, 1:]) & np.isfinite(image.values)
        sums = {
            "tracks": len(traced.tracks),
            "watched": watched * bool(spots or spots_sought),
            "light": float(np.nansum(image.values, dtype=float)),  # with what the blur leaves past the ends
            "bins": int(on_curve.sum()),
            "catastrophes": catastrophes,
            "rescues": rescues,
        }
        for name, some in (("growth", growing), ("shrinkage", shrinking)):
            sums |= {name: sum(one.distance for one in some), f"{name} time": sum(one.duration for one in some)}
        return cls([phase for phase in spots if phase.track in movers], sums)

    @classmethod
    def pooled(cls, tallies: Iterable["Tally"]) -> "Tally":
        spots, sums = list[Phase](), Counter[str]()
        for tally in tallies:
            spots += tally.spots
            sums.update(tally.sums)
        return cls(spots, dict(sums))

    @property
    def tracks(self) -> int:
        return int(self.sums["tracks"])

    @property
    def whole_runs(self) -> int:
        return sum(one.state in _WAYS and one.start_seen and one.end_seen for one in self.spots)

    def values(self) -> dict[str, float]:
        """By the names of `MEASURES`, and NaN where there is none."""
        sums = self.sums
        runs, pauses = ([one for one in self.spots if (one.state in _WAYS) == moving] for moving in (True, False))
        values = {
            "run_length": _censored_mean(runs, "distance"),
            "pause_time": _censored_mean(pauses, "duration"),
            "share_of_time_paused": _per(sum(one.duration for one in pauses), sum(one.duration for one in self.spots)),
            "growth_speed": _per(sums["growth"], sums["growth time"]),
            "shrinkage_speed": _per(sums["shrinkage"], sums["shrinkage time"]),
            "catastrophe_frequency": _per(sums["catastrophes"], sums["growth time"]),
            "rescue_frequency": _per(sums["rescues"], sums["shrinkage time"]),
            "brightness": _per(sums["light"], sums["bins"]),
        }
        for ending, some in (("", runs), *((f"_{way}", [one for one in runs if one.state is way]) for way in _WAYS)):
            # In a plain mean of the runs' speeds, one false jump between two frames could outweigh a cell's other runs.
            distance, duration = sum(one.sure_distance for one in some), sum(one.sure_duration for one in some)
            values[f"speed{ending}"] = _per(distance, duration)
            values[f"flux{ending}"] = _per(sum(one.distance for one in some), sums["watched"])
        return values


def _per(amount: float, base: float) -> float:
    return amount / base if base > 0 else np.nan


def _censored_mean(some: list[Phase], amount: str) -> float:
    begun = [phase for phase in some if phase.start_seen]
    values, ended = np.array([getattr(one, amount) for one in begun]), np.array([one.end_seen for one in begun], bool)
    return Survival.of(values, ended, np.zeros(len(begun))).mean().value
