"""The PSF that the user gave or the optics imply, and whether the movie agrees."""

from dataclasses import dataclass

from ...inputs.movie import Stack
from ...inputs.settings import Settings
from ...model.psf import Component, Psf, psf_from_optics
from ...results.concerns import Concern, Kind
from ...results.record import Known, Origin, RunRecord

_AGREES = 1.25  # a measured σ within this factor of the stated one costs too little to mention
_LINE_WIDTH = 0.35  # µm; an objective above NA 0.4 images a line narrower than this σ
_USUAL_SIGMA = 0.12  # µm, of a high-NA objective in green light
_USUAL_ELONGATION = 2.3  # σz over σxy, of the same


@dataclass(frozen=True)
class Widths:
    """The PSF's σ in µm as the movie shows them, each None if it does not."""

    sigma_xy: float | None = None
    sigma_z: float | None = None


@dataclass(frozen=True)
class StatedPsf:
    """What is known without looking at the filament."""

    sigma_xy: float | None
    sigma_z: float | None
    sources: tuple[Origin, Origin]
    mixture: tuple[Component, ...] = ()

    @property
    def typed(self) -> bool:
        return self.sources[0] == "given"

    def complete(self, stack: Stack) -> bool:
        return bool(self.sigma_xy and (self.sigma_z or stack.flat))

    def psf(self, stack: Stack, measured: Widths = Widths()) -> Psf:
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


def settle_psf(stack: Stack, stated: StatedPsf, measured: Widths, log: RunRecord) -> Psf:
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
        elif seen and not stated.mixture and not 1 / _AGREES < seen / value < _AGREES:
            cause = "the object is wider than a line, or the PSF is wider" if seen > value else "the PSF is narrower"
            message = f"{label} is set to {value:.3g} µm, but the filament measures {seen:.3g} µm: {cause} than stated."
            remedy = "Check the value, or leave it to be estimated."
            log.warn(Concern(Kind.PSF_CONTRADICTED, message, remedy, fix={name: float(f"{seen:.3g}")}))
    if log.sigma_xy.origin == "estimated" and psf.sigma_xy > max(_LINE_WIDTH, 1.5 * stack.grid.voxel[2]):
        message = (
            f"The estimated σxy of {psf.sigma_xy:.2g} µm is more than a good objective blurs. If the object is wider "
            "than a line, MAP will look sharper along it than it really is."
        )
        log.warn(Concern(Kind.WIDER_THAN_A_LINE, message, "Give the σxy of a bead."))
    return psf
