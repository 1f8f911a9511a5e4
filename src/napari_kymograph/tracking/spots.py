"""Explain a kymograph as objects that move over a baseline.

Paths are taken from the brightest down, each from what the others leave unexplained. Then, in turn, all are fitted
to the light, their ends are linked or swapped where they meet, and each is found again.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..results.strip import Strip
from ..support.compiled import Array
from ..support.progress import Progress
from .baseline import lingering
from .kalman import MotionParameters
from .pruning import drop_duplicates, drop_speckles, merge_parts
from .search import USUAL_FASTEST, Search
from .spot import Spot

_STAGE = "Following the spots"
_ROUNDS, _MOST_ROUNDS = 2, 6
_SETTLED = 0.93  # while the noise falls or the tracks grow by more, spots are still coming out of the baseline
_SUSPECT = 2.0  # times the stated variance; more may be traffic
_DRIFTING, _SAME_WAY = 0.6, 1.5  # share of the long tracks, and the σ within which their ways agree
_DIRECTED = 2.0  # times as far as a random walk of the same steps leads
_FAR, _PERSISTENT = 6.0, 0.6  # in σ, and the correlation of successive steps
_POINT, _LINGERS = 4.0, 15  # in σ, and rows
_SIDE_ROWS, _SIDE_REACH = 6, 3.0  # the latter in σ
_CLEAR = 4.5  # standard errors, of a peak that no track explains
_MISSED, _FASTEST = 0.25, 3 * USUAL_FASTEST  # share of the moving light, from which faster paths are tried


@dataclass(frozen=True)
class Traffic:
    spots: list[Spot]
    baseline: Array  # (row, cell), with what lingers too faintly for a track
    residual: Array
    sigma: float  # of the spots' images, in cells
    motion: MotionParameters
    unexplained: float  # χ² of what is left, at a spot's scale; 1 for noise
    untracked: Array  # (row, cell, height) of the clear peaks in what is left
    too_dim: int = 0  # traces that were dropped as speckles

    @property
    def missed(self) -> float:
        """The share of the moving light that is in those peaks."""
        movers = [spot for spot in self.spots if np.ptp(spot.places) > 2 * self.sigma]
        tracked = sum(spot.heights.sum() * spot.shape.area for spot in movers) / (np.sqrt(2 * np.pi) * self.sigma)
        return float(self.untracked[:, 2].sum() / (self.untracked[:, 2].sum() + tracked + 1e-30))


def stage_drift(traffic: Traffic) -> float:
    """Cells a row, if most spots that last for the whole movie slide as one. Motors never keep so exactly in step."""
    rows = len(traffic.baseline)
    lasting = [spot for spot in traffic.spots if len(spot.places) > max(0.85 * rows, 10)]
    if len(lasting) < 4 or len(lasting) < _DRIFTING * len(traffic.spots):
        return 0.0
    slopes = np.array([np.polyfit(np.arange(len(spot.places)), spot.places, 1)[0] for spot in lasting])
    drift = float(np.median(slopes))
    agree = np.abs(slopes - drift) * rows < min(_SAME_WAY * traffic.sigma / 2, 0.15 * abs(drift) * rows)
    return drift * (agree.sum() >= max(4, _DRIFTING * len(lasting)) and abs(drift) * rows > traffic.sigma)


def is_debris(spot: Spot, traffic: Traffic, strip: Strip) -> bool:
    """Whether it only wanders over the curve: it makes no run, and it comes from the side or leaves there."""
    steps = np.diff(spot.places)
    if spot.shape.size > _POINT * strip.sigma or (len(steps) > _LINGERS and np.std(spot.places) < strip.sigma / 2):
        return False  # a rod, or what stays in one place, is the filament's whatever passes by
    if np.ptp(spot.places) > _FAR * strip.sigma and steps[1:] @ steps[:-1] > _PERSISTENT * steps @ steps:
        return False  # runs there and back lead nowhere, but each step repeats the last
    if abs(steps.sum()) > _DIRECTED * np.sqrt(steps @ steps) + traffic.sigma or len(steps) > 0.9 * len(strip.light):
        return False

    def continues(row: int, cell: float, way: int) -> bool:
        lags = way * (strip.beside[:, 0] - row)
        near = (lags > 0) & (lags <= _SIDE_ROWS) & (np.abs(strip.beside[:, 1] - cell) < _SIDE_REACH * strip.sigma)
        return len(set(lags[near])) >= _SIDE_ROWS / 2

    return continues(spot.first, spot.places[0], -1) or continues(spot.stop - 1, spot.places[-1], 1)


def find_spots(strip: Strip, monitor: Progress) -> Traffic:
    """A mirrored strip gives the mirrored result, since it is always searched with its brighter half first."""
    measured = np.flatnonzero(strip.precision.any(axis=1))
    if len(measured) and np.ptp(measured) + 1 < len(strip.light):
        first, stop = int(measured[0]), int(measured[-1]) + 1
        return _padded(find_spots(strip.in_rows(np.arange(first, stop)), monitor), first, len(strip.light) - stop)
    profile = (np.abs(np.diff(strip.light, axis=0, prepend=0)) * (strip.precision > 0)).sum(axis=0)
    if profile @ np.linspace(-1, 1, len(profile)) > 0:
        light, precision = (np.ascontiguousarray(values[:, ::-1]) for values in (strip.light, strip.precision))
        return _mirrored(_at_any_speed(replace(strip, light=light, precision=precision), monitor))
    return _at_any_speed(strip, monitor)


def _at_any_speed(strip: Strip, monitor: Progress) -> Traffic:
    """Fast paths are tried only where they are needed, since they can also hop between slow spots."""
    traffic = _searched(Search(strip, monitor, []))
    if traffic.missed > _MISSED and len(traffic.untracked) > 10:
        fast = _searched(Search(strip, monitor, [], _FASTEST))
        return fast if fast.missed < traffic.missed / 2 else traffic
    return traffic


def _searched(search: Search) -> Traffic:
    search.add_parked()
    for turn in range(_MOST_ROUNDS):
        search.monitor.step(_STAGE, min(turn, _ROUNDS - 1), _ROUNDS)
        noise, tracked = search.noise, sum(len(spot.places) for spot in search.spots)
        if turn < 2:
            search.add_rods()
        search.add_spots(thoroughly=turn == 0)
        if not search.spots:
            break
        search.polish()
        merge_parts(search)
        search.learn()
        search.update_baseline(busy=turn < 2 or search.noise > _SUSPECT)
        for _ in range(1 if turn else 2):
            search.relink()
            search.find_again()
        grows = _SETTLED * sum(len(spot.places) for spot in search.spots) > tracked
        if turn + 1 >= _ROUNDS and search.noise > _SETTLED * noise and not grows:
            break
    search.relink()
    search.drop_weak()
    drop_duplicates(search)
    too_dim = drop_speckles(search)
    search.polish()
    search.weigh()
    match, norm = search.matched(search.precision * search.residual), search.matched(search.precision, 2)
    scores = match / np.sqrt(norm + 1e-300)
    around = np.pad(scores, ((0, 0), (1, 1)))
    peaks = (scores > _CLEAR) & (scores > around[:, :-2]) & (scores >= around[:, 2:])
    return Traffic(
        sorted(search.spots, key=lambda spot: (spot.first, spot.places[0])),
        search.baseline + lingering(match, norm),
        search.residual,
        search.sigma,
        search.motion,
        float(np.sum(scores**2) / max((norm > 0).sum(), 1)),
        np.column_stack([*np.nonzero(peaks), match[peaks] / norm[peaks]]),
        too_dim,
    )


def _padded(traffic: Traffic, before: int, after: int) -> Traffic:
    """Return it with empty rows around it, for the blank frames that a movie begins or ends with."""
    for spot in traffic.spots:
        spot.first, spot.doubtful = spot.first + before, [row + before for row in spot.doubtful]
    baseline, residual = (np.pad(values, ((before, after), (0, 0))) for values in (traffic.baseline, traffic.residual))
    return replace(
        traffic, baseline=baseline, residual=residual, untracked=traffic.untracked + np.array([before, 0, 0])
    )


def _mirrored(traffic: Traffic) -> Traffic:
    last = traffic.baseline.shape[1] - 1
    for spot in traffic.spots:
        spot.places, spot.velocities, spot.measured[:, 0] = (
            last - spot.places,
            -spot.velocities,
            last - spot.measured[:, 0],
        )
        spot.shape = spot.shape._replace(tail=-spot.shape.tail)
    return replace(
        traffic,
        spots=sorted(traffic.spots, key=lambda spot: (spot.first, spot.places[0])),
        baseline=traffic.baseline[:, ::-1],
        residual=traffic.residual[:, ::-1],
        untracked=traffic.untracked * [1, -1, 1] + [0, last, 0],
    )
