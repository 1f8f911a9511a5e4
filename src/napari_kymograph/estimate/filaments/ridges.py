"""How much an image looks like a line, at each place and in each direction.

Filaments that cross share a place but not a direction, so here they do not meet.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...support.compiled import Array
from ...support.robust import robust_sd

DIRECTIONS = 18  # in half a turn
_ELONGATION = 2.5  # of the filter
_FAINTEST = 0.007  # of the brightest lines; with no noise, anything would stand out


@dataclass(frozen=True, eq=False)
class Ridges:
    """`strength` is (direction, y, x), in standard errors. Angles run from x towards y."""

    strength: Array
    width: float

    @cached_property
    def strongest(self) -> Array:
        return np.asarray(self.strength.max(axis=0))

    def at(self, y: Array, x: Array, angle: Array) -> Array:
        """Zero outside the image."""
        from scipy.ndimage import map_coordinates

        return np.asarray(map_coordinates(self.strength, [angle / np.pi % 1 * DIRECTIONS, y, x], order=1))

    def cells(self, y: Array, x: Array, angle: Array) -> tuple[Array, Array, Array]:
        """The nearest entries of `strength`."""
        _, height, width = self.strength.shape
        return (
            np.rint(angle / np.pi * DIRECTIONS).astype(int) % DIRECTIONS,
            np.rint(y).astype(int).clip(0, height - 1),
            np.rint(x).astype(int).clip(0, width - 1),
        )

    def along(self, points: Array, turn: float = 0.0) -> Array:
        """In a line's own direction, or turned from it."""
        return self.at(points[:, 0], points[:, 1], headings(points) + turn)


def headings(points: Array) -> Array:
    return np.arctan2(*np.gradient(points, axis=0).T) if len(points) > 1 else np.zeros(len(points))


def ridge_strength(image: Array, width: float, noise: float | None = None) -> Array:
    """For `Ridges`. The first direction is repeated at the end, for interpolation."""
    from scipy import fft

    margin = int(np.ceil(4 * _ELONGATION * width))
    shape = [fft.next_fast_len(size + 2 * margin, real=True) for size in image.shape]
    padding = [(margin, total - size - margin) for total, size in zip(shape, image.shape, strict=True)]
    spectrum = fft.rfft2(np.pad((image - image.mean()).astype(np.float32), padding, mode="reflect"))
    ky, kx = np.float32(2 * np.pi * width) * np.array(
        np.meshgrid(fft.fftfreq(shape[0]), fft.rfftfreq(shape[1]), indexing="ij"), np.float32
    )

    def filtered(response: Array) -> Array:
        return np.asarray(fft.irfft2(spectrum * response, shape)[margin:, margin:][: image.shape[0], : image.shape[1]])

    round_blur = np.exp(-0.5 * (ky**2 + kx**2))
    yy, xy, xx = (filtered(bend * round_blur) for bend in (ky * ky, ky * kx, kx * kx))
    slope_y, slope_x = (filtered(1j * k * round_blur) for k in (ky, kx))
    slack = noise or 3.5 * _scatter(xy)
    answers = np.empty((DIRECTIONS + 1, *image.shape), np.float32)
    scatter = np.empty(DIRECTIONS)
    for turn, angle in enumerate(np.arange(DIRECTIONS) * np.pi / DIRECTIONS):
        sine, cosine = float(np.sin(angle)), float(np.cos(angle))
        along, across = kx * cosine + ky * sine, ky * cosine - kx * sine
        long = filtered(across**2 * np.exp(-0.5 * (across**2 + (_ELONGATION * along) ** 2)))
        scatter[turn] = _scatter(long)
        # A long filter throws rays from a spot and past a line's end, and an edge bends too. So the place itself
        # must bend this way, and be a crest rather than a shoulder.
        here = yy * cosine**2 - 2 * xy * sine * cosine + xx * sine**2
        answers[turn] = np.minimum(long, 1.2 * here - 0.6 * np.abs(slope_y * cosine - slope_x * sine) + slack)
    answers[-1] = answers[0]
    answers /= max(
        noise or float(np.median(scatter)), _FAINTEST * float(np.quantile(answers[:, ::2, ::2], 0.999)), 1e-20
    )
    return answers


def _scatter(values: Array) -> float:
    """Texture counts as noise; lines are too few to matter. Blank borders are left out."""
    sample = np.abs(values[::2, ::2])
    return robust_sd(sample[sample > 1e-4 * sample.max(initial=0)])
