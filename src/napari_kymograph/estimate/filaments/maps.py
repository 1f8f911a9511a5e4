"""What a movie shows of its filaments, and the line through one seed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...support.compiled import Array
from .ridges import DIRECTIONS, Ridges, ridge_strength
from .runs import find_runs, painted
from .tracing import LIT, Tracer, centred
from .views import Views, across

SHORTEST = 8  # widths; a spot looks like a line for less
EVIDENCE = 16.0  # strength summed along a line, in standard errors of that sum; searched noise reaches about 10
BRIDGE = 0.8 * LIT
FRAMES_TO_MOVE = 4
_SEED = 4.5  # standard errors
_RUN_NOISE = 0.025  # so that a lone run is just lit
_WIDEST_SPOT = 2.2
_CLEAR = 0.3  # the light beside a trail, over that on it


@dataclass(frozen=True, eq=False)
class Line:
    points: Array  # (y, x), a width apart
    evidence: float
    row: int | None = None  # among the views' frames, if it moves and lies here only then


@dataclass(frozen=True, eq=False)
class FilamentMaps:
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
            np.maximum(own, np.minimum(trail, 2 * np.maximum(own, 0) + BRIDGE), out=own)
        return Ridges(strength, width)

    @cached_property
    def fading(self) -> Array:
        """Each frame's contrast, as it bleaches."""
        usual, top = np.quantile(self.views.frames[:, ::2, ::2], [0.5, 0.998], axis=(1, 2))
        return np.asarray(top - usual + 1e-12)

    def in_frame(self, row: int) -> "FilamentMaps":
        return FilamentMaps(Views(self.views.frames[row : row + 1], self.views.frames[row : row + 1]))

    def trace(self, tracer: Tracer, seed: Array) -> tuple[Array, Ridges]:
        """Jerky cargo makes few runs. Its trail is followed beyond them if it lies in the clear."""
        points = centred(tracer.through(*seed), self.ridges)
        if self.trails is self.ridges or not len(self.runs):
            return points, self.ridges
        longer = centred(Tracer(self.trails, tracer.taken).through(*seed), self.trails)
        apart, reach = np.linalg.norm(longer[:, None] - points, axis=2), 2 * self.ridges.width
        new = apart.min(axis=1) > reach
        if evidence_of(longer, self.trails) > 3 * evidence_of(points, self.ridges):
            new[:] = True  # the other has strayed into texture
        if new.sum() >= SHORTEST and (apart.min(axis=0) < reach).mean() > 0.4:
            offsets = self.ridges.width * np.array([0, -6, -4, 4, 6])
            light = across(longer, self.views.brightest, offsets)[new] - np.median(self.views.brightest)
            if np.quantile(light[:, 1:].max(axis=1) / np.maximum(light[:, 0], 1e-9), 0.7) < _CLEAR:
                return longer, self.trails
        return points, self.ridges


def evidence_of(points: Array, ridges: Ridges) -> float:
    """The filter spans about nine points, so that many make one look."""
    strength = ridges.along(points)
    return float(np.minimum(strength, 2 * np.median(strength)).sum() / np.sqrt(9 * len(strength)))


def seeds_of(ridges: Ridges, least: float = _SEED, near: Array | None = None, reach: float = 0) -> Array:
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
