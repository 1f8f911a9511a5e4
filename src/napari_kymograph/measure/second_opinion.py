"""A speed that owes nothing to tracks or tiles: the shift at which a row is most like a later one."""

import numpy as np
from scipy import fft

from ..support.compiled import Array
from ..support.robust import CLEAR_Z, robust_sd
from ..support.smoothing import local_mean, vertex

_LAGS = (1, 2, 4, 8, 16)  # rows
_LEAST_SHIFT_SIGMAS = 2.0
_LEAST_CORRELATION = 0.15


def row_velocity(light: Array, sigma: float) -> float | None:
    """Return the main velocity in cells a row, from the first lag at which the peak clearly lies beside 0."""
    rows, width = light.shape
    smooth = local_mean(light, (0, 0.5 * sigma))
    moving = smooth - np.median(smooth, axis=0)
    moving = np.arcsinh(moving / (3 * robust_sd(moving) or 1.0))  # a bright object counts little more than others
    spectra = fft.rfft(moving - moving.mean(), 2 * width)
    shifts = np.arange(-(width // 2), width // 2 + 1)
    for lag in (lag for lag in _LAGS if 4 * lag <= rows):
        products = fft.irfft(np.sum(spectra[:-lag].conj() * spectra[lag:], axis=0), 2 * width)[shifts]
        correlation = products / ((rows - lag) * (width - np.abs(shifts)) * moving.var() + 1e-300)
        peak = int(correlation.argmax())
        shift = shifts[peak] + vertex(correlation, peak)
        chance = CLEAR_Z * np.sqrt(2.5 * sigma / ((rows - lag) * width / 2))
        lead = correlation[peak] - max(correlation[-1 - peak], 0)
        if abs(shift) >= _LEAST_SHIFT_SIGMAS * sigma and 0 < peak < len(shifts) - 1:
            return float(shift / lag) if lead > max(_LEAST_CORRELATION, chance) else None
    return None
