"""The filament's cross-section: the PSF's widths and halo, the lateral spread, and the focus along the curve.

Each stretch gives two profiles across the curve. One is of the light that changes, and has no background under it.
The other is of the light that stays, and there the background's prior counts as correlated noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.linalg import cholesky, solve_triangular

from ...model.psf import Component, CrossSection, Psf
from ...support.compiled import Array
from ..background.field import BackgroundField
from ..line import Line, across_sum, line_spread
from ..tube import Tube
from .sharpness import Sharpness
from .stated import StatedPsf, Widths

# Gaussians as (σxy, σz, z offset) in the core's σ, fitted to the scalar diffraction PSF. Beside a core with 81% of the
# light, its rings are a halo five times as wide. Out of focus the core sheds light into a skirt, and in a stack that
# makes an hourglass.
_CORE, _SKIRT, _HALO = (1.0, 1.0, 0.0), (2.6, 1.0, 0.0), (5.0, 1.0, 0.0)
_HOURGLASS = ((2.6, 0.75, 1.6), (2.6, 0.75, -1.6), (6.0, 0.9, 3.2), (6.0, 0.9, -3.2))
HALO_SHARE, _HALO_SD = 0.18, 0.06
# Debris and neighbours also lie beside the curve, and errors of that kind do not average out over the stretches.
_USUAL_HALO_WEIGHT = 4.0
_MOST_HALO = 1.0  # times the sharp light; more is the cell's own glow
_SHARE_SD = 0.4  # of the skirt and the hourglass
_FOCUS_SLOPE, _FOCUS_BEND = 0.2, 0.08  # how a share may change from one stretch to the next
_STRETCH, _MOST_STRETCHES = 12.0, (24, 4)  # in σ; in one plane and in a stack
_SHAPE_ERROR, _PEAK_ERROR = 0.04, 0.006  # shares of a profile's value and peak that Gaussians cannot follow
_DEFOCUS_EVIDENCE, _DEFOCUS_MATTERS = 15.0, 0.15  # nats, and the skirt's largest share
_DEFOCUS_LEAVES = 0.7  # of the misfit; in a crowded cell, any freedom gains a little
_THICK = 1.18  # times the PSF's width, from which a wider cross-section is the filament's own
_THICK_ONSET = 0.1
_MAY_BE_THICK = 0.17  # µm; a narrower σ is that of a good objective
# A few objects seldom reach the rims, and the curve bends towards them. The limit is a standard deviation, in µm.
_FEW_LANES, _WIDEST_LANES = 1.4, 0.22
_PRECISE = 0.15  # relative standard error; a σ that is less sure is no better than the assumed one


@dataclass(frozen=True)
class Profile:
    """A weighted mean across one stretch. `response` is the density that each component would give it."""

    stretch: int
    values: Array  # (above, across)
    response: Array
    covariance: Array


def stretches(line: Line) -> list[slice]:
    count = np.clip(np.ptp(line.arc) // (_STRETCH * line.tube.psf.sigma_xy), 1, _MOST_STRETCHES[not line.tube.flat])
    return [slice(*ends) for ends in pairwise(np.linspace(0, len(line.arc), int(count) + 1).astype(int).tolist())]


def profiles(
    line: Line, images: Array, weight: Array, variance: Array, light: Array, background: BackgroundField | None = None
) -> Iterator[Profile]:
    """Yield each stretch's mean profile of images without background. Each (image, station) weighs by its `light`."""
    responses, slope = line.parts(line.density(images, weight), shared=False), line.slope(1)
    weighted = images * weight
    for number, part in enumerate(stretches(line)):
        if not (total := float(np.abs(shares := light[:, part]).sum())):
            continue
        shares = shares / total
        values, seen = (np.tensordot(s, v[:, part], 2) for s, v in ((shares, weighted), (np.abs(shares), weight)))
        response = np.tensordot(responses[..., part], shares, 2)
        if response[0] <= 0:
            continue
        values = values / np.maximum(seen, 0.1)
        noise = (
            np.tensordot((shares**2).sum(axis=0), variance[part], 1) + (1 - seen.clip(0, 1)) ** 2 * values.max() ** 2
        )
        # A curve that is off must not pass for a wide PSF.
        change = slope[part].mean(axis=0, keepdims=True)
        offset = across_sum(values[None] * seen, change)[0] / (response[0] * np.sum(change**2))
        values = ndimage.shift(
            values, (0, -np.clip(offset, -2 * line.width, 2 * line.width) / line.tube.step), mode="nearest"
        )
        covariance = np.diag((noise + (_SHAPE_ERROR * values) ** 2 + (_PEAK_ERROR * values.max()) ** 2).ravel())
        if background is not None:  # the filament's own light lies on both sides, and a neighbour's on one
            values = np.minimum(values, values[:, ::-1] + 2 * np.sqrt(noise))
            level = np.tensordot(shares[0], background.level[part], 1)
            values, covariance = values + level - level.mean(), covariance + background.covariance(part)
        yield Profile(number, values, response, covariance + np.median(np.diag(covariance)))


def usual_cross_section(psf: Psf, stated: StatedPsf, flat: bool) -> CrossSection:
    """Return the cross-section to start from. A typed σ is that of a Gaussian, unless the movie shows a halo."""
    if psf.mixture:
        return CrossSection.of(psf)
    shapes = _shapes(flat)
    halo = HALO_SHARE * (not stated.typed)
    shares = [{_CORE: 1 - halo, _HALO: halo}.get(shape, 0.0) for shape in shapes]
    return CrossSection(_components(shapes, psf.sigma_xy, psf.sigma_z), 1, np.array([shares]))


def _shapes(flat: bool) -> tuple[tuple[float, float, float], ...]:
    return (_CORE, _SKIRT, _HALO) if flat else (_CORE, *_HOURGLASS, _HALO)


def _components(shapes: tuple[tuple[float, ...], ...], sigma_xy: float, sigma_z: float) -> tuple[Component, ...]:
    return tuple(Component(1.0, wide * sigma_xy, deep * sigma_z, rise * sigma_z) for wide, deep, rise in shapes)


@dataclass(frozen=True)
class _Fit:
    cost: float  # nats
    widths: Array  # µm: of the core with its spread, and σz
    errors: Array  # relative
    shares: Array  # (stretch, component)


def fit_cross_section(
    found: list[Profile], line: Line, stated: StatedPsf, sharpest: Sharpness | None, lanes: float, raw: bool
) -> tuple[CrossSection, Widths]:
    """Return the cross-section that fits the profiles, and the widths that the movie shows, whatever was stated.

    A thick filament and light out of focus are nested models, which are taken only on evidence.

    `lanes` is the lateral spread of passing light. The profiles favour what passes in the middle, and so miss it.
    """
    tube, parts = line.tube, stretches(line)
    if not found or stated.mixture:
        return line.section, Widths()
    narrowest = stated.sigma_xy or (sharpest.sigma if sharpest else np.inf)
    problem = _Problem(found, tube, narrowest, HALO_SHARE * (not stated.typed), len(parts))
    start = np.array([line.width, line.section.components[0].sigma_z])
    fit = problem.fit(start, varying=False)
    if narrowest == np.inf and raw and fit.widths[0] > max(_MAY_BE_THICK, 1.4 * tube.step):
        # Nothing moves that would show the PSF. A thick filament's profile still has a flatter top than a Gaussian.
        thick = _Problem(found, tube, fit.widths[0] / 2, HALO_SHARE, len(parts))
        if (other := thick.fit(fit.widths, varying=False)).cost < fit.cost:
            narrowest = float(fit.widths[0] / 2)
            problem, fit, sharpest = thick, other, Sharpness(narrowest, _PRECISE)
    if tube.flat and raw:
        starts = {float(fit.widths[0]), min(narrowest, line.sigma)}
        defocused = min((problem.fit(np.array([width, 1.0]), varying=True) for width in starts), key=lambda f: f.cost)
        if (
            defocused.cost < _DEFOCUS_LEAVES * fit.cost - _DEFOCUS_EVIDENCE
            and defocused.shares[:, 1].max() > _DEFOCUS_MATTERS
        ):
            fit = defocused
    across, deep = (float(w) if error < _PRECISE else None for w, error in zip(fit.widths, fit.errors, strict=True))
    measured = Widths(across, deep)
    if sharpest and (across is None or across > _THICK * sharpest.sigma * (1 + sharpest.error)):
        measured = replace(measured, sigma_xy=sharpest.sigma if across or sharpest.error < _PRECISE else None)
    sigma = stated.sigma_xy or measured.sigma_xy or tube.psf.sigma_xy
    if np.hypot(sigma, lanes) > _THICK * sigma:
        lanes = max(lanes, min(_FEW_LANES * lanes, _WIDEST_LANES))
    width = max(across or 0, np.hypot(sigma, lanes))
    # The spread sets in gradually, so that two nearly equal widths give nearly equal results.
    spread = float(np.sqrt(width**2 - sigma**2) * np.clip((width / sigma - _THICK) / _THICK_ONSET, 0, 1))
    components = _components(_shapes(tube.flat), sigma, stated.sigma_z or measured.sigma_z or tube.psf.sigma_z)
    arc = np.array([line.arc[part].mean() for part in parts])[: len(fit.shares)]
    return CrossSection(components, 1 + bool(tube.flat and fit.shares[:, 1].any()), fit.shares, arc, spread), measured


class _Problem:
    """Least squares for the two widths, with the shares solved for at each step (variable projection)."""

    def __init__(self, found: list[Profile], tube: Tube, narrowest: float, halo: float, count: int) -> None:
        self._halo_sd = _HALO_SD / (_USUAL_HALO_WEIGHT if halo else 1)
        self._found, self._tube, self._narrowest, self._halo, self._count = found, tube, narrowest, halo, count
        self._shapes = _shapes(tube.flat)
        self._in_focus = np.array([np.exp(-0.5 * (rise / deep) ** 2) for _, deep, rise in self._shapes])
        factors = [cholesky(one.covariance, lower=True, check_finite=False) for one in found]
        self._whitening = np.array([solve_triangular(f, np.eye(len(f)), lower=True) for f in factors])
        self._values = np.concatenate([w @ one.values.ravel() for w, one in zip(self._whitening, found, strict=True)])

    def fit(self, start: Array, varying: bool) -> _Fit:
        from scipy.optimize import least_squares, nnls

        tube, free = self._tube, 2 - self._tube.flat
        prior, used = self._prior(varying), np.ones(len(self._shapes), bool)
        used[1] = varying or not tube.flat
        used, right = np.tile(used, self._count if varying else 1), np.r_[self._values, np.zeros(len(prior))]

        def solved(logs: Array) -> tuple[Array, Array]:
            design = np.vstack([self._design(np.exp(np.r_[logs, 0]), varying), prior])
            shares = np.zeros(len(used))
            shares[used] = nnls(design[:, used], right, maxiter=50 * len(used))[0]
            # The widths are held loosely to those assumed, so that they stay defined where nothing shows.
            return np.r_[design @ shares - right, logs - np.log(tube.psf.sigmas[[1, 0]][:free])], shares

        bounds = np.log([[0.35 * tube.step, 0.3 * tube.z_step], [tube.across[-1] / 2.5, tube.above[-1] + tube.z_step]])
        first = np.clip(np.log(start), bounds[0] + 0.01, bounds[1] - 0.01)[:free]
        best = least_squares(lambda x: solved(x)[0], first, bounds=bounds[:, :free], xtol=2e-3, ftol=1e-3, max_nfev=10)
        misfit = max(2 * best.cost / len(self._values), 1.0)  # if the model is wrong, the errors were too small
        errors = np.sqrt(misfit * np.diag(np.linalg.pinv(best.jac.T @ best.jac)))
        errors[np.abs(best.x - bounds[:, :free]).min(axis=0) < 0.02] = np.inf
        shares = solved(best.x)[1].reshape(-1, len(self._shapes))
        shares[:, 0] += 1e-3 * shares.max() + 1e-9
        sharp = shares[:, : 1 + tube.flat].sum(axis=1, keepdims=True)
        shares[:, 1 + tube.flat :] = np.minimum(shares[:, 1 + tube.flat :], _MOST_HALO * sharp)
        shares /= (shares @ self._in_focus)[:, None]  # ψ stays in in-focus photons
        return _Fit(float(best.cost), np.exp(np.r_[best.x, 0])[:2], np.r_[errors, np.inf][:2], shares)

    def _design(self, widths: Array, varying: bool) -> Array:
        sigma, count = min(widths[0], self._narrowest), len(self._shapes)
        components, spread = _components(self._shapes, sigma, widths[1]), float(np.sqrt(widths[0] ** 2 - sigma**2))
        templates = line_spread(self._tube, CrossSection(components, 1, np.ones((1, count)), spread=spread))
        columns = (
            self._whitening @ templates.reshape(count, -1).T * np.array([p.response for p in self._found])[:, None]
        )
        design = np.zeros((*columns.shape[:2], self._count if varying else 1, count))
        design[np.arange(len(columns)), :, [one.stretch * varying for one in self._found]] = columns
        return design.reshape(len(self._values), -1)

    def _prior(self, varying: bool) -> Array:
        """Rows of a linear system that should be 0, in standard deviations."""
        each = np.eye(len(self._shapes))
        rows = np.vstack([each[1:-1] / _SHARE_SD, (each[-1] - self._halo * self._in_focus) / self._halo_sd])
        if not varying:
            return rows
        rows[-1, 1] -= 0.3 / self._halo_sd  # far out of focus, the skirt reaches into the halo
        along = np.eye(self._count)
        smooth = np.vstack([np.diff(along, 1, axis=0) / _FOCUS_SLOPE, np.diff(along, 2, axis=0) / _FOCUS_BEND])
        return np.vstack([np.kron(along, rows * [[1], [0.5]]), np.kron(smooth, each)])
