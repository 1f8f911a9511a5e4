"""The thickness of a filament that only its cargo shows, from the lanes that the cargo keeps to.

A curve that bends can follow objects that lie one behind the other. Only those that lie side by side, at the same time
or not, show that the filament is thick. Debris and neighbours also lie further out, where no cargo does.
"""

import numpy as np
from scipy import ndimage

from ..support.compiled import Array
from ..support.robust import inlier_weight
from ..support.smoothing import blur, local_mean
from .tube import Straightened

_AXON_RADIUS, _LEAST_RADIUS = 0.42, 2.5  # µm, and in σ
_PASSES, _STAYS = 5.0, 2.0  # standard errors of one image
_STRAYS = 0.15  # debris passes at any distance, so where this much shows further out, a stretch's lanes do not count
_BY_CHANCE = (0.3, 0.03)  # detections at a place, and their share of those in the busiest lane
_OVERHANG = 6.0  # σ by which the stations may reach past each end
_EVEN = 0.5  # of its bright parts; a neighbour keeps that up along half of the curve, and parked objects do not
_RING = 0.12  # of the brightest light beside it
_MOVED = 0.6  # of a peak; a dip this deep beside it means that the same light has only shifted


def lateral_spread(
    movie: Straightened, background: Array, sources: Array, noise: float, sigma: float, drawn: Array | float = 0.0
) -> float:
    """The standard deviation of lanes that lie side by side, in µm.

    `sources` is the image of the off-curve sources that stay, and `drawn` how far to the side of each station the
    user's line lies.
    """
    tube, width = movie.tube, sigma / movie.tube.step
    pooled = max(2 * np.sqrt(np.pi) * 0.8 * width, 1) ** 2 * max(2 * np.sqrt(np.pi) * tube.sigmas[1], 1)
    error = np.sqrt(noise * movie.dispersion * tube.in_focus(movie.level) / pooled)
    passing, staying = (
        local_mean(tube.in_focus(values), (0, 0.8 * width, 0.8 * width))
        for values in (movie.changes, (movie.mean - background)[None])
    )
    counts = _peaks(passing, _PASSES * error, width) + 4 * _peaks(staying, _STAYS * error, width)
    counts = blur(counts, (2.5 * width, 0))  # a lane is long, and noise is not
    counts = np.maximum(counts - _BY_CHANCE[0] - _BY_CHANCE[1] * counts.max(axis=1, keepdims=True), 0)
    # An object that lingers counts no more than one that passes once.
    presence = counts / (blur(counts, (0, 1.2 * width)) * np.sqrt(2 * np.pi) * 1.2 * width + 0.7)

    away = np.abs(tube.across - np.reshape(drawn, (-1, 1)) + 0 * presence) / max(_AXON_RADIUS, _LEAST_RADIUS * sigma)
    strays = local_mean((presence * ((away > 1.1) & (away < 2.2))).sum(axis=1), (5 * width,))
    presence *= (
        (away < 1) * inlier_weight(strays / _STRAYS)[:, None] * ~_side_of_neighbour(sources, error, movie, sigma)
    )
    seen = presence.sum(axis=1)
    middle = presence @ tube.across / (seen + 1e-9)
    lit = seen / (seen + 0.3)
    variance = np.sum(lit @ (presence * (tube.across - middle[:, None]) ** 2)) / (lit @ seen + 4 * width)
    return float(np.sqrt(max(variance - tube.step**2 / 12, 0)))


def _side_of_neighbour(sources: Array, error: Array, movie: Straightened, sigma: float) -> Array:
    """(across): where a filament of its own runs along. The rims of a thick one would show on both sides."""
    tube = movie.tube
    sides, light = np.array([way * tube.across > sigma for way in (-1, 1)]), tube.in_focus(sources)
    overhang = min(round(_OVERHANG * sigma / tube.step), len(light) // 4)
    light = light[overhang : len(light) - overhang]
    steady, top = np.array([np.quantile(light[:, side].max(axis=1), [0.5, 0.85]) for side in sides]).T
    shows = steady > np.maximum(_PASSES * np.median(error) / np.sqrt(len(movie.counts)), _EVEN * top)
    return np.asarray(sides[shows & (steady > 2 * steady[::-1])].any(axis=0))


def _peaks(light: Array, least: Array, width: float) -> Array:
    """(station, across): in how many images a peak across the curve lies there."""
    top = ndimage.maximum_filter1d(light.max(axis=2), 2 * int(3 * width) + 1, axis=1)
    floor = np.maximum(_RING * top, -light.min(axis=2) / _MOVED)[..., None]
    peaks = (light > least) & (light > floor)
    peaks[..., 1:] &= light[..., 1:] >= light[..., :-1]
    peaks[..., :-1] &= light[..., :-1] >= light[..., 1:]
    return np.asarray(peaks.sum(axis=0), float)
