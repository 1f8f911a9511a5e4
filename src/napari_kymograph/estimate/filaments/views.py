"""A movie as a few flat images in which its filaments show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...inputs.movie import Box, Stack
from ...support.compiled import Array
from ...support.progress import Progress
from ...support.robust import quantile
from ...support.smoothing import blur
from ..sampling import spread
from .ridges import headings

_MOST_FRAMES, _LEAST_FRAMES = 300, 12
_KEPT_PIXELS, _READ_VOXELS = 40_000_000, 300_000_000
_NEIGHBOURS = ((0, 1), (0, -1), (1, 0), (-1, 0))
_PERIODS = 7
_CLEAR = 10.0  # standard errors
_WIDTHS = (0.75, 1.0, 1.3, 1.7, 2.2, 2.9, 3.8, 5.0)
_SOME = 7  # one value in so many does for a quantile


@dataclass(frozen=True, eq=False)
class Views:
    frames: Array  # (frame, y, x): a sample of the movie, projected through its planes
    mean: Array  # (z, y, x)
    numbers: tuple[int, ...] = (0,)  # of the frames, in the movie

    @cached_property
    def flat_mean(self) -> Array:
        return _projected(self.mean)

    @cached_property
    def lattice(self) -> Array:
        """What is lit most of the time, by itself or by traffic. Debris that wanders by is outvoted."""
        if len(self.frames) < _PERIODS:
            return self.flat_mean
        periods = np.array([period.mean(axis=0) for period in np.array_split(self.frames, _PERIODS)])
        levels = np.median(periods[:, ::2, ::2], axis=(1, 2), keepdims=True)  # bleaching
        lasting = np.sort(periods - levels, axis=0)[1 : _PERIODS // 2 + 1].mean(axis=0)
        # If the mean was taken off the movie, cargo leaves a dark groove, whose rims would look like lines.
        around = smoothed(np.minimum(lasting, smoothed(lasting, 12)), 12)
        return np.asarray(np.maximum(lasting, around - np.median(np.abs(lasting - around))))

    @cached_property
    def brightest(self) -> Array:
        """Each pixel's brightest moment, above its mean: the paths of whatever passes."""
        top, total = np.full(self.frames.shape[1:], -np.inf, np.float32), np.zeros(self.frames.shape[1:])
        for frame in self.frames:
            smooth = smoothed(frame, 1.2)
            smooth -= np.median(smooth[::4, ::4])  # bleaching
            top, total = np.maximum(top, smooth), total + smooth
        return np.asarray(top - total / len(self.frames))

    @cached_property
    def width(self) -> float:
        """The σ of the filter that the clearest lines answer best to."""
        strength, noise = np.array([_line_answer(self.flat_mean, width) for width in _WIDTHS]).T
        if (strength / noise).max() < _CLEAR and len(self.frames) > 1:
            other = np.array([_line_answer(self.brightest, width) for width in _WIDTHS]).T
            if (other[0] / other[1]).max() > (strength / noise).max():
                strength, noise = other
        return _WIDTHS[int((strength - 3 * noise).argmax())]


def look(stack: Stack, frames: list[int], box: Box, monitor: Progress) -> Views:
    depth, height, width = (len(range(*part.indices(size))) for part, size in zip(box, stack.grid.shape, strict=True))
    affordable = min(_KEPT_PIXELS, _READ_VOXELS // depth) // (height * width)
    rows = spread(len(frames), int(np.clip(affordable, _LEAST_FRAMES, _MOST_FRAMES)))
    flat, total = np.empty((len(rows), height, width), np.float32), np.zeros((depth, height, width))
    for done, row in enumerate(rows):
        monitor.step("Looking at the movie", done, len(rows))
        volume = _filled(stack.read(frames[row], box).astype(np.float32))
        flat[done] = _projected(volume)
        total += volume
    if len(hot := _hot_pixels(total.mean(axis=0))):
        for images in (flat, total):
            images[:, *hot.T] = np.median([images[:, *(hot + step).T] for step in _NEIGHBOURS], axis=0)
    return Views(flat, total / len(rows), tuple(frames[row] for row in rows))


def _hot_pixels(image: Array) -> Array:
    """(y, x) of the peaks that spill less on their neighbours than any PSF would."""
    from scipy.ndimage import median_filter

    above = image - median_filter(image, 5)
    beside = np.sort([np.roll(above, step, (0, 1)) for step in _NEIGHBOURS], axis=0)[-2]
    return np.argwhere(((above > 6 * beside) & (above > 12 * np.median(np.abs(above))))[1:-1, 1:-1]) + 1


def _filled(volume: Array) -> Array:
    """The edge of a blank border, as registration leaves it, would look like a line."""
    known = np.isfinite(volume) & (volume != 0)
    if known.all() or not known.any():
        return np.nan_to_num(volume, posinf=0, neginf=0)
    low, usual = (quantile(volume[known][::_SOME], share) for share in (0.02, 0.5))
    if not (low > 0.4 * usual > 0 and known.mean() > 0.5):  # here zero is just a dark value
        return np.where(np.isfinite(volume), volume, np.float32(usual))
    from scipy.ndimage import minimum_filter

    return np.where(minimum_filter(known, (1, 5, 5)), volume, np.float32(usual))  # its rim is blended with zeros


def across(points: Array, image: Array, offsets: Array) -> Array:
    """(point, offset): the image to the sides of a line."""
    from scipy.ndimage import map_coordinates

    angles = headings(points)[:, None]
    where = [points[:, :1] + offsets * np.cos(angles), points[:, 1:] - offsets * np.sin(angles)]
    return np.asarray(map_coordinates(image, where, order=1, mode="nearest"))


def contrast_along(points: Array, frames: Array, width: float) -> Array:
    """(frame, point): how far a line stands above its sides."""
    offsets = width * np.array([-0.6, 0, 0.6, -3.2, -2.4, 2.4, 3.2])
    light = np.array([across(points, frame, offsets) for frame in frames])
    return np.asarray(light[..., :3].mean(axis=2) - light[..., 3:].mean(axis=2))


def smoothed(image: Array, sigma: float | tuple[float, ...], order: int | tuple[int, ...] = 0) -> Array:
    """A Gaussian filter or one of its derivatives, with the edges continued."""
    if not np.any(order):
        sigmas = np.broadcast_to(sigma, image.ndim)
        rims = (3 * sigmas + 0.5).astype(int)
        inner = tuple(slice(rim, rim + size) for rim, size in zip(rims, image.shape, strict=True))
        return blur(np.pad(image, np.column_stack([rims, rims]), mode="edge"), sigmas)[inner]
    from scipy.ndimage import gaussian_filter

    return np.asarray(gaussian_filter(image, sigma, order, mode="nearest"))


def _projected(volume: Array) -> Array:
    return np.asarray(volume[0] if len(volume) == 1 else smoothed(volume, (1, 0.6, 0.6)).max(axis=0))


def _line_answer(image: Array, width: float) -> tuple[float, float]:
    """How much more the brightest lines bend across than along, and the same for the image at large."""
    centred = image - image.mean()  # a cut-off filter answers to a constant
    yy, xy, xx = (smoothed(centred, width, order) for order in ((2, 0), (1, 1), (0, 2)))
    middle, half = -(yy + xx) / 2, np.hypot((yy - xx) / 2, xy)
    lines = (middle + half - np.abs(middle - half)) * width**1.5  # peaks at a Gaussian line's own σ
    return float(np.quantile(lines, 0.99)), float(np.quantile(np.abs(xy), 0.5) * 2.5 * width**1.5) + 1e-12
