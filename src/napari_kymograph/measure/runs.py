"""A track as its runs and pauses, and which of them the movie or the curve cuts short."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ..results.found import origin
from .intervals import ENOUGH
from .tables import Traced
from .tracks import WAYS, Motion, Segment, in_time_order
from .view import View

_END_SIGMAS = 2.0  # a spot this near the curve's end cannot be told from one that leaves
SHORTEST = 2  # steps; a briefer visit makes no track
_OUTLYING = 4.0  # times faster than nearly all motion is a leap across spots; times slower, another kind of object
END_ROWS = 1.5  # a track may miss the movie's first or last row, by a blink or by a click


@dataclass(frozen=True)
class Phase:
    """Consecutive movement one way, or a pause. Units are the image's."""

    track: str
    state: Motion
    start: float
    duration: float
    distance: float  # never negative
    start_seen: bool
    end_seen: bool
    hop_duration: float  # of those, what may be a hop to another spot, or all of a weak track
    hop_distance: float
    watched: float  # the distance of a run, or the duration of a pause, over which its end would have been seen
    entry: float  # a run shorter than this would not have been found
    pieces: tuple[Segment, ...]  # those that are not in doubt

    @property
    def stop(self) -> float:
        return self.start + self.duration

    @property
    def sure_duration(self) -> float:
        """With `sure_distance`, what speeds are taken from."""
        return self.duration - self.hop_duration

    @property
    def sure_distance(self) -> float:
        return self.distance - self.hop_distance


@dataclass(frozen=True)
class Stay:
    """A whole track, as the time for which an object was bound."""

    start: float
    stop: float
    landed: bool  # it appeared on the curve during the movie
    left: bool  # it vanished there
    entry: float  # a briefer visit would not have been found
    watched: float  # the time after that in which it would have been seen to leave
    step: float  # what its duration is rounded to
    blind_length: float  # near the curve's ends, in which the landing of such an object would not have been seen


def stays(traced: Traced, names: list[str], view: View) -> list[Stay]:
    return [_stay(traced, name, view) for name in names if len(in_time_order(traced.tracks[name])) > 1]


def _stay(traced: Traced, name: str, view: View) -> Stay:
    # It was there from half a frame before the first that shows it, to half a frame after the last.
    rows = in_time_order(traced.tracks[name])[[0, -1], 0] + [-0.5, 0.5]
    start, stop = traced.image.time_at(rows).tolist()
    first, last = _track_end(traced, name, view, -1), _track_end(traced, name, view, 1)
    found, margin = name in traced.found, _margin(traced, name)
    least_rows, hidden_rows = (SHORTEST + 0.5) * found, last.hidden_rows
    if first.diffuses or last.diffuses:
        crossed, columns = traced.path(name)
        low, high = view.ends[crossed[SHORTEST:]].T
        hidden_rows += np.sum(np.minimum(columns[SHORTEST:] - low, high - columns[SHORTEST:]) < margin)
    # A mover that lands near the end behind it seems to run in, and near the end ahead it leaves before it is found.
    blind = 2 * margin if first.diffuses else (margin + first.speed * (0.5 + least_rows)) * (first.speed > 0)
    entry = least_rows * view.interval
    watched = max(stop - start - entry - hidden_rows * view.interval, 0)
    return Stay(start, stop, first.seen, last.seen, entry, watched, found * view.interval, blind * view.column_size)


def phases(traced: Traced, names: list[str], view: View) -> list[Phase]:
    found = [phase for name in names for phase in _phases(traced, name, view)]
    runs = [phase for phase in found if phase.state in WAYS and phase.sure_duration > 0]
    if len({run.track for run in runs}) < ENOUGH:
        return found
    speeds, times = np.array([(run.sure_distance / run.sure_duration, run.sure_duration) for run in runs]).T
    fastest = _OUTLYING * np.quantile(speeds, 0.95, weights=times, method="inverted_cdf")
    paces = {
        name: _pace([run for run in runs if run.track == name]) for name in dict.fromkeys(run.track for run in runs)
    }
    slowest = np.median(list(paces.values())) / _OUTLYING
    fast = {run for run, speed in zip(runs, speeds, strict=True) if speed > fastest}
    slow = {run for run in runs if paces[run.track] < slowest}
    # Where more than a track or two are as fast or as slow, they are a population of their own.
    odd = (run for some in (fast, slow) if len({run.track for run in some}) <= 2 for run in some)
    leaps = {run for run in odd if origin(run.track, traced.tracks, traced.found) == "found"}
    return [
        replace(one, hop_duration=one.duration, hop_distance=one.distance, pieces=()) if one in leaps else one
        for one in found
    ]


def _pace(runs: list[Phase]) -> float:
    return sum(run.sure_distance for run in runs) / sum(run.sure_duration for run in runs)


@dataclass(frozen=True)
class _TrackEnd:
    """The first or last moment of a track. Units are columns and rows."""

    seen: bool  # the object came or went there, and did not just enter or leave the view
    speed: float
    diffuses: bool
    hidden_rows: float  # at this end of the track, in which a coming or going would not have been seen


def _margin(traced: Traced, name: str) -> float:
    """The columns at each end of the curve, in which this object could as well have left it."""
    known = traced.known(name)
    return _END_SIGMAS * traced.image.spot_width + (known.size or 0 if known else 0) / 2


def _track_end(traced: Traced, name: str, view: View, outwards: int) -> _TrackEnd:
    (row, column), inner = in_time_order(traced.tracks[name])[::outwards][[-1, -2]]
    velocity, margin = (column - inner[1]) / abs(row - inner[0]), _margin(traced, name)
    rows_left = view.rows_beyond(row, outwards)
    low, high = view.ends[int(np.clip(round(row) + outwards * (rows_left >= 1), 0, len(view.ends) - 1))]
    sides = (column + velocity - high + margin, low + margin - column - velocity)
    diffuses = traced.states(name)[::outwards][-1] is Motion.DIFFUSION
    depth = max(sides) if diffuses else sides[int(velocity < 0)] * (velocity != 0)
    in_margin = depth / abs(velocity) if depth > 0 and not diffuses else 0.0
    hidden_rows = float(max(in_margin, END_ROWS - rows_left))
    return _TrackEnd(bool(depth <= 0 and rows_left >= END_ROWS), float(abs(velocity)), diffuses, hidden_rows)


def _phases(traced: Traced, name: str, view: View) -> list[Phase]:
    hops, found = traced.hops(name), []
    groups = [(state, list(pieces)) for state, pieces in groupby(traced.segments(name), lambda piece: piece.state)]
    for number, (state, pieces) in enumerate(groups):
        duration, distance = sum(piece.duration for piece in pieces), abs(sum(piece.distance for piece in pieces))
        hopping = [piece for piece in pieces if piece.segment in hops or "weak" in traced.review(name)]
        hop = sum(piece.duration for piece in hopping), abs(sum(piece.distance for piece in hopping))
        sure = tuple(piece for piece in pieces if piece not in hopping)
        # Only movement bounds a pause: a spot that appears or vanishes at rest may have rested for longer.
        start_seen, end_seen = number > 0, number < len(groups) - 1
        watched, entry = distance if state in WAYS else duration, 0.0
        if state in WAYS and not end_seen:
            last = _track_end(traced, name, view, 1)
            end_seen, watched = last.seen, watched - last.hidden_rows * last.speed * view.column_size
        if state in WAYS and not start_seen:
            start_seen = _track_end(traced, name, view, -1).seen
            if name in traced.found:
                step = distance / duration * view.interval
                # It ran for half a step before the first frame that shows it, and for half a step after the last.
                entry = min(SHORTEST * step, distance) + step / 2
                watched += step * (1 if len(groups) == 1 else 0.5) - entry
        found.append(
            Phase(
                name,
                state,
                pieces[0].start,
                duration,
                distance,
                start_seen,
                end_seen,
                *hop,
                max(watched, 0),
                entry,
                sure,
            )
        )
    return found
