"""Move a curve onto the filament: Gauss-Newton steps along its normals, under a prior on its bending."""

import numpy as np

from ...model.curve import Curve, spaced
from ...model.psf import Psf
from ...support.compiled import Array
from ...support.progress import Progress
from ...support.smoothing import difference_bands, solve_bands
from ..recording import Patch
from .pull import REACH, Pull, examine

FOUND = 10.0  # nats of evidence that there is a filament
_GUARD = 3.0  # in σ: light from past the ends must have bins of its own
_LONGEST_STEP = 0.7  # in σ
_SETTLED = 0.03  # in σ
_RIGIDITIES = 10.0 ** np.arange(0, 8.1, 0.5)
# Light that is wider than the PSF, or a neighbour's, is fitted better by a curve that snakes through it. So:
_LEAST_RIGIDITY = 60.0  # times the image's grip: wiggles shorter than about 10σ are not believed
_MISFIT_DOUBT = 6.0  # a point's squared error in σ, per share of light that is unexplained
_MOST_STRETCH = 1.4  # of the guide's length
_SHARPEST_TURN = 0.6  # per σ


def patch_margin(psf: Psf, travel: float = 0.0) -> Array:
    """How much image a fit needs around its starting curve, (z, y, x) in µm."""
    return (REACH + _GUARD + 3) * psf.sigmas * [0.8, 1, 1] + [0, travel, travel]


def snap(drawn: Curve, patch: Patch, psf: Psf, monitor: Progress) -> Curve | None:
    """The filament nearest to a drawing, between the drawing's ends; None if no filament shows there."""
    guide = extended(drawn, _GUARD * psf.sigma_xy, psf)
    # A wider PSF reaches farther at first, but a much wider one would reach the neighbours.
    curve, _ = relax(guide, guide, patch, psf.widened(1.4), monitor, 3)
    curve, pull = relax(curve, guide, patch, psf, monitor, 15)
    start, stop = matching_ends(curve, drawn, _GUARD * psf.sigma_xy)
    return trimmed(curve, start, stop, psf) if pull.evidence > FOUND else None


def extended(curve: Curve, margin: float, psf: Psf) -> Curve:
    return trimmed(curve, -margin, curve.length + margin, psf)


def trimmed(curve: Curve, start: float, stop: float, psf: Psf) -> Curve:
    return Curve(curve.at(spaced(start, stop, psf.sigma_xy)))


def matching_ends(curve: Curve, other: Curve, margin: float) -> tuple[float, float]:
    """Where on a curve, which overhangs by about `margin`, the other's ends lie. Searched locally, for loops' sake."""
    window = np.linspace(-1, 1, 401) * min(2 * margin, other.length / 2)
    ends = []
    for expected, point in zip((margin, curve.length - margin), other.at(np.array([0, other.length])), strict=True):
        distance = ((curve.at(expected + window) - point) ** 2).sum(axis=1)
        ends.append(float(expected + window[distance.argmin()]))
    return (ends[0], ends[1]) if ends[1] - ends[0] > 0.2 * other.length else (0.0, curve.length)


def relax(curve: Curve, guide: Curve, patch: Patch, psf: Psf, monitor: Progress, rounds: int) -> tuple[Curve, Pull]:
    """Step until the curve settles. Where the image is dark, it keeps the guide's shape."""
    for _ in range(rounds):
        monitor.check()
        pull = examine(curve, patch, psf)
        curve, moved = step(curve, pull, guide, patch, psf)
        if moved < _SETTLED:
            break
    return curve, pull


def step(curve: Curve, pull: Pull, guide: Curve, patch: Patch, psf: Psf) -> tuple[Curve, float]:
    """The moved curve, and how far its lit parts moved in σ."""
    scaled = pull.points / psf.sigmas
    drawn = guide.at(pull.arc * guide.length / curve.length)
    strayed = scaled - drawn / psf.sigmas
    bending = np.diff(scaled, 3, axis=0)
    # A drawing is good to about a pixel, or a σ if that is more.
    slack = np.maximum(np.array(patch.stack.grid.voxel) * [0.5, 1, 1] / psf.sigmas, 1)
    moves = np.zeros((len(scaled), 2))
    for index in range(1 if patch.stack.flat else 2):
        normal = pull.normals[:, index]
        trust = 1 / (1 + _MISFIT_DOUBT * pull.unexplained * pull.stiffness[:, index])
        moves[:, index] = _displacement(
            pull.force[:, index] * trust,
            pull.stiffness[:, index] * trust,
            np.einsum("pa,pa->p", bending, (normal[1:-2] + normal[2:-1]) / 2),
            np.einsum("pa,pa->p", strayed, normal),
            slack[1 - index],
        )
    lit = pull.stiffness.sum(axis=1) + 1e-12
    moved = float(np.sqrt(np.average((moves**2).sum(axis=1), weights=lit)))
    moves = _LONGEST_STEP * np.tanh(moves / _LONGEST_STEP)
    points = pull.points + np.einsum("pn,pna->pa", moves, pull.normals) * psf.sigmas
    # Past the outer planes a dim curve and a distant one look the same, so the curve is not led out there.
    rim = 0.45 * patch.stack.grid.voxel[0] * (not patch.stack.flat)
    top = (patch.stack.grid.shape[0] - 1) * patch.stack.grid.voxel[0]
    points[:, 0] = np.clip(points[:, 0], np.minimum(drawn[:, 0], -rim), np.maximum(drawn[:, 0], top + rim))
    # The points are bin centres, so half a bin is missing at each end.
    ends = 1.5 * points[[0, -1]] - 0.5 * points[[1, -2]]
    stepped = Curve(np.vstack([ends[:1], points[1:-1], ends[1:]]))
    coils = _sharpest_turn(points / psf.sigmas) > max(_SHARPEST_TURN, _sharpest_turn(scaled))
    grows = stepped.length > max(_MOST_STRETCH * guide.length, curve.length)
    return (curve, 0.0) if coils or grows else (stepped, moved)


def _sharpest_turn(points: Array) -> float:
    """The largest curvature, as an inverse radius."""
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1) + 1e-9
    turns = np.linalg.norm(np.diff(steps / lengths[:, None], axis=0), axis=1)
    return float((2 * turns / (lengths[1:] + lengths[:-1])).max())


def _displacement(force: Array, stiffness: Array, bending: Array, strayed: Array, slack: float) -> Array:
    """The most probable move along one normal.

    The prior penalises changes of curvature, so an arc is not straightened. Its weight is the one that makes the
    image most likely (the evidence), so a spindle comes out stiff and a beating filament supple.
    """
    count = len(force)
    # The guide counts as a measurement whose error wanders by one slack over about ten points.
    tether = difference_bands(count, 1) * 5 / slack**2
    tether[0] += 0.005 / slack**2
    held = tether[0] * strayed
    held[:-1] += tether[1, :-1] * strayed[1:]
    held[1:] += tether[1, :-1] * strayed[:-1]
    tether[0] += stiffness
    rough, unbend = difference_bands(count, 3), np.convolve(bending, [-1, 3, -3, 1])
    best, least = np.zeros(count), np.inf
    for rigidity in max(_LEAST_RIGIDITY * stiffness.mean(), 10.0) * _RIGIDITIES:
        move, log_determinant = solve_bands(tether + rigidity * rough, force - held - rigidity * unbend)
        cost = (
            move @ (tether[0] * move) + 2 * tether[1, :-1] @ (move[1:] * move[:-1]) - 2 * move @ (force - held)
            + rigidity * ((np.diff(move, 3) + bending) ** 2).sum()
            + log_determinant - (count - 3) * np.log(rigidity)
        )  # fmt: skip
        if cost < least:
            best, least = move, cost
    return best
