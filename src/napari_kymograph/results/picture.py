"""A kymograph's values as they are drawn, on screen and in figures. What is stored and measured never passes here."""

import numpy as np

from ..support.compiled import Array
from .kymograph import Kymograph

LOG_RANGE = 100.0  # of the logarithmic scale, from its top down
_FADED = 0.2  # of a doubtful feature's height
_SHARP_WIDTH = 2.0  # pixels at half height; a thinner slanted line falls apart into dots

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
    """Doubtful features sink towards the light on either side. Sinking to zero would cut holes in a lit filament."""
    if doubtful is None:
        return values
    result = values.copy()
    for row in np.flatnonzero(doubtful.any(axis=1)):
        inside, sure = np.flatnonzero(doubtful[row]), np.flatnonzero(~doubtful[row] & np.isfinite(values[row]))
        around = np.interp(inside, sure, values[row, sure]) if len(sure) else 0.0
        result[row, inside] = around + _FADED * (values[row, inside] - around)
    return result


def widths_for(per_pixel: Array, sharp: bool) -> Widths:
    """What to average over, where one pixel of the picture covers this many rows and bins."""
    rows, bins = per_pixel * np.array([1, _SHARP_WIDTH if sharp else 1])
    return _odd(rows), _odd(bins)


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
