"""Explain a kymograph as spots that move over a smooth baseline.

Paths are taken from the brightest down, each from what the others leave unexplained. Then, in turn, all are fitted
to the light, tails are swapped where they meet, and each is found again. Every threshold is in standard errors.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...results.strip import Strip
from ...support.compiled import Array
from ...support.progress import Progress
from ...support.smoothing import blur
from . import paths
from .baseline import baseline_of, lingering
from .gait import Habits, brightness_cost, follow, smoothed
from .linking import relinked, sightings, stitched
from .strip import Spot, draw, matched, measure, nearest_longer, nearest_others, running_level

_STAGE = "Following the spots"
_DIMMEST = 2.2  # standard errors in one frame; a dimmer path cannot be told from one through noise
_MOST_GAIN = 5.0  # nats a frame, so that however bright the spots are, their gait decides which is which
_MODEL_ERROR = 0.1  # share of the light by which a Gaussian spot on a smooth baseline may be wrong
_LEAST_CONTRAST = 0.2  # of the baseline; a lattice's own unevenness is less
WINDOW = 256  # rows that are searched at once
_MOST_CELLS = 200_000  # in those rows, which takes 50 MB
_BAND, _LOOK_AHEAD = 7.0, 16  # in σ beside a spot and in rows past its ends, when it is found again
STEADY = 10  # rows to each side, over which a spot's brightness is taken to hold
_SHORTEST = 3  # rows
_ROUNDS, _MOST_ROUNDS = 3, 6
_STILL = 0.01  # a cell's variances, by which a baseline that has settled still changes
_SUSPECT = 4.0  # times the stated variance
_SETTLED = 0.85  # of the noise before; while it falls faster, spots are still coming out of the baseline
_OUTLASTS = 3.0  # times as many rows
_SPECKLE, _JOURNEY = 0.15, 15.0  # share of the usual height, and σ of travel; dimmer and shorter is the lattice's own
_LEAP, _DASH = 3.0, 4  # times the usual speed, and the rows for which a real run would keep that up
_WIDER, _WIDEST = 1.2, 3.0  # times the usual width, from which and up to which a spot gets its own
_POINT = 1.35  # times the PSF's σ; motion during the exposure and a vesicle's size add less
_ALONE = 0.4  # share of the spots' light that lies over 3σ from any other; a tail or an island has less
_WANDERS, _FLICKERS = (0.04, 0.08, 0.14, 0.25, 0.45), (0.02, 0.05, 0.1, 0.2, 0.35)


@dataclass(frozen=True)
class Traffic:
    spots: list[Spot]
    baseline: Array  # (row, cell), with what lingers too faintly for a track
    sigma: float  # of the spots' images, in cells
    habits: Habits
    unexplained: float  # χ² of what is left, at a spot's scale; 1 for noise
    explained: float  # share of what stands out from the baseline
    points: bool  # whether they look like separate points, and not like pieces of something larger
    finished: bool = True


def find_spots(strip: Strip, monitor: Progress, only_points: bool = False) -> Traffic:
    """With `only_points`, the search ends early if the light is clearly not that of separate points."""
    search = Search(strip, monitor, [])
    for turn in range(_MOST_ROUNDS):
        monitor.step(_STAGE, min(turn, _ROUNDS - 1), _ROUNDS)
        noise, known = search.noise, len(search.spots)
        search.add_spots(thoroughly=turn == 0)
        if turn < _ROUNDS - 1:
            search.look_deeper(known)
        if not search.spots:
            break
        search.polish()
        search.learn(width=True)
        if only_points and not search.are_points(leniency=1.3 if turn == 0 else 1.1):
            return search.traffic(finished=False)
        search.settle_baseline(hopeful=turn == 0)
        for _ in range(1 if turn else 2):
            search.relink()
            search.find_again()
        if turn + 1 >= _ROUNDS and search.noise > _SETTLED * noise:
            break
    search.relink()
    search.drop_weak()
    search.drop_riders()
    search.drop_speckles()
    return search.traffic(finished=True)


class Search:
    def __init__(self, strip: Strip, monitor: Progress, known: list[Spot]) -> None:
        self.strip, self.monitor, self.sigma, self.known = strip, monitor, strip.sigma, known
        self.spots: list[Spot] = []
        self.habits = Habits(0.14, 2.0, 0.1)
        self.steps = paths.steps_for(strip.times)
        self.birth = float(np.log(max(strip.light.size, 3000) * len(paths.VELOCITIES)))  # as many paths could be tried
        self.noise, self.error, self.learnt = 1.0, _MODEL_ERROR, False
        self._scores: Array | None = None
        self.baseline: Array = np.zeros(strip.light.shape)
        self._redraw()
        self.update_baseline(hopeful=True)

    def _redraw(self) -> None:
        self.residual = self.strip.light - self.baseline
        for spot in (*self.known, *self.spots):
            self.draw(spot, -1)

    def draw(self, spot: Spot, factor: float) -> None:
        draw(self.residual, spot.first, spot.places, spot.heights, self.sigma * spot.width, float(factor))

    def matched(self, values: Array, power: int = 1, width: float = 1.0) -> Array:
        return matched(values, self.sigma * width, power)

    def update_baseline(self, hopeful: bool = False) -> None:
        light = self.residual + self.baseline
        self.baseline, self.noise = baseline_of(light, self.strip.precision, self.sigma, bool(self.spots), hopeful)
        self._redraw()
        self._weigh()

    def settle_baseline(self, hopeful: bool) -> None:
        """Spots on too high a baseline are fitted too low, which keeps it high."""
        for _ in range(4):
            before = self.baseline
            self.update_baseline(hopeful)
            if np.mean(self.precision * (self.baseline - before) ** 2) < _STILL:
                break
            self.polish()

    def _usual_width(self) -> float:
        return float(np.quantile(np.repeat([s.width for s in self.spots], [len(s.places) for s in self.spots]), 0.4))

    def are_points(self, leniency: float = 1.0) -> bool:
        if not self.spots or self.sigma * self._usual_width() > _POINT * leniency * self.strip.sigma:
            return False
        alone = np.concatenate(nearest_others(self.spots, 0.3)) > 3 * self.sigma
        return bool(
            np.average(alone, weights=np.concatenate([spot.heights for spot in self.spots])) > _ALONE / leniency**2
        )

    def traffic(self, finished: bool) -> Traffic:
        self._weigh()
        norm = self.matched(self.precision, 2)
        left, before = (
            float(
                np.sum(self.matched(self.precision * light)[norm > 0] ** 2 / norm[norm > 0]) / max((norm > 0).sum(), 1)
            )
            for light in (self.residual, self.strip.light - self.baseline)
        )
        explained = (before - left) / max(before - 1, before - left, 1e-9)
        spots = sorted(self.spots, key=lambda spot: (spot.first, spot.places[0]))
        steady = self.baseline + lingering(self.matched(self.precision * self.residual), norm)
        return Traffic(
            spots, steady, self.sigma, self.habits, left, explained, finished and self.are_points(), finished
        )

    def _weigh(self) -> None:
        model = np.maximum(self.strip.light - self.residual, 0)
        # Spots that flicker are real ones, whose tails reach further than a Gaussian's.
        light = np.maximum(
            blur(model, (0, self.sigma)), (self.error > _MODEL_ERROR) * blur(model, (1.5, 2.5 * self.sigma))
        )
        precision = self.strip.precision / self.noise
        self.precision = precision / (1 + blur(precision, (0, 1)) * (self.error * light) ** 2)

    def gain(self, match: Array, norm: Array, heights: Array | float) -> Array:
        expected = heights**2 * norm / 2
        gain = np.minimum(heights * match - expected, 1.3 * expected + 2) / np.maximum(expected / _MOST_GAIN, 1)
        return np.asarray(np.where(norm > 0, gain, -0.2), np.float32)

    def add_spots(self, thoroughly: bool) -> None:
        norm = self.matched(self.precision, 2)
        if not norm.any():
            return
        error = float(np.median(norm[norm > 0])) ** -0.5
        heights = self.matched(self.precision * self.residual) / np.maximum(norm, 0.1 / error**2)
        top = max(float(np.quantile(heights, 0.998)), _DIMMEST * error)
        count = 1 + int(np.ceil(np.log(top / (_DIMMEST * error)) / np.log(1.8 if thoroughly else 2.5)))
        window = int(np.clip(_MOST_CELLS // norm.shape[1], WINDOW // 4, WINDOW))
        for height in np.geomspace(top, _DIMMEST * error, min(count, 8)):
            before = len(self.spots)
            for start in range(0, len(norm), window):
                self.monitor.check()
                rows = slice(start, start + window)
                match, norm_here = (
                    self.matched(self.precision[rows] * self.residual[rows]),
                    self.matched(self.precision[rows], 2),
                )
                gain = self.gain(match, norm_here, np.maximum(height, 2 * _LEAST_CONTRAST * self.baseline[rows]))
                scores = self._scores = paths.best_scores(gain, self.steps[rows], self.birth, self._scores)
                found = paths.good_paths(gain, scores, self.steps[rows], self.birth, int(1.5 * self.sigma))
                for path in np.split(found, np.flatnonzero(np.diff(found[:, 0])) + 1) if len(found) else ():
                    self.adopt(Spot(start + int(path[0, 1]), path[:, 2].astype(float), np.full(len(path), height)))
            if self.spots and not self.learnt:
                self.polish()
                self.learn(width=False)
            if len(self.spots) > before or height == top:
                self._weigh()

    def look_deeper(self, known: int) -> None:
        """Bright spots that fill a kymograph can pass for noise. If what this adds is noise, it is dropped later."""
        while len(self.spots) == known and self.noise > _SUSPECT:
            self.noise /= _SUSPECT
            self._weigh()
            self.add_spots(thoroughly=False)

    def adopt(self, spot: Spot) -> None:
        self.fit(spot)
        self.fit(spot)
        pieces = self._cut_at_leaps(spot)
        for piece in pieces:
            if piece is not spot:
                self.fit(piece)
            if self._is_clear(piece):
                self.spots.append(piece)
                self.draw(piece, -1)

    def _cut_at_leaps(self, spot: Spot) -> list[Spot]:
        """A brief dash far faster than any spot runs is a hop to another spot."""
        fast = (
            np.abs(np.diff(spot.places)) / np.diff(self.strip.times[spot.rows])
            > (_LEAP * self.habits.speed + 0.5) * self.sigma
        )
        cuts = [
            row + 1
            for start, stop in np.flatnonzero(np.diff(fast, prepend=False, append=False)).reshape(-1, 2)
            if stop - start <= _DASH and abs(spot.places[stop] - spot.places[start]) > 2 * self.sigma
            for row in range(start, stop)
        ]
        if not cuts or not self.learnt:
            return [spot]
        bounds = pairwise([0, *cuts, len(spot.places)])
        return [
            Spot(spot.first + a, spot.places[a:b], spot.heights[a:b], spot.width)
            for a, b in bounds
            if b - a >= _SHORTEST
        ]

    def _is_clear(self, spot: Spot) -> bool:
        beneath = self.baseline[np.arange(spot.first, spot.stop), self._cells(spot)]
        strength = (spot.heights / np.sqrt(spot.measured[:, 3])).mean()
        bright = spot.heights.sum() > _LEAST_CONTRAST * beneath.sum() and strength > 0.7 * _DIMMEST
        return bool(
            len(spot.places) >= min(_SHORTEST, len(self.baseline))
            and spot.evidence > self.birth + 0.6 * len(spot.places)
            and bright
        )

    def _cells(self, spot: Spot) -> Array:
        return np.clip(spot.places.round().astype(int), 0, self.baseline.shape[1] - 1)

    def fit(self, spot: Spot) -> None:
        """One step towards its likeliest places and heights. Its own light must be in the residual."""
        spot.measured = found = measure(
            self.residual, self.precision, spot.first, spot.places, spot.heights, self.sigma * spot.width
        )
        seen = np.column_stack([self.strip.times[spot.rows], found[:, 0] / self.sigma, found[:, 1] / self.sigma**2])
        velocities = follow(seen, self.habits)[1]
        places, variances = smoothed(seen, velocities, self.habits.wander)
        spot.places, spot.place_variances = places * self.sigma, variances * self.sigma**2
        spot.velocities = velocities * self.sigma
        level = running_level(np.ascontiguousarray(found[:, 2]), 1 / found[:, 3], STEADY)
        spot.heights = np.maximum(level, 0.5 * np.sqrt(found[:, 3].min()))
        if self.habits.flicker > _MODEL_ERROR:
            varies = (self.habits.flicker * spot.heights) ** 2
            change = np.clip(found[:, 2] - spot.heights, -0.8 * spot.heights, 0.8 * spot.heights)
            spot.heights = spot.heights + change * varies / (varies + found[:, 3] / 2)
        # One large cargo must not become two small ones. Others that it meets widen it in only some rows.
        wider = np.clip(found[:, 4] / found[:, 5], -0.5, 0.5)
        width = spot.width * np.exp(np.median(wider) - 1 / np.sqrt(found[:, 5].sum()))
        spot.width = float(min(width, _WIDEST)) if width > _WIDER and len(wider) > 2 * _SHORTEST else 1.0
        spot.evidence = float(np.sum(spot.heights * (found[:, 2] - spot.heights / 2) / found[:, 3]))

    def polish(self, spots: list[Spot] | None = None) -> None:
        for spot in self.spots if spots is None else spots:
            self.draw(spot, 1)
            self.fit(spot)
            self.draw(spot, -1)

    def learn(self, width: bool) -> None:
        """What the spots have in common, from those that were found so far."""
        if width:
            usual = self._usual_width()
            self.sigma *= usual
            for spot in self.spots:
                spot.width = max(spot.width / usual, 1.0)
            tables = sightings(self.spots, self.strip.times, self.sigma)
            alone = np.concatenate(
                [t[:, 2] * self.sigma**2 < 1.2 * s.measured[:, 1] for s, t in zip(self.spots, tables, strict=True)]
            )
            pull, grip = np.concatenate([spot.measured[:, 4:] for spot in self.spots])[alone].sum(axis=0)
            self.sigma = float(
                np.clip(
                    self.sigma * np.exp(np.clip(pull / (grip + 50), -0.4, 0.4)),
                    0.8 * self.strip.sigma,
                    3 * self.strip.sigma,
                )
            )
            self._redraw()
            self.polish()
        tables = sorted(sightings(self.spots, self.strip.times, self.sigma), key=len)[-20:]
        speeds = np.concatenate([spot.velocities[spot.velocities != 0] for spot in self.spots]) / self.sigma
        speed = (
            max(1.2 * float(np.quantile(np.abs(speeds), 0.6)), 0.2) if len(speeds) else 1.0
        )  # a few leaps do not count
        wander = min(_WANDERS, key=lambda w: sum(follow(table, Habits(w, speed, 0.0))[0] for table in tables))
        flicker = min(_FLICKERS, key=lambda f: sum(brightness_cost(table, f) for table in tables))
        self.habits, self.error = Habits(wander, speed, flicker), max(_MODEL_ERROR, flicker)
        self.learnt = True

    def relink(self) -> None:
        if self.spots:
            above = replace(self.strip, light=self.strip.light - self.baseline, precision=self.precision)
            self.spots = relinked(self.spots, above, self.sigma, self.habits)
            if self.error > _MODEL_ERROR:
                self.spots = stitched(self.spots, self.sigma)
            self._redraw()
            changed = [spot for spot in self.spots if not len(spot.measured)]
            for _ in range(2):
                self.polish(changed)

    def find_again(self) -> None:
        """The strongest first, after scraps have given way."""
        self.monitor.check()
        self._weigh()
        self.drop_weak()
        for spot in sorted(self.spots, key=lambda spot: -spot.evidence):
            self.draw(spot, 1)
            self.spots.remove(spot)
            if (again := self.retraced(spot)) is not None:
                self.adopt(again)

    def retraced(self, spot: Spot) -> Spot | None:
        """The best path near a spot's, which may be longer or shorter."""
        rows = np.arange(max(spot.first - _LOOK_AHEAD, 0), min(spot.stop + _LOOK_AHEAD, len(self.baseline)))
        within, times = np.clip(rows - spot.first, 0, len(spot.places) - 1), self.strip.times
        middle = spot.places[within] + spot.velocities[within] * (times[rows] - times[spot.first + within])
        left = np.round(middle - _BAND * self.sigma).astype(int)
        cells = left[:, None] + np.arange(int(2 * _BAND * self.sigma) + 1)
        inside = (cells >= 0) & (cells < self.baseline.shape[1])
        index = rows[:, None], np.clip(cells, 0, self.baseline.shape[1] - 1)
        precision = self.precision[index] * inside
        gain = self.gain(
            self.matched(precision * self.residual[index], 1, spot.width),
            self.matched(precision, 2, spot.width),
            spot.heights[within, None],
        )
        own = np.flatnonzero(rows - spot.first == within)
        on_path = own, np.round(middle[own]).astype(int) - left[own]
        gain[on_path] = np.maximum(gain[on_path], -1.0)  # it may blink
        gain[~inside] = -2 * _MOST_GAIN
        steps = self.steps[rows] - np.diff(left, prepend=left[0])[:, None]
        path, score = paths.best_path(paths.best_scores(gain, steps, self.birth), steps, self.birth)
        if score <= -0.3 * self.birth:
            return None
        on = np.flatnonzero(path >= 0)
        places = (left + path)[on].astype(float)
        places = np.where(
            np.abs(places - middle[on]) < 0.75 * self.sigma, np.where(np.isin(on, own), middle[on], places), places
        )
        return Spot(int(rows[on[0]]), places, spot.heights[within[on]], spot.width)

    def drop_weak(self) -> None:
        """Also those that only ever lie on a brighter spot's flank, where they mend its shape."""
        spots, tailed = [*self.spots, *self.known], self.error > _MODEL_ERROR
        nearest = (nearest_others(spots, brighter) for brighter in (0.999, 2.0 if tailed else 3.0))
        for spot, like, bright in zip(self.spots[:], *nearest, strict=False):
            hidden = (like < (2.5 if tailed else 1.5) * self.sigma) | (bright < 4 * self.sigma)
            if (
                not self._is_clear(spot)
                or ((~hidden).sum() < _SHORTEST and hidden.any())
                or hidden.mean() > (0.6 if tailed else 0.85)
            ):
                self.draw(spot, 1)
                self.spots.remove(spot)

    def drop_riders(self) -> None:
        """One that lies on a much longer track for all of its life is that spot, brighter or larger for a while."""
        reach = (2.5 if self.error > _MODEL_ERROR else 1.2) * self.sigma
        apart = nearest_longer(self.spots, _OUTLASTS)
        riders = [spot for spot, away in zip(self.spots, apart, strict=True) if np.mean(away < reach) > 0.8]
        for spot in riders:
            self.draw(spot, 1)
            self.spots.remove(spot)
        if riders:
            self.polish()

    def drop_speckles(self) -> None:
        """Beside far brighter spots, a faint one that goes nowhere is label that lies on the lattice."""
        heights = np.sort(np.concatenate([np.zeros(1), *(spot.heights for spot in self.spots)]))
        usual = heights[np.searchsorted(heights.cumsum(), heights.sum() / 2)]  # half of the light is in higher ones
        for spot in self.spots[:]:
            travels = abs(spot.places[-1] - spot.places[0]) > _JOURNEY * self.sigma and len(spot.places) > 4 * _SHORTEST
            if np.median(spot.heights) < _SPECKLE * usual and not travels:
                self.draw(spot, 1)
                self.spots.remove(spot)
