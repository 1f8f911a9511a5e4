"""What a kymograph's tracks add to their cell, and the measures that conditions are compared by."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..columns import Column, Dimension, Units
from ..intervals import mean_until_end
from ..runs import Phase, curve_ends, landings, phases, stays
from ..statistics import binds, excursions, flow_pieces, landing_area
from ..tables import Traced
from ..tips import Excursion
from ..tracks import WAYS, Motion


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
GROWTH_LIFETIME = Measure(
    "growth_lifetime", Dimension.TIME, "The mean time until a catastrophe, allowing for growths cut short."
)
BRIGHTNESS = Measure("brightness", Dimension.NONE, "The mean of MAP along the curves, per exposure.")
MEASURES = (
    Measure("speed", Dimension.SPEED, "The distance that a cell's spots cover, per time spent moving."),
    RUN_LENGTH,
    Measure("flux", Dimension.RATE, "How many spots pass a point of the filament, in either direction."),
    Measure("share_of_time_paused", Dimension.NONE, "Spots that never move do not count.", most=1.0),
    Measure("diffusion_coefficient", Dimension.DIFFUSIVITY, "Of the spots that diffuse, while they do."),
    Measure("landing_rate", Dimension.LANDING, "How many spots appear on the filament, per length and time."),
    Measure("dwell_time", Dimension.TIME, "How long a spot stays, allowing for those that leave the view."),
    Measure("flow_speed", Dimension.SPEED, "The speed of a texture that moves as a whole, in either direction."),
    Measure("growth_speed", Dimension.SPEED, "A tip's speed while it grows."),
    Measure("shrinkage_speed", Dimension.SPEED, "A tip's speed while it shrinks."),
    Measure("catastrophe_frequency", Dimension.RATE, "Per time spent growing."),
    Measure("rescue_frequency", Dimension.RATE, "Per time spent shrinking."),
    GROWTH_LIFETIME,
    BRIGHTNESS,
    *(Measure(f"speed_{way}", Dimension.SPEED) for way in WAYS),
    *(Measure(f"flux_{way}", Dimension.RATE) for way in WAYS),
    Measure("pause_time", Dimension.TIME),
)


@dataclass(frozen=True)
class Tally:
    """It holds no pixels, so that a study of any size fits in memory."""

    spots: list[Phase] = field(default_factory=list)  # of those that move at all
    sums: dict[str, float] = field(default_factory=dict)
    growths: list[Excursion] = field(default_factory=list)  # of all but minus ends

    @classmethod
    def of(cls, traced: Traced, spots_sought: bool) -> "Tally":
        """Where spots were sought and there are none, the flux is 0. Elsewhere it is unknown."""
        image, tips, ends = traced.image, traced.names("tip"), curve_ends(traced)
        spots, bound = phases(traced, names := traced.names("spots")), stays(traced, names)
        movers = {phase.track for phase in spots if phase.state in WAYS}
        growing, shrinking = excursions(traced, tips)
        watched, (flow, flow_time) = landing_area(traced), flow_pieces(traced)
        diffusion = np.array([(0.0, 0.0), *map(traced.diffusion, names)]).sum(axis=0).tolist()
        columns = np.arange(image.values.shape[1])
        on_curve = (columns > ends[:, :1]) & (columns < ends[:, 1:]) & np.isfinite(image.values)
        sums = {
            "tracks": len(traced.tracks),
            "watched": watched * bool(spots or spots_sought),
            "light": float(np.nansum(image.values, dtype=float)),  # with what the blur leaves past the ends
            "bins": int(on_curve.sum()),
            "catastrophes": sum(one.ended for one in growing),
            "rescues": sum(one.ended for one in shrinking),
            "lifetime": sum(one.lifetime for one in growing),
            **dict(zip(("diffusion", "diffusion time"), diffusion, strict=True)),
            "flow": float(np.abs(flow).sum()),
            "flow time": float(flow_time.sum()),
        }
        if binds(bound):
            sums |= {"landings": float(landings(bound).sum()), "landing area": watched}
            sums |= {
                "bound time": sum(max(one.duration - one.least, 0) for one in bound),
                "departures": sum(one.left for one in bound),
            }
        for name, some in (("growth", growing), ("shrinkage", shrinking)):
            sums |= {name: sum(one.length for one in some), f"{name} time": sum(one.moving for one in some)}
        return cls([phase for phase in spots if phase.track in movers], sums, growing)

    @classmethod
    def pooled(cls, tallies: Iterable["Tally"]) -> "Tally":
        spots, sums, growths = list[Phase](), Counter[str](), list[Excursion]()
        for tally in tallies:
            spots += tally.spots
            growths += tally.growths
            sums.update(tally.sums)
        return cls(spots, dict(sums), growths)

    @property
    def tracks(self) -> int:
        return int(self.sums["tracks"])

    @property
    def whole_runs(self) -> int:
        return sum(one.state in WAYS and one.start_seen and one.end_seen for one in self.spots)

    def values(self) -> dict[str, float]:
        """By the names of `MEASURES`, and NaN where there is none."""
        sums = Counter(self.sums)
        runs, pauses = ([one for one in self.spots if one.state in states] for states in (WAYS, (Motion.PAUSE,)))
        values = {
            "run_length": _censored_mean(runs),
            "pause_time": _censored_mean(pauses),
            "share_of_time_paused": _per(sum(one.duration for one in pauses), sum(one.duration for one in self.spots)),
            "growth_speed": _per(sums["growth"], sums["growth time"]),
            "shrinkage_speed": _per(sums["shrinkage"], sums["shrinkage time"]),
            "catastrophe_frequency": _per(sums["catastrophes"], sums["growth time"]),
            "growth_lifetime": _per(sums["lifetime"], sums["catastrophes"]),
            "rescue_frequency": _per(sums["rescues"], sums["shrinkage time"]),
            "diffusion_coefficient": _per(sums["diffusion"], sums["diffusion time"]),
            "landing_rate": _per(sums["landings"], sums["landing area"]),
            "dwell_time": _per(sums["bound time"], sums["departures"]),
            "flow_speed": _per(sums["flow"], sums["flow time"]),
            "brightness": _per(sums["light"], sums["bins"]),
        }
        for ending, some in (("", runs), *((f"_{way}", [one for one in runs if one.state is way]) for way in WAYS)):
            # In a plain mean of the runs' speeds, one false jump between two frames could outweigh a cell's other runs.
            distance, duration = sum(one.sure_distance for one in some), sum(one.sure_duration for one in some)
            values[f"speed{ending}"] = _per(distance, duration)
            values[f"flux{ending}"] = _per(sum(one.distance for one in some), sums["watched"])
        return values


def _per(amount: float, base: float) -> float:
    return amount / base if base > 0 else np.nan


def _censored_mean(some: list[Phase]) -> float:
    watched, ended = np.array([one.watched for one in some]), np.array([one.end_seen for one in some], bool)
    return mean_until_end(watched, ended, np.zeros(len(some))).value
