"""The ends of a filament that grows and shrinks. Only what changes counts, so a seed may look like anything.

    light = each column's own level + lattice · [below the tip] + comet · [a head at the tip]

Each channel has its own amplitudes. The lattice may be dark, and the head has one for growth and one for shrinkage.
For each way to grow and each place of the seed's end, the path and the amplitudes are fitted in turn. The hypothesis
with the most evidence is taken.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import ndtr

from ..results.strip import Strip
from ..support.compiled import Array
from ..support.progress import Progress
from ..support.robust import robust_sd
from ..support.smoothing import local_mean
from ..support.stretches import stretches_of
from .baseline import smoothed_light
from .shape import Shape
from .tip_path import ERROR, RESTING, STEPS, best_phases, from_the_seed, usual_speed, vertices_of

_SMOOTHED_ROWS = 1.5
_MODEL_ERROR = 0.22  # of the light that changes; a lattice's speckles last, so more rows do not make it surer
_LIT = 0.43  # of the lattice's light; its newest part is tapered
_TAIL = 1.5  # in σ, of a comet
_FITTED, _TURNS = 7, 3  # hypotheses, and rounds for each
_DARK = 16.0  # nats against a dark filament, since a bright one that shrinks looks like a dark one that grows
_EVIDENCE, _SECOND = 30.0, 0.07  # nats that an end needs, and share of the first end's that the second does
_MINUS = 0.75  # of the plus end's speed; a minus end is slower still
_AT_SEED, _RESTS = 2.0, 3  # in σ; and rows
_SHOWS = 0.12  # of a comet's height, for the lattice behind it


@dataclass(frozen=True)
class Tip:
    way: int  # 1 if it grows towards larger cells, or -1
    places: Array
    vertices: Array  # (row, place)
    error: float
    brightness: Array
    seed: float | None = None  # where its end lies, if the tip comes back to one
    unseen: tuple[tuple[int, int], ...] = ()  # the first and last row of each time without a comet, if only that shows
    explained: float = 1.0  # share of the changing light, in the cells that it sweeps
    margin: float = np.inf  # nats, over the best hypothesis that differs from it
    evidence: float = np.inf  # nats
    in_place: float = 0.0  # the share that one fixed profile explains, if it only fades or recovers


@dataclass(frozen=True)
class _Hypothesis:
    """Its places count along its own way, so it always grows upwards."""

    way: int
    places: Array
    phases: Array
    amplitudes: Array  # (channel, 3): the lattice, the head in growth, and the head in shrinkage
    evidence: float

    def on_strip(self, cells: int) -> Array:
        return self.places if self.way > 0 else cells - 1 - self.places


def find_tips(
    strips: Sequence[Strip], monitor: Progress, way: int | None = None, click: tuple[int, float] | None = None
) -> list[Tip]:
    """Those that move, on the cells of the first strip. A `click` is a row and a cell on a growth or the seed's end."""
    picture = _Picture(strips)
    if not len(picture.light):
        return []
    cells, ways = picture.light.shape[2], (way,) if way else (1, -1)
    hypotheses = picture.hypotheses(ways, monitor, click=click)
    if not hypotheses or hypotheses[0].evidence < _EVIDENCE * (click is None):
        return []
    found = [(hypotheses[0], hypotheses[1:])]
    if not way:  # the other end lies beyond the seed
        others = picture.hypotheses(
            (-hypotheses[0].way,), monitor, least=cells - hypotheses[0].places.min() + picture.sigma
        )
        lattice = hypotheses[0].amplitudes[:, 0]
        others = [
            one
            for one in others
            if one.amplitudes[:, 0] @ lattice >= 0.4 * lattice @ lattice and _grows(one, picture.sigma)
        ]
        if others and picture.is_other_end(others[0], hypotheses[0]):
            found.append((others[0], others[1:]))
    return [picture.tip(best, [] if click else rivals, len(found) > 1) for best, rivals in found]


def tip_through(places: Array, strip: Strip, way: int) -> Tip:
    """From places that were measured row by row, such as a tracked curve's end."""
    own = way * places - np.min(way * places)
    misfit = np.minimum(np.abs(np.arange(0, own.max() + 1, 1 / STEPS) - own[:, None]) / (0.15 * strip.sigma), 40)
    vertices = vertices_of(
        way * places, best_phases(np.array([-misfit] * 3), strip.times, strip.sigma)[1], strip.times, strip.sigma
    )
    return Tip(way, places, vertices * [1, way], ERROR * strip.sigma, _behind(strip.light, places, way * strip.sigma))


def _behind(light: Array, places: Array, sigma: float) -> Array:
    return np.asarray(
        light[np.arange(len(light)), np.round(places - 2 * sigma).astype(int).clip(0, light.shape[1] - 1)]
    )


def _grows(hypothesis: _Hypothesis, sigma: float) -> bool:
    """Slowly, as a filament does. One that crosses the line is there at once."""
    steps = np.diff(hypothesis.places)
    return bool(steps[(steps > 0) & (steps < 0.7 * sigma)].sum() > max(3 * sigma, 0.6 * steps[steps > 0].sum()))


class _Picture:
    """The channels, as (channel, row, cell) in units of their noise."""

    def __init__(self, strips: Sequence[Strip]) -> None:
        self.strip, self.sigma = strips[0], strips[0].sigma
        lights = [smoothed_light(strip.light, strip.precision, self.sigma) for strip in strips if strip.precision.any()]
        scaled = [light / _noise(light) for light in lights if len(light) > 2 and np.ptp(light) > 0]
        self.light = np.array([light - _level(light, np.median(light, axis=0)) for light in scaled])
        if scaled:
            self._smooth = local_mean(self.light, (0, _SMOOTHED_ROWS, 0.5 * self.sigma))
            self._noise = 1 / np.sqrt(2 * np.sqrt(np.pi) * _SMOOTHED_ROWS * max(np.sqrt(np.pi) * self.sigma / 1.5, 1))
            ranges = np.ptp(np.quantile(self._smooth, [0.05, 0.95], axis=1), axis=0)
            self._contrast = np.sqrt(np.maximum(np.quantile(ranges, 0.85, axis=1) ** 2 - (3.3 * self._noise) ** 2, 0.5))
            self._weights = self._weight(self._contrast)

    def hypotheses(
        self, ways: Sequence[int], monitor: Progress, least: float = 0.0, click: tuple[int, float] | None = None
    ) -> list[_Hypothesis]:
        """The best first. No seed ends below `least`."""
        cells = self.light.shape[2]

        def wanted(one: _Hypothesis) -> bool:
            places = one.on_strip(cells)
            return click is None or places.min() - 3 * self.sigma < click[1] < places.max() + 3 * self.sigma

        starts = sorted(
            filter(wanted, (one for way in ways for one in self._starts(way, int(least), monitor, click))), key=_worst
        )
        fitted: list[_Hypothesis] = []
        kinds = [(one.way, one.amplitudes[:, 0].sum() > 0, int(one.places.min() / (4 * self.sigma))) for one in starts]
        for one in [one for i, one in enumerate(starts) if kinds[:i].count(kinds[i]) < 2][:_FITTED]:
            for turn in range(_TURNS):
                monitor.check()
                one = self._refitted(one, int(least), 1.5 * self.sigma * (turn < _TURNS - 1))
            fitted.append(one)
        return sorted(filter(wanted, fitted), key=_worst)

    def _starts(
        self, way: int, least: int, monitor: Progress, click: tuple[int, float] | None
    ) -> Iterator[_Hypothesis]:
        """From one channel at a time, with its darkest or brightest times as the level without the filament."""
        cells = self.light.shape[2]
        for channel, (light, smooth) in enumerate(zip(self.light[..., ::way], self._smooth[..., ::way], strict=True)):
            contrast, weight, median = self._contrast[channel], self._weights[channel], np.median(smooth, axis=0)
            options = [
                (
                    sign * share * contrast,
                    0.0,
                    np.quantile(smooth, 0.5 - 0.44 * sign, axis=0) + sign * 1.2 * self._noise,
                )
                for sign in (1, -1)
                for share in (1, 0.45)
            ]
            for lattice, comet, level in [*options, (0.0, np.quantile(light - median, 0.99), median)]:
                monitor.check()
                totals = np.cumsum(np.pad(_lit(smooth - level, lattice), ((0, 0), (1, 0))), axis=1)
                reach = (np.maximum.accumulate(totals[:, ::-1], axis=1)[:, ::-1] - totals).sum(axis=0)[: cells - 2]
                bases = {least, *_peaks(reach, least, self.sigma)} if lattice else {least}
                if click is not None and lattice:
                    bases.add(int(np.clip(click[1] if way > 0 else cells - 1 - click[1], 0, cells - 3)))
                for base in sorted(one for one in bases if one < cells - 2):
                    gains = weight * self._gains((light - level)[:, base:], lattice, comet)
                    yield self._hypothesis(way, base, gains)

    def _gains(self, light: Array, lattice: float, comet: float, shrinking_head: float = 0.0) -> Array:
        """(shrinking or resting or growing, row, place): the log-likelihood ratio against no filament."""
        cells = np.arange(light.shape[1])
        places = np.arange(len(cells) * STEPS)[:, None] / STEPS - 0.5
        body, head = self._parts(cells - places)
        plain = _lit(light, lattice) @ body.T
        match = light.clip(
            -max(comet, shrinking_head), 1.5 * max(comet, shrinking_head) + abs(lattice)
        ) @ head.T - lattice * (head * body).sum(axis=1)
        return np.array(
            [plain + height * match - height**2 * (head**2).sum(axis=1) / 2 for height in (shrinking_head, 0.0, comet)]
        )

    def _parts(self, beyond: Array) -> tuple[Array, Array]:
        """The lattice and the comet, at distances beyond the tip."""
        return ndtr(-beyond / (0.7 * self.sigma)), Shape(self.sigma, 0.0, -_TAIL * self.sigma).at(
            beyond + 0.5 * self.sigma
        )

    def _hypothesis(self, way: int, base: int, gains: Array, usual: float | None = None) -> _Hypothesis:
        places, phases, cost = best_phases(gains, self.strip.times, self.sigma, usual)
        hypothesis = _Hypothesis(way, base - 0.5 + places, phases, np.zeros((len(self.light), 3)), 0.0)
        terms, light = self._terms(hypothesis), self.light[..., ::way]
        heads, terms = terms[1:], (terms - terms.mean(axis=1, keepdims=True)).reshape(3, -1)
        normal, scores = terms @ terms.T + np.eye(3), light.reshape(len(light), -1) @ terms.T
        # A head is never dark.
        root = np.linalg.cholesky(normal)
        fits = (lsq_linear(root.T, np.linalg.solve(root, score), ([-np.inf, 0, 0], np.inf), "bvls") for score in scores)
        amplitudes = np.array([fit.x for fit in fits])
        # A head shows in most rows. One that shows in a few is something else, which the tip passes.
        left = light - np.tensordot(amplitudes[:, 0], terms[0].reshape(light.shape[1:]), 0)
        left -= np.median(left, axis=1, keepdims=True)
        for term, head in enumerate(heads, 1):
            if (rows := head.any(axis=1)).any():
                heights = (left[:, rows] * head[rows]).sum(axis=2) / ((head[rows] ** 2).sum(axis=1) + 1e-9)
                amplitudes[:, term] = np.minimum(amplitudes[:, term], 1.5 * np.quantile(heights, 0.4, axis=1).clip(0))
        weights = self._weight(np.maximum(self._contrast, np.abs(amplitudes).max(axis=1)))
        each = weights * (amplitudes * (scores - amplitudes @ normal / 2)).sum(axis=1)
        lattice = amplitudes[np.argmax(weights * amplitudes[:, 0] ** 2), 0]
        dark = lattice < -_SHOWS * amplitudes[:, 1].max()
        return replace(hypothesis, amplitudes=amplitudes, evidence=float(each.sum() - cost - _DARK * dark))

    def _weight(self, contrast: Array) -> Array:
        return np.asarray(1 / (max(1.06 * self.sigma, 1) + 2 * self.sigma * (_MODEL_ERROR * contrast) ** 2))

    def _terms(self, hypothesis: _Hypothesis) -> Array:
        body, head = self._parts(np.arange(self.light.shape[2]) - hypothesis.places[:, None])
        growing = (hypothesis.phases > RESTING)[:, None]
        return np.array([body, head * growing, head * (hypothesis.phases < RESTING)[:, None]])

    def _refitted(self, hypothesis: _Hypothesis, least: int, slack: float) -> _Hypothesis:
        """The seed may end up to `slack` cells further in than it seems to."""
        model, gains = np.tensordot(hypothesis.amplitudes, self._terms(hypothesis), 1), 0.0
        base = max(round(self._seed_end(hypothesis) - slack), least)
        for light, own, weight, amplitudes in zip(
            self.light[..., :: hypothesis.way], model, self._weights, hypothesis.amplitudes, strict=True
        ):
            level = np.median(light - own, axis=0)
            gains += weight * self._gains((light - level - _level(light - own, level))[:, base:], *amplitudes)
        return self._hypothesis(
            hypothesis.way,
            base,
            np.asarray(gains),
            usual_speed(hypothesis.places, hypothesis.phases, self.strip.times, self.sigma),
        )

    def _seed_end(self, hypothesis: _Hypothesis) -> int:
        """The first cell whose light follows the tip. Inside the seed, a path may go anywhere at no cost."""
        terms, light = self._terms(hypothesis), self.light[..., :: hypothesis.way]
        model = np.tensordot(hypothesis.amplitudes, terms - terms.mean(axis=1, keepdims=True), 1)
        gains = self._weights @ (model * (light - 0.6 * model)).sum(axis=1)
        return int(
            np.clip(np.cumsum(np.r_[0, gains]).argmin(), hypothesis.places.min(), max(hypothesis.places.max() - 1, 0))
        )

    def tip(self, hypothesis: _Hypothesis, rivals: list[_Hypothesis], two_ends: bool) -> Tip:
        places, sigma, cells, way = hypothesis.places, self.sigma, self.light.shape[2], hypothesis.way
        low = places < places.min() + _AT_SEED * sigma
        returns = np.count_nonzero(np.diff(low, prepend=False) & low)
        seeded = two_ends or returns > 1 or np.sum(low & (hypothesis.phases == RESTING)) >= _RESTS
        seed, phases = float(np.quantile(places[low], 0.2)), hypothesis.phases
        if seeded:
            places, phases = from_the_seed(places, phases, seed, sigma)
        vertices, unseen = vertices_of(places, phases, self.strip.times, sigma), list[tuple[int, int]]()
        lattice, comet, shrinking_head = np.sqrt(self._weights @ hypothesis.amplitudes**2)
        if lattice < _SHOWS * comet and shrinking_head < comet / 2:
            edges = stretches_of(hypothesis.phases <= RESTING)
            unseen = [(max(a - 1, 0), min(b, len(places) - 1)) for a, b in edges]
            rows = np.union1d(
                np.ravel(unseen), [row for row in vertices[:, 0] if not any(a < row < b for a, b in unseen)]
            ).astype(int)
            vertices = np.column_stack([rows, places[rows]])
        own = places if way > 0 else cells - 1 - places
        differing = [one for one in rivals if self._differs(one, hypothesis)]
        return Tip(
            way,
            own,
            vertices if way > 0 else vertices * [1, -1] + [0, cells - 1],
            ERROR * sigma,
            _behind(self.strip.light - np.quantile(self.strip.light, 0.1, axis=0), own, way * sigma),
            float(seed if way > 0 else cells - 1 - seed) if seeded else None,
            tuple(unseen),
            self._explained(hypothesis),
            hypothesis.evidence - differing[0].evidence if differing else np.inf,
            hypothesis.evidence,
            self._explained(hypothesis, in_place=True),
        )

    def is_other_end(self, second: _Hypothesis, first: _Hypothesis) -> bool:
        """The plus end mostly shows best. A faster one that fits worse is rather another filament."""
        slow, fast = (usual_speed(one.places, one.phases, self.strip.times, self.sigma) or 0 for one in (second, first))
        likely = slow < _MINUS * fast or self._explained(second) > self._explained(first)
        return likely and second.evidence > max(_EVIDENCE, _SECOND * first.evidence)

    def _differs(self, one: _Hypothesis, best: _Hypothesis) -> bool:
        """Not if it is the filament's other end."""
        cells = self.light.shape[2]
        own, other = best.on_strip(cells), one.on_strip(cells)
        if one.way != best.way and (best.way * (np.median(other) - own)).max() < 0:
            return False
        return bool(one.way != best.way or np.mean(np.abs(other - own) > 3 * self.sigma) > 0.25)

    def _explained(self, hypothesis: _Hypothesis, in_place: bool = False) -> float:
        """Return the share of the changing light that the tip explains, or else a profile times a time course."""
        swept = slice(max(int(hypothesis.places.min()), 0), int(hypothesis.places.max()) + 2)
        light = self._smooth[..., :: hypothesis.way][..., swept]
        if in_place:
            courses, sizes, profiles = np.linalg.svd(light - light.mean(axis=1, keepdims=True), full_matrices=False)
            model = courses[..., :1] * sizes[:, None, :1] @ profiles[:, :1]
        else:
            model = np.tensordot(hypothesis.amplitudes, self._terms(hypothesis), 1)
            model = local_mean(model, (0, _SMOOTHED_ROWS, 0.5 * self.sigma))[..., swept]
        before, after = (np.var(one, axis=1).mean(axis=1) for one in (light, light - model))
        best = int(np.argmax(self._weights * (before - after)))
        return float(np.clip((before - after)[best] / max(before[best] - self._noise**2, 1e-9), 0, 1))


def _worst(hypothesis: _Hypothesis) -> float:
    return -hypothesis.evidence


def _noise(light: Array) -> float:
    changes = np.diff(light, axis=0)
    return max(robust_sd(changes[changes != 0]) / np.sqrt(2), 0.004 * float(np.ptp(light)))


def _level(light: Array, still: Array) -> Array:
    """What flicker and bleaching add to each row: an offset, a tilt and a share of what stays, fitted robustly."""
    terms = np.array([np.ones(len(still)), np.linspace(-1, 1, len(still)), (still - still.mean()) / (still.std() + 1)])
    # A tip may sweep most cells, but few in one frame. So the steps between rows tell which cells are left alone.
    changes, steps = light - still, np.diff(light, axis=0, prepend=light[:1])
    near = 1 / (1 + (steps - np.median(steps, axis=1, keepdims=True)) ** 2 / 8) ** 2
    variances = np.var(changes - np.cumsum(np.average(steps, axis=1, weights=near))[:, None], axis=0)
    quiet, fitted = 1 / np.maximum(variances / max(np.quantile(variances, 0.25), 1), 1) ** 2, np.zeros(light.shape)
    for _ in range(5):
        weights = quiet / (1 + (changes - fitted) ** 2 / 2)
        normal = np.einsum("tx,ax,bx->tab", weights, terms, terms, optimize=True) + np.diag([1e-3, 1, 1])
        shares = np.linalg.solve(normal, ((weights * changes) @ terms.T)[..., None])[..., 0]
        shares[:, 1:] = local_mean(shares[:, 1:], (len(light) / 8, 0))  # those two are slow
        fitted = shares @ terms
    return fitted


def _lit(light: Array, lattice: float) -> Array:
    """The log-likelihood ratio of each cell's being on the lattice. What is far brighter or darker says no more."""
    size = abs(lattice)
    return np.asarray(size * ((np.sign(lattice) * light).clip(-0.2 * size - 1.5, 1.1 * size + 1.5) - _LIT * size))


def _peaks(values: Array, least: int, sigma: float) -> list[int]:
    """The two highest from `least` on."""
    from scipy.signal import find_peaks

    peaks = find_peaks(values, distance=max(4 * sigma, 1))[0]
    return sorted(peaks[peaks >= least].tolist(), key=lambda peak: -values[peak])[:2]
