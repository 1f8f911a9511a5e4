"""The PSF's width, from the sharpest detail near a curve. It needs no model of the filament, and no exact curve.

Detail of width σ has the power spectrum exp(−σ²k²), so σ follows from the energy that two band-pass filters let
through. An even filament has no such detail, but it may have an edge. An object's own size can only add to either.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from ...support.compiled import Array
from ...support.robust import robust_sd
from ...support.smoothing import local_mean
from ..tube import Straightened, Tube

_SCALES = (0.6, 1.5)  # of the two filters, in assumed σ
_WIDTHS = np.geomspace(0.35, 12, 120)  # pixels; a pixel's own extent blurs by nearly the first
_FINEST = 0.55  # pixels; finer detail is more likely a hot pixel
_PIECES = 12  # whose scatter gives the error
_EDGE_WINDOW = 4.0  # in assumed σ, to each side
_EDGE_CLEAR, _EDGE_ERROR = 10.0, 0.01  # standard errors of a step; and the share of it that its model may miss
_UNSURE = 0.2  # relative standard error
_BESIDE = {1: (np.s_[:, 1:-3, 2:-2], np.s_[:, 3:-1, 2:-2]), 2: (np.s_[:, 2:-2, 1:-3], np.s_[:, 2:-2, 3:-1])}


@dataclass(frozen=True)
class Sharpness:
    sigma: float  # µm
    error: float  # relative

    @property
    def at_most(self) -> float:
        return self.sigma * float(np.exp(2 * self.error))


def ridge_width(movie: Straightened) -> Sharpness | None:
    """Return the width across the mean image. It is a first guess: the filament may be thick, or have a neighbour."""
    tube = movie.tube
    seen = tube.in_focus(movie.weight).min(axis=0, keepdims=True) > 0.5
    return _sharpest([_width(tube.in_focus(movie.mean)[None], tube.in_focus(movie.level)[None], seen, 2, tube)])


def sharpness(movie: Straightened) -> Sharpness | None:
    """Return the width of the detail that changes both in time and along the curve, or else of a clear edge."""
    tube, usable = movie.tube, (~movie.saturated)[..., None] + np.float32(0.01)
    if len(movie.counts) < 2 or not movie.raw:
        return None
    changes, counts, weight = (tube.in_focus(values) for values in (movie.changes, movie.counts, movie.weight))
    slopes = np.gradient(changes, axis=1)
    of_spots = _sharpest(
        [_width(images, counts, (weight > 0.5) * usable, axis, tube) for axis, images in ((1, changes), (2, slopes))]
    )
    if of_spots and of_spots.error < _UNSURE / 2:
        return of_spots
    return _sharpest([of_spots, *_edge_widths(movie)])


def _edge_widths(movie: Straightened) -> Iterator[Sharpness]:
    """Yield the widths of clear steps in the mean light and in its main change, such as a filament's end."""
    tube, half = movie.tube, round(_EDGE_WINDOW * float(movie.tube.sigmas[0])) + 1
    near, far = (np.exp(-0.5 * (tube.across / (wide * tube.psf.sigma_xy)) ** 2) for wide in (1.5, 4))
    ridge = near / near.sum() - far / far.sum()
    mean, changes = (tube.in_focus(values) @ ridge for values in (movie.mean, movie.changes))
    usable = ~movie.saturated.any(axis=0) & (tube.in_focus(movie.weight.min(axis=0)) @ near > 0.9 * near.sum())
    offsets, widths = np.arange(-half, half + 1), _WIDTHS[half / 2 > _WIDTHS]
    level = np.linalg.qr(np.vander(offsets, 2))[0]  # a slope takes the halo's part
    steps = ndtr((offsets - np.linspace(-0.4, 0.4, 5)[:, None, None]) / widths[:, None])
    steps -= steps @ level @ level.T

    def windows_of(values: Array) -> Array:
        return sliding_window_view(np.pad(values, half, mode="edge"), len(offsets))

    for profile in (mean, np.linalg.eigh(changes @ changes.T)[1][:, -1] @ changes):
        windows = windows_of(profile) - windows_of(profile) @ level @ level.T
        heights = np.tensordot(windows, steps, (1, 2)) / (steps**2).sum(axis=2)  # (place, shift, width)
        gains = (heights**2 * (steps**2).sum(axis=2)).max(axis=1)
        rises = np.abs(windows_of(profile) @ np.sign(offsets)) / half * windows_of(usable).all(axis=1)
        slopes = np.abs(np.gradient(local_mean(profile, (tube.sigmas[0],))))
        noise = robust_sd(np.diff(profile, 2)) / 2
        for place in np.flatnonzero((slopes == windows_of(slopes).max(axis=1)) & (rises > _EDGE_CLEAR * noise)):
            misfit = (windows[place] @ windows[place] - gains[place]) / (noise**2 + (_EDGE_ERROR * rises[place]) ** 2)
            likely = np.flatnonzero(misfit < misfit.min() + 1)
            if misfit.min() < 2 * len(offsets) and widths[likely[0]] > _FINEST and likely[-1] < len(widths) - 1:
                error = np.hypot(np.log(widths[likely[-1]] / widths[likely[0]]) / 2, 0.04)
                yield Sharpness(float(widths[misfit.argmin()]) * tube.step, float(error))


def _sharpest(found: list[Sharpness | None]) -> Sharpness | None:
    return min((one for one in found if one and one.error < _UNSURE), key=lambda one: one.at_most, default=None)


def _width(images: Array, counts: Array, weight: Array, axis: int, tube: Tube) -> Sharpness | None:
    """Arrays are (image, station, across), and the variance follows `counts`."""
    assumed, inner = float(tube.sigmas[2]), (slice(None), slice(2, -2), slice(2, -2))
    if weight.min() < weight.max():
        weight = np.square(np.square(np.square(local_mean(weight.astype(np.float32), (0, 1, 1)))))
    weight = weight[inner].astype(images.dtype)
    seen = weight.sum(axis=0, dtype=float)
    level = np.einsum("isa,isa->sa", counts[inner], weight) / (seen + 1e-30)
    starts = np.linspace(0, weight.shape[1], min(_PIECES, weight.shape[1]), endpoint=False).astype(int)
    waves, energies, responses = np.linspace(0, 2 * np.pi, 96), [], []  # with aliasing
    for scale in np.multiply(_SCALES, assumed):
        sigmas = np.where(np.arange(3) == axis, scale, 1.5 * assumed) * [0, 1, 1]
        smooth, (before, after) = local_mean(images, sigmas), _BESIDE[axis]
        bends = smooth[before] + smooth[after] - 2 * smooth[inner]
        energy, variance = (
            np.add.reduceat(values, starts)
            for values in (
                np.einsum("isa,isa,isa->sa", bends, bends, weight).astype(float),
                local_mean(level, 0.8 * sigmas[1:], seen) * seen,
            )
        )
        # The quietest offsets show the noise. Other detail there has the same PSF, so it does not change the ratio.
        ratios = energy.sum(axis=0) / (variance.sum(axis=0) + 1e-30)
        noise = np.quantile(ratios[ratios > 0], 0.25) if ratios.any() else 0.0
        offsets = np.arange(len(ratios)) - len(ratios) // 2
        energies.append((energy - noise * variance) @ np.exp(-0.5 * (offsets / (5 * assumed)) ** 4))
        taps = np.exp(-0.5 * (np.arange(-40, 41) / scale) ** 2)
        gain = (1 - np.cos(waves)) * (np.cos(np.outer(waves, np.arange(-40, 41))) @ taps) / taps.sum()
        responses.append(np.exp(-(np.outer(_WIDTHS, waves) ** 2)) @ gain**2)
    # Leaving out each piece in turn gives the error (the jackknife).
    fine, coarse = (np.r_[energy.sum(), energy.sum() - energy] for energy in energies)
    if len(starts) < 3 or coarse[0] < 2 * np.sqrt(len(starts)) * np.std(np.minimum(energies[1], 0)) or coarse[0] <= 0:
        return None
    logs = np.interp(-fine / np.maximum(coarse, 1e-30), -responses[0] / responses[1], np.log(_WIDTHS))
    if not np.log(_FINEST) < logs[0] < np.log(_WIDTHS[-2]):
        return None
    return Sharpness(
        float(np.exp(logs[0])) * tube.step, float(np.hypot(np.std(logs[1:]) * np.sqrt(len(starts) - 1), 0.04))
    )
