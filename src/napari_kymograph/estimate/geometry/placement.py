"""Where a filament is in each frame: one shape, a drift of the whole, and a sway of its parts.

Lying still, drifting and swaying are one model. Each kind of motion has a Gaussian prior in time, whose size and
time scale are those with the most evidence, and a size of 0 switches it off.
"""

from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ...model.curve import Curve, arc_lengths, sideways
from ...support.compiled import Array
from ...support.robust import inlier_weight
from ...support.smoothing import difference_bands, solve_bands
from ..offsets import Offsets

UP = np.array([1.0, 0, 0])
_LONGEST_STEP = 2.0  # in σ
_NEIGHBOUR_WIDTHS = 1.5
_FINEST_WIGGLE = 1.6  # in σ per radian; light that is wider than the PSF is fitted better by a curve that snakes
_RIGIDITIES = 10.0 ** np.arange(0, 7.1, 0.5)
_MOST_CONDITION = 1e11  # a stiffer prior would drown the data in rounding errors
_MISFIT = 0.05  # in σ; what a station's offset is wrong by, however many frames show it
_PARKED_LENGTH = 15.0  # in σ, over which an object that stays keeps to its lane
_MOST_STRETCH = 1.4  # of the guide's length
_GUIDE_WEIGHT = 0.03  # of the prior that ties the curve to the drawing, in nats per σ of length
_GUIDE_SIGMAS = 8.0  # the length over which a drawing's error changes by about a pixel
_TIME_WAVES = 36
_SIZES, _LIFETIMES = (0.15, 0.5, 1.5, 5.0), (0.02, 0.06, 0.2, 1.0)  # in σ, and as shares of the movie
_EVIDENCE, _MATTERS = 10.0, 0.15  # nats, and root mean square σ, from which a motion is followed
PIECES, _AGREEMENT, _CLOSE = 12, 2.5, 0.5  # the latter in σ
_LEAST_LIT = 4.0  # pieces; a curve can be bent through fewer spots, whatever their lanes
_BEND_LENGTH = 60.0  # σ of curve for each further way to bend


@dataclass(frozen=True, eq=False)
class Placement:
    shape: Array  # (station, zyx), µm
    shifts: Array  # (row, zyx)
    bends: Array  # (row, up or sideways, mode)
    moves: bool = False  # as registration has shown, so that a few spots may say how far

    @classmethod
    def still(cls, stations: Array, rows: int, sigma: float) -> "Placement":
        modes = min(4 + int(arc_lengths(stations)[-1] / sigma / _BEND_LENGTH), 10)
        return cls(stations, np.zeros((rows, 3)), np.zeros((rows, 2, modes)))

    @property
    def modes(self) -> Array:
        """(station, mode): Legendre's polynomials, with the size that each has in a sway."""
        count = self.bends.shape[2]
        return (
            np.polynomial.legendre.legvander(np.linspace(-1, 1, len(self.shape)), count - 1)
            / np.maximum(np.arange(count), 1) ** 1.5
        )

    def stations(self, row: int) -> Array:
        if not self.bends.any():
            return np.asarray(self.shape + self.shifts[row])
        up, aside = self.bends[row] @ self.modes.T
        return np.asarray(self.shape + self.shifts[row] + up[:, None] * UP + aside[:, None] * sideways(self.shape))

    def aside(self, rows: Array) -> Array:
        """(row, station): how far the motion leads sideways."""
        return np.asarray(self.shifts[rows] @ sideways(self.shape).T + self.bends[rows, 1] @ self.modes.T)

    def centred(self) -> "Placement":
        """The same stations, with the shape at their mean."""
        shifts, bends = self.shifts.mean(axis=0, keepdims=True), self.bends.mean(axis=0, keepdims=True)
        shape = Placement(self.shape, shifts, bends).stations(0)
        return replace(self, shape=shape, shifts=self.shifts - shifts, bends=self.bends - bends)

    def reshaped(self, points: Array) -> "Placement":
        """With the stations evenly spaced along a new shape."""
        curve = Curve(points)
        return replace(self, shape=curve.at(np.linspace(0, curve.length, len(points))))

    def curves(self, start: float, stop: float, step: float) -> list[Curve]:
        """Between two arc lengths of the shape, with a vertex every `step`. A still one is one object."""
        arc = arc_lengths(self.shape)
        places = np.linspace(start, stop, max(int(np.ceil((stop - start) / step)), 1) + 1)

        def curve(stations: Array) -> Curve:
            whole = Curve(stations)
            return Curve(
                whole.at(np.interp(places, arc, arc_lengths(stations) * whole.length / arc_lengths(stations)[-1]))
            )

        if self.bends.any():
            return [curve(self.stations(row)) for row in range(len(self.shifts))]
        first = curve(self.shape)
        return [first.shifted(shift) for shift in self.shifts] if self.shifts.any() else [first] * len(self.shifts)


def gauss_newton_step(
    placement: Placement,
    offsets: Offsets,
    rows: Array,
    guide: Array,
    voxel: Array,
    moving: bool,
    rounds: int = 3,
    reach: float = _NEIGHBOUR_WIDTHS,
) -> tuple[Placement, float] | None:
    """Return the placement after a Gauss-Newton step with robust weights, and how far that moved the light in σ.

    Return None if the step would stretch the curve far beyond its guide: the fit has then run off the filament.

    `rows` are those of the offsets' images. Where the images are dark, the shape keeps that of the `guide`.
    Light that lies over `reach` widths beside the guide is a neighbour's.
    """
    shape, count = placement.shape, len(placement.shifts)
    normals, sigmas = (np.broadcast_to(UP, shape.shape), sideways(shape)), offsets.sigmas
    axes = [axis for axis in (0, 1) if np.isfinite(offsets.variance[axis]).any()]
    waves = np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(1, min(len(rows), _TIME_WAVES))) / count)
    nearest = rows.round().astype(int)
    shifts, bends, points = np.zeros((count, 3)), np.zeros(placement.bends.shape), shape
    moved = np.zeros(offsets.offset.shape)
    strayed = np.einsum("sa,sa->s", shape - guide, normals[1])
    beside = np.maximum(np.abs(offsets.offset[1] + strayed) - np.sqrt(offsets.variance[1]), 0)
    near_guide = inlier_weight(beside / (reach * np.hypot(sigmas[1], offsets.spread))) ** 2
    for _ in range(rounds):
        information, points = offsets.membership(moved)[1], shape.copy()
        for axis in axes:
            sigma, normal, directions = sigmas[axis], normals[axis], ([0], [1, 2])[axis]
            terms = np.column_stack([normal[:, directions], placement.modes])
            before = np.column_stack([placement.shifts[:, directions], placement.bends[:, axis]])[nearest] @ terms.T
            weight, target = information[axis] * sigma**2, (offsets.offset[axis] + before) / sigma
            slack = max(voxel[2 * axis] * (0.5, 1)[axis] / sigma, 1)  # a drawing is good to about a pixel
            lanes = offsets.spread * (1 - offsets.evenness**2) * axis / sigma
            fit_with = partial(_ShapeFit, shape / sigma, guide / sigma, normal, slack, voxel[2] / sigmas[1], lanes)
            motion, known = np.zeros((count, terms.shape[1])), bool(before.any())
            if axis and known:
                weight = weight * near_guide
            if moving and waves.size:
                fit = fit_with(weight)
                normal_matrix, right = fit.reduced(target, (moved[axis] + before) / sigma, terms, waves[nearest])
                coefficients = _motion(normal_matrix, right, len(directions), terms, waves[nearest], weight)
                motion = waves @ coefficients * sigma
                left = target - motion[nearest] @ terms.T / sigma
                gains = _gains(target - fit.move(target), left - fit.move(left), offsets.variance[axis] / sigma**2)
                motion *= placement.moves or (holds_all_along(gains) and _lit_at_once(weight) >= _LEAST_LIT)
            after = motion[nearest] @ terms.T
            if axis and not known and not motion.any():  # the guide knows nothing of a motion that is only now found
                weight = weight * near_guide
            move = _LONGEST_STEP * sigma * np.tanh(fit_with(weight).move(target - after / sigma) / _LONGEST_STEP)
            shifts[:, directions], bends[:, axis] = np.split(motion, [len(directions)], axis=1)
            points += move[:, None] * normal
            moved[axis] = move + after - before
    if arc_lengths(points)[-1] > max(_MOST_STRETCH * arc_lengths(guide)[-1], arc_lengths(shape)[-1]):
        return None
    distance = np.sqrt(np.average(((moved / sigmas[:, None, None]) ** 2).sum(axis=0), weights=offsets.light + 1e-30))
    return replace(placement, shifts=shifts, bends=bends).reshaped(_uncurled(points, sigmas[1])), float(distance)


def _uncurled(points: Array, sigma: float) -> Array:
    """Return the points without wiggles finer than σ per radian, by a Whittaker smoother of the third order.

    The prior sees bends only along the normals. Where the curve stands upright those swing round, and it would coil.
    """
    step = arc_lengths(points)[-1] / (len(points) - 1) / sigma
    bands = difference_bands(len(points), 3) / step**6
    bands[0] += 1
    return solve_bands(bands, points)[0]


def holds_all_along(gains: Array) -> bool:
    """Whether the gains of some pieces of the curve agree, by Student's t. A vesicle or two gain in only a few."""
    return bool(len(gains) > 1 and gains.mean() > _AGREEMENT * gains.std(ddof=1) / np.sqrt(len(gains)))


def _lit_at_once(weight: Array) -> float:
    """Return the effective number of pieces of the curve that a usual image shows (Kish 1965)."""
    starts = np.linspace(0, weight.shape[1], PIECES, endpoint=False).astype(int)
    pieces = np.add.reduceat(weight, starts, axis=1)
    return float(np.median(pieces.sum(axis=1) ** 2 / (np.sum(pieces**2, axis=1) + 1e-300)))


def _gains(before: Array, after: Array, variance: Array) -> Array:
    """For each lit piece, how much of its light comes closer to the curve. Residuals are in σ."""
    votes = 1 / (1 + variance / _CLOSE**2)
    plain, moved = (votes * left**2 / (left**2 + _CLOSE**2 + np.minimum(variance, 1e6)) for left in (before, after))
    starts = np.linspace(0, variance.shape[1], PIECES, endpoint=False).astype(int)
    gain, total = (np.add.reduceat(values.sum(axis=0), starts) for values in (plain - moved, votes))
    return np.asarray((gain / (total + np.median(total) + 1e-30))[total > 0.03 * total.max()])


class _ShapeFit:
    """The shape's move along one normal, with lengths in σ.

    The prior penalises changes of curvature, so an arc is not straightened. Its weight is the one that makes the
    images most likely, so a spindle comes out stiff and a beating filament supple.
    """

    def __init__(
        self, shape: Array, guide: Array, normal: Array, slack: float, step: float, lanes: float, weight: Array
    ) -> None:
        count, self._weight = len(shape), weight
        self._misfit = (_MISFIT**2 + lanes**2 * _PARKED_LENGTH) / step
        self._trust = 1 / (1 + weight.sum(axis=0) * self._misfit)
        self._bending = np.einsum("sa,sa->s", np.diff(shape, 3, axis=0), (normal[1:-2] + normal[2:-1]) / 2)
        strayed = np.einsum("sa,sa->s", shape - guide, normal)
        self._bands = difference_bands(count, 1) * _GUIDE_SIGMAS / step / slack**2
        self._held = (
            np.convolve(np.diff(strayed), [-1, 1]) * _GUIDE_SIGMAS / step + _GUIDE_WEIGHT * step * strayed
        ) / slack**2
        self._bands[0] += _GUIDE_WEIGHT * step / slack**2 + weight.sum(axis=0) * self._trust
        self._least = max(np.mean(weight.sum(axis=0) * self._trust), 0.2) * (_FINEST_WIGGLE / step) ** 6
        self._rough, self._unbend = difference_bands(count, 3), np.convolve(self._bending, [-1, 3, -3, 1])

    def _most_likely(self, target: Array) -> tuple[Array, float]:
        gradient, best = (
            (self._weight * target).sum(axis=0) * self._trust - self._held,
            list[tuple[float, float, Array]](),
        )
        for rigidity in self._least * _RIGIDITIES:
            right = gradient - rigidity * self._unbend
            if best and rigidity > _MOST_CONDITION * self._bands[0].min():
                break
            move, log_determinant = solve_bands(self._bands + rigidity * self._rough, right)
            cost = rigidity * self._bending @ self._bending - move @ right + log_determinant
            best.append((cost - (len(gradient) - 3) * np.log(rigidity), rigidity, move))
        _, rigidity, move = min(best, key=lambda one: one[0])
        return move, rigidity

    def move(self, target: Array) -> Array:
        return self._most_likely(target)[0]

    def reduced(self, target: Array, motion: Array, terms: Array, waves: Array) -> tuple[Array, Array]:
        """The normal equations for (wave, term), with the shape integrated out. `motion` is the last estimate."""
        weight, trust, rigidity = self._weight, self._trust, self._most_likely(target - motion + motion.mean(axis=0))[1]
        size, scores = waves.shape[1] * terms.shape[1], weight * target
        blocks = weight @ (terms[:, :, None] * terms[:, None]).reshape(len(terms), -1)
        normal = (waves[:, :, None] * waves[:, None]).reshape(len(waves), -1).T @ blocks
        normal = normal.reshape(*[waves.shape[1]] * 2, *[terms.shape[1]] * 2).swapaxes(1, 2).reshape(size, size)
        shared = ((weight.T @ waves)[:, :, None] * terms[:, None]).reshape(len(terms), size)
        right = (waves.T @ scores @ terms).ravel() - shared.T @ (self._misfit * trust * scores.sum(axis=0))
        normal -= shared.T @ ((self._misfit * trust)[:, None] * shared)
        shared *= trust[:, None]
        solved = solve_bands(self._bands + rigidity * self._rough, shared)[0]
        gradient = scores.sum(axis=0) * trust - self._held - rigidity * self._unbend
        return normal - shared.T @ solved, right - solved.T @ gradient


def _motion(normal: Array, right: Array, directions: int, terms: Array, waves: Array, weight: Array) -> Array:
    """(wave, term), under the priors for the drift and the sway that have the most evidence."""
    count, is_drift = waves.shape[1], np.arange(terms.shape[1]) < directions
    options = [np.zeros(count)]
    for size, lifetime in product(_SIZES, _LIFETIMES):
        spectrum = (1 + (np.pi * lifetime * np.arange(1, count + 1)) ** 2) ** -2.0
        options.append(size * np.sqrt(2 * spectrum / spectrum.sum()))

    @cache
    def fitted(drift: int, sway: int) -> tuple[float, Array]:
        scale = np.where(is_drift, options[drift][:, None], options[sway][:, None]).ravel()
        used, coefficients = np.flatnonzero(scale > 1e-3 * scale.max()), np.zeros(len(scale))
        if not len(used):
            return 0.0, coefficients.reshape(count, -1)
        system = normal.take(used, 0).take(used, 1) * scale[used]
        system *= scale[used, None]
        system.flat[:: len(used) + 1] += 1
        factor = cho_factor(system.T, lower=True, overwrite_a=True, check_finite=False)
        coefficients[used] = scale[used] * cho_solve(factor, (scale * right)[used], check_finite=False)
        evidence = right @ coefficients / 2 - np.log(np.diag(factor[0])).sum() - _EVIDENCE * (bool(drift) + bool(sway))
        return float(evidence), coefficients.reshape(count, -1)

    def matters(coefficients: Array, kind: Array) -> bool:
        offsets = waves @ coefficients[:, kind] @ terms[:, kind].T
        return bool(np.average(offsets**2, weights=weight + 1e-30) > _MATTERS**2)

    kinds = list(enumerate(product(_SIZES, _LIFETIMES), 1))
    drifts = [
        0,
        *(i for i, (size, lifetime) in kinds if size < 1 or lifetime > 0.1),
    ]  # stages creep, and jitter a little
    sways = [0, *(i for i, (size, _) in kinds if size < _SIZES[-1])]
    drift = max(drifts, key=lambda one: fitted(one, 0)[0])
    sway = max(sways, key=lambda one: fitted(drift, one)[0])
    if sway and matters(fitted(drift, sway)[1], ~is_drift):
        return max((fitted(one, sway) for one in drifts), key=lambda one: one[0])[1]
    coefficients = fitted(drift, 0)[1]
    return np.asarray(coefficients * matters(coefficients, is_drift))
