"""The affine map between photons and grey values, and the noise around it."""

from dataclasses import dataclass

import numpy as np

from ..support.compiled import Array

EXCESS_NOISE = {"emccd": 2.0, "scmos": 1.0}  # by the kind of camera; ordinary CCDs count as sCMOS


@dataclass(frozen=True)
class Camera:
    """grey = grey_per_photon · photons + bias, where grey_per_photon is the paper's q · gain / f.

    A pixel's variance in photons² is excess_noise · photons + read_noise².
    """

    grey_per_photon: float
    bias: float
    excess_noise: float = 1.0
    read_noise: float = 0.0

    @property
    def pedestal(self) -> float:
        """The photons whose shot noise equals the read noise. Added to data and model, they keep both Poisson."""
        return self.read_noise**2 / self.excess_noise

    def counts(self, grey: Array) -> Array:
        """Photons plus the pedestal, never negative. NaN stays NaN."""
        counts = np.asarray((grey - self.bias) / self.grey_per_photon)
        counts += self.pedestal
        return np.maximum(counts, 0, out=counts)

    def grey(self, counts: Array) -> Array:
        return (counts - self.pedestal) * self.grey_per_photon + self.bias

    def expose(self, photons: Array, rng: np.random.Generator) -> Array:
        """Grey values drawn for these expected photons."""
        detected = rng.poisson(photons).astype(float)
        if self.excess_noise > 1:  # multiplication adds (excess_noise - 1) per photon to the variance
            detected = rng.gamma(detected / (self.excess_noise - 1)) * (self.excess_noise - 1)
        return (detected + rng.normal(0, self.read_noise, detected.shape)) * self.grey_per_photon + self.bias
