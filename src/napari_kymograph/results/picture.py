"""A kymograph's values as they are drawn, on screen and in figures. What is stored and measured never passes here."""

import numpy as np

from ..support.compiled import Array
from .kymograph import Kymograph

LOG_RANGE = 100.0  # of the logarithmic scale, from its top down
_FADED = 0.2  # of a doubtful feature's height
_SHARP_WIDTH = 2.0  # pixels at half height; a thinner slanted line falls apart into dots
_TOUCHING = 0.48  # of a row's light, which lies where the next row's does
_WIDEST = 1.7  # σ; the PSF is 2.35 wide at half height

Widths = tuple[int, int]  # odd numbers of rows and of bins


def display_range(values: Array, from_zero: bool) -> tuple[float, float]:
    """Limits that a few hot pixels do not dominate."""
    sample = values[:: max(1, values.size // 500_000)]
    finite = sample[np.isfinite(sample)]
    low, high = np.quantile(finite, [0.002, 0.995]) if finite.size else (0.0, 1.0)
    low = 0.0 if from_zero else float(low)
    return low, float(high) if high > low else max(float(finite.max(initial=low)), low + 1)


def has_noise_like(kymograph: Kymograph) -> bool:
    return kymograph.noise_like is not None and bool(kymograph.noise_like.any())


def faded(values: Array, doubtful: Array | None) -> Array:
    """Doubtful peaks sink towards their brighter side. Sinking further would cut holes in a lit filament."""
    if doubtful is None:
        return values
    result = values.copy()
    for row in np.flatnonzero(doubtful.any(axis=1)):
        inside, sure = np.flatnonzero(doubtful[row]), np.flatnonzero(~doubtful[row] & np.isfinite(values[row]))
        sides, after = np.r_[0, values[row, sure], 0], np.searchsorted(sure, inside)
        around = np.maximum(sides[after], sides[after + 1])
        result[row, inside] -= (1 - _FADED) * np.maximum(values[row, inside] - around, 0)
    return result


def joining_width(kymograph: Kymograph) -> int:
    """The bins over which MAP must be averaged for its spots to touch from frame to frame, as they do in NN.

    A spot that moves by more than its own width leaves a row of dots at any zoom. It stays sharper than in NN.
    """
    values, sigma = kymograph.map, kymograph.record.sigma_xy
    if len(values) < 2 or not sigma:
        return 1
    rows = np.arange(0, len(values) - 1, max(1, values.size // 100_000))
    pairs, width = np.nan_to_num(values[np.r_[rows, rows + 1]]), 1
    while width + 1 < _WIDEST * sigma.value / kymograph.bin_size:
        now, then = np.split(averaged(pairs, (1, width), True), 2)
        if np.minimum(now, then).sum() >= _TOUCHING * now.sum():
            break
        width += 2 * (1 + width // 20)
    return width


def widths_for(per_pixel: Array, sharp: bool, least_bins: int = 1) -> Widths:
    """What to average over, where one pixel of the picture covers this many rows and bins."""
    rows, bins = per_pixel * np.array([1, _SHARP_WIDTH if sharp else 1])
    return _odd(rows), max(_odd(bins), least_bins)


def averaged(values: Array, widths: Widths, sharp: bool) -> Array:
    """The same shape and the same light, so no track falls between two pixels. What is missing stays missing."""
    from scipy.ndimage import uniform_filter

    def spread(image: Array) -> Array:
        image = uniform_filter(image, widths, output=np.float32)
        return uniform_filter(image, (1, widths[1])) if sharp else image  # a second pass rounds the box off

    if widths == (1, 1):
        return values
    if (known := np.isfinite(values)).all():
        return spread(values)
    mean = spread(np.where(known, values, 0)) / np.maximum(spread(known.astype(np.float32)), 1e-6)
    return np.where(known, mean, np.float32(np.nan))


def _odd(width: float) -> int:
    """In coarse steps, so that zooming seldom asks for a new picture."""
    return 1 if width < 1.5 else 2 * max(1, round(1.25 ** round(np.log(width) / np.log(1.25)) / 2 - 0.5)) + 1
