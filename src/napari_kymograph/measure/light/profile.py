"""The light against distance from a moving tip or spot, averaged over frames and tracks, and a comet's decay length."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...support.compiled import Array
from ...tracking.shape import Shape
from ..line_light import LineLight
from .reading import Series, around
from .recovery import Fitted

_BEHIND_SIGMAS, _AHEAD_SIGMAS = 22, 8
_GROUPS, _LEAST_ROWS = 10, 20  # stretches of track whose scatter gives the error; and rows in all
_SHORTEST_TAIL_SIGMAS = 0.7
_COMET_GAIN = 1.5  # times the misfit that a symmetric body must leave, for the light to count as a comet
_MODEL_ERROR = 0.04  # of a decay length, from the PSF's halo and the light of neighbours


class Course(NamedTuple):
    """Where a track is while it moves, and which way it heads (1 or −1)."""

    rows: Array
    columns: Array
    headings: Array


@dataclass(frozen=True)
class Profile:
    """Weighted sums, as (group, distance), so that any group can be left out."""

    cells: Array  # ahead of the track
    sums: Array
    weights: Array

    def series(self, line: LineLight) -> Series:
        total = self.weights.sum(axis=0)
        mean = self.sums.sum(axis=0) / np.where(total > 0, total, np.nan)
        scatter = np.sum((self.sums - mean * self.weights) ** 2, axis=0) * len(self.sums) / (len(self.sums) - 1)
        return Series(self.cells * line.cell_columns, mean, np.sqrt(scatter) / np.where(total > 0, total, np.nan))


def aligned(line: LineLight, courses: Sequence[Course], others: Array, still: Array) -> Profile | None:
    """`others` counts the tracks that light each (row, cell), and `still` is each cell's light without any."""
    if sum(len(course.rows) for course in courses) < _LEAST_ROWS:
        return None
    rows, columns, headings = (np.concatenate(part) for part in zip(*courses, strict=True))
    cells = np.arange(-round(_BEHIND_SIGMAS * line.strip.sigma), round(_AHEAD_SIGMAS * line.strip.sigma) + 1)
    light, precision = around(line, rows, columns, headings[:, None] * cells)
    places = (line.cells(columns)[:, None] + headings[:, None] * cells).clip(0, len(still) - 1)
    # Weights that followed the noise of each sample would favour the dim ones.
    weights = (precision > 0) * (others[rows[:, None], places.round().astype(int)] <= 1)
    light = light - np.interp(places, np.arange(len(still)), still)
    starts = np.linspace(0, len(rows), _GROUPS, endpoint=False).astype(int)
    return Profile(cells, np.add.reduceat(weights * light, starts), np.add.reduceat(1.0 * weights, starts))


def lit_by(line: LineLight, courses: Sequence[Course]) -> Array:
    """Return how many of the tracks may light each (row, cell), with the tail that each may have."""
    counts, cells = np.zeros(line.strip.light.shape), np.arange(line.strip.light.shape[1])
    for rows, columns, headings in courses:
        ahead = (cells - line.cells(columns)[:, None]) / line.strip.sigma
        behind, front = np.where(headings, _BEHIND_SIGMAS, _AHEAD_SIGMAS), np.where(headings, headings, 1)
        counts[rows] += (ahead * front[:, None] > -behind[:, None] - 1) & (ahead * front[:, None] < _AHEAD_SIGMAS + 1)
    return counts


def comet_length(profile: Profile, sigma: float, on_lattice: bool) -> Fitted | None:
    """Return the decay length in cells of an exponential tail, seen through the blur. None if there is no tail.

    The error is the jackknife's. A tip `on_lattice` also has a step of the light beneath its comet.
    """
    from scipy.optimize import least_squares

    def fit(sums: Array, weights: Array, start: Array, comet: bool = True) -> tuple[Array, float]:
        seen = weights > 0
        cells, mean, root = profile.cells[seen], sums[seen] / weights[seen], np.sqrt(weights[seen])

        def residuals(values: Array) -> Array:
            place, blur, length = values[0], sigma * np.exp(values[1]), np.exp(values[2])
            body = Shape(blur, 0.0, -length) if comet else Shape(blur, length)
            terms = [body.density(cells - place, blur, from_peak=False), np.ones(len(cells))]
            design = np.column_stack(terms + [ndtr((place - cells) / blur)] * on_lattice) * root[:, None]
            return np.asarray(design @ np.linalg.lstsq(design, mean * root)[0] - mean * root)

        bounds = [-4 * sigma, -0.1, np.log(0.2 * sigma)], [4 * sigma, 0.7, np.log(_BEHIND_SIGMAS * sigma)]
        best = least_squares(residuals, start, bounds=bounds, xtol=1e-3, ftol=1e-4)
        return best.x, float(best.cost)

    sums, weights = profile.sums.sum(axis=0), profile.weights.sum(axis=0)
    if np.mean(weights > 0) < 0.5:
        return None
    start = np.array([0, 0.1, np.log(2 * sigma)])
    whole, misfit = fit(sums, weights, start)
    length = float(np.exp(whole[2]))
    has_tail = _SHORTEST_TAIL_SIGMAS < length / sigma < _BEHIND_SIGMAS / 2
    if not has_tail or fit(sums, weights, start, comet=False)[1] < _COMET_GAIN * misfit:
        return None
    logs = [fit(sums - one, weights - own, whole)[0][2] for one, own in zip(profile.sums, profile.weights, strict=True)]
    return Fitted(length, length * float(np.hypot(np.std(logs) * np.sqrt(len(logs) - 1), _MODEL_ERROR)))
