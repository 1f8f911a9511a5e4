"""Movies with known truth, made by plain sums that share no code with the product."""

import numpy as np
import tifffile

from napari_kymograph import Monitor, Movie, Settings
from napari_kymograph.pipeline.job import plan
from napari_kymograph.pipeline.reconstruction import run

PIXEL, Z_STEP, INTERVAL = 0.1, 0.25, 0.5
SIGMA = np.array([0.3, 0.13, 0.13])
GAIN, BIAS, BACKGROUND = 4.0, 200.0, 10.0
KNOWN = Settings(sigma_xy=0.13, sigma_z=0.3, quantum_efficiency=1, gain=1, adu_factor=1 / GAIN, bias=BIAS)
EXACT = KNOWN.replace(background=BACKGROUND, prior="laplace", eta=0.005)
STEP = 0.01


def photons(points, light, shape, sigma=SIGMA):
    """The image of sources at (z, y, x) in µm, each with its in-focus photons."""
    z, y, x = (
        np.exp(-0.5 * ((np.arange(count)[:, None] * step - place) / width) ** 2)
        for count, step, place, width in zip(shape, (Z_STEP, PIXEL, PIXEL), points.T, sigma, strict=True)
    )
    return np.einsum("zp,yp,xp->zyx", z * light, y, x, optimize=True) * PIXEL**2 / (2 * np.pi * sigma[1] ** 2)


def line(start=(0, 1.6, 1.0), angle=0.0, bend=0.0, rise=0.0):
    """A function from arc length to points, on a circle of curvature `bend` that climbs by `rise` per µm."""

    def at(arc):
        flat, curvature = np.asarray(arc, dtype=float) * np.sqrt(1 - rise**2), bend or 1e-7
        y = (np.cos(angle) - np.cos(angle + curvature * flat)) / curvature
        x = (np.sin(angle + curvature * flat) - np.sin(angle)) / curvature
        return np.column_stack([rise * np.asarray(arc), y, x]) + start

    return at


def film(filaments, frames=4, shape=(1, 32, 60), background=BACKGROUND, seed=0, noise=True, sigma=SIGMA):
    """`filaments(frame)` lists (path, length, profile); a profile maps arc length to photons per µm."""
    rng, stacks = np.random.default_rng(seed), []
    for frame in range(frames):
        mean = np.zeros(shape) + (background(frame) if callable(background) else background)
        for path, length, profile in filaments(frame):
            arc = np.arange(STEP / 2, length, STEP)
            mean += photons(path(arc), profile(arc) * STEP, shape, sigma)
        stacks.append((rng.poisson(mean) if noise else mean) * GAIN + BIAS)
    pixels = np.array(stacks).round().astype(np.uint16)
    if shape[0] == 1:
        return Movie(pixels[:, 0], "TYX", PIXEL, frame_interval=INTERVAL)
    return Movie(pixels, "TZYX", PIXEL, Z_STEP, INTERVAL)


def even(level):
    return lambda arc: np.full(len(arc), float(level))


def spot(place, light=600.0, width=0.04):
    return lambda arc: light / (width * np.sqrt(2 * np.pi)) * np.exp(-0.5 * ((arc - place) / width) ** 2)


def two_islands(arc):
    return 2000.0 * ((arc > 0.5) & (arc < 1.5)) + 1000.0 * ((arc > 2.5) & (arc < 3.2))


def islands_movie(**options):
    """A horizontal filament from pixel (16, 10) to (16, 50)."""
    return film(lambda _: [(line(), 4.0, two_islands)], **options)


ALONG = np.array([[16.0, 10.0], [16.0, 50.0]])


def in_pixels(points):
    return points / [Z_STEP, PIXEL, PIXEL]


def error(kymograph, profile):
    """Relative L1, against a profile that is the same in every frame."""
    truth = profile(kymograph.lengths)
    return np.abs(np.nan_to_num(kymograph.map) - truth).mean(axis=0).sum() / truth.sum()


def solved(movie, curve, settings):
    """The only kymograph, and the model behind it."""
    (found,) = run(plan(movie, curve, settings), Monitor())
    return found.kymograph, found.model


def write_movie(path, movie):
    header = {"axes": movie.axes, "unit": "um", "spacing": Z_STEP, "finterval": INTERVAL}
    tifffile.imwrite(path, movie.pixels, imagej=True, resolution=(1 / PIXEL, 1 / PIXEL), metadata=header)
    return path


def write_curve(path, vertices=ALONG):
    path.write_text("y,x\n" + "".join(f"{y},{x}\n" for y, x in vertices))
    return path
