"""Whether a picture from elsewhere has time running down."""

from collections.abc import Iterator

import numpy as np

from ..results.concerns import Concern, Kind
from ..support.compiled import Array
from ..support.smoothing import local_mean

_LONG_SHARE = 0.1  # of the picture's side; a trace that stays on one line for so long is at rest
_CLEAR_CORRELATION, _TIMES_THE_OTHER = 0.15, 3.0


def doubts_of_orientation(light: Array) -> Iterator[Concern]:
    """What rests makes long upright lines. Long level ones would be light that is everywhere for a moment."""
    level, upright = _persistence(light), _persistence(light.T)
    if level > max(_CLEAR_CORRELATION, _TIMES_THE_OTHER * upright):
        message = "The traces lie level, as if time ran to the right. It was taken as running down."
        yield Concern(Kind.TRANSPOSED, message, "If it runs to the right, say so (--time right).")


def _persistence(light: Array) -> float:
    """Return the correlation of thin level ridges with themselves, a long way further along the row."""
    lag = max(round(_LONG_SHARE * light.shape[1]), 1)
    ridges = local_mean(light, (1, lag / 8)) - local_mean(light, (max(len(light) / 20, 3), lag / 8))
    return float(np.mean(ridges[:, lag:] * ridges[:, :-lag]) / (np.mean(ridges**2) + 1e-300))
