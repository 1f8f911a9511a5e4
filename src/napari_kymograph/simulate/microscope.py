"""Image a scene through the forward model or a lens, and then the camera."""

from dataclasses import dataclass
from functools import lru_cache
from math import prod
from pathlib import Path

import numpy as np
import tifffile

from ..inputs.drawing import Drawing
from ..inputs.movie import Movie
from ..inputs.settings import Settings
from ..model.bins import Bins
from ..model.curve import Curve
from ..model.operator import Operator, build_operator, forward
from ..results.kymograph import Kymograph, as_drawing
from ..support.compiled import Array
from ..support.errors import MAX_SIMULATED_VOXELS, InputError
from ..support.progress import Progress
from .scene import Scene
from .specimen import Specimen

TRUTH_STEP = 0.004  # µm
_VIDEO_RANGE = (16, 235)  # grey values
_HOT_REACH = 2  # pixels from the filament; a hot pixel further off does no harm


@dataclass(frozen=True, eq=False)
class Simulation:
    """A movie with its truth, from `simulate_movie`.

    Attributes
    ----------
    scene : Scene
    movie : Movie
    curve : Drawing
        The true curve, in pixels.
    truth : array, (frame, length)
        In-focus photons per µm per exposure, at each of `lengths` (µm).
    background : float
        Photons per pixel at the filament, in the first frame.
    psnr : float
        In dB, by the paper's formula.
    tracks : array, (frame, spot), or None
        For the photometry "cargo", each spot's place in µm along the curve, and NaN while it is absent.
    """

    scene: Scene
    movie: Movie
    curve: Drawing
    truth: Array
    background: float
    psnr: float
    tracks: Array | None = None

    @property
    def lengths(self) -> Array:
        return (np.arange(self.truth.shape[1]) + 0.5) * TRUTH_STEP

    @property
    def settings(self) -> Settings:
        """The true camera and PSF."""
        scene = self.scene
        camera = Settings(quantum_efficiency=1, gain=1, adu_factor=1 / scene.grey_per_photon, bias=scene.bias)
        axes = "ZYX" if scene.frames == 1 and scene.planes > 1 else None
        if scene.na is not None:
            return camera.replace(na=scene.na, wavelength=scene.wavelength, axes=axes)
        return camera.replace(sigma_xy=scene.sigma_xy, sigma_z=scene.sigma_z, axes=axes)

    def error(self, values: Array, lengths: Array) -> float:
        """Relative L1 error of a kymograph whose even columns lie at `lengths`. Light past the ends counts as error."""
        step = lengths[1] - lengths[0]
        arc = np.arange(lengths[0] - step / 2 + TRUTH_STEP / 2, lengths[-1] + step / 2, TRUTH_STEP)
        columns = np.clip(np.round((arc - lengths[0]) / step).astype(int), 0, len(lengths) - 1)
        truth = np.array([np.interp(arc, self.lengths, row, left=0, right=0) for row in self.truth])
        return float(np.abs(np.nan_to_num(values[:, columns]) - truth).sum() / truth.sum())

    def map_error(self, kymograph: Kymograph) -> float:
        """Relative L1 error of MAP: 0 is perfect, and an empty kymograph scores 1."""
        return self.error(kymograph.map, kymograph.lengths)


def peak_snr(signal: Array, background: float, voxels: int) -> float:
    """The paper's PSNR in dB, from the filament's expected photons in some of an image's voxels."""
    return float(10 * np.log10(max(signal.max(initial=0), 1e-30) ** 2 / max(background + signal.sum() / voxels, 1e-30)))


def simulate_movie(scene: Scene | None = None, monitor: Progress | None = None) -> Simulation:
    """Film a scene whose truth is known, to see what a microscope and some settings can recover.

    Parameters
    ----------
    scene : Scene, optional
        By default a comet, seen by the paper's microscope.
    monitor : Monitor, optional
        For progress and cancelling.

    Returns
    -------
    Simulation
        A noisy movie, with its true curve and light.
    """
    scene, monitor = scene or Scene(), monitor or Progress()
    grid, camera = scene.grid, scene.camera
    if (voxels := scene.frames * max(prod(grid.shape), 4 * scene.length / TRUTH_STEP)) > MAX_SIMULATED_VOXELS:
        raise InputError(
            f"This movie would have {voxels:.2g} voxels; the limit is {MAX_SIMULATED_VOXELS:.2g}. "
            "Use fewer frames or planes, or a shorter filament."
        )
    if scene.defocus and scene.planes > 1:
        raise InputError("Only a 2D movie can have a filament out of focus. Use one plane, or no defocus.")
    curves, count = scene.curves(), int(np.ceil(scene.length / TRUTH_STEP))
    arc = (np.arange(count) + 0.5) * TRUTH_STEP
    specimen = None if scene.plain else Specimen(scene, curves)
    cargo = specimen.cargo if specimen else None
    truth = np.array([(specimen or scene).profile(frame, arc, TRUTH_STEP) for frame in range(scene.frames)])

    @lru_cache(1)
    def operator(curve: Curve) -> Operator:
        return build_operator(Bins(curve, 0.0, TRUTH_STEP, count), scene.psf, grid)

    first = specimen.filament(0) if specimen else forward(operator(curves[0]).rows, truth[0])
    top = 1.0 if cargo else first.max()  # the first frame may have no spot, or two in one place
    brightness, background = scene.peak / top, scene.background
    psnr = peak_snr(brightness * first, background, prod(grid.shape))
    if scene.psnr is not None:
        if not scene.peak:
            raise InputError("A filament with a peak of 0 photons has no PSNR. Give a peak, or no PSNR.")
        exposure, psnr = 10 ** ((scene.psnr - psnr) / 10), scene.psnr
        brightness, background = exposure * brightness, exposure * background
    if background + brightness * top > 1e9:
        raise InputError("The scene has over a billion photons in a pixel. Lower the peak, background or PSNR.")
    truth *= brightness
    backdrop = background * scene.backdrop()
    hot = brightness * top * _hot_pixels(scene, curves[0])
    full = (
        65535 if scene.saturation is None else min(round(scene.saturation * scene.grey_per_photon + scene.bias), 65535)
    )
    sign = -1 if scene.dark else 1
    offsets = np.random.default_rng([scene.seed, 8]).normal(0, scene.fixed_pattern, grid.shape[1:])
    pattern = offsets * scene.grey_per_photon
    pixels = np.empty((scene.frames, *grid.shape), np.uint16)
    for frame, curve in enumerate(curves):
        monitor.step("Simulating", frame, scene.frames)
        photons = backdrop * scene.remaining(frame)
        if specimen:
            photons += sign * brightness * (specimen.filament(frame) + top * specimen.off_curve_sources(frame))
        else:
            photons[tuple(operator(curve).voxels.T)] += sign * forward(operator(curve).rows, truth[frame])
        grey = camera.expose(photons.clip(0) + hot, np.random.default_rng([scene.seed, 3, frame]))
        pixels[frame] = (grey + pattern).round().clip(0, full)
    if scene.jpeg_quality:
        pixels = _compressed(pixels, scene.jpeg_quality)

    flat = scene.planes == 1
    movie = Movie(
        pixels[:, 0] if flat else pixels,
        "TYX" if flat else "TZYX",
        scene.pixel_size,
        None if flat else scene.z_step,
        scene.frame_interval,
        name=f"simulated {scene.photometry}",
    )
    drawing = as_drawing("filament", curves, range(scene.frames), grid.voxel, flat)
    return Simulation(scene, movie, drawing, truth, background, psnr, cargo.places if cargo else None)


def write_movie(path: Path, simulation: Simulation) -> None:
    """As a calibrated ImageJ TIFF."""
    movie, scene = simulation.movie, simulation.scene
    header = {"axes": movie.axes, "unit": "micron", "finterval": scene.frame_interval, "spacing": scene.z_step}
    tifffile.imwrite(path, movie.pixels, imagej=True, resolution=(1 / scene.pixel_size,) * 2, metadata=header)


def _compressed(pixels: Array, quality: int) -> Array:
    from imagecodecs import jpeg8_decode, jpeg8_encode

    scaled = np.interp(pixels, (pixels.min(), pixels.max()), _VIDEO_RANGE).round().astype(np.uint8)
    images = [jpeg8_decode(jpeg8_encode(image, level=quality)) for image in scaled.reshape(-1, *scaled.shape[-2:])]
    return np.reshape(images, pixels.shape)


def _hot_pixels(scene: Scene, curve: Curve) -> Array:
    """The sensor's dark current, in peaks."""
    rng, current = np.random.default_rng([scene.seed, 7]), np.zeros(scene.grid.shape[1:])
    places = curve.at(rng.uniform(0, scene.length, scene.hot_pixels))[:, 1:] / scene.pixel_size
    places += rng.uniform(-_HOT_REACH, _HOT_REACH, places.shape)
    y, x = np.clip(places.round().astype(int), 0, np.array(current.shape) - 1).T
    current[y, x] = rng.uniform(1, 3, scene.hot_pixels)
    return current
