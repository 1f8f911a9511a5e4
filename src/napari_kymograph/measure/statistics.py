"""What a kymograph's tracks say together, each number with its 95% interval and its count."""

from dataclasses import dataclass, replace

import numpy as np

from ..support.compiled import Array
from .columns import Column, Dimension, Row, unitless
from .intervals import ENOUGH, Estimate, Survival, mean_until_end, poisson_total, ratio, share
from .runs import Phase, Stay, curve_ends, dwell_time, landings, phases, stays
from .tables import Traced
from .tips import Excursion
from .tracks import WAYS, Motion


@dataclass(frozen=True)
class Distribution:
    name: str
    unit: str
    survival: Survival
    mean: Estimate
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
    left_out: str = ""

    @property
    def note(self) -> str:
        if np.isnan(self.estimate.value):
            return "too few ended" if self.censored else "none seen"
        if np.isnan(self.estimate.low) or np.isnan(self.estimate.high):
            return "too few for an interval"
        return "; ".join(filter(None, ["too few to rely on" * (self.count < ENOUGH), self.left_out]))


def summary_rows(traced: Traced, as_tips: bool = False, only_measured: bool = False) -> list[Row]:
    """A row per quantity, or none without tracks. `as_tips` reads every track as a tip.

    A file keeps the same rows for spots whatever they do. With `only_measured`, those without a value are left out.
    """
    tips, names = (list(traced.tracks), []) if as_tips else (traced.names("tip"), traced.names("spots"))
    spots = phases(traced, names)
    lines = _traffic(traced, spots) + _motion(traced, spots) + _binding(traced, names) if spots else []
    lines += (_tips(traced, tips) if tips else []) + ([] if as_tips else _flow(traced))
    if only_measured:
        directed = any(phase.state in WAYS for phase in spots)
        lines = [one for one in lines if np.isfinite(one.estimate.value) and (directed or "flux" not in one.quantity)]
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
    """Those that apply to the tracks, or else the empty ones of runs."""
    names = traced.names("spots")
    of_runs, bound = _distributions(traced, phases(traced, names)), stays(traced, names)
    found = [*of_runs, *([_dwell_times(traced, bound)] if binds(bound) else []), *_flow_speeds(traced)]
    found.append(_lifetimes(traced, excursions(traced, traced.names("tip"))[0]))
    return [one for one in found if len(one.survival.values)] or of_runs


def _unit(traced: Traced, dimension: Dimension) -> str:
    return Column.of("", dimension, traced.image.units).unit


def _censored(name: str, unit: str, counted: str, found: list[tuple[str, float, bool, bool]]) -> Distribution:
    """Of (track, extent, whether its start was seen, whether its end was)."""
    tracks, values = np.array([one[0] for one in found]), np.array([one[1] for one in found])
    begun, ended = np.array([one[2:] for one in found], bool).reshape(-1, 2).T
    # One whose start was missed has no known age, so it has no place on the curve. It does count for the mean.
    survival, whole = Survival.of(values[begun], ended[begun], tracks[begun]), int((begun & ended).sum())
    return Distribution(name, unit, survival, mean_until_end(values, ended, tracks), whole, len(found) - whole, counted)


def _distributions(traced: Traced, spots: list[Phase]) -> list[Distribution]:
    runs = [phase for phase in spots if phase.state in WAYS]
    movers = {run.track for run in runs}
    pauses = [phase for phase in spots if phase.state is Motion.PAUSE and phase.track in movers]
    lengths, times = ([(p.track, p.watched, p.start_seen, p.end_seen) for p in some] for some in (runs, pauses))
    return [
        _speeds(traced, runs),
        _censored("run length", _unit(traced, Dimension.LENGTH), "runs", lengths),
        _censored("pause time", _unit(traced, Dimension.TIME), "pauses", times),
    ]


def _speeds(traced: Traced, runs: list[Phase]) -> Distribution:
    """The mean is the distance over the time, which a brief false run hardly moves."""
    sure = [run for run in runs if run.sure_duration > 0]
    distances, times = (np.array([getattr(run, name) for run in sure]) for name in ("sure_distance", "sure_duration"))
    tracks = np.array([run.track for run in sure])
    survival = Survival.of(distances / times, np.ones(len(sure), bool), tracks)
    return Distribution(
        "speed", _unit(traced, Dimension.SPEED), survival, ratio(distances, times, tracks), len(sure), 0, "runs"
    )


def _per_track(found: list[Phase], amount: str) -> Array:
    _, tracks = np.unique([phase.track for phase in found], return_inverse=True)
    return np.bincount(tracks, [getattr(phase, amount) for phase in found]).astype(float)


def _traffic(traced: Traced, spots: list[Phase]) -> list[_Line]:
    image, lines = traced.image, []
    duration = float(image.times[-1] - image.times[0])
    length = float(np.diff(curve_ends(traced)).mean()) * image.column_size
    if duration > 0 and length > 0:
        for way in WAYS:
            # The distance that all spots cover, per length, is how many pass the average point.
            passes = _per_track([phase for phase in spots if phase.state is way], "distance") / (length * duration)
            flux = poisson_total(passes, passes.max() if len(passes) else 1 / duration)
            lines.append(_Line(f"flux {way}", flux, _unit(traced, Dimension.RATE), len(passes), "tracks"))
        present = _per_track(spots, "duration") / (length * duration)
        unit = f"1/{_unit(traced, Dimension.LENGTH)}"
        lines.append(_Line("density", poisson_total(present, present.max()), unit, len(present), "tracks"))
    count, movers = len({phase.track for phase in spots}), {phase.track for phase in spots if phase.state in WAYS}
    moving = [phase for phase in spots if phase.track in movers]
    parked = count - len({phase.track for phase in spots if phase.state is not Motion.PAUSE})
    times = np.array([phase.duration for phase in moving])
    paused = times * [phase.state is Motion.PAUSE for phase in moving]
    resting = ratio(paused, times, np.array([phase.track for phase in moving]), most=1.0)
    return [
        *lines,
        _Line("share moving", share(len(movers), count), "", count, "tracks"),
        _Line("share parked", share(parked, count), "", count, "tracks"),
        _Line("share of time paused", resting, "", len(movers), "tracks"),
    ]


def _lines(one: Distribution, left_out: str = "") -> list[_Line]:
    estimates = ("mean", one.mean), ("median", one.survival.median())
    return [
        _Line(f"{kind} {one.name}", value, one.unit, one.count, one.counted, one.censored, left_out)
        for kind, value in estimates
    ]


def _motion(traced: Traced, spots: list[Phase]) -> list[_Line]:
    speeds, *others = _distributions(traced, spots)
    unsure = sum(phase.state in WAYS for phase in spots) - speeds.count
    lines = _lines(speeds, f"{unsure} weak or doubtful left out" * bool(unsure))
    for way in WAYS:
        one = _speeds(traced, [phase for phase in spots if phase.state is way])
        lines.append(_Line(f"mean speed {way}", one.mean, one.unit, one.count, "runs", 0))
    return lines + [line for one in others for line in _lines(one)]


def binds(bound: list[Stay]) -> bool:
    """Whether objects mostly come and go on the curve, as single molecules do. Cargo comes in at the ends."""
    return 3 * sum(stay.landed + stay.left for stay in bound) >= max(2 * len(bound), 1)


def _dwell_times(traced: Traced, bound: list[Stay]) -> Distribution:
    found = [(stay.track, stay.duration, stay.landed, stay.left) for stay in bound]
    return replace(_censored("dwell time", _unit(traced, Dimension.TIME), "tracks", found), mean=dwell_time(bound))


def _binding(traced: Traced, names: list[str]) -> list[_Line]:
    lines, bound = [], stays(traced, names)
    sums, times = np.array([traced.diffusion(name) for name in names]).T
    if times.any():
        estimate, unit = ratio(sums, times, np.arange(len(names))), _unit(traced, Dimension.DIFFUSIVITY)
        lines.append(_Line("diffusion coefficient", estimate, unit, int(np.count_nonzero(times)), "tracks"))
    if binds(bound) and (watched := landing_area(traced)) > 0:
        each = landings(bound) / watched
        rate = poisson_total(each, each.max(initial=1 / watched))
        lines.append(_Line("landing rate", rate, _unit(traced, Dimension.LANDING), len(each), "landings"))
        lines += _lines(_dwell_times(traced, bound))
    return lines


def landing_area(traced: Traced) -> float:
    """The curve's length times the movie's duration."""
    image = traced.image
    return float(np.diff(curve_ends(traced)).mean() * image.column_size * (image.times[-1] - image.times[0]))


def flow_pieces(traced: Traced) -> tuple[Array, Array]:
    """The signed distance and the duration of each line of a flow."""
    pieces = [piece for name in traced.names("flow") for piece in traced.segments(name)]
    return np.array([piece.distance for piece in pieces]), np.array([piece.duration for piece in pieces])


def _flow_speeds(traced: Traced) -> list[Distribution]:
    distances, times = flow_pieces(traced)
    tiles, unit = np.arange(len(times)), _unit(traced, Dimension.SPEED)
    survival = Survival.of(np.abs(distances) / times, tiles >= 0, tiles)
    return [
        Distribution(
            "flow speed, either way", unit, survival, ratio(np.abs(distances), times, tiles), len(tiles), 0, "tiles"
        )
    ]


def _flow(traced: Traced) -> list[_Line]:
    distances, times = flow_pieces(traced)
    parts = {"flow speed": times > 0}
    if (distances > 0).any() and (distances < 0).any():  # as towards the two poles of a spindle
        parts |= {"flow speed forward": distances > 0, "flow speed backward": distances < 0}
    unit = _unit(traced, Dimension.SPEED)
    return [
        _Line(
            name,
            ratio(distances[these], times[these], np.flatnonzero(these), signed=True),
            unit,
            int(these.sum()),
            "tiles",
        )
        for name, these in parts.items()
        if these.any()
    ]


def excursions(traced: Traced, names: list[str], minus: bool = False) -> tuple[list[Excursion], list[Excursion]]:
    """The growths and the shrinkages of all but minus ends, or of those alone."""
    lives = [traced.life(name) for name in names if (traced.end(name) == "minus") == minus]
    return [one for life in lives for one in life.growths], [one for life in lives for one in life.shrinkages]


def _lifetimes(traced: Traced, growths: list[Excursion], name: str = "growth lifetime") -> Distribution:
    # A kymograph mostly has one tip, so its growths are the independent observations.
    found = [(str(number), one.lifetime, one.start_seen, one.ended) for number, one in enumerate(growths)]
    return _censored(name, _unit(traced, Dimension.TIME), "growths", found)


def _tips(traced: Traced, names: list[str]) -> list[_Line]:
    lines = []
    for minus, end in enumerate(("", "minus end ")):
        growths, shrinkages = excursions(traced, names, bool(minus))
        if minus and not growths:
            break
        speeds, rates = [], []
        for speed, event, some in (("growth", "catastrophe", growths), ("shrinkage", "rescue", shrinkages)):
            lengths, times = (np.array([getattr(one, name) for one in some]) for name in ("length", "moving"))
            estimate, count = ratio(lengths, times, np.arange(len(some))), sum(one.ended for one in some)
            speeds.append(_Line(f"{end}{speed} speed", estimate, _unit(traced, Dimension.SPEED), len(some), "phases"))
            rate = poisson_total(np.full(count, 1 / times.sum()), 1 / times.sum()) if some else Estimate()
            rates.append(_Line(f"{end}{event} frequency", rate, _unit(traced, Dimension.RATE), count, f"{event}s"))
        lines += speeds + rates + _lines(_lifetimes(traced, growths, f"{end}growth lifetime"))
    return lines
