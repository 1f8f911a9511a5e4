"""A measured PSF: a sparse mixture of Gaussians, fitted to the beads in a stack."""

from dataclasses import dataclass

import numpy as np

from ...inputs.movie import Movie
from ...inputs.settings import Settings
from ...model.psf import Component
from ...support.compiled import Array
from ...support.errors import MAX_BEAD_VOXELS, InputError
from ...support.progress import Progress
from ...support.smoothing import blur
from ..camera.noise import saturation_level

_MOST_BEADS = 12
_MOST_COMPONENTS = 9
_REACH = 12.0  # in σ of the core, sideways
_NEGLIGIBLE = 0.01  # of the PSF's RMS
_WORTHWHILE = 0.93  # a further Gaussian must bring the squared residual down to this share
_STANDS_OUT = 10  # times the typical voxel's distance from the background
_DIMMEST = 0.3  # of the brightest bead; dimmer peaks may be its diffraction rings


@dataclass(frozen=True)
class BeadFit:
    """`measured` and `fitted` are (z, distance from the axis), with a peak of 1; `extent` is their size in µm."""

    mixture: tuple[Component, ...]
    beads: int
    residual: float  # RMS, relative to the RMS of the PSF
    single_residual: float  # the same for one Gaussian
    measured: Array
    fitted: Array
    extent: tuple[float, float, float]  # lowest z, highest z, largest distance

    @property
    def summary(self) -> str:
        return (
            f"PSF: {len(self.mixture)} Gaussian(s), fitted to {self.beads} bead(s). They leave {self.residual:.1%} "
            f"unexplained, where one Gaussian leaves {self.single_residual:.1%}."
        )


def fit_beads(movie: Movie, settings: Settings, monitor: Progress) -> BeadFit:
    """The stack's own calibration comes first; the settings fill its gaps, and choose among several channels."""
    movie = movie.arranged(
        Settings(pixel_size=movie.pixel_size or settings.pixel_size, z_step=movie.z_step or settings.z_step)
    )
    if movie.count("Z") == 1 and movie.count("T") > 1:
        raise InputError(f"{movie.name} has time points but no planes. Save the beads as a z stack, or as one image.")
    if movie.count("C") > 1 and settings.channel == "all":
        raise InputError(f"{movie.name} has several channels. Choose one (--channel) and reconstruct each in turn.")
    stack = movie.stack(int(settings.channel) if movie.count("C") > 1 else 0)
    if np.prod(stack.grid.shape) > MAX_BEAD_VOXELS:
        raise InputError(f"{movie.name} has more than {MAX_BEAD_VOXELS:,} voxels. Crop it to a few beads.")
    grey = stack.read(0, (slice(None), slice(None), slice(None)))
    ceiling = saturation_level(grey[np.isfinite(grey)], grey.dtype)
    volume, voxel = np.nan_to_num(grey - np.nanmedian(grey)).astype(float), np.array(stack.grid.voxel)
    monitor.step("Finding the beads")
    crops = _bead_crops(volume, voxel, ceiling - float(np.nanmedian(grey)), movie.name)
    z, radius, light = (np.concatenate(parts) for parts in zip(*crops, strict=True))
    return _fit_mixture(z, radius, light, voxel, len(crops), monitor)


def _half_width(profile: Array, peak: int) -> float:
    """In samples, as the σ of a Gaussian with the same width at half height."""
    dim = np.flatnonzero(profile < profile[peak] / 2)
    return float(dim[dim > peak].min(initial=len(profile)) - dim[dim < peak].max(initial=-1) - 1) / 2.355


def _bead_crops(volume: Array, voxel: Array, ceiling: float, name: str) -> list[tuple[Array, Array, Array]]:
    """Per lone, unsaturated bead: its voxels' depths and distances from its centre, and their share of its peak."""
    from scipy.ndimage import maximum_filter
    from scipy.optimize import least_squares

    smooth = blur(volume, (0.5 * (len(volume) > 1), 0.7, 0.7))
    top = np.unravel_index(smooth.argmax(), smooth.shape)
    if smooth[top] <= _STANDS_OUT * np.median(np.abs(smooth)):
        raise InputError(f"No bead stands out in {name}. Use a stack of a few bright, separate beads.")
    widths = np.maximum(
        [_half_width(smooth[:, top[1], top[2]], int(top[0]))] + 2 * [_half_width(smooth[top[:2]], int(top[2]))], 0.6
    )
    projection, reach = smooth.max(axis=0), int(np.ceil(_REACH * widths[2]))
    peaks = np.argwhere(
        (projection == maximum_filter(projection, 2 * int(2 * widths[2]) + 1)) & (projection > _DIMMEST * smooth[top])
    )
    crops = []
    for y, x in sorted(peaks.tolist(), key=lambda peak: -projection[tuple(peak)])[: 20 * _MOST_BEADS]:
        distances = np.hypot(*(peaks - [y, x]).T)
        box = (slice(None), slice(max(y - reach, 0), y + reach + 1), slice(max(x - reach, 0), x + reach + 1))
        if ((distances > 1.5) & (distances < 1.5 * reach)).any() or volume[box].max() >= ceiling:
            continue
        values = volume[box].ravel()
        places = np.indices(volume[box].shape).reshape(3, -1).T + np.array([0, box[1].start, box[2].start])
        centre = np.array([smooth[:, y, x].argmax(), y, x], dtype=float)
        core = (((places - centre) / np.maximum(widths, 1)) ** 2).sum(axis=1) < 5

        def misfit(p: Array, places: Array = places[core], values: Array = values[core]) -> Array:
            return np.asarray(p[0] * np.exp(-0.5 * (((places - p[1:4]) / p[[4, 5, 5]]) ** 2).sum(axis=1)) - values)

        height, *found = least_squares(misfit, [projection[y, x], *centre, *widths[:2]], x_scale="jac").x[:4]
        away = (places - found) * voxel * [len(volume) > 1, 1, 1]
        crops.append((away[:, 0], np.hypot(away[:, 1], away[:, 2]), values / height))
        if len(crops) == _MOST_BEADS:
            break
    if not crops:
        raise InputError(f"Every bead in {name} is saturated or has a close neighbour. Use dimmer, sparser beads.")
    return crops


def _fit_mixture(z: Array, radius: Array, light: Array, voxel: Array, beads: int, monitor: Progress) -> BeadFit:
    """Greedy: add the Gaussian that best matches the residual, then refit all of them."""
    from scipy.optimize import least_squares

    # Voxels at about the same depth and distance are pooled; each ring then weighs as much as its voxels.
    cells = np.column_stack([np.round(4 * z / voxel[0]), np.round(4 * radius / voxel[2])])
    _, ring, sizes = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    z, radius, light = (np.bincount(ring, values) / sizes for values in (z, radius, light))
    weight, flat = np.sqrt(sizes), np.ptp(z) == 0

    def gaussians(parts: Array) -> Array:
        """Rows of (height, σxy, σz, z offset)."""
        return np.asarray(
            parts[:, :1] * np.exp(-0.5 * ((radius / parts[:, 1:2]) ** 2 + ((z - parts[:, 3:]) / parts[:, 2:3]) ** 2))
        )

    def residual(values: Array) -> Array:
        return np.asarray(weight * (light - values[0] - gaussians(values[1:].reshape(-1, 4)).sum(axis=0)))

    depth = max(np.abs(z).max(), 1e-3)
    low, high = [0, 0.3 * voxel[2], 0.3 * min(voxel[0], depth), -depth], [np.inf, radius.max() / 2, 2 * depth, depth]
    grid = np.meshgrid(
        [1],
        np.geomspace(low[1], high[1], 12)[1:-1],
        np.geomspace(low[2], high[2], 8)[1:-1],
        np.linspace(-0.9, 0.9, 1 if flat else 13) * depth * (not flat),
    )
    candidates = np.column_stack([axis.ravel() for axis in grid])
    atoms = gaussians(candidates) * weight
    norms = np.linalg.norm(atoms, axis=1) + 1e-30
    values, costs = np.zeros(1), list[float]()
    for count in range(1, _MOST_COMPONENTS + 1):
        monitor.step("Fitting the PSF", count - 1, _MOST_COMPONENTS)
        match = atoms @ residual(values) / norms
        added = candidates[match.argmax()] * [max(match.max() / norms[match.argmax()], 1e-6), 1, 1, 1]
        bounds = ([-np.inf, *low * count], [np.inf, *high * count])
        fit = least_squares(residual, np.r_[values, added], bounds=bounds, x_scale="jac", max_nfev=40)
        if costs and fit.cost > _WORTHWHILE * costs[-1] - 0.5 * np.sum((_NEGLIGIBLE * weight * light) ** 2):
            break
        values = fit.x
        costs.append(fit.cost)

    parts = values[1:].reshape(-1, 4)
    in_focus = parts[:, 0] * parts[:, 1] ** 2 * np.exp(-0.5 * (parts[:, 3] / parts[:, 2]) ** 2)
    weights = parts[:, 0] * parts[:, 1] ** 2 / in_focus.sum()  # ψ stays in in-focus photons
    mixture = tuple(
        Component(*(float(f"{value:.5g}") for value in (share, *((part[1], 1.0, 0.0) if flat else part[1:]))))
        for share, part in zip(in_focus / in_focus.sum() if flat else weights, parts, strict=True)
        if share > 1e-6
    )
    first, last = (
        float(np.sqrt(2 * cost) / np.linalg.norm(weight * (light - values[0]))) for cost in (costs[0], costs[-1])
    )
    pixels = tuple(np.round((v - v.min()) / step).astype(int) for v, step in ((z, voxel[0]), (radius, voxel[2])))
    images = np.zeros((3, pixels[0].max() + 1, pixels[1].max() + 1))
    for image, shown in zip(images, (light - values[0], gaussians(parts).sum(axis=0), 1.0), strict=True):
        np.add.at(image, pixels, sizes * shown)
    measured, fitted = images[:2] / np.maximum(images[2], 1)
    return BeadFit(mixture, beads, last, first, measured, fitted, (z.min(), z.max(), radius.max()))
