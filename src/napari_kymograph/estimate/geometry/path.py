"""Among the ridges and cargo paths within reach of a drawing, the one that its clicks fit: sideways, and in depth."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...model.curve import Curve, arc_lengths, sideways, spaced
from ...model.operator import Grid
from ...model.psf import Psf
from ...support.compiled import Array
from ...support.robust import CLEAR_Z
from ...support.smoothing import best_path, blur, difference_bands, local_mean, solve_bands
from ..background.field import lower_envelope
from ..ridges import passing_strength, ridge_strength
from ..tube import Straightened, Tube

_SEARCH_RADIUS_SIGMAS = 7.0  # in σ or pixels, whichever is larger
_STEPS = 4  # offsets per σ, and per plane
_CLICK_ERROR = 1.0  # pixels, or σ if that is more
_SAG = 0.1  # how far a filament may leave the spline, per distance from the nearest click
_RIDGE_WORTH = 4.0  # nats per σ of length; brightness beyond "clear" is worth none
_RING = 0.08  # of the brightest ridge beside it; a PSF's own rings are fainter
_TURN_COST = 0.5  # nats per step² of offset, so that a path does not change ridges for one click
_ISRA_ROUNDS = 60
_SLOPE_COST = 0.5  # a slope of 1 in depth costs about as much as a lit stretch gains


def clicked_path(movie: Straightened, stations: Array, clicks: Array) -> Array:
    """Return the stations, shifted across the curve onto the best ridge by Viterbi's method.

    It assumes clicks that are good to about a pixel. Dark stretches follow the lit ones beside them.
    """
    from scipy.spatial import KDTree

    tube, sigma = movie.tube, movie.tube.psf.sigma_xy
    unit, step = max(sigma, tube.step), tube.step / sigma
    count = int(min(_SEARCH_RADIUS_SIGMAS * unit, tube.across[-1]) / sigma * _STEPS)
    offsets = np.arange(-count, count + 1) * sigma / _STEPS
    shows = np.maximum(_ridges(movie, offsets), _cargo_paths(movie, offsets))
    variance = (_CLICK_ERROR * unit) ** 2 + (_SAG * KDTree(clicks[:, 1:]).query(stations[:, 1:])[0]) ** 2
    squares = offsets**2 / (2 * variance[:, None])
    path = best_path(step * (_RIDGE_WORTH * shows - squares), _TURN_COST / step, 3)
    offset = _smoothed(offsets[path], shows[np.arange(len(path)), path] ** 2, 30 / step**4)
    return np.asarray(stations + offset[:, None] * sideways(stations))


def _smoothed(values: Array, weight: Array, stiffness: float) -> Array:
    bands = difference_bands(len(values), 2) * stiffness + difference_bands(len(values), 1) * 0.05
    bands[0] += weight + 1e-3
    return solve_bands(bands, weight * values)[0]


def _finer(values: Array, known: Array, wanted: Array) -> Array:
    """Interpolate evenly spaced values along their last axis, by a quadratic spline."""
    places = np.interp(wanted, known, np.arange(len(known)))
    matrix = np.array([ndimage.map_coordinates(row, [places], order=2, mode="nearest") for row in np.eye(len(known))])
    return np.asarray(values @ matrix)


def _peaked(values: Array) -> tuple[Array, Array]:
    """How near each value is to the top of its own ridge, from 0 to 1, and that top."""
    top = ndimage.maximum_filter1d(values, 2 * _STEPS + 1, axis=1) + 1e-30
    return (values / top) ** 2, top


def _ridges(movie: Straightened, offsets: Array) -> Array:
    """Return (station, offset), from 0 to 1: how clearly a ridge lies there in the mean image.

    A dim ridge beside a bright one is only a shoulder, so each profile is first deconvolved across the curve by ISRA
    (Daube-Witherspoon and Muehllehner 1986).
    """
    tube, along = movie.tube, 2.5 * movie.tube.sigmas[0]
    floor = tube.in_focus(lower_envelope(movie.mean, tube))
    image, floor, variance = (
        _finer(local_mean(values, (along, 0)), tube.across, offsets)
        for values in (tube.in_focus(movie.mean), floor, tube.in_focus(movie.mean_variance))
    )
    error = np.sqrt(np.abs(variance) / (12 * max(tube.sigmas[0], 0.6) ** 2)) + 0.01 * np.abs(floor)
    light = np.maximum(image - floor - 1.5 * error, 0)  # an opening lies that far below the noise's middle
    kernel = np.exp(-0.5 * ((offsets[:, None] - offsets) / tube.psf.sigma_xy) ** 2)
    matched, overlap, sharp = light @ kernel, kernel @ kernel, light + 1e-9
    for _ in range(_ISRA_ROUNDS):
        sharp *= matched / (sharp @ overlap + 1e-30)
    nearness, top = _peaked(blur(sharp, (0, 0.5 * _STEPS)) * 0.5 * _STEPS * np.sqrt(2 * np.pi))
    nearness = np.maximum(nearness, _peaked(light)[0] ** 2)  # deconvolved, a thick filament would be its two rims
    return np.asarray(
        nearness * top**2 / (top**2 + (CLEAR_Z * error) ** 2 + (_RING * top.max(axis=1, keepdims=True)) ** 2)
    )


def _passages(movie: Straightened) -> Array:
    """(station, above, across): about how many spots have passed each place. Noise counts for none."""
    strength = passing_strength(movie, movie.changes)[0]
    top = ndimage.maximum_filter(strength, (1, 1, *(2 * np.ceil(movie.tube.sigmas[1:]).astype(int) + 1)))
    return np.asarray((np.clip(top / CLEAR_Z - 0.8, 0, 1) * (strength.clip(0) / np.maximum(top, 1)) ** 4).sum(axis=0))


def _cargo_paths(movie: Straightened, offsets: Array) -> Array:
    tube = movie.tube
    passed = local_mean(
        (_passages(movie) * np.exp(-0.5 * (tube.above[:, None] / tube.psf.sigma_z / 1.5) ** 2)).sum(axis=1),
        (4 * tube.sigmas[0], 0),
    )
    nearness, top = _peaked(4 * _finer(passed, tube.across, offsets).clip(0))
    strays = np.median(top, axis=1, keepdims=True)
    return np.asarray(nearness * top / (top + 1 + 2 * strays + _RING * top.max(axis=1, keepdims=True)))


def with_depth(flat: Curve, grid: Grid, psf: Psf, read: Callable[[Tube, Array], Straightened]) -> Curve:
    """A curve that was drawn on a projection, lifted onto a smooth path through the brightest planes.

    `read` straightens the images along some stations.
    """
    planes, (z_step, _, pixel) = grid.shape[0], grid.voxel
    arc = spaced(0, flat.length, min(pixel, flat.length / 4))
    movie = read(replace(Tube.around(grid, psf, 6.0), above=np.arange(planes) * z_step), flat.at(arc) * [0, 1, 1])
    tube, depths = movie.tube, np.arange((planes - 1) * _STEPS + 1) / _STEPS * z_step
    strength = ridge_strength(movie.mean, movie.mean_variance, tube.sigmas, 1)
    near = np.abs(tube.across) < 1.6 * max(pixel, psf.sigma_xy)  # the drawing may be a pixel off
    ridge = _finer(strength[..., near].max(axis=2), tube.above, depths).clip(0)
    # Cargo marks the depth better than a ridge, which may be the haze of something else.
    passed = _finer(local_mean(_passages(movie)[..., near].max(axis=2), (2 * tube.sigmas[0], 0.5)), tube.above, depths)
    slab = ridge / np.maximum(ridge.max(axis=1, keepdims=True) / (2.5 * CLEAR_Z), 1) + 10 * CLEAR_Z * passed.clip(0)

    rise = z_step / _STEPS / arc[1]
    path = best_path(slab / (slab.max(axis=1, keepdims=True) + CLEAR_Z), _SLOPE_COST * rise**2, max(1, int(2 / rise)))
    # The path lags behind a slope, so it climbs to the top of its own ridge.
    path = np.where(np.abs(np.arange(len(depths)) - path[:, None]) <= _STEPS, slab, -1).argmax(axis=1)
    weight = np.clip(slab[np.arange(len(path)), path] - 2, 0.02, 8) ** 2
    depth = np.clip(
        depths[-1] / 2 + _smoothed(depths[path] - depths[-1] / 2, weight, 64 * (0.25 / arc[1]) ** 4), 0, depths[-1]
    )
    if not flat.smooth:  # keep the corners
        arc, depth = (kept := np.union1d(arc, arc_lengths(flat.vertices))), np.interp(kept, arc, depth)
    return Curve(np.column_stack([depth, flat.at(arc)[:, 1:]]), flat.smooth)
