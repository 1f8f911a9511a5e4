"""One validated object behind the widgets, the command line and run.json."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from ..model.prior import PRIORS
from ..support.errors import InputError
from ..support.validated import Count, Index, NonNegative, Positive, Validated, Width, about, interval_from

PER_CHANNEL = ("sigma_xy", "sigma_z", "wavelength")
FILTERS = ("min_duration", "min_distance", "min_brightness")
READINGS = ("event", *FILTERS, "bleach_frame", "bleach_stretch", "band", "reference")
MEASURING = {"find", "pause_speed", *READINGS}  # the settings that change no kymograph
# The paper's spinning-disk microscope.
TABLE_I: dict[str, Any] = {
    **{"quantum_efficiency": 0.7, "gain": 1200, "adu_factor": 6.44, "bias": 1839},
    **{"exposure": 0.026, "sigma_xy": 0.13, "sigma_z": 0.255},
}


def _in_micrometres(wavelength: Any) -> Any:
    """Light is 0.2 to 2 µm or 200 to 2000 nm, so either can be typed without doubt."""
    try:
        return float(wavelength) / 1000 if float(wavelength) >= 200 else wavelength
    except (TypeError, ValueError, OverflowError):
        return wavelength


def _stretch(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return interval_from(value)
    except InputError:
        raise ValueError("give a start and an end, such as 2.5:4") from None


def _listed(least: int, most: int | None = None) -> BeforeValidator:
    """Read entries such as "0:1:0.15; 1:2:0.1". Numbers that are left off an entry are 0."""

    def parsed(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        entries = [entry.split(":") for entry in value.split(";") if entry.strip()]
        if not all(least <= len(entry) <= (most or least) for entry in entries):
            raise ValueError(f"give {least} numbers with colons between them")
        padded = ([*entry, "0"][: most or least] for entry in entries)
        return [[number.strip().replace(",", ".") for number in entry] for entry in padded]

    return BeforeValidator(parsed)


Offset = Annotated[float, Field(ge=-1e6, le=1e6)]
Share = Annotated[float, Field(ge=0, le=1)]
Stretch = Annotated[tuple[Offset, Offset], BeforeValidator(_stretch)]
Length = Annotated[float, Field(gt=0, le=1e4)]
Wavelength = Annotated[float, Field(ge=0.2, le=2), BeforeValidator(_in_micrometres)]
Auto = Literal["auto"]


class Optics(Validated):
    """What may differ between channels."""

    sigma_xy: Width | None = about("Sideways blur: the σ of a tiny spot as it looks in the image, in µm.")
    sigma_z: Width | None = about("Blur in depth: the σ of a tiny spot across the planes, in µm. Unused in 2D.")
    wavelength: Wavelength | None = about("Colour of the emitted light: about 0.51 µm (510 nm) for GFP.")
    psf_mixture: tuple[tuple[Positive, Width, Width, float], ...] | None = about(
        "A measured PSF, as Gaussians: (weight, σxy, σz, z offset) for each."
    )


class Settings(Optics):
    """Everything that a reconstruction can be told. Lengths are in µm, times in s, and indices start at 0.

    What is left as None comes from the movie's metadata, or else is estimated and reported as an estimate. Each
    field's description says what it is: see `Settings.model_fields`, or `napari-kymograph reconstruct --help`.

    Start with `geometry` alone, since a curve half a pixel off costs more than any other value can gain. Then give
    the camera if you need photons, and the PSF if you have measured it: too narrow a PSF leaves some blur, and too
    wide a one invents detail. Raise `eta` for a smoother result. Set `temporal` to 0 if rows must be independent.

    Raises
    ------
    InputError
        For an unknown name, or a value out of range.
    """

    axes: str | None = about("Order of the movie's axes, such as TZCYX: T time, Z depth, C channel.")
    slices: Count | None = about("Planes per stack, for a file that is just a run of images.")
    channels: Count | None = about("Number of channels, for a file that is just a run of images.")
    position: Index | None = about("Which stage position of a file that holds several.")
    channel: Index | Literal["all"] = about("The channel to reconstruct, or all.", 0)
    pixel_size: Width | None = about("Width of a pixel in the specimen, in µm.")
    pixel_height: Width | None = about("Height of a pixel in µm, if pixels are not square.")
    z_step: Width | None = about("Distance between planes, in µm.")
    frame_interval: Positive | None = about("Time from one frame to the next, in s.")
    first_frame: Index = about("First frame to reconstruct.", 0)
    last_frame: Index | None = about("Last frame to reconstruct.")

    curve_shape: Literal["spline", "straight"] = about("Join the vertices smoothly, or by straight lines.", "spline")
    geometry: Literal["fixed", "refine", "track", "auto"] = about(
        "fixed: the curve as given. refine: snapped to the light. track: followed through time. "
        "auto: snapped, and then left in place, moved with a drift or tracked, as the movie calls for.",
        "fixed",
    )
    geometry_channel: Index | None = about("The channel to snap or track on; its curve then serves the others.")
    keep_length: bool = about("When tracking, keep the drawn length instead of following the filament's ends.", False)
    align: Literal["start", "centre", "end"] = about(
        "The point of the curve that stays in one column when its length changes.", "start"
    )

    na: Annotated[float, Field(ge=0.02, le=1.7)] | None = about("Numerical aperture, as engraved on the objective.")
    microscope: Literal["widefield", "confocal"] = about(
        "Kind of microscope: TIRF counts as widefield, spinning disk as confocal.", "widefield"
    )
    contrast: Literal["auto", "bright", "dark"] = about(
        "Whether the filament is bright on dark (fluorescence) or dark on light (IRM). auto looks at the movie.", "auto"
    )
    channel_optics: dict[Index, Optics] = about("PSF values for single channels, which override the common ones.", {})
    camera: Literal["auto", "emccd", "scmos"] = about(
        "Kind of camera: emccd with EM gain on, scmos for sCMOS and ordinary CCDs. auto tells them by their noise.",
        "auto",
    )
    quantum_efficiency: Annotated[float, Field(ge=1e-3, le=1)] | None = about(
        "Share of photons that the camera detects, from 0 to 1. It is in the camera's data sheet."
    )
    gain: Positive | None = about("EM gain of an EM-CCD camera; 1 for sCMOS and ordinary CCD cameras.")
    adu_factor: Positive | None = about("Electrons per grey level. It is in the camera's test report.")
    bias: Annotated[float, Field(ge=-1e12, le=1e12)] | None = about("Grey value with the shutter closed (the offset).")
    read_noise: NonNegative | None = about("Noise with the shutter closed, in photons.")
    exposure: Positive | None = about("Exposure of one image, in s. Lets brightness be stated per second.")

    background: NonNegative | Literal["auto", "uniform"] = about(
        "Light that is not the filament's, in photons per pixel. auto: uneven and bleaching, measured around the "
        "curve. uniform: the paper's bleaching fit to the whole image.",
        "auto",
    )
    bin_size: Length | None = about("Width of a kymograph column along the curve, in µm. Default: a quarter pixel.")
    extend: Annotated[float, Field(ge=0, le=1e4)] = about("How far to look past each end of the curve, in µm.", 0.5)
    prior: str = about(f"What the light is expected to look like: auto, {', '.join(PRIORS)}.", "auto")
    eta: NonNegative | Auto = about("η, the strength of the prior. Higher is smoother; lower shows more noise.", "auto")
    temporal: Annotated[float, Field(ge=0, le=8)] | Auto | None = about(
        "How many frames to either side are pooled, following the motion. 0 treats every frame alone. "
        "Default: auto, or 0 if η is given."
    )
    solver: Literal["asb+exact", "asb", "exact"] = about(
        "The paper's split Bregman algorithm (asb), the exact finish, or both. They reach the same result.", "asb+exact"
    )
    tolerance: Annotated[float, Field(ge=1e-6, le=1e3)] = about(
        "A frame is solved once it is this close to the optimum, in nats. For a logarithmic prior it is a local one.",
        0.01,
    )
    find: Literal["spots", "tip", "flow", "recovery"] | None = about(
        "Also measure: spots (cargo, rods, comets, single molecules), the filament's tips, the flow of a texture, or "
        "the recovery of a bleached stretch (FRAP)."
    )
    pause_speed: NonNegative | None = about(
        "In measured tracks, anything slower than this is a pause, in µm/s. Default: what a found track's own "
        "evidence says, and for a drawn one a tenth of its speed in its slower direction."
    )
    event: Annotated[float, Field(ge=-1e12, le=1e12)] | None = about(
        "A time in s, such as that of adding a drug. Each number is then also given before and after it."
    )
    min_duration: NonNegative | None = about("Leave out tracks of spots that last for fewer s than this.")
    min_distance: NonNegative | None = about("Leave out tracks of spots that span fewer µm than this.")
    min_brightness: NonNegative | None = about("Leave out found spots whose fitted light is less than this.")
    bleach_frame: Index | None = about("The first bleached frame of a recovery. Default: found.")
    bleach_stretch: Stretch | None = about("The bleached stretch as FROM:TO, in µm along the curve. Default: found.")
    band: Stretch | None = about("A stretch as FROM:TO in µm along the curve, whose light is given against time.")
    reference: Stretch | Literal["rest"] | None = about(
        "A stretch as FROM:TO in µm whose fading is divided out of the light against time, or rest for all the rest."
    )

    bleed_through: Annotated[tuple[tuple[Index, Index, Share], ...], _listed(3)] = about(
        "FROM:TO:SHARE, as in 0:1:0.15: that share of channel FROM's grey levels above the background shows in "
        "channel TO. Separate several by semicolons.",
        (),
    )
    channel_shift: Annotated[tuple[tuple[Index, Offset, Offset, Offset], ...], _listed(3, 4)] = about(
        "CHANNEL:Y:X or CHANNEL:Y:X:Z: how far that channel's image lies from the curve, in pixels. "
        "Default: estimated, if the curve is fitted.",
        (),
    )
    channel_delay: Annotated[tuple[tuple[Index, Offset], ...], _listed(2)] = about(
        "CHANNEL:SECONDS: how long after its frame's time that channel is exposed. Default: from the file.", ()
    )
    same_camera: bool = about("All channels were filmed with one camera and gain, so they share its scale.", False)

    @field_validator("bleed_through")
    @classmethod
    def _check_bleeding(cls, entries: tuple[tuple[int, int, float], ...]) -> tuple[tuple[int, int, float], ...]:
        if any(source == target for source, target, _ in entries):
            raise ValueError("name two different channels")
        return entries

    @field_validator("axes")
    @classmethod
    def _check_axes(cls, axes: str | None) -> str | None:
        axes = axes.strip().upper() if axes else None
        if axes and not (set("YX") <= set(axes) <= set("TZCYX") and len(set(axes)) == len(axes)):
            raise ValueError("use Y, X and any of T, Z and C, once each")
        return axes

    @field_validator("prior")
    @classmethod
    def _check_prior(cls, prior: str) -> str:
        prior = prior.strip().lower()
        if prior != "auto" and prior not in PRIORS:
            raise ValueError(f"use auto or one of {', '.join(PRIORS)}")
        return prior

    def optics(self, channel: int) -> Optics:
        own = self.channel_optics.get(channel, Optics()).model_dump(exclude_none=True)
        if own.keys() & {"sigma_xy", "sigma_z"}:  # a channel's own width outranks a PSF measured for all
            own.setdefault("psf_mixture", None)
        return Optics(**{name: own.get(name, getattr(self, name)) for name in Optics.model_fields})
