"""Move a curve onto the filament: Gauss-Newton steps along its normals, under a prior on its bending."""

from dataclasses import replace

import numpy as np

from ...model.curve import Curve, distance_between, spaced
from ...model.psf import Psf
from ...support.compiled import Array
from ...support.progress import Progress
from ...support.smoothing import blur, difference_bands, solve_bands
from ..lanes import lanes_of
from ..recording import Patch
from ..strangers.staying import LEAST_TUBE, staying_strangers
from ..survey import Spots, Survey, less
from .clicked import clicked_path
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
_SHOWS = 0.2  # of a path's length; less may be noise
_CLEAR, _FAINT = 4.0, 1.5  # standard errors, of a lattice that shows and of one that barely does
_FARTHEST = 3.0  # in σ or pixels, from a path that showed; further off is another filament
_DEPTH_ERROR = 0.3  # in σz
_CARGO_SIZE = 0.12  # in σ; how far a spot's middle lies from a thin filament
_MARKED = 0.5  # grip per point, from which cargo holds a stretch
_LANE_DOUBT = 20.0  # points over which the same lanes are filled


def patch_margin(psf: Psf, travel: float = 0.0) -> Array:
    """How much image a fit needs around its starting curve, (z, y, x) in µm."""
    return (REACH + _GUARD + 3) * psf.sigmas * [0.8, 1.2, 1.2] + [0, travel, travel]


def snap(drawn: Curve, seen: Survey, psf: Psf, monitor: Progress) -> Curve | None:
    """The filament that was clicked, between the drawing's ends; None if no filament shows there."""
    margin = _GUARD * psf.sigma_xy
    path, shows = clicked_path(drawn, seen, psf)
    if lanes_of(seen.spots.beside(path, psf), psf.sigma_xy).spread:
        path = drawn  # the path would be that of one lane
    # A drawing of a few clicks is a better guide through dark stretches than a path through noise.
    guide = extended(path if shows > _SHOWS else drawn, margin, psf)
    patch = (
        _without_strangers(seen.still, guide, psf, LEAST_TUBE + 0.5)
        if shows > _SHOWS and path is not drawn
        else seen.still
    )
    crowded = patch is not seen.still
    # A wider PSF reaches farther at first, but a much wider one would reach the neighbours.
    curve, _ = relax(guide, guide, patch, psf if crowded else psf.widened(1.4), monitor, 3, seen.spots)
    if crowded:
        patch = _without_strangers(seen.still, curve, psf, LEAST_TUBE)
    curve, pull = relax(curve, guide, patch, psf, monitor, 12, seen.spots)
    unit = max(psf.sigma_xy, seen.still.stack.grid.voxel[2])
    if (
        shows > _SHOWS
        and distance_between(curve.vertices[:, 1:], guide.vertices[:, 1:]) > _FARTHEST * unit + guide.length / 200
    ):
        curve = guide
    start, stop = matching_ends(curve, drawn, margin)
    return trimmed(curve, start, stop, psf) if pull.evidence > FOUND else None


def _without_strangers(patch: Patch, curve: Curve, psf: Psf, tube: float) -> Patch:
    light = staying_strangers(patch, curve, 0.0, psf, tube).light
    return less(patch, light) if light.any() else patch


def _distrusted(pull: Pull, doubt: float) -> Pull:
    """Weakened by as much as a line fails to explain the image."""
    trust = 1 / (1 + doubt * pull.unexplained * pull.stiffness)
    return replace(pull, force=pull.force * trust, stiffness=pull.stiffness * trust, unexplained=0.0)


def _with_cargo(pull: Pull, curve: Curve, spots: Spots, psf: Psf) -> Pull:
    """Each spot that passes measures the path, where the pooled image may show nothing."""
    placed = spots.beside(curve, psf)
    found = lanes_of(placed, psf.sigma_xy)
    offset, lanes = placed.offset / psf.sigma_xy, found.spread / psf.sigma_xy
    if found.scatter is not None and not lanes:  # what the pooled image leaves unexplained is no fault of theirs
        pull = _distrusted(pull, _MISFIT_DOUBT)
    variance = 2 / placed.significance**2 + _CARGO_SIZE**2
    # A peak that noise could make has little say, and one in another filament's lane none.
    belongs = np.clip(placed.significance / 4 - 1, 0, 1) ** 2 / (
        1 + (offset**2 / (4 * variance + 0.4 + 6 * lanes**2)) ** 2
    )
    station = np.clip(placed.arc / curve.length * len(pull.arc), 0, len(pull.arc) - 1).astype(int)
    weight = belongs / variance
    stiffness, force = (np.bincount(station, values, len(pull.arc)) for values in (weight, weight * offset))
    # The same few cargoes pass again and again, so their lanes do not average out.
    trust = 1 / (1 + blur(stiffness.astype(float), (2.0,)) * (_CARGO_SIZE**2 + _LANE_DOUBT * lanes**2))
    sideways_only = np.array([1, 0])
    # Where cargo marks the path, what stays may be a parked one, or a mere shadow in the background.
    doubt = 0.0 if found.scatter is None else _CARGO_SIZE**2 + _LANE_DOUBT * lanes**2
    even = 1 / (1 + doubt * pull.stiffness * sideways_only)
    if found.scatter is not None and np.mean(pull.density > _CLEAR * pull.density_error) <= 0.8:
        # Unless it also lies under the cargo: then it is their filament, and leads on where none has passed.
        marked = blur(stiffness.astype(float), (3.0,)) > _MARKED
        under = np.mean((pull.density > _FAINT * pull.density_error)[marked]) > 0.5 if marked.any() else False
        even[:, 0] *= ~marked & (under and not lanes)
    deep = belongs / (variance + _DEPTH_ERROR**2)
    lift, hold = (np.bincount(station, values, len(pull.arc)) for values in (deep * placed.rise / psf.sigma_z, deep))
    pull = replace(
        pull,
        force=pull.force + (lift * pull.normals[:, 1, 0])[:, None] * (1 - sideways_only),
        stiffness=pull.stiffness + hold[:, None] * (1 - sideways_only),
    )
    return replace(
        pull,
        force=pull.force * even + (force * trust)[:, None] * sideways_only,
        stiffness=pull.stiffness * even + (stiffness * trust)[:, None] * sideways_only,
        evidence=max(pull.evidence, float(belongs @ placed.significance**2) / 2 - FOUND * len(pull.arc) / 10),
    )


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


def relax(
    curve: Curve,
    guide: Curve,
    patch: Patch,
    psf: Psf,
    monitor: Progress,
    rounds: int,
    spots: Spots | None = None,
    doubt: float = _MISFIT_DOUBT,
) -> tuple[Curve, Pull]:
    """Step until the curve settles. Where the image is dark, it keeps the guide's shape."""
    for _ in range(rounds):
        monitor.check()
        pull = examine(curve, patch, psf)
        if spots is not None and len(spots.points):
            pull = _with_cargo(pull, curve, spots, psf)
        curve, moved = step(curve, pull, guide, patch, psf, doubt)
        if moved < _SETTLED:
            break
    return curve, pull


def step(
    curve: Curve, pull: Pull, guide: Curve, patch: Patch, psf: Psf, doubt: float = _MISFIT_DOUBT
) -> tuple[Curve, float]:
    """The moved curve, and how far its lit parts moved in σ."""
    scaled = pull.points / psf.sigmas
    drawn = guide.at(pull.arc * guide.length / curve.length)
    strayed = scaled - drawn / psf.sigmas
    bending = np.diff(scaled, 3, axis=0)
    # A drawing is good to about a pixel, or a σ if that is more.
    slack = np.maximum(np.array(patch.stack.grid.voxel) * [0.5, 1, 1] / psf.sigmas, 1)
    moves, trusted = np.zeros((len(scaled), 2)), _distrusted(pull, doubt)
    for index in range(1 if patch.stack.flat else 2):
        normal = pull.normals[:, index]
        moves[:, index] = _displacement(
            trusted.force[:, index],
            trusted.stiffness[:, index],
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
