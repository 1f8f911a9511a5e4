"""The image of point sources through an objective, computed without the forward model."""

from dataclasses import dataclass

import numpy as np

from ..model.operator import Grid
from ..support.compiled import Array
from ..support.errors import InputError
from .scene import Scene

_RADIAL_STEP, _DEPTH_STEP = 0.002, 0.01  # µm; the nearest entry then misplaces light by less than a movie can show
_RINGS = 2.4  # µm to which diffracted light is followed; further out it is an even haze, like the background
_FADE = 0.25  # the outer share of that reach, over which it fades out so that it leaves no edge
_PUPIL_NODES = 160  # enough for the phase of a source several µm out of focus
_LARGEST_TABLE = 4000  # depths times µm of blur, which is about 160 MB
_AT_ONCE = 2_000_000  # values, to bound the memory


@dataclass(frozen=True)
class Lens:
    """`table` is the share of a source's in-focus light in a pixel, by (depth from `-deepest` up, distance)."""

    table: Array
    deepest: float
    grid: Grid

    @classmethod
    def of(cls, scene: Scene) -> "Lens":
        deepest = (scene.planes - 1) * scene.z_step + scene.defocus + 1
        steps = round(deepest / _DEPTH_STEP)
        if steps * scene.sigma_xy * (1 + scene.defocus / scene.sigma_z) > _LARGEST_TABLE or scene.pixel_size > _RINGS:
            raise InputError("These optics are too coarse or deep for a crowded scene. Check that lengths are in µm.")
        depths = np.arange(-steps, steps + 1) * _DEPTH_STEP
        density = _gaussian(scene, depths) if scene.na is None else _diffracted(scene, scene.na, depths)
        density[:, -1] = 0  # for everything further away
        return cls(density * scene.pixel_size**2, steps * _DEPTH_STEP, scene.grid)

    def peaks(self) -> tuple[float, float]:
        """The most that a pixel gets from a point of one photon, and from a line of one photon per µm."""
        focus = self.table[round(self.deepest / _DEPTH_STEP)]
        return float(focus[0]), float((2 * focus.sum() - focus[0]) * _RADIAL_STEP)

    def image(self, points: Array, light: Array) -> Array:
        """Photons in each voxel, from sources at (z, y, x) in µm with their in-focus photons."""
        (planes, height, width), (z_step, pixel, _) = self.grid
        half = min(int(self.table.shape[1] * _RADIAL_STEP / pixel) + 1, max(height, width))
        around, total = np.arange(-half, half + 1), np.zeros((planes, height * width))
        for part in np.array_split(np.arange(len(light)), len(light) * len(around) ** 2 // _AT_ONCE + 1):
            z, y, x = points[part].T
            rows, columns = (np.round(place / pixel).astype(int)[:, None] + around for place in (y, x))
            distance = np.hypot((rows * pixel - y[:, None])[:, :, None], (columns * pixel - x[:, None])[:, None])
            ring = np.round(distance / _RADIAL_STEP).astype(int)
            inside = ((rows >= 0) & (rows < height))[:, :, None] & ((columns >= 0) & (columns < width))[:, None]
            source, i, j = np.nonzero(inside & (ring < self.table.shape[1]))
            target, ring, photons = (
                rows[source, i] * width + columns[source, j],
                ring[source, i, j],
                light[part][source],
            )
            for plane in range(planes):
                depth = np.round((plane * z_step - z + self.deepest) / _DEPTH_STEP).astype(int)
                shares = self.table[depth.clip(0, len(self.table) - 1)[source], ring]
                total[plane] += np.bincount(target, photons * shares, height * width)
        return total.reshape(self.grid.shape)


def _gaussian(scene: Scene, depths: Array) -> Array:
    """In a stack, the forward model's PSF. A single plane sees a Gaussian beam, which widens and keeps its light."""
    blurred = 0.5 * (depths[:, None] / scene.sigma_z) ** 2
    flat = scene.planes == 1
    variance = scene.sigma_xy**2 * (1 + blurred * flat)
    radii = np.arange(0, 5 * scene.sigma_xy * np.hypot(1, scene.defocus / scene.sigma_z), _RADIAL_STEP)
    return np.asarray(np.exp(-0.5 * radii**2 / variance - blurred * (not flat)) / (2 * np.pi * variance))


def _diffracted(scene: Scene, na: float, depths: Array) -> Array:
    """The scalar Debye integral over an evenly filled pupil, as intensity per µm² averaged over a pixel."""
    from scipy.special import j0

    index = 1.515 if na > 1.3 else 1.333 if na > 0.95 else 1.0  # oil, water, air
    wave_number, (nodes, weights) = 2 * np.pi / scene.wavelength, np.polynomial.legendre.leggauss(_PUPIL_NODES)
    pupil, area = (nodes + 1) / 2, weights * (nodes + 1) / 2

    def pupil_field(depths: Array) -> Array:
        defocus = wave_number * depths[:, None] * np.sqrt(index**2 - (na * pupil) ** 2)
        return np.asarray(area * np.exp(1j * (defocus + scene.aberration * pupil**4)))

    # Spherical aberration moves the sharpest plane, and the user focuses on that.
    trials = np.linspace(-1, 1, 801) * (1 + abs(scene.aberration)) * index * scene.wavelength / na**2
    focus = trials[np.abs(pupil_field(trials).sum(axis=1)).argmax()]
    radii = np.arange(0, max(_RINGS, 6 * scene.wavelength / na), _RADIAL_STEP)
    coarse = np.arange(0, radii[-1] + 2 * scene.pixel_size, scene.wavelength / na / 40)
    field = pupil_field(depths + focus) @ j0(wave_number * na * pupil[:, None] * coarse)
    intensity = np.abs(field) ** 2 * (wave_number * na) ** 2 / (4 * np.pi)  # by Parseval, each plane sums to 1
    # A pixel collects over its square, which is taken to look the same from every direction.
    offsets = ((np.arange(6) + 0.5) / 6 - 0.5) * scene.pixel_size
    within = np.hypot(coarse[:, None, None] + offsets[:, None], offsets).reshape(len(coarse), -1)
    averaged = (np.interp(radii, coarse, np.interp(within, coarse, plane).mean(axis=1)) for plane in intensity)
    return np.asarray(np.array(list(averaged)) * np.minimum((1 - radii / radii[-1]) / _FADE, 1))
