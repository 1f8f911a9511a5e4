"""The filament's own image on a tube, with the light along it left free."""

import numpy as np

from ..model.psf import Component, CrossSection
from ..support.compiled import Array
from ..support.smoothing import local_mean
from .tube import Tube

_DECONVOLUTION_STEPS = 2


def line_spread(tube: Tube, section: CrossSection, shift: tuple[float, float] = (0.0, 0.0)) -> Array:
    """(component, above, across): the counts from an even line of one photon per µm, `shift` µm up and sideways."""
    weight, sigma, sigma_z, rise = np.array(section.components).T[..., None]
    lanes, lane_weights = section.lanes()
    away = tube.across[:, None] - lanes - shift[1]
    across = np.exp(-0.5 * (away / sigma[..., None]) ** 2) @ lane_weights * tube.step**2 / (np.sqrt(2 * np.pi) * sigma)
    above = weight * np.exp(-0.5 * ((tube.above - rise - shift[0]) / sigma_z) ** 2)
    return np.asarray(above[:, :, None] * across[:, None])


class Line:
    """Densities here are in photons per µm, as (..., station), and still blurred by the PSF's core."""

    def __init__(self, tube: Tube, section: CrossSection, arc: Array) -> None:
        self.tube, self.section, self.arc = tube, section, arc
        self.shares = section.shares_at(arc).astype(np.float32)
        self.templates = line_spread(tube, section).astype(np.float32)
        self.profile = np.tensordot(self.shares, self.templates, 1)  # (station, above, across)
        self.peak = self.profile.max(axis=(1, 2))
        sigmas = np.array([part.sigma_xy for part in section.components])
        self.sigma = float(sigmas.min())
        self._further_blur = np.sqrt((sigmas - self.sigma) * (sigmas + self.sigma)) / tube.step
        overlap = np.tensordot(self.profile, self.templates, ((1, 2), (1, 2)))
        self._overlap = overlap / (overlap * self.shares).sum(axis=1, keepdims=True)

    @property
    def width(self) -> float:
        """The standard deviation of its core across it, in µm."""
        return float(np.hypot(self.sigma, self.section.spread))

    @property
    def point_spread(self) -> list[Component]:
        """Of a point where the focus is best."""
        shares = self.section.shares[self.section.shares[:, 0].argmax()]
        return [one._replace(weight=one.weight * s) for one, s in zip(self.section.components, shares, strict=True)]

    def slope(self, axis: int) -> Array:
        """How the profile's sharp part changes as the line moves up (0) or sideways (1), per µm."""
        step, sharp = 0.01 * self.sigma * np.eye(2)[axis], self.section.without_halo()
        change = line_spread(self.tube, sharp, tuple(step)) - line_spread(self.tube, sharp, tuple(-step))
        return np.tensordot(self.shares[:, : sharp.sharp], change / (0.02 * self.sigma), 1).astype(np.float32)

    def norm(self, weight: Array) -> Array:
        """Σ weight · profile²: an amplitude's variance is one sample's over this."""
        return np.asarray(across_sum(weight, self.profile**2) + 1e-6 * self.peak**2)

    def amplitude(self, values: Array, weight: Array) -> Array:
        """The least-squares multiple of the profile at each station."""
        return np.asarray(across_sum(values * weight, self.profile) / self.norm(weight))

    def parts(self, density: Array, shared: bool = True) -> Array:
        """(component, ..., station): the density, or each component's share of it, as blurred as that component."""
        still, parts = (0,) * (density.ndim - 1), np.empty((len(self._further_blur), *density.shape), density.dtype)
        for part, share, sigma in zip(parts, self.shares.T, self._further_blur, strict=True):
            part[:] = local_mean(density * share if shared else density, (*still, sigma))
        return parts

    def density(self, values: Array, weight: Array) -> Array:
        """A linear estimate, by Van Cittert's steps, so that noise does not bias it."""
        density = amplitude = self.amplitude(values, weight)
        for _ in range(_DECONVOLUTION_STEPS):
            density = density + amplitude - np.einsum("c...s,sc->...s", self.parts(density), self._overlap)
        return density

    def image(self, density: Array, halo_only: bool = False) -> Array:
        first = self.section.sharp * halo_only
        parts, templates = self.parts(density)[first:], self.templates[first:]
        image = parts.reshape(len(parts), density.size).T @ templates.reshape(len(parts), self.templates[0].size)
        return np.asarray(image.reshape(*density.shape, *self.templates.shape[1:]))


def across_sum(values: Array, profile: Array) -> Array:
    """Σ values · profile over each station's samples."""
    flat = profile.astype(values.dtype, copy=False).reshape(len(profile), -1)
    return np.asarray(np.vecdot(values.reshape(*values.shape[:-2], -1), flat))
