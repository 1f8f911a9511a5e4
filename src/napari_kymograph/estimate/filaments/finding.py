"""All the filaments of a movie, or the one that was clicked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.curve import arc_lengths, distance_between
from ...support.compiled import Array
from ...support.progress import Progress
from .ridges import DIRECTIONS, Ridges, headings, ridge_strength
from .runs import find_runs, painted, runs_on
from .tracing import LIT, Tracer, between, centred
from .views import Views, across, contrast_along, smoothed

_SEED = 4.5  # standard errors
_SHORTEST = 8  # widths; a spot looks like a line for less
_EVIDENCE = 16.0  # strength summed along a line, in standard errors of that sum; searched noise reaches about 10
_AMONG_DEBRIS = 35.0
_OWN = 0.6  # of a line's length
_RUN_NOISE = 0.025  # so that a lone run is just lit
_BRIDGE = 0.8 * LIT
_WIDEST_SPOT = 2.2
_SMEAR = 4.0  # widths
_MOVED = 0.55  # of a line's strength in one frame, that is usually left in that place
_CLEAR = 0.3  # the light beside a trail, over that on it
_PATIENCE = 80  # seeds in a row that lead nowhere
_LEAST_RUNS, _RUN_ON = 4, 0.4  # and the share of a line that they must cover
_FRAMES_TO_MOVE = 4
_CLICK = 4.0  # pixels


@dataclass(frozen=True, eq=False)
class Line:
    points: Array  # (y, x), a width apart
    evidence: float
    row: int | None = None  # among the views' frames, if it moves and lies here only then


@dataclass(frozen=True, eq=False)
class Finder:
    views: Views

    @cached_property
    def runs(self) -> Array:
        return find_runs(self.views.frames, min(self.views.width, _WIDEST_SPOT))

    @cached_property
    def trails(self) -> Ridges:
        """Of all the light, whatever made it. Debris leaves trails too."""
        views = self.views
        strength = ridge_strength(views.flat_mean, views.width)
        if len(views.frames) > 1:
            np.maximum(strength, ridge_strength(views.brightest, views.width), out=strength)
        return Ridges(strength, views.width)

    @cached_property
    def ridges(self) -> Ridges:
        """Of what stays lit or runs. Trails may strengthen that, or bridge a gap in it."""
        views, width = self.views, self.views.width
        if len(views.frames) == 1:
            return self.trails
        strength = ridge_strength(views.lattice, width)
        if len(self.runs):
            paths = painted(self.runs, views.lattice.shape, width)
            np.maximum(strength, ridge_strength(paths, width, _RUN_NOISE), out=strength)
        for own, trail in zip(strength, self.trails.strength, strict=True):
            np.maximum(own, np.minimum(trail, 2 * np.maximum(own, 0) + _BRIDGE), out=own)
        return Ridges(strength, width)

    def everything(self, shortest: float, monitor: Progress) -> list[Line]:
        """The clearest first."""
        lines = list(self._traced(shortest, monitor))
        if len(self.views.frames) >= _FRAMES_TO_MOVE:
            first = self._in_frame(0)
            moving, misses = [], 0
            for line in first._traced(shortest, monitor, _PATIENCE // 8):
                if self._moves(line.points, first, 0):
                    moving.append(replace(line, row=0))
                elif (misses := misses + 1) > len(moving) + 3:
                    break
            reach = _SMEAR * self.ridges.width
            lines = moving + [
                one for one in lines if all(distance_between(one.points, other.points) > reach for other in moving)
            ]
        lines = [line for line in lines if line.evidence > _AMONG_DEBRIS or not self._lies_in_debris(line.points)]
        return sorted(lines, key=lambda line: -line.evidence)

    def _lies_in_debris(self, points: Array) -> bool:
        """Whether bright things pass beside much of it. Some of them line up by chance."""
        passing = self.views.brightest - np.median(self.views.brightest)
        beside = across(points, passing, self.ridges.width * np.array([-6, -4.5, -3, 3, 4.5, 6])).max(axis=1)
        return bool((beside > 25 * np.median(np.abs(passing)) + 1e-30).mean() > 0.3)

    def _in_frame(self, row: int) -> "Finder":
        return Finder(Views(self.views.frames[row : row + 1], self.views.frames[row : row + 1]))

    def _moves(self, points: Array, single: "Finder", row: int) -> bool:
        """Whether a line is lit all along in one frame, and mostly elsewhere in the others."""
        width = single.ridges.width
        there = smoothed(contrast_along(points, self.views.frames[row : row + 1], width)[0], 1)[2:-2]
        if len(there) < 1.5 * _SHORTEST or np.quantile(there, 0.1) < 0.3 * np.quantile(there, 0.75):
            return False
        contrast = contrast_along(points, self.views.frames, width) / self._fading[:, None]
        return bool(np.quantile(np.median(contrast, axis=0) / np.maximum(contrast[row], 1e-9), 0.3) < _MOVED)

    @cached_property
    def _fading(self) -> Array:
        """Each frame's contrast, as it bleaches."""
        usual, top = np.quantile(self.views.frames[:, ::2, ::2], [0.5, 0.998], axis=(1, 2))
        return np.asarray(top - usual + 1e-12)

    def _traced(self, shortest: float, monitor: Progress, patience: int = _PATIENCE) -> Iterator[Line]:
        tracer, seeds, misses, found = Tracer(self.ridges), _seeds(self.ridges), 0, list[Line]()
        shortest = max(shortest, _SHORTEST * self.ridges.width)
        for done, seed in enumerate(seeds):
            if tracer.is_taken(*seed[:, None])[0]:
                continue
            monitor.step("Tracing filaments", done, len(seeds))
            points, ridges = self._trace(tracer, seed)
            evidence = _evidence(points, ridges) if arc_lengths(points)[-1] >= shortest else 0
            line = Line(points, evidence)
            clear = evidence > _EVIDENCE and _own_share(points, ridges, tracer) >= _OWN
            if clear and self._is_filament(points) and not self._is_spur(line, found):
                misses, found = 0, [*found, line]
                yield line
            elif (misses := misses + 1) > patience:
                return
            tracer.take(points)

    def _is_filament(self, points: Array) -> bool:
        """Cargo runs on it, or it stays lit along most of its length, and not just in one spot."""
        spans, covered = runs_on(points, self.runs, self.ridges.width), np.zeros(len(points), bool)
        for start, stop in np.sort(spans):
            covered[start : stop + 1] = True
        if len(spans) >= _LEAST_RUNS and covered.mean() > _RUN_ON:
            return True
        if _evidence(points, self.ridges) < _EVIDENCE:  # only its trail speaks for it
            return False
        light = smoothed(contrast_along(points, self.views.lattice[None], self.ridges.width)[0], 1.5)
        lit_length = np.maximum(light, 0).sum() ** 2 / ((np.maximum(light, 0) ** 2).sum() + 1e-30)
        return bool(np.quantile(light, 0.2) > 0 and lit_length > min(0.7 * len(light), 1.5 * _SHORTEST))

    def _is_spur(self, line: Line, others: list[Line]) -> bool:
        """A short, faint line that sticks out of a much clearer one."""
        return len(line.points) < 4 * _SHORTEST and any(
            np.linalg.norm(line.points[:, None] - other.points, axis=2).min() < 3 * self.ridges.width
            for other in others
            if other.evidence > 5 * line.evidence
        )

    def _trace(self, tracer: Tracer, seed: Array) -> tuple[Array, Ridges]:
        """Jerky cargo makes few runs. Its trail is followed beyond them if it lies in the clear."""
        points = centred(tracer.through(*seed), self.ridges)
        if self.trails is self.ridges or not len(self.runs):
            return points, self.ridges
        longer = centred(Tracer(self.trails, tracer.taken).through(*seed), self.trails)
        apart, reach = np.linalg.norm(longer[:, None] - points, axis=2), 2 * self.ridges.width
        new = apart.min(axis=1) > reach
        if _evidence(longer, self.trails) > 3 * _evidence(points, self.ridges):  # the other has strayed into texture
            new[:] = True
        if new.sum() >= _SHORTEST and (apart.min(axis=0) < reach).mean() > 0.4:
            offsets = self.ridges.width * np.array([0, -6, -4, 4, 6])
            light = across(longer, self.views.brightest, offsets)[new] - np.median(self.views.brightest)
            if np.quantile(light[:, 1:].max(axis=1) / np.maximum(light[:, 0], 1e-9), 0.7) < _CLEAR:
                return longer, self.trails
        return points, self.ridges

    def through(self, click: Array, row: int) -> Line | None:
        """The line under a click that was made on one of the frames."""
        return self._clicked(lambda finder: finder._through(click), row)

    def between(self, first: Array, second: Array, row: int) -> Line | None:
        return self._clicked(lambda finder: finder._between(first, second), row)

    def _clicked(self, trace: Callable[["Finder"], Array | None], row: int) -> Line | None:
        if len(self.views.frames) >= _FRAMES_TO_MOVE:
            points = trace(single := self._in_frame(row))
            if points is not None and self._moves(points, single, row):
                return Line(points, _evidence(points, single.ridges), row)
        points = trace(self)
        return None if points is None else Line(points, _evidence(points, self.trails))

    def _through(self, click: Array) -> Array | None:
        lines = (line for line in self._lines_near(click) if arc_lengths(line)[-1] > _SHORTEST * self.ridges.width)
        return next((line for line in lines if _evidence(line, self.trails) > _EVIDENCE / 2), None)

    def _between(self, first: Array, second: Array) -> Array:
        for line in (line for click in (first, second) for line in self._lines_near(click)):
            distances = np.linalg.norm(line[:, None] - [first, second], axis=2)
            start, stop = distances.argmin(axis=0)
            if distances.min(axis=0).max() < _CLICK + self.ridges.width and abs(stop - start) > 1:
                return line[start : stop + 1] if start < stop else line[stop : start + 1][::-1]
        return centred(between(first, second, self.trails), self.trails)

    def _lines_near(self, click: Array) -> Iterator[Array]:
        """The likeliest first: a strong ridge, but not far from the click."""
        seeds = _seeds(self.ridges, _BRIDGE - 0.1, click, _CLICK + self.ridges.width)
        nearness = np.exp(-0.5 * ((seeds[:, :2] - click) ** 2).sum(axis=1) / (0.6 * _CLICK) ** 2)
        for seed in seeds[np.argsort(-self.ridges.at(*seeds.T) * nearness)[:3]]:
            if len(line := self._trace(Tracer(self.ridges), seed)[0]) > 2:
                yield line


def _evidence(points: Array, ridges: Ridges) -> float:
    """The filter spans about nine points, so that many make one look."""
    strength = ridges.along(points)
    return float(np.minimum(strength, 2 * np.median(strength)).sum() / np.sqrt(9 * len(strength)))


def _own_share(points: Array, ridges: Ridges, tracer: Tracer) -> float:
    """How much of a line is neither a string of spots, which answer in every direction, nor another filament."""
    sideways = np.maximum(*(ridges.along(points, turn) for turn in (-0.7, 0.7)))
    lit = ridges.along(points) > np.maximum(1.15 * sideways, 0.75 * LIT)
    return float((lit & ~tracer.is_taken(points[:, 0], points[:, 1], headings(points))).mean())


def _seeds(ridges: Ridges, least: float = _SEED, near: Array | None = None, reach: float = 0) -> Array:
    """Rows of (y, x, angle) on crests, the strongest first. Spots, which lack length, come last."""
    low = np.zeros(2, int) if near is None else np.maximum(np.rint(near - reach).astype(int), 0)
    high = ridges.strength.shape[1:] if near is None else np.maximum(np.rint(near + reach).astype(int) + 1, low)
    strength = ridges.strength[:DIRECTIONS, low[0] : high[0], low[1] : high[1]]
    if not strength.size:
        return np.empty((0, 3))
    rows, columns = np.nonzero(strength.max(axis=0) > least)
    y, x, angle = rows + low[0], columns + low[1], strength[:, rows, columns].argmax(axis=0) * np.pi / DIRECTIONS
    sine, cosine, here = np.sin(angle), np.cos(angle), ridges.at(y, x, angle)
    crest = (here >= ridges.at(y + cosine, x - sine, angle)) & (here >= ridges.at(y - cosine, x + sine, angle))
    reaches = np.array([-4, 0, 4])[:, None] * ridges.width
    steady = ridges.at(y + reaches * sine, x + reaches * cosine, angle + 0 * reaches).min(axis=0)
    kept = crest & ((steady > least / 2) | (near is not None))
    return np.column_stack([y, x, angle])[kept][np.argsort(-steady[kept])]
