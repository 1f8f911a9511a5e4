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
_FAR = 0.8  # share of the third width, from which light goes beyond it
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
    widths, error = sigma * np.array(DEFOCUSED), 2 * noise + 3 * texture
    smooth, trusted = _smooth_shares(_lights(profiles, offsets, widths[:-1]), error)
    core = smooth[:, 0]
    if (
        core.max() < _IN_FOCUS
        or np.ptp(core) < _VARIES
        or trusted @ (core - np.average(core, weights=trusted)) ** 2 < _CLEAR
    ):
        return None
    if smooth[:, -1].max() > _FAR:
        smooth = _smooth_shares(_lights(profiles, offsets, widths), error)[0]
    return Focus(arc, smooth, sigma)


def _smooth_shares(lights: Array, error: float) -> tuple[Array, Array]:
    """Each width's share of the light along the curve, and how far each window was trusted."""
    total = lights.sum(axis=1) + 1e-30
    smooth = shares = lights / total[:, None]
    weight = 1 / ((error / total) ** 2 + 0.06**2)
    for _ in range(3):  # a crossing or a blob spoils a single window
        bands = difference_bands(len(total), 2) * 3 * np.median(weight) + difference_bands(len(total), 1) * 5
        trusted = weight / (1 + weight * (shares[:, 0] - smooth[:, 0]) ** 2 / 4)
        bands[0] += trusted
        smooth = np.clip(solve_bands(bands, trusted[:, None] * shares)[0], 1e-4, 1)
    return smooth / smooth.sum(axis=1, keepdims=True), trusted


def _passing_profiles(frames: Array, mean: Patch, points: Array, offsets: Array, parts: list[Array]) -> Array:
    """For each part, how the image across it changes with the light on it. They have the noise of one frame."""
    across, starts = points[:, None] + offsets[:, None] * sideways(points)[:, None], [part[0] for part in parts]
    profiles = np.array([np.add.reduceat(mean.linear(frame, across), starts) for frame in frames[:_MOST_FRAMES]])
    profiles /= np.array([len(part) for part in parts])[:, None]
    profiles -= profiles.mean(axis=0)
    profiles -= np.median(profiles, axis=(1, 2), keepdims=True)  # bleaching
    light = profiles[..., np.abs(offsets) < offsets[-1] / REACH].mean(axis=2)
    noise = np.median(np.abs(np.diff(profiles[..., ::3], axis=2)))
    light *= light**2 / (light**2 + (3 * noise) ** 2)  # noise on the curve would pass for a sharp core
    return np.asarray(np.einsum("tw,twu->wu", light, profiles) / (np.linalg.norm(light, axis=0)[:, None] + noise))


def _shapes(offsets: Array, widths: Array) -> Array:
    """Gaussians of equal light along the last axis, less their means, since the level under them is free."""
    shapes = np.exp(-0.5 * (offsets / widths[..., None]) ** 2) / widths[..., None]
    return np.asarray(shapes - shapes.mean(axis=-1, keepdims=True))


def _lights(profiles: Array, offsets: Array, widths: Array) -> Array:
    """The light in Gaussians of these widths, as the peak that it would give in the first. None is negative."""
    design = _shapes(offsets, widths) * widths[0]
    best, explained = np.zeros((len(profiles), len(widths))), np.zeros(len(profiles))
    for used in map(np.array, product([True, False], repeat=len(widths))):  # quicker than importing SciPy's nnls
        lights = np.zeros(best.shape)
        lights[:, used] = profiles @ np.linalg.pinv(design[used])
        gained = (lights @ design * profiles).sum(axis=1) * (lights >= 0).all(axis=1)
        best, explained = np.where((gained > explained)[:, None], lights, best), np.maximum(gained, explained)
    return best


def _matches(profiles: Array, shapes: Array) -> Array:
    return np.asarray(np.maximum(profiles @ shapes.T, 0) / (np.linalg.norm(shapes, axis=1) + 1e-300))


def _sharpest(profiles: Array, offsets: Array, sigma: float, noise: float) -> float:
    near, widths = np.abs(offsets) < 3.5 * sigma, sigma * np.geomspace(0.55, 1.6, 28)
    lit = profiles[np.ptp(profiles, axis=1) > 10 * noise]
    best = widths[_matches(lit[:, near], _shapes(offsets[near], widths)).argmax(axis=1)]
    return min(float(np.quantile(best, 0.25)), sigma) if len(best) else sigma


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
    widths, centres = np.array(list(product(psf.sigma_xy * np.geomspace(0.45, 2.5, 44), offsets[8:-8]))).T
    best = _matches(profile, _shapes(offsets - centres[:, None], widths)).argmax()
    return float(widths[best]), abs(float(centres[best]))
