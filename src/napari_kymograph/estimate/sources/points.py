"""Explain the light beside a curve by point sources, fitted together with the curve's own light.

Sources are added only where the residual is clear, so a clean filament gets none and loses no precision. A source is a
row of its (station, above, across) as fractional indices of the tube, and the counts at its peak.
"""

import numpy as np
from scipy import ndimage

from ...support.compiled import Array, kernel
from ...support.robust import CLEAR_Z
from ...support.smoothing import blur
from ..line import Line

NO_SOURCES = np.empty((0, 4))
_SEARCH_RADIUS_SIGMAS = (
    6.0  # in σ beyond the filament; a source further out sheds nothing that it could be credited with
)
_SOURCE_Z = CLEAR_Z + 0.6  # stricter, since every place beside the curve is tried in every frame
_OF_OWN, _OF_OTHERS, _OF_BACKGROUND = 0.2, 0.1, 0.02  # shares of the light nearby that the model may leave unexplained
_ROUNDS, _SWEEPS = 4, 10


def image_of(sources: Array, line: Line) -> Array:
    tube, shape = line.tube, line.profile.shape
    image = np.zeros((shape[0], shape[1] * shape[2]), np.float32)
    if len(sources):
        parts = [part for part in line.point_spread if part.weight > 0.01]
        peaks = np.array([part.weight / part.sigma_xy**2 for part in parts])
        peaks /= peaks @ [np.exp(-0.5 * (part.z_offset / part.sigma_z) ** 2) for part in parts]
        s, w, u = ((np.arange(n) - sources[:, i, None]) * tube.spacing[i] for i, n in enumerate(shape))
        for peak, (_, sigma, sigma_z, rise) in zip(peaks, parts, strict=True):
            above = peak * sources[:, 3:] * np.exp(-0.5 * ((w - rise) / sigma_z) ** 2)
            along, across = (np.exp(-0.5 * np.minimum((away / sigma) ** 2, 60)) for away in (s, u))
            image += along.T @ (above[:, :, None] * across[:, None]).reshape(len(sources), -1)
    return image.reshape(shape)


def distance_from_line(places: Array, line: Line) -> Array:
    """In µm sideways, with depth counted in the same σ."""
    tube = line.tube
    above, across = ((places[..., i] - (n - 1) / 2) * tube.spacing[i] for i, n in enumerate(line.profile.shape) if i)
    return np.asarray(np.hypot(across, above * tube.psf.sigma_xy / tube.psf.sigma_z / 1.5))


def find_sources(
    light: Array, weight: Array, variance: Array, background: Array, line: Line, radius: float, drawn: Array
) -> Array:
    """Return the sources in `light`, which has no background. What lies within `radius` µm is the filament's.

    `drawn` are places on the user's other curves. They come first in the result, and only their light is fitted.
    """
    tube, core = line.tube, line.section.components[0]
    sigmas = np.array([line.sigma, core.sigma_z * (not tube.flat), line.sigma]) / tube.spacing
    away = distance_from_line(np.moveaxis(np.indices(light.shape[1:])[[0, 0, 1]], 0, -1), line)
    beside = (away > radius) & (away < radius + _SEARCH_RADIUS_SIGMAS * line.sigma)
    # A blurred point's peak is lower by √2 for each axis.
    gain, pooled = np.sqrt(2) ** np.count_nonzero(sigmas), np.prod(np.maximum(2 * np.sqrt(np.pi) * sigmas, 1))
    sources = np.column_stack([drawn, np.zeros(len(drawn))])
    ceilings, others = np.full(len(drawn), np.inf), np.zeros(light.shape, np.float32)
    for remaining in range(_ROUNDS, -1, -1):
        own = line.image(line.density(light - others, weight))
        left = (light - others - own) * weight
        height, own = gain * blur(left, sigmas), np.maximum(own, 0)
        least = gain * _SOURCE_Z * np.sqrt(variance * (1 + (own + others) / background) / pooled)
        misfit = _OF_OWN * own.max(axis=(1, 2), keepdims=True) + _OF_OTHERS * others + _OF_BACKGROUND * background
        new = beside & (height > np.maximum(least, misfit)) & (remaining > 0)
        if new.any():
            new &= height >= ndimage.maximum_filter(height, 2 * np.ceil(sigmas).astype(int) + 1)
            # The line takes most of a source beside it, which can yet be no brighter than the image around it.
            brightest = ndimage.maximum_filter(
                gain * blur(light - others, sigmas), 2 * np.ceil(1.5 * sigmas).astype(int) + 1
            )
            sources = np.vstack([sources, np.column_stack([np.argwhere(new), np.zeros(new.sum())])])
            ceilings = np.r_[ceilings, 1.2 * np.maximum(brightest, height)[new]]
        if not len(sources):
            break
        _fit(
            left.astype(float),
            line.profile.astype(float),
            sources,
            ceilings,
            len(drawn),
            np.maximum(sigmas, 0.3),
            _SWEEPS,
        )
        if not new.any() and others.any():
            break
        others = image_of(sources, line)
    return np.asarray(sources[(distance_from_line(sources, line) > radius) | (np.arange(len(sources)) < len(drawn))])


@kernel
def _footprint(source: Array, sigmas: Array, profile: Array, along: Array, across: Array) -> tuple[int, int]:
    """A source's image and its slopes, as factors along and across, less the line's part. Return its stations."""
    stations, depth, width = profile.shape
    start, stop = max(int(source[0] - 3.5 * sigmas[0]), 0), min(int(source[0] + 3.5 * sigmas[0]) + 2, stations)
    for s in range(start, stop):
        along[0, s] = np.exp(-0.5 * ((s - source[0]) / sigmas[0]) ** 2)
        along[1, s] = along[0, s] * (s - source[0]) / sigmas[0] ** 2
    for u in range(width):
        sideways = np.exp(-0.5 * ((u - source[2]) / sigmas[2]) ** 2)
        for w in range(depth):
            value = sideways * np.exp(-0.5 * ((w - source[1]) / sigmas[1]) ** 2) if sideways > 1e-4 else 0.0
            across[0, w, u] = value
            across[1, w, u], across[2, w, u] = (
                value * (w - source[1]) / sigmas[1] ** 2,
                value * (u - source[2]) / sigmas[2] ** 2,
            )
    line = profile[min(max(int(source[0] + 0.5), 0), stations - 1)]
    for term in range(3):
        shared = norm = 0.0
        for w in range(depth):
            for u in range(width):
                shared, norm = shared + across[term, w, u] * line[w, u], norm + line[w, u] ** 2
        for w in range(depth):
            for u in range(width):
                across[term, w, u] -= shared / norm * line[w, u]
    return start, stop


@kernel
def _fit(left: Array, profile: Array, sources: Array, ceilings: Array, pinned: int, sigmas: Array, sweeps: int) -> None:
    """Gauss-Newton steps on one source after another, in place. `left` is the residual of the fit so far."""
    stations, depth, width = left.shape
    along, across = np.zeros((2, stations)), np.zeros((3, depth, width))
    for _ in range(sweeps):
        for k in range(len(sources)):
            source = sources[k]
            start, stop = _footprint(source, sigmas, profile, along, across)
            norm = bend = 1e-9
            for s in range(start, stop):
                norm, bend = norm + along[0, s] ** 2, bend + along[1, s] ** 2
            hh = ww = uu = 1e-3
            hu = height = ahead = up = aside = 0.0
            for w in range(depth):
                for u in range(width):
                    value = slope = 0.0
                    for s in range(start, stop):
                        value, slope = value + along[0, s] * left[s, w, u], slope + along[1, s] * left[s, w, u]
                        left[s, w, u] += source[3] * along[0, s] * across[0, w, u]
                    a, b, c = across[0, w, u], across[1, w, u], across[2, w, u]
                    hh, ww, uu, hu = hh + a * a, ww + b * b, uu + c * c, hu + a * c
                    height, ahead, up, aside = height + value * a, ahead + slope * a, up + value * b, aside + value * c
            move = 0.0
            if k >= pinned and source[3] > 0:
                # Near the line, a source that is nearer and brighter looks much the same.
                move = (aside - hu / hh * height) / (norm * source[3] * (1.05 * uu - hu * hu / hh))
                move = min(max(move, -0.3 * sigmas[2]), 0.3 * sigmas[2])
                source[0] += min(max(ahead / (bend * hh * source[3]), -0.4 * sigmas[0]), 0.4 * sigmas[0])
                source[1] += min(max(up / (norm * ww * source[3]), -0.3 * sigmas[1]), 0.3 * sigmas[1])
                source[2] += move
            source[3] = min(max(source[3] + (height / norm - hu * source[3] * move) / hh, 0.0), ceilings[k])
            start, stop = _footprint(source, sigmas, profile, along, across)
            for s in range(start, stop):
                for w in range(depth):
                    for u in range(width):
                        left[s, w, u] -= source[3] * along[0, s] * across[0, w, u]
