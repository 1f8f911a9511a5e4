"""Among the ridges and cargo paths within reach of a drawing, the one that its clicks fit."""

import numpy as np

from ...model.curve import Curve, sideways, spaced
from ...model.psf import Psf
from ...support.compiled import Array
from ...support.smoothing import best_path, blur, difference_bands, solve_bands
from ..survey import Survey, straightened

REACH = 7.0  # in σ or pixels, whichever is larger
_STEPS = 4  # offsets per σ
_CLICK_ERROR = 1.2  # pixels, or σ if that is more
_SAG = 0.1  # how far a filament may leave the spline, per distance from the nearest click
_RIDGE_WORTH = 4.0  # nats per σ of length: worth 4 pixels from the clicks, but brightness beyond "clear" is worth none
_CLEAR = 4.0  # standard errors
_RING = 0.08  # of the brightest ridge beside it; a PSF's own rings are fainter
_TURN_COST = 0.25  # nats per step² of offset, so that a path does not change ridges for one click


def clicked_path(drawn: Curve, seen: Survey, psf: Psf) -> tuple[Curve, float]:
    """The path, and from 0 to 1 how much of it shows."""
    sigma, pixel = psf.sigma_xy, seen.mean.stack.grid.voxel[2]
    arc, unit = spaced(0, drawn.length, min(sigma, drawn.length / 6)), max(sigma, pixel)
    count = int(REACH * unit / sigma * _STEPS)
    points, offsets = drawn.at(arc), np.arange(-count, count + 1) * sigma / _STEPS
    shows = np.maximum(_ridges(seen, psf, points, offsets), _cargo_paths(seen, psf, drawn, arc, offsets))
    from scipy.spatial import KDTree

    doubt = (_CLICK_ERROR * unit) ** 2 + (_SAG * KDTree(drawn.vertices).query(points)[0]) ** 2
    gain = _RIDGE_WORTH * shows - 2 * np.log1p(offsets**2 / (2 * doubt[:, None]))
    path = best_path(gain, _TURN_COST, 3)
    weight = shows[np.arange(len(arc)), path]
    # Dark stretches follow the lit ones beside them.
    bands = difference_bands(len(arc), 2) * 30 + difference_bands(len(arc), 1) * 0.05
    bands[0] += weight**2 + 1e-3
    offset = solve_bands(bands, weight**2 * offsets[path])[0]
    return Curve(points + offset[:, None] * sideways(points)), float(weight.mean())


def _peaked(values: Array) -> tuple[Array, Array]:
    """How near each value is to the top of its own ridge, from 0 to 1, and that top."""
    from scipy.ndimage import maximum_filter1d

    top = maximum_filter1d(values, 2 * _STEPS + 1, axis=1) + 1e-30
    return (values / top) ** 2, top


def _ridges(seen: Survey, psf: Psf, points: Array, offsets: Array) -> Array:
    """Deconvolved across the curve, since a dim ridge beside a bright one is only a shoulder."""
    from scipy.ndimage import gaussian_filter1d, grey_opening

    image = gaussian_filter1d(straightened(seen.still, psf, points, offsets), 2.5, axis=0, mode="nearest")
    floor = grey_opening(gaussian_filter1d(image, _STEPS / 2, axis=1), (1, 10 * _STEPS + 1), mode="nearest")
    kernel = np.exp(-0.5 * ((offsets[:, None] - offsets) / psf.sigma_xy) ** 2)
    pixels = max(psf.sigma_xy / seen.still.stack.grid.voxel[2], 0.6) ** 2 * 12  # that share in one value
    error = np.sqrt(seen.still.dispersion * np.maximum(floor, 1e-3) / pixels) + 0.01 * floor
    light = np.maximum(image - floor - 1.5 * error, 0)  # an opening lies that far below the noise's middle
    matched, overlap, sharp = light @ kernel, kernel @ kernel, light + 1e-9
    for _ in range(60):
        sharp *= matched / (sharp @ overlap + 1e-30)
    height = blur(sharp, (0, 0.5 * _STEPS)) * 0.5 * _STEPS * np.sqrt(2 * np.pi)
    nearness, top = _peaked(height)
    return np.asarray(
        nearness * top**2 / (top**2 + (_CLEAR * error) ** 2 + (_RING * top.max(axis=1, keepdims=True)) ** 2)
    )


def _cargo_paths(seen: Survey, psf: Psf, drawn: Curve, arc: Array, offsets: Array) -> Array:
    spots, step = seen.spots.beside(drawn, psf), offsets[1] - offsets[0]
    edges = np.r_[arc - arc[1] / 2, arc[-1] + arc[1] / 2], np.r_[offsets - step / 2, offsets[-1] + step / 2]
    weights = np.minimum(spots.significance / _CLEAR - 1, 2) ** 2  # barely any for a peak that noise could make
    passed = np.histogram2d(spots.arc, spots.offset, edges, weights=weights)[0]
    nearness, top = _peaked(blur(passed, (2.5, 0.5 * _STEPS)) * np.pi * 2.5 * _STEPS)  # in spots
    strays = np.median(top, axis=1, keepdims=True)
    return np.asarray(nearness * top / (top + 2 + 2 * strays + _RING * top.max(axis=1, keepdims=True)))
