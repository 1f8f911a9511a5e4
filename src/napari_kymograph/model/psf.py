"""The point spread function: one Gaussian, or a sum of them. Lengths are in µm."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np


class Component(NamedTuple):
    """A Gaussian that puts `weight` of a source's light in the plane `z_offset` above it."""

    weight: float
    sigma_xy: float
    sigma_z: float
    z_offset: float = 0.0


@dataclass(frozen=True)
class Psf:
    """`sigma_xy` and `sigma_z` describe the core. `sigma_z` has no effect on a single plane."""

    sigma_xy: float
    sigma_z: float = 1.0
    mixture: tuple[Component, ...] = ()

    @property
    def components(self) -> tuple[Component, ...]:
        return self.mixture or (Component(1.0, self.sigma_xy, self.sigma_z),)

    @property
    def sigmas(self) -> np.ndarray:
        """(z, y, x)"""
        return np.array([self.sigma_z, self.sigma_xy, self.sigma_xy])


@dataclass(frozen=True, eq=False)
class CrossSection:
    """The image of a filament, at each place along it: Gaussians with their shares of the light, spread sideways.

    The first `sharp` components are solved through. The others are the halo, which says little about where light came
    from, and joins the background.
    """

    components: tuple[Component, ...]
    sharp: int
    shares: np.ndarray  # (place, component), which multiply the components' weights
    arc: np.ndarray = field(default_factory=lambda: np.zeros(1))  # µm, of those places
    spread: float = 0.0  # µm, the standard deviation of a thick filament's even light across it

    @classmethod
    def of(cls, psf: Psf) -> "CrossSection":
        return cls(psf.components, len(psf.components), np.ones((1, len(psf.components))))

    def shares_at(self, arc: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(arc, self.arc, share) for share in self.shares.T])

    def without_halo(self) -> "CrossSection":
        return replace(self, components=self.components[: self.sharp], shares=self.shares[:, : self.sharp])

    def lanes(self) -> tuple[np.ndarray, np.ndarray]:
        """Sideways offsets in µm and their weights, which stand for the spread by Gauss-Legendre quadrature."""
        count = int(3 + 2 * self.spread / self.components[0].sigma_xy) if self.spread else 1
        nodes, weights = quadrature(count)
        return np.sqrt(12) * self.spread * nodes, weights


@cache
def quadrature(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on [-1/2, 1/2]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return nodes / 2, weights / 2


def psf_from_optics(na: float, wavelength: float, microscope: str, pixel_size: float) -> Psf:
    """The Gaussian nearest to an ideal objective's PSF, as it is seen in the image.

    The widefield widths are the paraxial ones of Zhang, Zerubia and Olivo-Marin (2007). A closed pinhole would
    narrow both by √2; at the usual one Airy unit the gain is mostly axial.
    """
    index = 1.515 if na > 1.3 else 1.333 if na > 0.95 else 1.0  # oil, water, air
    wave_number = 2 * np.pi / wavelength
    sigma_xy = np.sqrt(2) / (wave_number * na)
    sigma_z = 2 * np.sqrt(6) * index / (wave_number * na**2)
    if microscope == "confocal":
        sigma_xy, sigma_z = 0.9 * sigma_xy, 0.8 * sigma_z
    # A pixel averages over its area, which adds the variance of a box.
    return Psf(float(np.hypot(sigma_xy, pixel_size / np.sqrt(12))), float(sigma_z))
