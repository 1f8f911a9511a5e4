"""A track as its runs and pauses, and which of them the movie or the curve cuts short."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ..results.found import origin
from ..support.compiled import Array
from .intervals import ENOUGH, Estimate, mean_until_end
from .tables import Traced
from .tracks import WAYS, Motion, in_time_order

_FOREIGN_SIGMA = 1.5  # columns: the spots of a picture that was sampled as microscopes usually are
_END_SIGMAS = 2.0  # a spot this near the curve's end cannot be told from one that leaves
_SHORTEST = 2  # steps; a briefer visit makes no track
_OUTLYING = 4.0  # times the speed of nearly all other motion; such a run is a leap across other spots
_END_ROWS = 1.5  # a track may miss the movie's first or last row, by a blink or by a click


@dataclass(frozen=True)
class Phase:
    """Consecutive movement one way, or a pause. Units are the image's."""

    track: str
    state: Motion
    duration: float
    distance: float  # never negative
    start_seen: bool
    end_seen: bool
    hop_duration: float  # of those, what may be a hop to another spot, or all of a weak track
    hop_distance: float
    watched: float  # the distance of a run, or the duration of a pause, over which its end would have been seen

    @property
    def sure_duration(self) -> float:
        """With `sure_distance`, what speeds are taken from."""
        return self.duration - self.hop_duration

    @property
    def sure_distance(self) -> float:
        return self.distance - self.hop_distance


def spot_sigma(traced: Traced) -> float:
    """In columns."""
    result = traced.result
    return _FOREIGN_SIGMA if result is None else float(result.record.sigma_xy.value / result.bin_size)


def curve_ends(traced: Traced) -> Array:
    """The columns between which the curve is seen, for each row. They are equal where it is not."""
    seen = np.isfinite(traced.image.values)
    ends = np.column_stack([seen.argmax(axis=1), seen.shape[1] - seen[:, ::-1].argmax(axis=1)]) - 0.5
    if (result := traced.result) is not None:
        layout = result.layout
        drawn = [(layout.indent(row), layout.indent(row) + curve.length) for row, curve in enumerate(layout.curves)]
        ends = np.clip(result.columns_at(np.array(drawn)), ends[:, :1], ends[:, 1:])
    return np.asarray(ends * np.any(seen, axis=1, keepdims=True))


@dataclass(frozen=True)
class Stay:
    """A whole track, as the time for which an object was bound."""

    track: str
    duration: float
    landed: bool  # it appeared on the curve during the movie
    left: bool  # it vanished there
    least: float  # the duration below which such a visit would not have been found


def stays(traced: Traced, names: list[str]) -> list[Stay]:
    ends, found = curve_ends(traced), []
    for name in names:
        if len(vertices := in_time_order(traced.tracks[name])) > 1:
            # It was there from half a frame before the first that shows it, to half a frame after the last.
            duration = float(np.ptp(traced.image.time_at(vertices[[0, -1], 0] + [-0.5, 0.5])))
            landed, left = (_beyond_view(traced, name, ends, outwards) == 0 for outwards in (-1, 1))
            least = (_SHORTEST + 0.5) * _interval(traced) * (landed and name in traced.found)
            found.append(Stay(name, duration, landed, left, least))
    return found


def phases(traced: Traced, names: list[str]) -> list[Phase]:
    ends = curve_ends(traced)
    found = [phase for name in names for phase in _phases(traced, name, ends)]
    runs = [phase for phase in found if phase.state in WAYS and phase.sure_duration > 0]
    if len({run.track for run in runs}) < ENOUGH:
        return found
    speeds, times = np.array([(run.sure_distance / run.sure_duration, run.sure_duration) for run in runs]).T
    limit = _OUTLYING * np.quantile(speeds, 0.95, weights=times, method="inverted_cdf")
    fast = {run for run, speed in zip(runs, speeds, strict=True) if speed > limit}
    # Where more than a track or two are as fast, they are a population of their own.
    if len({run.track for run in fast}) > 2:
        return found
    leaps = {run for run in fast if origin(run.track, traced.tracks, traced.found) == "found"}
    return [
        replace(one, hop_duration=one.duration, hop_distance=one.distance) if one in leaps else one for one in found
    ]


def _interval(traced: Traced) -> float:
    return float(np.median(np.diff(traced.image.times))) if len(traced.image.times) > 1 else 0.0


def dwell_time(bound: list[Stay]) -> Estimate:
    """Each landing is watched from the moment at which it could be found, or the mean would come out too long."""
    watched, left = np.array([max(one.duration - one.least, 0) for one in bound]), np.array([one.left for one in bound])
    return mean_until_end(watched, left, np.arange(len(bound)))


def landings(bound: list[Stay]) -> Array:
    """How many each of those that were seen stands for, if dwell times are exponential and the briefest were missed."""
    mean, least = dwell_time(bound).value, np.array([one.least for one in bound if one.landed])
    return np.minimum(np.exp(least / mean), 2.0) if mean > 0 else np.ones(len(least))


def _beyond_view(traced: Traced, name: str, ends: Array, outwards: int) -> float | None:
    """How many columns a track's end lies within the margin where it could as well have left the curve, or come from
    beyond it. None if the movie hides that end, and 0 if it was seen."""
    (row, column), inner = in_time_order(traced.tracks[name])[::outwards][[-1, -2]]
    velocity, last_row = (column - inner[1]) / abs(row - inner[0]), len(ends) - 1
    low, high = ends[int(np.clip(round(row) + outwards, 0, last_row))]
    known = traced.known(name)
    margin = _END_SIGMAS * spot_sigma(traced) + (known.size or 0 if known else 0) / 2
    sides = (column + velocity - high + margin, low + margin - column - velocity)
    diffuses = traced.states(name)[::outwards][-1] is Motion.DIFFUSION
    depth = max(sides) if diffuses else sides[int(velocity < 0)] * (velocity != 0)
    hidden = (last_row - row if outwards > 0 else row) < _END_ROWS or high <= low
    return float(depth) if depth > 0 else None if hidden else 0.0


def _phases(traced: Traced, name: str, ends: Array) -> list[Phase]:
    hops, found = traced.hops(name), []
    groups = [(state, list(pieces)) for state, pieces in groupby(traced.segments(name), lambda piece: piece.state)]
    for number, (state, pieces) in enumerate(groups):
        # Only movement bounds a pause: a spot that appears or vanishes at rest may have rested for longer.
        before, after = (
            0.0 if inner else _beyond_view(traced, name, ends, outwards) if state in WAYS else None
            for inner, outwards in ((number > 0, -1), (number < len(groups) - 1, 1))
        )
        duration, distance = sum(piece.duration for piece in pieces), abs(sum(piece.distance for piece in pieces))
        hopping = [piece for piece in pieces if piece.segment in hops or "weak" in traced.review(name)]
        hop = sum(piece.duration for piece in hopping), abs(sum(piece.distance for piece in hopping))
        watched = max(distance - (after or 0) * traced.image.column_size, 0) if state in WAYS else duration
        if state in WAYS and number == 0 and before == 0 and name in traced.found:  # briefer ones were not found
            watched = max(watched - distance / duration * _SHORTEST * _interval(traced), 0)
        found.append(Phase(name, state, duration, distance, before == 0, after == 0, *hop, watched))
    return found
