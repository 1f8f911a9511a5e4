"""Where a filament in a 2D movie leaves focus, from how its cross-section changes along it."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...model.curve import Curve, sideways, spaced
from ...model.psf import DEFOCUSED, Psf
from ...support.compiled import Array
from ...support.smoothing import difference_bands, solve_bands
from ..recording import Patch
from ..survey import Survey, less, straightened

REACH = 12.0  # in σ, to each side
_WINDOW = 10  # in σ, along the curve
_MOST_FRAMES = 100
_TEXTURE = 0.025  # of the background: bumps in the cell that could pass for a halo
_LIT = 20.0  # standard errors, which fix a width to about 5%
_VARIES = 0.25  # change of the core's share of the light that is worth a slower model
_IN_FOCUS = 0.5  # the core's share somewhere; without that, the object is just not a line
_CLEAR = 25.0  # χ² gained over a constant cross-section


@dataclass(frozen=True)
class Focus:
    arc: Array
    shares: Array  # (arc, width), of DEFOCUSED
    sigma: float  # where the focus is best


def find_focus(seen: Survey, strangers: Array, cargo: bool, curve: Curve, psf: Psf) -> Focus | None:
    """None if the cross-section is the same all along. With `cargo`, it is read off what passes."""
    windows = int(curve.length / (_WINDOW * psf.sigma_xy))
    if windows < 4:
        return None
    arc, offsets = spaced(0, curve.length, psf.sigma_xy), np.linspace(-REACH, REACH, 73) * psf.sigma_xy
    parts, level = np.array_split(np.arange(len(arc)), windows), max(float(np.nanmedian(seen.mean.counts)), 1e-3)
    pixels = _WINDOW * max(psf.sigma_xy / seen.mean.stack.grid.voxel[2], 0.6) ** 2 / 3  # in one of a profile's values
    noise, texture = np.sqrt(seen.mean.dispersion * level / pixels), _TEXTURE * level
    if cargo and seen.frames is not None:
        profiles = _passing_profiles(seen.frames, seen.mean, curve.at(arc), offsets, parts)
        noise, texture = noise * np.sqrt(len(seen.frames)), 0.0
    else:
        image = straightened(less(seen.mean, strangers), psf, curve.at(arc), offsets)
        profiles = np.array([image[part].mean(axis=0) for part in parts])
    arc, outer = np.array([arc[part].mean() for part in parts]), np.abs(offsets) > 0.6 * offsets[-1]
    profiles -= np.polyfit(offsets[outer], profiles.T[outer], 1)[0][:, None] * offsets
    # A halo lies on both sides; what is left of a neighbour, on one.
    profiles = np.minimum(profiles, profiles[:, ::-1] + 2 * noise)

    sigma = _sharpest(profiles, offsets, psf.sigma_xy, noise)
    lights = np.array([_lights(profile, offsets, sigma * np.array(DEFOCUSED))[0] for profile in profiles])
    total = lights.sum(axis=1) + 1e-30
    shares = lights / total[:, None]
    weight = 1 / (((2 * noise + 3 * texture) / total) ** 2 + 0.06**2)
    smooth = shares
    for _ in range(3):  # a crossing or a blob spoils a single window
        bands = difference_bands(windows, 2) * 3 * np.median(weight) + difference_bands(windows, 1) * 5
        trusted = weight / (1 + weight * (shares[:, 0] - smooth[:, 0]) ** 2 / 4)
        bands[0] += trusted
        smooth = np.clip(solve_bands(bands, trusted[:, None] * shares)[0], 1e-4, 1)
    smooth /= smooth.sum(axis=1, keepdims=True)
    core = smooth[:, 0]
    if (
        core.max() < _IN_FOCUS
        or np.ptp(core) < _VARIES
        or trusted @ (core - np.average(core, weights=trusted)) ** 2 < _CLEAR
    ):
        return None
    return Focus(arc, smooth, sigma)


def _passing_profiles(frames: Array, mean: Patch, points: Array, offsets: Array, parts: list[Array]) -> Array:
    """For each part, how the image across it changes with the light on it. They have the noise of one frame."""
    from scipy.ndimage import map_coordinates

    where = np.moveaxis(mean.coordinates(points[:, None] + offsets[:, None] * sideways(points)[:, None]), -1, 0)[1:]
    images = (map_coordinates(frame[0], where, order=1, mode="nearest") for frame in frames[:_MOST_FRAMES])
    profiles = np.array([[image[part].mean(axis=0) for part in parts] for image in images])
    profiles -= profiles.mean(axis=0)
    profiles -= np.median(profiles, axis=(1, 2), keepdims=True)  # bleaching
    light = profiles[..., np.abs(offsets) < offsets[-1] / REACH].mean(axis=2)
    noise = np.median(np.abs(np.diff(profiles[..., ::3], axis=2)))
    light *= light**2 / (light**2 + (3 * noise) ** 2)  # noise on the curve would pass for a sharp core
    return np.asarray(np.einsum("tw,twu->wu", light, profiles) / (np.linalg.norm(light, axis=0)[:, None] + noise))


def _lights(profile: Array, offsets: Array, widths: Array) -> tuple[Array, float]:
    """The light in Gaussians of these widths above an even level, as the peak that it would give in the first."""
    from scipy.optimize import nnls

    design = np.exp(-0.5 * (offsets[:, None] / widths) ** 2) * widths[0] / widths
    return nnls(design - design.mean(axis=0), profile - profile.mean())


def _sharpest(profiles: Array, offsets: Array, sigma: float, noise: float) -> float:
    near, widths = np.abs(offsets) < 3.5 * sigma, sigma * np.geomspace(0.55, 1.6, 28)
    lit = profiles[np.ptp(profiles, axis=1) > 10 * noise]
    best = [
        widths[np.argmin([_lights(profile[near], offsets[near], np.array([w]))[1] for w in widths])] for profile in lit
    ]
    return min(float(np.quantile(best, 0.25)), sigma) if best else sigma


def typical_section(patch: Patch, curve: Curve, psf: Psf) -> tuple[float, float] | None:
    """The σ and offset of the median cross-section, which no single stranger changes; None if that is too dim."""
    offsets = np.linspace(-5, 5, 41) * psf.sigma_xy
    image = straightened(patch, psf, curve.sample(psf.sigma_xy), offsets)
    profile = np.median(image, axis=0)
    if (
        np.ptp(profile)
        < _LIT * np.sqrt(patch.dispersion * max(profile.min(), 1e-3) / len(image)) + 8 * _TEXTURE * profile.min()
    ):
        return None
    tried = product(psf.sigma_xy * np.geomspace(0.45, 2.5, 44), offsets[8:-8])
    width, offset = min(tried, key=lambda shape: _lights(profile, offsets - shape[1], np.array(shape[:1]))[1])
    return float(width), abs(float(offset))
