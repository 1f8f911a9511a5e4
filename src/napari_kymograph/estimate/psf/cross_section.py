"""The PSF: what the user gave, what the optics imply, or the filament's own cross-section."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...inputs.movie import Box, Stack
from ...inputs.settings import Settings
from ...model.curve import Curve
from ...model.psf import Component, Psf, psf_from_optics
from ...results.concerns import Concern, Kind
from ...results.record import Known, Origin, RunRecord
from ...support.compiled import Array
from ...support.progress import Progress
from ..background.smooth_field import CELL_SCALE
from ..geometry.pull import Pull, examine
from ..geometry.snap import FOUND, extended, patch_margin, step
from ..lanes import Lanes
from ..recording import Patch
from ..sampling import stretch

_LONGEST = 80  # pixels of curve in one sample
_WIDEST = 12.0  # pixels
AGREES = 1.25  # a measured σ within this factor of the stated one costs too little to mention
_LINE_WIDTH = 0.35  # µm; an objective above NA 0.4 images a line narrower than this σ
_PRECISE = 0.15  # relative standard error; a σ that is less sure is no better than the assumed one
_NARROWEST = (0.3, 0.35)  # σz in planes and σxy in pixels; a voxel's own extent blurs about this much
_USUAL_SIGMA = 0.12  # µm, of a high-NA objective in green light
_USUAL_ELONGATION = 2.3  # σz over σxy, of the same


@dataclass(frozen=True)
class CrossSection:
    """σ as measured across the filament, each None if the movie does not fix it; and how far off the curve was."""

    sigma_xy: float | None = None
    sigma_z: float | None = None
    offset: float = 0.0  # µm sideways, weighted by light
    of_spots: bool = False  # they are round, so they are as wide along the curve as across it


@dataclass(frozen=True)
class StatedPsf:
    """What is known without looking at the filament."""

    sigma_xy: float | None
    sigma_z: float | None
    sources: tuple[Origin, Origin]
    mixture: tuple[Component, ...] = ()

    def complete(self, stack: Stack) -> bool:
        return bool(self.sigma_xy and (self.sigma_z or stack.flat))

    def psf(self, stack: Stack, measured: CrossSection = CrossSection()) -> Psf:
        """Gaps are filled by measurement, or else on the narrow side: too wide a PSF invents detail."""
        z_step, _, pixel = stack.grid.voxel
        sigma_xy = self.sigma_xy or measured.sigma_xy or max(0.85 * pixel, min(_USUAL_SIGMA, 3 * pixel))
        sigma_z = (
            1.0 if stack.flat else self.sigma_z or measured.sigma_z or max(_USUAL_ELONGATION * sigma_xy, 0.6 * z_step)
        )
        return Psf(sigma_xy, sigma_z, self.mixture)


def stated_psf(stack: Stack, settings: Settings) -> StatedPsf:
    optics, movie = settings.optics(stack.channel), stack.movie
    if optics.psf_mixture:
        mixture = tuple(Component(*part) for part in optics.psf_mixture)
        core = max(mixture, key=lambda part: part.weight / part.sigma_xy**2)
        return StatedPsf(core.sigma_xy, core.sigma_z, ("given", "given"), mixture)
    wavelength = optics.wavelength or movie.wavelengths.get(stack.channel)
    ideal = (
        psf_from_optics(movie.na, wavelength, settings.microscope, stack.grid.voxel[2])
        if movie.na and wavelength
        else None
    )
    return StatedPsf(
        optics.sigma_xy or (ideal.sigma_xy if ideal else None),
        optics.sigma_z or (ideal.sigma_z if ideal else None),
        ("given" if optics.sigma_xy else "optics", "given" if optics.sigma_z else "optics"),
    )


def section_of_spots(lanes: Lanes, stack: Stack, offset: float = 0.0) -> CrossSection | None:
    """None unless the spots that pass give every width."""
    z_step, _, pixel = stack.grid.voxel
    if not (lanes.sigma and (stack.flat or lanes.sigma_z)):
        return None
    sigma_z = lanes.sigma_z and max(lanes.sigma_z, 0.5 * z_step)
    return CrossSection(max(lanes.sigma, 0.5 * pixel), sigma_z, offset, of_spots=True)


def measure_cross_section(
    read: Callable[[range, Box, Progress], Patch],
    stack: Stack,
    samples: Sequence[tuple[Curve, range]],
    start: Psf,
    monitor: Progress,
) -> CrossSection:
    """Fit the widths on pooled frames. The curves move too: a curve that is off would pass for a wide PSF."""
    psf = replace(start, mixture=())
    z_step, _, pixel = stack.grid.voxel
    drawn = [stretch(curve, _LONGEST * pixel, turn) for turn, (curve, _) in enumerate(samples)]
    guides = curves = [extended(curve, 3 * psf.sigma_xy, psf) for curve in drawn]
    patches, read_for = [], np.zeros(3)
    errors = np.full(2, np.inf)
    for turn in range(20):
        monitor.step("Measuring the PSF")
        if (psf.sigmas > read_for).any():
            read_for = 1.5 * psf.sigmas
            boxes = [stack.box_around(curve.sample(pixel), patch_margin(psf.widened(1.5))) for curve in drawn]
            patches = [read(frames, box, monitor) for (_, frames), box in zip(samples, boxes, strict=True)]
        pulls, moves = [], []
        for curve, guide, patch in zip(curves, guides, patches, strict=True):
            monitor.check()
            pulls.append(examine(curve, patch, psf, refits=2))
            moves.append(step(curve, pulls[-1], guide, patch, psf))
        curves, moved = [curve for curve, _ in moves], float(np.median([distance for _, distance in moves]))
        change, errors = _width_step(pulls, stack.flat)
        if turn >= 3 and sum(pull.evidence for pull in pulls) < FOUND:
            return CrossSection()
        if turn >= 2:  # the curve goes first
            sigma_xy = float(np.clip(psf.sigma_xy * np.exp(change[0]), _NARROWEST[1] * pixel, _WIDEST * pixel))
            sigma_z = float(
                np.clip(psf.sigma_z * np.exp(change[1]), _NARROWEST[0] * z_step, stack.grid.shape[0] * z_step / 2)
            )
            before, psf = psf, Psf(sigma_xy, 1.0 if stack.flat else sigma_z)
            if psf.sigma_xy > max(CELL_SCALE, 3 * pixel):  # a dim line is no match for the cell around it
                return CrossSection()
            if np.allclose(psf.sigmas, before.sigmas, rtol=0.005) and moved < 0.1:
                break
    if sum(pull.evidence for pull in pulls) < (len(pulls) + 2) * FOUND:
        return CrossSection()
    return CrossSection(
        psf.sigma_xy if errors[0] < _PRECISE and psf.sigma_xy < _WIDEST * pixel else None,
        psf.sigma_z
        if errors[1] < _PRECISE and _NARROWEST[0] * z_step < psf.sigma_z < stack.grid.shape[0] * z_step / 2
        else None,
        _offset(pulls, guides),
    )


def _width_step(pulls: list[Pull], flat: bool) -> tuple[Array, Array]:
    """Newton's step for log σxy and log σz, and their standard errors."""
    free = [0, 2] if flat else [0, 1, 2]
    stiffness = sum(pull.width_stiffness for pull in pulls) + 4 * np.eye(3)
    covariance = np.zeros((3, 3))
    covariance[np.ix_(free, free)] = np.linalg.inv(stiffness[np.ix_(free, free)])
    change = covariance @ sum(pull.width_force for pull in pulls)
    return np.clip(change[:2], -0.3, 0.3), np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), np.inf))[:2]


def _offset(pulls: list[Pull], guides: list[Curve]) -> float:
    total = weight = 1e-30
    for pull, guide in zip(pulls, guides, strict=True):
        drawn = guide.at(pull.arc * guide.length / (pull.arc[-1] + pull.arc[0]))
        sideways = np.einsum("pa,pa->p", pull.points - drawn, pull.normals[:, 0])
        total, weight = total + pull.density @ sideways**2, weight + pull.density.sum()
    return float(np.sqrt(total / weight))


def settle_psf(stack: Stack, stated: StatedPsf, measured: CrossSection, log: RunRecord) -> Psf:
    """Record the PSF that will be used, and warn where the movie contradicts it."""
    psf = stated.psf(stack, measured)
    if stated.mixture:
        log.psf_gaussians = Known(len(stated.mixture), "given")
    for name, source in zip(("sigma_xy", "sigma_z")[: 1 if stack.flat else 2], stated.sources, strict=False):
        value, seen, label = getattr(psf, name), getattr(measured, name), name.replace("sigma_", "σ")
        origin: Origin = source if getattr(stated, name) else "estimated" if seen else "assumed"
        setattr(log, name, Known(float(value), origin))
        if seen:
            setattr(log, f"measured_{name}", Known(float(seen), "estimated"))
        if origin == "assumed":
            message = f"{label} could not be measured on this filament, so {value:.3g} µm was assumed."
            log.warn(Concern(Kind.PSF_ASSUMED, message, "Give it if you can."))
        elif seen and not stated.mixture and not 1 / AGREES < seen / value < AGREES:
            cause = "the object is wider than a line, or the PSF is wider" if seen > value else "the PSF is narrower"
            message = f"{label} is set to {value:.3g} µm, but the filament measures {seen:.3g} µm: {cause} than stated."
            remedy = "Check the value, or leave it to be estimated."
            log.warn(Concern(Kind.PSF_CONTRADICTED, message, remedy, fix={name: float(f"{seen:.3g}")}))
    if (
        log.sigma_xy.origin == "estimated"
        and psf.sigma_xy > max(_LINE_WIDTH, 1.5 * stack.grid.voxel[2])
        and not measured.of_spots
    ):
        message = (
            f"The estimated σxy of {psf.sigma_xy:.2g} µm is more than a good objective blurs. If the object is wider "
            "than a line, MAP will look sharper along it than it really is."
        )
        log.warn(Concern(Kind.WIDER_THAN_A_LINE, message, "Give the σxy of a bead."))
    return psf
