"""Input that the model cannot be meant for: lengths that no microscope has, and closed curves."""

from collections.abc import Iterator

import numpy as np

from ..estimate.psf.stated import stated_psf
from ..inputs.movie import Stack
from ..inputs.settings import Settings
from ..model.curve import Curve
from ..results.concerns import Concern, Kind
from ..support.errors import InputError

_WIDEST_PSF_VOXELS = 100.0  # of σ; a microscope's is under 10
_SEAM_PIXELS, _SEAM_SHARE = 4.0, 0.25  # ends that are nearer than both share their light
_USUAL_UM = {"pixel_size": (0.002, 20.0), "z_step": (0.002, 50.0), "sigma_xy": (0.002, 20.0), "sigma_z": (0.002, 50.0)}
_LABELS = {"pixel_size": "pixel size", "z_step": "z step", "sigma_xy": "PSF's σxy", "sigma_z": "PSF's σz"}


def _lengths(stack: Stack, settings: Settings) -> dict[str, float | None]:
    psf, (z_step, _, pixel) = stated_psf(stack, settings), stack.grid.voxel
    depths = {} if stack.flat else {"z_step": z_step, "sigma_z": psf.sigma_z}
    return {"pixel_size": pixel, "sigma_xy": psf.sigma_xy} | depths


def check_psf_fits(stack: Stack, settings: Settings) -> None:
    lengths, (z_step, _, pixel) = _lengths(stack, settings), stack.grid.voxel
    side = max(stack.grid.shape[1:])
    limits = {"sigma_xy": (pixel, "pixels", min(side / 2, _WIDEST_PSF_VOXELS))}
    limits["sigma_z"] = z_step, "planes", _WIDEST_PSF_VOXELS
    for name, (step, voxels, most) in limits.items():
        if (sigma := lengths.get(name)) and sigma > most * step:
            raise InputError(
                f"The {_LABELS[name]} of {sigma:g} µm is {sigma / step:,.0f} {voxels} of {step:g} µm, which is too "
                f"wide for {stack.movie.name}. Was it meant in nm? Give the PSF and the pixel size in µm, so that "
                f"130 nm is 0.13 (--{name.replace('_', '-')})."
            )


def doubts_of_units(stack: Stack, settings: Settings) -> Iterator[Concern]:
    """These are not refused, since a camera without a microscope may really have them."""
    for name, value in _lengths(stack, settings).items():
        least, most = _USUAL_UM[name]
        if value and not least <= value <= most:
            unit, meant = ("nm", value / 1000) if value > most else ("mm", value * 1000)
            message = f"The {_LABELS[name]} of {value:g} µm is far from any microscope's. Is it in {unit}?"
            remedy = f"If so, give {meant:g}, or lengths and speeds are wrong by a factor of 1,000."
            yield Concern(Kind.UNUSUAL_LENGTH, message, remedy, fix={name: meant})


def doubts_of_ring(name: str, curve: Curve, pixel: float) -> Iterator[Concern]:
    if np.linalg.norm(curve.vertices[-1] - curve.vertices[0]) < min(_SEAM_PIXELS * pixel, _SEAM_SHARE * curve.length):
        message = f"{name} is closed. Rings are not supported: light is lost and tracks are cut where its ends meet."
        yield Concern(Kind.CLOSED_CURVE, message, "Draw the ring as two open halves, or leave a gap of 1 µm in it.")
