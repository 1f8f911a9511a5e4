"""A first guess at how a filament moves, by aligning profiles across it. Motion along it may be cargo."""

from dataclasses import replace

import numpy as np

from ...model.curve import sideways
from ...support.compiled import Array
from ...support.smoothing import blur, local_mean
from ..ridges import ridge_strength
from ..tube import Straightened
from .placement import PIECES, Placement, holds_all_along

_MOST_BLOCKS = 32
_NOISE = 1.5  # standard errors, below which a ridge counts for nothing
_NEAR = 4.0  # in σ; what lies further from the drawing counts for ever less
_FREEDOM = (4.0, 4.0, 2.0)  # in σ, from one block to the next: of the shift, the turn and the bend
_CHANGE_COST, _BENT_COST = 0.6, 0.15  # nats per σ², for a change and for staying turned or bent
_MOST_SAY = 6.0  # nats for one piece in one block, so that a bright object does not outvote the rest
_STRAYS = 0.5  # light that may lie anywhere, over that which lies where it is expected
_WORTH = 0.15  # nats for each unit of light; a motion that gains less is small enough to be fitted from rest
_TEXTURE = 0.25  # µm over which the background is smoothed
_SPOT = 2.5  # standard errors; a larger change is no change of the background
_LEAST_DRIFT = 1.0  # in σ
_BEND_COST = 30.0  # times that of a drift of the same size


def registered(placement: Placement, movie: Straightened, key: int) -> Placement | None:
    """Return the placement, moved so that all images look as they do in the row `key`.

    The shifts are fitted to every other image. Return None if they align the held-out images no better.
    """
    tube, count = movie.tube, len(movie.counts)
    if count < 2:
        return None
    sigma = float(tube.sigmas[2])
    variance = movie.dispersion * tube.in_focus(movie.level)[:, None] / max(2 * np.sqrt(np.pi) * tube.sigmas[1], 1)
    strength = ridge_strength(tube.in_focus(movie.counts)[:, :, None], variance, tube.sigmas * [1, 0, 0.8], 1)[:, :, 0]
    strength *= tube.in_focus(movie.weight)
    halves = [np.arange(count)] * 2 if count < 8 else [np.arange(0, count, 2), np.arange(1, count, 2)]
    blocks = [np.array_split(half, min(len(halves[1]), _MOST_BLOCKS)) for half in halves]
    starts = np.linspace(0, strength.shape[1], min(PIECES, strength.shape[1]), endpoint=False).astype(int)
    fitted, held_out = (np.array([_profiles(strength[block], starts, sigma) for block in half]) for half in blocks)
    times, later = (np.array([movie.rows[block].mean() for block in half]) for half in blocks)

    middles = np.minimum(starts + starts[1] // 2, len(placement.shape) - 1) if len(starts) > 1 else starts

    def gains(offsets: Array) -> Array:
        between = np.column_stack([np.interp(later, times, piece) for piece in offsets.T])
        return _gains(fitted, offsets, held_out, between, sigma)

    offsets = _aligned(fitted, int(np.abs(times - key).argmin()), sigma)
    if not holds_all_along(gained := gains(offsets)) or gained.mean() < _WORTH:
        # A filament that shows only here and there is followed if its background goes the same way.
        offsets = np.outer(times - key, _background_drift(movie, placement.shape, starts)[middles])
        if placement.shifts.any() or np.abs(offsets).max() < _LEAST_DRIFT * sigma or gains(offsets).sum() <= 0:
            return None
    terms = np.column_stack([sideways(placement.shape)[:, 1:], placement.modes])[middles]
    prior = 0.02 * np.diag(np.where(np.arange(terms.shape[1]) < 2, 1, _BEND_COST))
    motion = np.linalg.solve(terms.T @ terms + prior, terms.T @ offsets.T * tube.step)
    motion = np.column_stack([np.interp(np.arange(len(placement.shifts)), times, term) for term in motion])
    shifts, bends = placement.shifts.copy(), placement.bends.copy()
    shifts[:, 1:] += motion[:, :2]
    bends[:, 1] += motion[:, 2:]
    return replace(placement, shifts=shifts, bends=bends, moves=True)


def _gains(fitted: Array, offsets: Array, held_out: Array, between: Array, sigma: float) -> Array:
    """For each lit piece, how much likelier these offsets make the places of held-out light, in mean nats."""
    across = np.arange(fitted.shape[2]) - fitted.shape[2] // 2
    near = np.exp(-0.5 * (np.minimum(np.abs(across - between[..., None]), np.abs(across)) / (_NEAR * sigma)) ** 2)

    def log_odds(then: Array, now: Array) -> Array:
        expected = _template(_shifted(fitted, then).sum(axis=0), sigma)
        expected = np.broadcast_to(expected / expected.mean(axis=1, keepdims=True), held_out.shape)
        return np.asarray(np.log(_shifted(expected, -now) + _STRAYS))

    light = held_out * near
    gain, total = (
        np.sum(light * one, axis=(0, 2)) for one in (log_odds(offsets, between) - log_odds(0 * offsets, 0 * between), 1)
    )
    return np.asarray((gain / (total + _MOST_SAY))[total > 0.1 * total.max()])


def _background_drift(movie: Straightened, stations: Array, starts: Array) -> Array:
    """Samples a row, sideways at each station, by Lucas and Kanade's method. 0 unless the pieces agree."""
    tube, lags = movie.tube, movie.rows - movie.rows.mean()
    limit = _SPOT * np.sqrt(movie.dispersion * tube.in_focus(movie.level))
    trend = np.tensordot(lags / (lags @ lags), tube.in_focus(movie.changes).clip(-limit, limit), 1)
    level, weight = tube.in_focus(movie.mean), (np.abs(tube.across) > _NEAR * tube.psf.sigma_xy) / limit
    along, across = (local_mean(slope, (_TEXTURE / tube.step,) * 2, weight) for slope in np.gradient(level))
    normals, tangents = sideways(stations)[:, 1:], np.gradient(stations[:, 1:], axis=0) / tube.step
    slopes = -(along[..., None] * tangents[:, None] + across[..., None] * normals[:, None])
    design, target = np.dstack([slopes, level, np.ones(level.shape)]) * weight[..., None], trend * weight
    moving, fading = (
        np.linalg.lstsq(design[..., first:].reshape(target.size, -1), target.ravel())[0] for first in (0, 2)
    )
    left, change = target - design[..., 2:] @ fading, design @ moving - design[..., 2:] @ fading
    gains, sizes = (np.add.reduceat((values * change).sum(axis=1), starts) for values in (left, change))
    return np.asarray(normals @ moving[:2] * holds_all_along(gains / np.sqrt(sizes + 1e-30)))


def _profiles(strength: Array, starts: Array, sigma: float) -> Array:
    """(piece, across), in about nats: of spots in single images, and of a faint line in all of them together."""

    def compressed(scores: Array) -> Array:
        return np.asarray(np.log1p(np.maximum(scores - _NOISE, 0) ** 2))

    line = blur(strength.sum(axis=0), (3 * sigma, 0)) * np.sqrt(3 / len(strength))
    total = np.add.reduceat(compressed(strength - 1).sum(axis=0) + compressed(line), starts) / (2 * sigma)
    return np.asarray(total / (1 + total.max(axis=1, keepdims=True) / _MOST_SAY))


def _template(total: Array, sigma: float) -> Array:
    """Where light is expected: where it has been, and on the drawing as long as none has shown.

    A neighbour must match its own place better than the drawing's, or it would be shifted onto that.
    """
    across = (np.arange(total.shape[1]) - total.shape[1] // 2) / sigma
    seen = blur(total, (0.7, 0.5 * sigma))
    # A ridge is weighted as a whole, or its peak would lean towards the drawing.
    middles = local_mean(across + 0 * seen, (0, 2 * sigma), seen**2 + 1e-6)
    near = seen * np.exp(-0.5 * (middles / _NEAR) ** 2)
    unseen = 3 / (1 + (seen.max(axis=1, keepdims=True) / 1.5) ** 2)
    expected = near + unseen * np.exp(-0.5 * (across / 1.5) ** 2)
    return np.asarray(expected / expected.max(axis=1, keepdims=True))


def _shifted(profiles: Array, offsets: Array) -> Array:
    """Each profile read from its offset on."""
    columns = np.arange(profiles.shape[-1])
    rows = zip(profiles.reshape(-1, len(columns)), offsets.ravel(), strict=True)
    return np.array([np.interp(columns + offset, columns, row, 0, 0) for row, offset in rows]).reshape(profiles.shape)


def _aligned(profiles: Array, first: int, sigma: float) -> Array:
    """(block, piece), in samples. Blocks are taken outwards from the first, each against those before it."""
    pieces, width = profiles.shape[1:]
    steps = np.meshgrid(
        *(np.arange(-most, most + 0.01, step) for most, step in zip(_FREEDOM, (0.25, 0.5, 0.5), strict=True))
    )
    changes = np.polynomial.legendre.legvander(np.linspace(-1, 1, pieces), 2) @ np.reshape(steps, (3, -1))
    costs, lags = _CHANGE_COST * (changes**2).mean(axis=0), np.arange(1 - width, width)
    offsets, total = np.zeros((len(profiles), pieces)), profiles[first].copy()
    for block in sorted(range(len(profiles)), key=lambda block: abs(block - first))[1:]:
        tried, template = offsets[block + np.sign(first - block), :, None] + sigma * changes, _template(total, sigma)
        matches = (np.correlate(*pair, "full") for pair in zip(profiles[block], template, strict=True))
        score = sum(np.interp(places, lags, match) for places, match in zip(tried, matches, strict=True)) / (2 * sigma)
        offsets[block] = tried[:, (score - costs - _BENT_COST * tried.var(axis=0) / sigma**2).argmax()]
        total += _shifted(profiles[block], offsets[block])
    return offsets
