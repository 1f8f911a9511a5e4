"""Whether a camera multiplies its electrons, which doubles the variance per photon and so halves the photon scale.

With variance = slope · (mean − bias) + read noise², the third cumulant is skew · slope · (variance − read noise²).
The skew is 1 for Poisson noise and 1.5 after EM gain. Read noise is not known, so each kind is weighed over the read
noise that such cameras have.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...model.camera import EXCESS_NOISE
from .cumulants import Levels

DECISIVE = np.log(20)  # the odds from which a kind is taken without asking


class _Traits(NamedTuple):
    skew: float
    read_noise: float  # photons, in a typical camera
    spread: float  # of its logarithm: EM gain may be set low, and old CCDs are noisy


_TRAITS = {"emccd": _Traits(1.5, 0.4, 1.1), "scmos": _Traits(1.0, 1.4, 1.2)}
# A slope of 3 would be 1.5 grey levels per photon on an EM-CCD, a gain so low that it is of no use. A high slope says
# nothing, since any camera's values may have been scaled up.
_SLOPES, _SLOPE_ODDS = np.log([3, 10]), (-np.log(50), 0)
_LEVEL_ERROR = 0.06  # of each level's cumulant, from motion too faint to be seen
_SCALE_ERROR = 0.05  # of all levels alike, from pixels that differ in gain


def odds_of_emccd(levels: Levels | None, slope: float, slope_error: float) -> float:
    """Their logarithm. `slope_error` is relative."""
    prior = float(np.interp(np.log(slope), _SLOPES, _SLOPE_ODDS))
    if levels is None:
        return prior
    variance, third = levels.variance / slope**2, levels.third / slope**3
    error = np.hypot(levels.third_error / slope**3, _LEVEL_ERROR * variance)
    steps = np.linspace(-4, 4, 81)
    scales = np.exp(steps * np.hypot(slope_error, _SCALE_ERROR))[:, None, None]
    misfits = {}
    for kind, traits in _TRAITS.items():
        read = traits.read_noise * np.exp(steps * traits.spread)[:, None] / EXCESS_NOISE[kind]
        misfits[kind] = (((traits.skew * scales * (variance - read**2) - third) / error) ** 2).sum(axis=2)
    # If neither kind fits, the errors were too small.
    overdispersion = max(min(misfit.min() for misfit in misfits.values()) / len(third), 1)
    evidence = {
        kind: logsumexp(-(misfit / overdispersion + steps**2 + steps[:, None] ** 2) / 2)
        for kind, misfit in misfits.items()
    }
    return prior + float(evidence["emccd"] - evidence["scmos"])
