"""Following one line through an image's ridges, as a stiff rod would lie."""

import numpy as np

from ...model.curve import Curve, arc_lengths, spaced
from ...support.compiled import Array
from ...support.smoothing import difference_bands, solve_bands
from .ridges import DIRECTIONS, Ridges, headings

LIT = 2.0  # standard errors, below which a step counts against a path
_DIMMEST = 0.1  # of the line's own strength, likewise
_STEP = 1.5  # in widths
_TURNS = np.radians([-20.0, -12, -6, -2.5, 0, 2.5, 6, 12, 20])
_TURN_COSTS = (_TURNS / np.radians(11)) ** 2
_BEAM = 40
_LONGEST_GAP = 7.0  # dark steps
_EMPTY_COST = 1.5  # more for a step where nothing shows in any direction, as it would at a crossing
_TAKEN_COST = 0.35  # a step along a line that was already traced
_TAKEN_ANGLE = np.radians(25)


class Tracer:
    """Remembers what it has traced: a later line may cross that, but gains nothing by following it."""

    def __init__(self, ridges: Ridges, taken: Array | None = None) -> None:
        self.ridges, self.step = ridges, _STEP * ridges.width
        self.taken = np.zeros((DIRECTIONS, *ridges.strength.shape[1:]), bool) if taken is None else taken

    def through(self, y: float, x: float, angle: float) -> Array:
        """The line through a place, as (y, x), followed both ways."""
        reach = np.arange(-4, 5) * self.step
        around = self.ridges.at(y + reach * np.sin(angle), x + reach * np.cos(angle), np.full(len(reach), angle))
        level = max(float(np.median(around)), 1.5 * LIT)
        ahead = self._follow(y, x, angle, level, np.empty((0, 2)))
        if len(ahead) > 4:  # a seed on a crossing may point a little astray
            angle = float(np.arctan2(*(ahead[4] - ahead[0])))
        return np.concatenate([self._follow(y, x, angle + np.pi, level, ahead[1:])[:0:-1], ahead])

    def take(self, points: Array) -> None:
        if len(points) < 2:
            return
        line = Curve(points, smooth=False).sample(0.5)
        angles, tangent = headings(line), np.gradient(line, axis=0)
        normal = tangent[:, ::-1] * (1, -1) / (np.hypot(*tangent.T)[:, None] + 1e-12)
        for offset in spaced(-1.3 * self.ridges.width, 1.3 * self.ridges.width, 0.5):
            y, x = (line + offset * normal).T
            for turn in spaced(-_TAKEN_ANGLE, _TAKEN_ANGLE, np.pi / DIRECTIONS):
                self.taken[self.ridges.cells(y, x, angles + turn)] = True

    def is_taken(self, y: Array, x: Array, angle: Array) -> Array:
        return np.asarray(self.taken[self.ridges.cells(y, x, angle)])

    def _follow(self, y0: float, x0: float, angle0: float, level: float, before: Array) -> Array:
        """A beam search. Strength above the line's own gains nothing, so a brighter filament does not lure it."""
        lit = max(LIT, _DIMMEST * level)
        y, x, angle, score = np.array([[y0], [x0], [angle0], [0.0]])
        history, best, end = [(y, x, np.zeros(1, int))], 0.0, (0, 0)
        visited = {self._square(*point): -10 for point in before[4:]}
        while score[0] > best - _LONGEST_GAP:
            parents, angle = np.repeat(np.arange(len(y)), len(_TURNS)), (angle[:, None] + _TURNS).ravel()
            y, x = y[parents] + self.step * np.sin(angle), x[parents] + self.step * np.cos(angle)
            gain = np.log2(1 + np.clip(self.ridges.at(y, x, angle), 0, 1.3 * level) / lit) - 1
            cells = self.ridges.cells(y, x, angle)
            gain -= _EMPTY_COST * (self.ridges.strongest[cells[1:]] < 0.6 * lit)
            gain = np.where(self.taken[cells], np.minimum(gain, -_TAKEN_COST), gain)
            score = (score[:, None] - _TURN_COSTS).ravel() + gain
            order = np.argsort(-score)
            states = np.rint(2 * y / self.step) * 1e9 + np.rint(2 * x / self.step) * 1e4 + np.rint(angle * 12)
            kept = order[np.sort(np.unique(states[order], return_index=True)[1])[:_BEAM]]
            y, x, angle, score = y[kept], x[kept], angle[kept], score[kept]
            history.append((y, x, parents[kept]))
            if score[0] > best:
                best, end = score[0], (len(history) - 1, 0)
            returned = len(history) - visited.setdefault(self._square(y[0], x[0]), len(history)) > 12
            if returned:  # a ring would never end
                break
        step, index, points = *end, []
        for ys, xs, parents in history[step::-1]:
            points.append((ys[index], xs[index]))
            index = parents[index]
        return np.array(points[::-1])

    def _square(self, y: float, x: float) -> tuple[int, int]:
        return int(y / self.step / 1.5), int(x / self.step / 1.5)


def centred(points: Array, ridges: Ridges) -> Array:
    """Moved onto the crest and smoothed, with a point every width."""
    if len(points) < 2:
        return points
    offsets = np.linspace(-1, 1, 9) * ridges.width
    for _ in range(2):
        points = Curve(points).at(spaced(0, arc_lengths(points)[-1], ridges.width))
        angles = headings(points)[:, None]
        y, x = points[:, :1] + offsets * np.cos(angles), points[:, 1:] - offsets * np.sin(angles)
        across = ridges.at(y, x, np.broadcast_to(angles, y.shape))
        above = np.maximum(across - 0.7 * across.max(axis=1, keepdims=True), 0) + 1e-9
        crest = np.column_stack([(above * axis).sum(axis=1) / above.sum(axis=1) for axis in (y, x)])
        weight = np.clip(across.max(axis=1) / (3 * LIT), 0.05, 1) ** 2
        bands = 12 * difference_bands(len(points), 2)
        bands[0] += weight
        points = solve_bands(bands, weight[:, None] * crest)[0]
    return points


def between(first: Array, second: Array, ridges: Ridges) -> Array:
    """The brightest way from one place to another, for where no single line joins them."""
    from skimage.graph import route_through_array

    strength = np.maximum(ridges.strongest, 0)
    start, stop = (
        tuple(np.rint(place).astype(int).clip(0, np.subtract(strength.shape, 1))) for place in (first, second)
    )
    level = max(3 * LIT, (strength[start] + strength[stop]) / 2)
    route = np.array(route_through_array(1 / (0.15 + np.minimum(strength / level, 1)) ** 2, start, stop)[0], float)
    return route[np.unique(np.linspace(0, len(route) - 1, int(len(route) / 3 / ridges.width) + 2).astype(int))]
