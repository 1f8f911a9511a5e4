"""The state of a search for spots: the baseline, the spots so far, what they have in common, and what is left."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..results.strip import Strip
from ..support.compiled import Array
from ..support.progress import Progress
from ..support.smoothing import blur
from . import paths
from .baseline import baseline_of, excess_noise, parked_objects
from .kalman import MotionParameters, brightness_cost, follow, smoothed
from .linking import detections, relinked
from .shape import Shape, fit_shape
from .splitting import SHORTEST, pieces
from .spot import STEADY, Spot, matched, nearest_others, running_level

USUAL_FASTEST = 18.0  # cells a frame
WINDOW = 256  # rows that are searched at once
_MOST_CELLS = 200_000  # in those rows, which takes 50 MB
_DIMMEST = 1.7  # standard errors in one frame; a dimmer path cannot be told from one through noise
_PARKED = 2.0  # the same for what stays, which may be the texture of the cell
_MOST_GAIN = 5.0  # nats a frame, so that however bright the spots are, their motion decides which is which
_MODEL_ERROR = 0.1  # share of the light by which a spot's shape may be wrong
_OF_BASELINE = 0.3  # of that, for the baseline, which is measured in each column
_LEAST_CONTRAST = 0.15  # of the baseline; a lattice's own unevenness is less
_CHANCE, _WEAKEST = 0.4, 1.3  # nats a row that a path through noise gains; and standard errors in one frame
_HALO = 4.0  # in σ
_TURN = 4.0  # nats that a change of motion could gain by chance
_VELOCITY = 3.0  # nats, for which of the usual velocities a new spot has
_ROD_SIZES = (18.0, 10.0, 5.5)  # in σ
BAND, _LOOK_AHEAD = 7.0, 16  # in σ beside a spot and in rows past its ends, when it is found again
_FADING = 3.0  # times by which it may have dimmed there, at the cost of a nat a row
_WANDERS, _DIFFUSIONS = (0.04, 0.08, 0.14, 0.25, 0.4), (0.35, 0.55, 0.85, 1.3, 2.0, 3.0)
_DIFFUSES, _DIFFUSING = 10, 0.1  # rows on end, and their share of all
_BIRTH_COSTS = (7.0, 14.0)
_UNSTEADINESSES = (0.0, 0.15, 0.3)
_FLICKERS = (0.02, 0.05, 0.1, 0.17, 0.3)


class Search:
    def __init__(self, strip: Strip, monitor: Progress, known: list[Spot], fastest: float = USUAL_FASTEST) -> None:
        self.strip, self.monitor, self.known = strip, monitor, known
        self.spots: list[Spot] = []
        self._expect(Shape(strip.sigma))
        self.motion = MotionParameters(0.14, 2.0 * (fastest / USUAL_FASTEST) ** 1.5, 0.1)
        self.steps = paths.steps_for(strip.times, fastest)
        self.birth = float(np.log(max(strip.light.size, 3000) * self.steps.shape[1]))  # as many paths could be tried
        self.noise, self._most_noise, self.learnt = 1.0, np.inf, False
        self._scores: Array | None = None
        self.baseline: Array = np.zeros(strip.light.shape)
        self._redraw()
        self.update_baseline(busy=True)
        self._most_noise = 3 * self.noise

    def _expect(self, usual: Shape) -> None:
        """`template` is what is looked for, and `sigma` the unit of length for motion, in cells."""
        self.usual, self.template = usual, Shape(usual.sigma, min(usual.size + abs(usual.tail), 3 * usual.sigma))
        self.sigma = float(np.hypot(usual.sigma, self.template.size / np.sqrt(12)))

    @property
    def flickers(self) -> bool:
        return self.motion.flicker > _MODEL_ERROR

    def _redraw(self) -> None:
        self.residual = self.strip.light - self.baseline
        for spot in (*self.known, *self.spots):
            spot.draw(self.residual, -1)

    def matched(self, values: Array, power: int = 1) -> Array:
        return matched(values, self.template, power)

    def update_baseline(self, busy: bool = False) -> None:
        covered = np.zeros(self.baseline.shape)
        for spot in self.spots:
            replace(spot, heights=np.ones(len(spot.places))).draw(covered, 1)
        self.baseline = baseline_of(
            self.residual + self.baseline, self.strip.precision, self.strip.sigma, covered > 0.04, busy
        )
        self._redraw()
        self._add_halo(covered > 0.1)
        # Far more than before any spot was taken out would be an error of the spots, and would put them all out.
        self.noise = min(excess_noise(self.residual, self.strip.precision, self.strip.sigma), self._most_noise)
        self.weigh()

    def _add_halo(self, covered: Array) -> None:
        """A real spot has wings far beyond its shape. They join the baseline, by a share that all spots have."""
        halo = blur(self.strip.light - self.baseline - self.residual, (1, _HALO * self.strip.sigma))
        weighted = halo * self.strip.precision * ~covered
        halo *= np.clip(np.sum(weighted * self.residual) / (np.sum(weighted * halo) + 100), 0, 0.6)
        self.baseline, self.residual = self.baseline + halo, self.residual - halo

    def weigh(self) -> None:
        spots = np.maximum(self.strip.light - self.baseline - self.residual, 0)
        light = blur(spots + _OF_BASELINE * np.maximum(self.baseline, 0), (0, self.sigma))
        if self.flickers:  # such spots are real ones, whose shape changes too
            light = np.maximum(light, blur(spots, (1.5, 2 * self.sigma)))
        precision, error = self.strip.precision / self.noise, max(_MODEL_ERROR, self.motion.flicker)
        self.precision = precision / (1 + blur(precision, (0, 1)) * (error * light) ** 2)

    def gain(self, match: Array, norm: Array, heights: Array | float) -> Array:
        """The log-likelihood ratio of a spot of that height in each cell, which may be dark."""
        expected = heights**2 * norm / 2
        gain = np.minimum(heights * match - expected, 1.3 * expected + 2) / np.maximum(expected / _MOST_GAIN, 1)
        return np.asarray(np.where(norm > 0, np.maximum(gain, np.log(self.motion.dark)), -0.2), np.float32)

    @property
    def _start(self) -> float:
        """The birth cost of a path, in nats. Where spots land often, a birth is likelier than a hop from another."""
        return min(self.birth, self.motion.birth_cost + _VELOCITY) if self.learnt else self.birth

    @property
    def _walk(self) -> Array:
        return paths.diffusion_costs(self.motion.diffusion * self.sigma)

    def best_path(self, gain: Array, steps: Array) -> tuple[Array, float]:
        return paths.best_path(paths.best_scores(gain, steps, self._start, self._walk), steps, self._start, self._walk)

    def add_parked(self) -> None:
        """They are taken out of the baseline, which holds all that stays."""
        self.spots = parked_objects(self.strip, _PARKED * np.sqrt(self.noise), _LEAST_CONTRAST)
        self._redraw()
        self.update_baseline(busy=True)
        for _ in range(2):
            self.polish()

    def add_rods(self) -> None:
        """Before points, which would fill a rod side by side."""
        norm = self.matched(self.precision, 2)
        for size in np.multiply(_ROD_SIZES, self.strip.sigma):
            heights = self.matched(self.precision * self.residual) / (norm + 1e-30)
            level = ndimage.grey_opening(heights, (1, int(0.9 * size) + 1), mode="constant")
            shows = level * np.sqrt(norm) > _DIMMEST
            if 3 * size < norm.shape[1] and shows.any(axis=1).sum() > 2 * SHORTEST:
                height = float(np.quantile(heights[shows], 0.6))
                self._add(Shape(self.strip.sigma, float(size)), height, np.maximum(level, 0) > 0.35 * height)

    def add_spots(self, thoroughly: bool) -> None:
        """From the brightest down, each from what the others leave unexplained."""
        norm = self.matched(self.precision, 2)
        if not norm.any():
            return
        error = float(np.median(norm[norm > 0])) ** -0.5
        heights = self.matched(self.precision * self.residual) / np.maximum(norm, 0.1 / error**2)
        top = max(float(np.quantile(heights, 0.998)), _DIMMEST * error)
        count = 1 + int(np.ceil(np.log(top / (_DIMMEST * error)) / np.log(1.8 if thoroughly else 2.5)))
        for height in np.geomspace(top, _DIMMEST * error, min(count, 8)):
            if self._add(self.template, float(height)) and not self.learnt:
                self.polish()
                self.learn()

    def _add(self, template: Shape, height: float, allowed: Array | None = None) -> bool:
        before, window = len(self.spots), int(np.clip(_MOST_CELLS // self.residual.shape[1], WINDOW // 4, WINDOW))
        for start in range(0, len(self.residual), window):
            self.monitor.check()
            rows, walk = slice(start, start + window), self._walk
            match, norm = (
                matched((self.precision * self.residual)[rows], template),
                matched(self.precision[rows], template, 2),
            )
            gain = self.gain(match, norm, np.maximum(height, 2 * _LEAST_CONTRAST * self.baseline[rows]))
            if allowed is not None:
                gain[~allowed[rows]] = np.minimum(gain[~allowed[rows]], -1)
            scores = self._scores = paths.best_scores(gain, self.steps[rows], self._start, walk, self._scores)
            width = int(1.5 * self.sigma + 0.75 * template.size * (allowed is not None))
            found = paths.good_paths(gain, scores, self.steps[rows], self._start, walk, width)
            for path in np.split(found, np.flatnonzero(np.diff(found[:, 0])) + 1) if len(found) else ():
                spot = Spot(start + int(path[0, 1]), path[:, 2].astype(float), np.full(len(path), height), template)
                self.adopt(spot, 0.0 if allowed is None else 0.6 * template.size)
        if added := len(self.spots) > before:
            self.weigh()
        return added

    def adopt(self, spot: Spot, least_size: float = 0.0) -> None:
        self.fit(spot)
        for _ in range(2 if least_size else 1):
            self.reshape(spot)
            self.fit(spot)
        for piece in (
            pieces(spot, self.strip, self.sigma, self.motion, self.learnt) if spot.shape.size >= least_size else ()
        ):
            if piece is not spot:
                self.fit(piece)
            if self._is_clear(piece):
                self.spots.append(piece)
                piece.draw(self.residual, -1)

    def _is_clear(self, spot: Spot) -> bool:
        cells = np.clip(spot.places.round().astype(int), 0, self.baseline.shape[1] - 1)
        beneath = self.baseline[np.arange(spot.first, spot.stop), cells]
        strength = (spot.heights / np.sqrt(spot.measured[:, 3])).mean()
        bright = spot.heights.sum() > _LEAST_CONTRAST * beneath.sum() and strength > _WEAKEST
        lasts = len(spot.places) >= min(SHORTEST, len(self.baseline))
        chance = _CHANCE * len(spot.places) + spot.diffusing.sum() + _TURN * np.count_nonzero(np.diff(spot.velocities))
        return bool(lasts and bright and spot.evidence > self.birth + chance)

    def fit(self, spot: Spot) -> None:
        """One step towards its likeliest places and heights. Its own light must be in the residual."""
        spot.measured = found = spot.measure(self.residual, self.precision)
        heights, variances, motion = np.ascontiguousarray(found[:, 2]), found[:, 3], self.motion
        level = running_level(heights, 1 / variances, STEADY)
        usual = np.maximum(level, np.minimum(spot.heights, 2 * level))
        spot.lit = lit = (heights > usual / 4) | (usual * (usual / 2 - heights) / variances < -np.log(motion.dark))
        if not lit.all():
            level, found[~lit, 1] = running_level(heights, (lit + 1e-6) / variances, STEADY), 1e4
        seen = np.column_stack([self.strip.times[spot.rows], found[:, 0] / self.sigma, found[:, 1] / self.sigma**2])
        velocities = follow(seen, motion)[1]
        spot.diffusing = np.isnan(velocities)
        velocities[spot.diffusing] = 0
        wanders = np.where(spot.diffusing, motion.diffusion, np.hypot(motion.wander, motion.unsteadiness * velocities))
        places, place_variances = smoothed(seen, velocities, wanders)
        spot.places, spot.place_variances = places * self.sigma, place_variances * self.sigma**2
        spot.velocities = velocities * self.sigma
        spot.heights = np.maximum(level, 0.5 * np.sqrt(variances.min()))
        if self.flickers:
            varies = (motion.flicker * spot.heights) ** 2
            change = np.clip(heights - spot.heights, -0.8 * spot.heights, 0.8 * spot.heights) * lit
            spot.heights = spot.heights + change * varies / (varies + variances / 2)
        spot.gains = np.where(lit, spot.heights * (heights - spot.heights / 2) / variances, np.log(motion.dark))

    def reshape(self, spot: Spot) -> None:
        travel = spot.places[-1] - spot.places[0]
        way = np.sign(travel) * (abs(travel) > 2 * self.sigma and spot.diffusing.mean() < 0.5)
        shape, shift, spot.own_size = fit_shape(
            *spot.profile(self.residual, self.precision), spot.shape, self.usual, way
        )
        if shape != spot.shape:
            spot.shape, spot.places = shape, spot.places + shift

    def polish(self, spots: list[Spot] | None = None) -> None:
        for spot in self.spots if spots is None else spots:
            spot.draw(self.residual, 1)
            self.fit(spot)
            spot.draw(self.residual, -1)

    def learn(self) -> None:
        """What the spots have in common, from those that were found so far. Those that move say most."""
        movers = [spot for spot in self.spots if np.ptp(spot.places) > 3 * self.sigma] or self.spots
        lengths = [len(spot.places) for spot in movers]
        sizes, tails = np.repeat(
            [(s.shape.size if s.own_size is None else s.own_size, s.shape.tail) for s in movers], lengths, 0
        ).T
        tail = float(np.quantile(np.abs(tails), 0.6, method="lower"))
        self._expect(Shape(self.strip.sigma, 0.0 if tail else float(np.quantile(sizes, 0.45, method="lower")), tail))
        tables = dict(zip(self.spots, detections(self.spots, self.strip.times, self.sigma), strict=True))
        some = sorted((tables[spot] for spot in movers), key=len)[-20:]
        speeds = np.abs(np.concatenate([spot.velocities[spot.velocities != 0] for spot in movers])) / self.sigma
        speed = max(1.2 * float(np.quantile(speeds, 0.6)), 0.2) if len(speeds) else 1.0  # a few leaps do not count
        dark = (sum(np.sum(~np.asarray(spot.lit)) for spot in movers) + 1) / (sum(lengths) + 30)
        flicker = min(_FLICKERS, key=lambda one: sum(brightness_cost(table, one) for table in some))
        rows, cells = self.baseline.shape
        landings = sum(spot.first > 1 and 4 * self.sigma < spot.places[0] < cells - 4 * self.sigma for spot in movers)
        birth_cost = float(
            np.clip(np.log(rows * cells / self.sigma / (landings + 1) * np.mean(lengths)), *_BIRTH_COSTS)
        )
        ways = np.array([np.sign(spot.places[-1] - spot.places[0]) for spot in movers])
        odds = float(np.log((np.sum(ways > 0) + 1) / (np.sum(ways < 0) + 1)))
        motion = self.motion._replace(
            direction_log_odds=odds,
            speed=speed,
            flicker=flicker,
            birth_cost=birth_cost,
            dark=float(np.clip(dark, 0.02, 0.5)),
        )

        def cost(one: MotionParameters) -> float:
            return sum(follow(table, one)[0] for table in some) if one.diffusion > 2 * one.wander else np.inf

        motion = min((motion._replace(diffusion=step) for step in _DIFFUSIONS), key=cost)
        motion = min((motion._replace(unsteadiness=share) for share in _UNSTEADINESSES), key=cost)
        motion = min((motion._replace(wander=step) for step in _WANDERS), key=cost)
        # Unless spots keep it up, diffusion would only be a way to leap.
        lasting = sum(
            ndimage.binary_opening(np.isnan(follow(table, motion)[1]), np.ones(_DIFFUSES)).sum() for table in some
        )
        if lasting < _DIFFUSING * sum(map(len, some)):
            motion = motion._replace(diffusion=max(2.2 * motion.wander, _DIFFUSIONS[0]))
        self.motion, self.learnt = motion, True

    def relink(self) -> None:
        if self.spots:
            above = replace(self.strip, light=self.strip.light - self.baseline, precision=self.precision)
            self.spots = relinked(self.spots, above, self.sigma, self.motion)
            self._redraw()
            changed = [spot for spot in self.spots if not len(spot.measured)]
            for _ in range(2):
                self.polish(changed)

    def find_again(self) -> None:
        """The strongest first, after scraps have given way."""
        self.monitor.check()
        self.weigh()
        self.drop_weak()
        for spot in sorted(self.spots, key=lambda spot: -spot.evidence):
            self.drop(spot)
            if (again := self.retraced(spot)) is not None:
                self.adopt(again)

    def retraced(self, spot: Spot) -> Spot | None:
        """The best path near a spot's, which may be longer or shorter."""
        rows = np.arange(max(spot.first - _LOOK_AHEAD, 0), min(spot.stop + _LOOK_AHEAD, len(self.baseline)))
        within, times = np.clip(rows - spot.first, 0, len(spot.places) - 1), self.strip.times
        middle = spot.places[within] + spot.velocities[within] * (times[rows] - times[spot.first + within])
        band, shape = BAND * self.sigma + spot.shape.size / 2, spot.shape
        left = np.round(middle - band).astype(int)
        cells = left[:, None] + np.arange(int(2 * band) + 1)
        inside = (cells >= 0) & (cells < self.baseline.shape[1])
        index = rows[:, None], np.clip(cells, 0, self.baseline.shape[1] - 1)
        precision, template = self.precision[index] * inside, self.template if shape.tail else shape
        match, norm = matched(precision * self.residual[index], template), matched(precision, template, 2)
        heights = spot.heights[within, None]
        faded = np.minimum(np.maximum(heights / _FADING, _DIMMEST / np.sqrt(norm + 1e-30)), heights)
        gain = np.maximum(self.gain(match, norm, heights), self.gain(match, norm, faded) - np.float32(1))
        own = np.flatnonzero(rows - spot.first == within)
        on_path = own, np.round(middle[own]).astype(int) - left[own]
        gain[on_path] = np.maximum(gain[on_path], -1.0)  # what linking has bridged stays bridged
        gain[~inside] = -2 * _MOST_GAIN
        path, score = self.best_path(gain, self.steps[rows] - np.diff(left, prepend=left[0])[:, None])
        if score <= -0.3 * self.birth:
            return None
        on = np.flatnonzero(path >= 0)
        places = (left + path)[on].astype(float)
        unmoved = np.isin(on, own) & (np.abs(places - middle[on]) < 0.75 * self.sigma)
        return Spot(int(rows[on[0]]), np.where(unmoved, middle[on], places), spot.heights[within[on]], shape)

    def drop(self, spot: Spot) -> None:
        spot.draw(self.residual, 1)
        self.spots.remove(spot)

    def drop_weak(self) -> None:
        """Also those that only ever lie on a brighter spot's flank, where they mend its shape."""
        spots, real = [*self.spots, *self.known], self.flickers
        nearest = (nearest_others(spots, brighter) for brighter in (0.999, 3.0))
        for spot, like, bright in zip(self.spots[:], *nearest, strict=False):
            hidden = (like < (2.0 if real else 1.3) * self.sigma) | (bright < (4.5 if real else 3.2) * self.sigma)
            flank = ((~hidden).sum() < SHORTEST and hidden.any()) or hidden.mean() > (0.7 if real else 0.85)
            if flank or not self._is_clear(spot):
                self.drop(spot)
