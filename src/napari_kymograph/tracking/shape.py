"""An object's image along the curve: a point, a rod or a comet, blurred by the PSF. Lengths are in cells."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import erf, erfc

from ..support.compiled import Array
from ..support.smoothing import blur, vertex

SAMPLES = 4  # of a shape's table, in each cell
_LEAST_SIZE = 0.05  # in σ; as good as a point
_TAILS = (1.5, 2.5, 4.0, 6.5)  # in σ
_SHAPE_ERROR = 0.02  # of the peak
_OWN_SHAPE = 8.0  # χ² that a shape must gain over the usual one
_DIP = 0.7  # of the peak; beyond a deeper dip lies another object
_SIZES = np.r_[0.01, np.linspace(0.5, 8, 31), 200]  # in σ


class Shape(NamedTuple):
    sigma: float
    size: float = 0.0  # of a rod
    tail: float = 0.0  # the decay length of a comet's light; positive if it trails towards larger cells

    @property
    def reach(self) -> float:
        return 3.5 * self.sigma + self.size / 2 + 4 * abs(self.tail)

    @property
    def table(self) -> Array:
        """Its light with a peak of 1, around the middle entry. That is a rod's middle, or a comet's peak."""
        return _table(self)

    @property
    def area(self) -> float:
        return float(self.table.sum() / SAMPLES)

    def at(self, offsets: Array) -> Array:
        table = self.table
        return np.asarray(np.interp(offsets * SAMPLES + len(table) // 2, np.arange(len(table)), table, 0, 0))

    def density(self, offsets: Array, sigma: float, from_peak: bool = True) -> Array:
        """Return the light per cell, with a total of 1, if it were blurred by this σ instead."""
        return _density(offsets + (_peak(self) if from_peak else 0), sigma, self.size, self.tail)

    def heading(self, way: float) -> "Shape":
        """With its tail behind it."""
        return self._replace(tail=-abs(self.tail) * float(np.sign(way)))


def _density(offsets: Array, sigma: float, size: float, tail: float) -> Array:
    if tail:  # the exponentially modified Gaussian
        ratio, behind = sigma / abs(tail), np.clip(offsets * np.sign(tail) / sigma, -20, None)
        return np.asarray(np.exp(ratio * (ratio / 2 - behind)) * erfc((ratio - behind) / np.sqrt(2)) / (2 * abs(tail)))
    size, scale = max(size, _LEAST_SIZE * sigma), sigma * np.sqrt(2)
    return np.asarray((erf((offsets + size / 2) / scale) - erf((offsets - size / 2) / scale)) / (2 * size))


@lru_cache(256)
def _peak(shape: Shape) -> float:
    offsets = np.linspace(-2, 2, 81) * shape.sigma
    return float(offsets[_density(offsets, *shape).argmax()]) if shape.tail else 0.0


@lru_cache(512)
def _table(shape: Shape) -> Array:
    half = int(shape.reach * SAMPLES) + 2
    light = shape.density(np.arange(-half, half + 1) / SAMPLES, shape.sigma)
    return np.asarray(light / light.max())


@lru_cache(1)
def _widths() -> Array:
    """The full width at half height for each of _SIZES."""
    offsets = np.linspace(0, 104, 5201)
    profiles = (_density(offsets, 1.0, size, 0.0) for size in _SIZES)
    return np.array([2 * np.interp(-profile[0] / 2, -profile, offsets) for profile in profiles])


def rod_of_width(sigma: float, width: float) -> Shape:
    """The one with this full width at half height."""
    return Shape(sigma, round(8 * float(np.interp(width / sigma, _widths(), _SIZES)) * sigma) / 8)


def fit_shape(profile: Array, error: float, now: Shape, usual: Shape, way: float) -> tuple[Shape, float, float]:
    """From an object's mean profile, whose peak is about 1. Return the shape, how far off the middle it lies, and
    the size that the profile alone suggests.

    `way` is the sign of its motion. It keeps the `usual` shape unless another fits clearly better.
    """
    sigma, middle = now.sigma, len(profile) // 2
    smoothing = 0.6 * sigma * (error > 0.1)
    offsets, smooth = np.arange(len(profile)) - middle, blur(profile, (smoothing,))
    peak = int(np.where(np.abs(offsets) <= now.size / 2 + sigma, smooth, -np.inf).argmax())
    if smooth[peak] <= 0:
        return now, 0.0, now.size
    # Light that rises again after a dip is another object's.
    sides = [smooth[peak:], smooth[peak::-1]]
    sides = [np.where(np.minimum.accumulate(s) < _DIP * smooth[peak], np.minimum.accumulate(s), s) for s in sides]
    own = np.r_[sides[1][:0:-1], sides[0]]
    level = float(np.median(own[own > _DIP * smooth[peak]])) if now.size > 4 * sigma else smooth[peak]
    right, left = (np.interp(-level / 2, -np.minimum.accumulate(side), np.arange(len(side))) for side in sides)
    rod, centre = (
        rod_of_width(sigma, np.sqrt(max((left + right) ** 2 - 5.55 * (smoothing**2 + 1 / 4), 0))),
        peak - middle + (right - left) / 2,
    )
    top = peak - middle + vertex(smooth, peak)
    comets = [Shape(sigma, 0.0, tail * sigma).heading(way) for tail in _TAILS if way]
    values = np.minimum(profile, own + 2 * error)

    def misfit(option: tuple[Shape, float]) -> float:
        model = option[0].at(offsets - option[1])
        squares = values @ values - (values @ model) ** 2 / (model @ model)
        return float(squares / (error**2 + _SHAPE_ERROR**2)) + _OWN_SHAPE * (option is not options[0])

    shapes = [usual.heading(way), rod, *comets]
    options = [(shape, float(top if shape.tail else centre)) for shape in shapes]
    return *min(options, key=misfit), rod.size
