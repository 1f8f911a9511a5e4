"""A kymograph's tracks as additive sums. A window of time, a field, a cell and a replicate all add these up."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..support.compiled import Array
from .line_light import LineLight
from .partners import partners_of
from .readings import comet_of, recovery_of
from .runs import END_ROWS, SHORTEST, Phase, Stay, phases, stays
from .sums import Span, Sums, Term
from .tables import Traced
from .tips import Excursion
from .tracks import WAYS, Motion
from .view import View

_FLOW_BLOCKS = 8

Named = Iterator[tuple[str, Sums]]


@dataclass(frozen=True)
class Tally:
    """Sums by name, of what was looked for. It holds no pixels, so that a study of any size fits in memory."""

    sums: dict[str, Sums] = field(default_factory=dict)
    tracks: int = 0

    def __getitem__(self, name: str) -> Sums:
        return self.sums.get(name) or Sums()

    @classmethod
    def of(cls, traced: Traced, spots_sought: bool = False) -> "Tally":
        """Where spots were sought and there are none, their rates are 0. Elsewhere they are unknown."""
        view = View.of(traced)
        sums = {"brightness": _brightness(traced, view)}
        if (spots := traced.names("spots")) or spots_sought:
            number = {name: number for number, name in enumerate(spots)}
            found = phases(traced, spots, view)
            sums.update(_traffic(traced, number, view))
            sums.update(_motion(found, number))
            sums.update(_binding(stays(traced, spots, view), view))
            sums.update(_diffusion(traced, spots))
            sums.update(_partners(traced, found, number))
        sums.update(_light(traced))
        sums.update(_tips(traced))
        sums.update(_flow(traced))
        return cls(sums, len(traced.tracks))

    @classmethod
    def pooled(cls, tallies: Iterable["Tally"]) -> "Tally":
        parts = list(tallies)
        names = dict.fromkeys(name for part in parts for name in part.sums)
        sums = {name: Sums.pooled([part[name] for part in parts]) for name in names}
        return cls(sums, sum(part.tracks for part in parts))

    def during(self, start: float, stop: float) -> "Tally":
        return Tally({name: sums.during(start, stop) for name, sums in self.sums.items()}, self.tracks)


def _exposure(lengths: Array, times: Array) -> list[Term]:
    """Length × time, from the length in view during each step. Steps of equal length make one term."""
    changes = [0, *(np.flatnonzero(np.diff(lengths)) + 1), len(lengths)]
    return [
        Term(0, times[first], times[last], exposure=lengths[first] * (times[last] - times[first]))
        for first, last in pairwise(changes)
        if last > first and lengths[first] > 0
    ]


def _brightness(traced: Traced, view: View) -> Sums:
    """The light on the curve, from the strip if there is one. MAP's can move along the curve with the prior."""
    values, columns = traced.image.values, np.arange(1.0 * traced.image.values.shape[1])
    seen = np.isfinite(values)
    if traced.result is not None and traced.result.strip is not None:
        line = LineLight.of(traced.result)
        values, seen = line.strip.light, line.strip.precision > 0
        columns = line.columns(np.arange(values.shape[1]))
    on_curve = (columns > view.ends[:, :1]) & (columns < view.ends[:, 1:]) & seen
    totals, counts = np.sum(values, axis=1, where=on_curve, dtype=float), on_curve.sum(axis=1)
    return Sums.of(
        Term(0, time, time, total / count * length, length)
        for time, total, count, length in zip(view.times, totals, counts, view.lengths, strict=True)
        if count
    )


def _traffic(traced: Traced, number: dict[str, int], view: View) -> Named:
    """The distance that all spots cover, per length and time, is how many pass the average point."""
    area = _exposure(view.step_lengths, view.times)

    def per_area(parts: Iterable[tuple[str, float, float, float]]) -> Sums:
        terms = (
            Term(number[track], start, stop, amount * view.share_in_view(start, stop))
            for track, start, stop, amount in parts
        )
        return Sums.of([*terms, *area])

    pieces = [(name, piece) for name in number for piece in traced.segments(name)]
    for name, states in (("flux", WAYS), *((f"flux {way}", (way,)) for way in WAYS)):
        moving = ((track, one) for track, one in pieces if one.state in states)
        yield name, per_area((track, one.start, one.start + one.duration, abs(one.distance)) for track, one in moving)
    yield "density", per_area((track, one.start, one.start + one.duration, one.duration) for track, one in pieces)


def _motion(found: list[Phase], number: dict[str, int]) -> Named:
    runs = [one for one in found if one.state in WAYS]
    movers = {run.track for run in runs}
    restless = {one.track for one in found if one.state is not Motion.PAUSE}
    births = {one.track: one.start for one in reversed(found)}
    for name, members in (("share moving", movers), ("share parked", set(births) - restless)):
        yield name, Sums.of(Term(number[track], time, time, track in members, 1) for track, time in births.items())

    of_movers = [one for one in found if one.track in movers]
    paused = (
        Term(number[one.track], one.start, one.stop, one.duration * (one.state is Motion.PAUSE), one.duration)
        for one in of_movers
    )
    yield "share of time paused", Sums.of(paused)

    for name, states in (("speed", WAYS), *((f"speed {way}", (way,)) for way in WAYS)):
        some = [run for run in runs if run.state in states]
        yield name, _run_speeds(some, number)

    extents = {"run length": runs, "pause time": [one for one in of_movers if one.state is Motion.PAUSE]}
    for name, some in (
        extents | {f"run length {way}": [run for run in runs if run.state is way] for way in WAYS}
    ).items():
        spans = [Span(number[p.track], p.start, p.entry + p.watched, p.start_seen, p.end_seen, p.entry) for p in some]
        yield name, _extents(spans, [one.stop for one in some])


def _run_speeds(runs: list[Phase], number: dict[str, int]) -> Sums:
    """Each straight piece is a term of its own, so that a window of time gets the speed that the run had then."""
    whole = _speeds(Term(number[run.track], run.start, run.stop, run.sure_distance, run.sure_duration) for run in runs)
    terms = [
        Term(number[run.track], piece.start, piece.start + piece.duration, abs(piece.distance), piece.duration)
        for run in runs
        for piece in run.pieces
    ]
    left_out = [Term(number[run.track], run.start, run.stop) for run in runs if not run.pieces]
    return Sums(Sums.of(terms + left_out).terms, whole.spans)


def _speeds(terms: Iterable[Term]) -> Sums:
    """Distance over time, which a brief false run hardly moves. A term without time was left out as doubtful."""
    listed = list(terms)
    return Sums.of(listed, (Span(t.source, t.start, t.amount / t.exposure) for t in listed if t.exposure > 0))


def _extents(spans: list[Span], stops: list[float]) -> Sums:
    """The ends that were seen, per extent over which an end would have been seen. That is a hazard."""
    watched = (Term(s.source, s.start, stop, exposure=s.value - s.entry) for s, stop in zip(spans, stops, strict=True))
    ends = (Term(s.source, stop, stop, amount=1) for s, stop in zip(spans, stops, strict=True) if s.ended)
    return Sums.of([*watched, *ends], spans)


def _binding(bound: list[Stay], view: View) -> Named:
    spans = [
        Span(number, one.start, one.entry + one.watched, one.landed, one.left, one.entry, one.step)
        for number, one in enumerate(bound)
    ]
    yield "dwell time", _extents(spans, [one.stop for one in bound])

    # A landing shows only where the rows before it are seen, and enough after it to make a track.
    watched = [
        view.rows_beyond(row, -1) >= END_ROWS and view.rows_beyond(row, 1) >= SHORTEST
        for row in range(1, len(view.times))
    ]
    landed = [(number, one) for number, one in enumerate(bound) if one.landed]
    events = (Term(number, one.start, one.start, amount=1) for number, one in landed)
    yield "landing rate", Sums.of([*events, *_exposure(view.lengths[1:] * np.array(watched), view.times)])
    yield "blind length", Sums.of(Term(number, one.start, one.start, one.blind_length, 1) for number, one in landed)
    yield "blind time", Sums.of(Term(number, one.start, one.start, one.entry, 1) for number, one in landed)


def _diffusion(traced: Traced, names: list[str]) -> Named:
    terms = []
    for number, name in enumerate(names):
        total, time = traced.diffusion(name)
        if time:
            start, stop = traced.image.time_at(traced.found[name].vertices[[0, -1], 0])
            terms.append(Term(number, start, stop, total, time))
    if terms:
        yield "diffusion coefficient", Sums.of(terms)


def _tips(traced: Traced) -> Named:
    """A kymograph mostly has one tip, so its growths and shrinkages are the independent observations."""
    names = traced.names("tip")
    for prefix, minus in (("", False), ("minus end ", True)):
        lives = [traced.life(name) for name in names if (traced.end(name) == "minus") == minus]
        growths = [one for life in lives for one in life.growths]
        if growths or (lives and not minus):
            shrinkages = [one for life in lives for one in life.shrinkages]
            yield from _excursions(growths, f"{prefix}growth speed", f"{prefix}catastrophe frequency")
            yield from _excursions(shrinkages, f"{prefix}shrinkage speed", f"{prefix}rescue frequency")
            spans = [Span(i, one.start, one.lifetime, one.start_seen, one.ended) for i, one in enumerate(growths)]
            yield f"{prefix}growth lifetime", _extents(spans, [one.start + one.lifetime for one in growths])


def _excursions(some: list[Excursion], speed: str, frequency: str) -> Named:
    moves = [Term(i, one.start, one.start + one.lifetime, one.length, one.moving) for i, one in enumerate(some)]
    ends = (Term(move.source, move.stop, move.stop, 1) for move, one in zip(moves, some, strict=True) if one.ended)
    yield speed, Sums.of(moves)
    yield frequency, Sums.of([*(move._replace(amount=0) for move in moves), *ends])


def _flow(traced: Traced) -> Named:
    """Tiles overlap along the curve, and share rows in time. So only a few long blocks of time count as independent."""
    times = traced.image.times

    def source(start: float) -> int:
        return int(_FLOW_BLOCKS * (start - times[0]) / (times[-1] - times[0]))

    pieces = [piece for name in traced.names("flow") for piece in traced.segments(name)]
    tiles = [Term(source(p.start), p.start, p.start + p.duration, p.distance, p.duration) for p in pieces]
    if not tiles:
        return
    yield "flow speed", Sums.of(tiles)
    yield "flow speed, either way", _speeds(tile._replace(amount=abs(tile.amount)) for tile in tiles)
    forward, backward = [tile for tile in tiles if tile.amount > 0], [tile for tile in tiles if tile.amount < 0]
    if forward and backward:  # as towards the two poles of a spindle
        yield "flow speed forward", Sums.of(forward)
        yield "flow speed backward", Sums.of(backward)


def _light(traced: Traced) -> Named:
    """A fit is one observation, whose variance is summed beside it."""
    fits = {"comet length": comet_of(traced, traced)}
    if recovery := recovery_of(traced):
        fits |= {"recovery half time": recovery.half_time, "mobile fraction": recovery.mobile}
        fits |= {"bleach depth": recovery.depth}
    start, stop = traced.image.times[[0, -1]]
    for name, fit in fits.items():
        if fit:
            yield name, Sums.of([Term(0, start, stop, fit.value, 1)])
            yield f"{name} variance", Sums.of([Term(0, start, stop, fit.error**2, 1)])


def _partners(traced: Traced, found: list[Phase], number: dict[str, int]) -> Named:
    runs, births = [one for one in found if one.state in WAYS], {one.track: one.start for one in reversed(found)}
    movers = {run.track for run in runs}
    parked = set(births) - {one.track for one in found if one.state is not Motion.PAUSE}

    def share(tracks: set[str], carried: dict[str, bool]) -> Sums:
        return Sums.of(Term(number[t], births[t], births[t], carried[t], 1) for t in carried if t in tracks)

    for other in traced.others:
        partners, channel = partners_of(traced, other), f"channel {other.channel}"
        yield f"share with {channel}", share(movers, partners.carried)
        yield f"share with {channel} by chance", share(movers, partners.by_chance)
        yield f"share of parked with {channel}", share(parked, partners.carried)
        yield f"share of parked with {channel} by chance", share(parked, partners.by_chance)
        for word, wanted in (("with", True), ("without", False)):
            some = [run for run in runs if partners.carried.get(run.track) is wanted]
            yield f"speed {word} {channel}", _run_speeds(some, number)
