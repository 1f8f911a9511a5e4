"""The point spread function: one Gaussian, or a sum of them. Lengths are in µm."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# Times σxy: out of focus a spot keeps a core, and sheds light into ever wider rings. The last is seldom needed.
DEFOCUSED = (1.0, 1.8, 3.0, 4.6)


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

    def widened(self, factor: float) -> "Psf":
        return Psf(self.sigma_xy * factor, self.sigma_z * factor)


@dataclass(frozen=True, eq=False)
class CrossSections:
    """How a filament's image differs from a line seen through the PSF. Either way, all of its light is kept."""

    lanes: float = 0.0  # the standard deviation of a thick filament's light across it
    arc: np.ndarray | None = None  # where `shares` are given
    shares: np.ndarray | None = None  # (arc, width): how the light divides among the first few DEFOCUSED widths

    def components(self, psf: Psf) -> tuple[Component, ...]:
        if self.shares is None:
            return psf.components
        return tuple(Component(1.0, psf.sigma_xy * width, psf.sigma_z) for width in DEFOCUSED[: self.shares.shape[1]])

    def shares_at(self, arc: np.ndarray, components: int) -> np.ndarray:
        if self.shares is None or self.arc is None:
            return np.ones((len(arc), components))
        return np.column_stack([np.interp(arc, self.arc, share) for share in self.shares.T])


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
