"""How bright and how informative a filament's frames are, which sets the range of η that is worth trying."""

from dataclasses import dataclass

import numpy as np

from ..model.operator import adjoint, forward
from ..model.prior import PRIORS
from ..solve.likelihood import Data


@dataclass(frozen=True)
class Scales:
    """What the data are like, per µm of curve."""

    light: float  # photons
    information: float  # about the density, against a smooth change
    sigma: float
    length: float  # µm, over all frames

    def noise(self, dispersion: float) -> float:
        """Of one frame's density over 3σ."""
        return float(np.sqrt(dispersion / (self.information * 3 * self.sigma)))

    def floor(self, dispersion: float) -> float:
        return float(f"{0.05 * self.light + 0.05 * self.noise(dispersion):.3g}")

    def typical_eta(self, prior: str) -> float:
        """Where a search for η starts: near the value that smooths over about one σ."""
        kind = PRIORS[prior]
        if kind.absolute:
            return 0.3 * float(np.sqrt(self.information * self.sigma))
        if kind.logarithmic:
            return float(self.sigma ** (2 * kind.order - 1))
        return 0.1 * self.information * float(self.sigma ** (2 * kind.order))

    def cautious_eta(self, prior: str) -> float:
        """The η at which no detail of the image is amplified more than about twice, however bright it is."""
        kind = PRIORS[prior]
        if kind.absolute:
            return 0.012 * self.information * self.sigma * self.light
        eta = 0.06 / kind.order * self.information * float(self.sigma ** (2 * kind.order))
        return eta * self.light**2 if kind.logarithmic else eta


def scales_of(frames: list[Data], bin_size: float, sigma: float) -> Scales:
    light = information = seen = length = 1e-30
    for data in frames:
        response = forward(data.rows, np.ones(data.rows.columns)) * data.weight
        light += float(response @ (data.counts - data.background))
        seen += float(response @ response)
        information += float(response**2 @ (1 / np.maximum(data.counts, np.maximum(data.background, 1))))
        length += (adjoint(data.rows, data.weight) > 0).sum() * bin_size
    return Scales(max(light / seen, 0.0), information / length, sigma, length)
