"""Filaments that cross the curve. Where they lie on it, their light is known only by carrying them through."""

import numpy as np

from ...support.compiled import Array
from ...support.robust import CLEAR_Z
from ...support.smoothing import blur, interpolated, local_mean
from ..line import Line

_ANGLES = np.radians(np.arange(20, 161, 4))  # a shallower one is a neighbour
_SHOWS = (2.0, 7.0)  # in σ beyond the filament's radius, on both sides
_TEXTURE = 0.015  # of the background; the cell's own texture does not average away
_MOST = 40

Stretch = tuple[float, float]  # µm along the curve


def find_crossings(
    light: Array, variance: Array, background: Array, line: Line, radius: float
) -> tuple[Array, list[Stretch]]:
    """Return the image of crossing filaments, and the stretches that they shine on, by a greedy Radon search.

    It assumes that they are nearly straight and show on both sides. `light` has no background and no filament in it.
    """
    tube, sigma = line.tube, line.sigma / line.tube.step
    nearest, farthest = np.minimum(radius / tube.step + np.multiply(_SHOWS, sigma), len(tube.across) // 2)
    image, found = np.zeros(light.shape), list[Stretch]()
    if farthest < nearest + 2 * sigma:
        return image, found
    slopes, places = 1 / np.tan(_ANGLES), np.arange(0, len(light) - 1, sigma / 2)
    error = np.sqrt(np.median(variance) / (8 * max(sigma, 0.6) ** 2)) + _TEXTURE * np.median(background)
    scores = _ridges(tube.in_focus(light), slopes, places, np.linspace(nearest, farthest, 6), sigma) / error
    for _ in range(_MOST):
        angle, station = np.unravel_index(scores.argmax(), scores.shape)
        if scores[angle, station] < CLEAR_Z:
            break
        place, apart = places[station], np.abs(places - places[station]) * np.sin(_ANGLES[angle])
        scores[(np.abs(_ANGLES - _ANGLES[angle]) < 0.5)[:, None] & (apart < 6 * sigma)] = 0
        scores[:, apart < 3 * sigma] = 0
        half = abs(slopes[angle]) * len(tube.across) / 2 + 10 * sigma / np.sin(_ANGLES[angle])
        part = slice(max(int(place - half), 0), int(place + half) + 1)
        carried = _carried_through(
            (light - image)[part], variance[part], line, float(place - part.start), float(slopes[angle]), nearest
        )
        if carried is not None:
            image[part] += carried
            middle, width = line.arc[0] + place * tube.step, 2 * line.sigma / np.sin(_ANGLES[angle])
            found.append((float(middle - width), float(middle + width)))
    return image, sorted(found)


def _ridges(light: Array, slopes: Array, places: Array, reach: Array, sigma: float) -> Array:
    """(slope, place): the height of a straight ridge that runs through, in the dimmest quarter of its length."""
    smooth, offsets = local_mean(light, (0.8 * sigma,) * 2)[None], np.r_[-reach, reach]
    stations = places[None, :, None] + slopes[:, None, None] * offsets
    aside = 2.5 * sigma * np.hypot(1, slopes)[:, None, None]
    middle, left, right = (
        interpolated(
            smooth, np.stack(np.broadcast_arrays(0, where, offsets + light.shape[1] // 2), -1), (1, 1, 1), np.zeros(3)
        )
        for where in (stations, stations - aside, stations + aside)
    )
    ridge = (middle - (left + right) / 2 - np.abs(left - right) / 4).reshape(*middle.shape[:2], 4, 3).mean(axis=3)
    return blur(ridge.min(axis=2), (0, 0.7))


def _carried_through(
    light: Array, variance: Array, line: Line, place: float, slope: float, nearest: float
) -> Array | None:
    """Fit a bent line, whose brightness may slope, to the samples that are clear of the curve."""
    from scipy.optimize import least_squares

    tube, sigma = line.tube, line.sigma / line.tube.step
    offsets = np.arange(light.shape[2]) - light.shape[2] // 2
    clear, along = np.abs(np.abs(offsets) - nearest - 2.25 * sigma) <= 2.75 * sigma, offsets / offsets[-1]
    away = (np.arange(len(light))[:, None, None] - place - slope * offsets) / np.hypot(1, slope) / sigma
    error = np.sqrt(variance.mean(axis=0) + 0 * light)[..., clear]
    parts = [part for part in line.point_spread if part.weight > 0.01]

    def terms(shape: Array) -> Array:
        shift, turn, bend, widening, rise = shape
        distance = (away - shift - turn * along - bend * along**2) * line.sigma / np.exp(0.3 * widening)
        depth = tube.above[:, None] - rise * tube.psf.sigma_z * (not tube.flat)
        image = sum(
            w / s * np.exp(-0.5 * (distance / s) ** 2) * np.exp(-0.5 * ((depth - z) / sz) ** 2) for w, s, sz, z in parts
        )
        return np.stack([image * (1 - along), image * (1 + along)])

    def levelled(values: Array) -> Array:
        """Whatever runs along the curve, such as a neighbour, is left free."""
        values = values[..., clear]
        mean = (values / error**2).sum(axis=-3, keepdims=True) / (error**-2).sum(axis=0)
        return np.asarray((values - mean) / error).reshape(*values.shape[:-3], -1)

    def fitted(shape: Array) -> tuple[Array, Array]:
        design = levelled(terms(shape))
        heights = np.linalg.lstsq(design @ design.T, design @ target)[0]
        return heights, np.r_[heights @ design - target, shape]

    target = levelled(light)
    shape = least_squares(lambda x: fitted(x)[1], np.zeros(5), bounds=(-4, 4), max_nfev=8, ftol=1e-2).x
    heights = fitted(shape)[0]
    if heights.min() <= 0:
        return None
    # Further out, it may end or turn away.
    image = np.tensordot(heights, terms(shape), 1)
    shares = np.clip((image * light).sum(axis=(0, 1)) / ((image**2).sum(axis=(0, 1)) + 1e-30), 0, 1)
    return np.asarray(image * np.where(np.abs(offsets) > nearest + 5 * sigma, shares, 1))
