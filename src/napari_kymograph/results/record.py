"""The record of a run: each value with its origin, what became of the curve, the solver's work, and the doubts."""

from dataclasses import dataclass, field, fields, replace
from functools import cache
from importlib.metadata import version
from math import nan
from typing import Any, Generic, Literal, TypeVar

from .concerns import OF_TRACKS, Concern, Kind

Origin = Literal["given", "file", "optics", "estimated", "assumed", "default"]
Value = TypeVar("Value", covariant=True)


@dataclass(frozen=True)
class Known(Generic[Value]):
    """A value and where it came from. With no origin it is false: not known yet, or it does not apply."""

    value: Value
    origin: Origin | None

    def __bool__(self) -> bool:
        return self.origin is not None


NO_NUMBER, NO_TEXT = Known(nan, None), Known("", None)


@dataclass(frozen=True)
class CurveHistory:
    """What really happened to the drawing, which is not always what was asked for."""

    fitted: bool = False  # to the image, in at least one frame
    depth_estimated: bool = False
    lost: tuple[int, ...] = ()  # frames in which the filament was not found


@dataclass(frozen=True)
class SolverRun:
    name: str  # as in the settings
    finish: str | None  # "active set" or "Newton"
    tolerance: float  # nats
    asb_iterations: list[int]  # for each row
    finish_rounds: list[int]


@cache
def product_version() -> str:
    return version("napari-kymograph")


@dataclass
class RunRecord:
    """Each step of a run fills in its part. Names and units are those of `Settings`."""

    axes: Known[str] = NO_TEXT
    pixel_size: Known[float] = NO_NUMBER
    pixel_height: Known[float] = NO_NUMBER
    z_step: Known[float] = NO_NUMBER
    frame_interval: Known[float] = NO_NUMBER

    bin_size: Known[float] = NO_NUMBER
    extend: Known[float] = NO_NUMBER
    geometry: Known[str] = NO_TEXT
    align: Known[str] = NO_TEXT
    curve_shape: Known[str] = NO_TEXT

    shift_z: Known[float] = NO_NUMBER  # of this channel's curve from the fitted one, in pixels
    shift_y: Known[float] = NO_NUMBER
    shift_x: Known[float] = NO_NUMBER
    delay: Known[float] = NO_NUMBER  # s from a frame's time to this channel's exposure

    contrast: Known[str] = NO_TEXT
    camera: Known[str] = NO_TEXT
    quantum_efficiency: Known[float] = NO_NUMBER
    gain: Known[float] = NO_NUMBER
    adu_factor: Known[float] = NO_NUMBER
    grey_per_photon: Known[float] = NO_NUMBER
    bias: Known[float] = NO_NUMBER
    excess_noise: Known[float] = NO_NUMBER
    read_noise: Known[float] = NO_NUMBER
    defective_pixels: Known[int] = Known(0, None)  # hot or dead, around the curve
    fixed_variance: Known[float] = NO_NUMBER  # of the static pattern from pixel to pixel, in photons²
    line_offsets: Known[float] = NO_NUMBER  # root mean square of what was taken from rows and columns, in photons
    relative: Known[bool] = Known(False, None)
    exposure: Known[float] = NO_NUMBER

    na: Known[float] = NO_NUMBER
    sigma_xy: Known[float] = NO_NUMBER
    sigma_z: Known[float] = NO_NUMBER
    measured_sigma_xy: Known[float] = NO_NUMBER  # across the filament
    measured_sigma_z: Known[float] = NO_NUMBER
    halo: Known[float] = NO_NUMBER  # the share of a source's in-focus light that lies outside the PSF's core
    psf_gaussians: Known[int] = Known(1, None)

    thickness: Known[float] = NO_NUMBER  # µm, of a filament that is more than a line
    least_in_focus: Known[float] = NO_NUMBER  # the core's share of the light, if that varies along the curve

    tube: Known[float] = NO_NUMBER  # µm; sharp light further than this from the curve was set aside
    background: Known[float | str] = NO_TEXT
    background_level: Known[float] = NO_NUMBER  # photons per pixel, at the curve in the first frame

    prior: Known[str] = NO_TEXT
    eta: Known[float] = NO_NUMBER
    temporal: Known[float] = NO_NUMBER
    log_floor: Known[float] = NO_NUMBER

    curve: CurveHistory = field(default_factory=CurveHistory)
    shared_stretches: tuple[tuple[float, float], ...] = ()  # µm along the curve, where another filament lies on it
    solver: SolverRun | None = None
    concerns: list[Concern] = field(default_factory=list)
    version: str = field(default_factory=product_version)  # of the product that ran

    @property
    def known(self) -> dict[str, Known[Any]]:
        values = {part.name: getattr(self, part.name) for part in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, Known) and value}

    def warn(self, *concerns: Concern) -> None:
        self.concerns += [concern for concern in dict.fromkeys(concerns) if concern not in self.concerns]

    def doubt_tracks(self, *concerns: Concern) -> None:
        """In place of the doubts of an earlier search."""
        self.concerns = [concern for concern in self.concerns if concern.kind not in OF_TRACKS]
        self.warn(*concerns)

    def frames_with(self, kind: Kind) -> list[int]:
        return [frame for concern in self.concerns if concern.kind is kind for frame in concern.frames]

    def update(self, other: "RunRecord") -> None:
        """Take over the values and warnings that a stage has recorded by itself."""
        unset = RunRecord().known
        for name, value in other.known.items():
            if value != unset.get(name):
                setattr(self, name, value)
        self.warn(*other.concerns)

    def copy(self) -> "RunRecord":
        return replace(self, concerns=list(self.concerns))
