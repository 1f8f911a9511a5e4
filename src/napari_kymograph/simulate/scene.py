"""What the virtual microscope looks at, and with what. The defaults are the paper's Table I."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..model.camera import Camera
from ..model.curve import Curve, spaced
from ..model.operator import Grid
from ..model.photometry import PAPER_COMET, PAPER_ISLANDS, PAPER_LENGTH, comet, covered, islands
from ..model.psf import Psf
from ..support.compiled import Array
from ..support.validated import Count, Index, NonNegative, Positive, Validated, Width, about
from .dynamics import MINUS_END, SEED, end_lengths

_MARGIN = 1.3  # µm of image around the filament
_DRIFT_DIRECTION = np.array([0.0, 0.8, 0.6])  # mostly across the filament, where it harms most

Ratio = Annotated[float, Field(ge=0, le=1000)]
Distance = Annotated[float, Field(ge=0, le=10)]


class Scene(Validated):
    """A filament, its light and a microscope. Lengths are in µm, times in s, and light in photons.

    Each field's description says what it is: see `Scene.model_fields`, or `napari-kymograph simulate --help`. To
    mimic your own movie, set `pixel_size`, `sigma_xy` and `planes`, then `peak` and `background`, which decide most.
    """

    geometry: Literal["straight", "curved"] = about("The paper's GM1 or GM2.", "curved")
    photometry: Literal["comet", "islands", "clusters", "even", "yeast", "cargo", "seeded", "frap"] = about(
        "comet and islands are the paper's PM1 and PM2. clusters move both ways on a dim lattice. "
        "yeast has a spindle pole, a growing comet and clusters. cargo is point-like spots that bind, run and leave. "
        "seeded is a microtubule whose two ends grow from a brighter seed and shrink back. "
        "frap is an even filament whose middle is bleached after a fifth of the movie; 70% of that light returns, with "
        "a half time of a tenth of the movie.",
        "comet",
    )
    length: Annotated[float, Field(ge=1, le=1000)] = about("Length of the filament, in µm.", PAPER_LENGTH)
    speed: Annotated[float, Field(ge=-100, le=100)] = about(
        "Speed of the comet, the middle island, the clusters, the cargo or the growing plus end, in µm/s.", 0.0
    )
    sway: Annotated[float, Field(ge=0, le=90)] = about("How far the filament pivots to each side, in degrees.", 0.0)
    frames: Count = about("Number of frames.", 20)
    planes: Count = about("Planes per stack; 1 gives a 2D movie.", 21)
    pixel_size: Width = about("Width of a pixel, in µm.", 0.16)
    z_step: Width = about("Distance between planes, in µm.", 0.2)
    frame_interval: Positive = about("Time from one frame to the next, in s.", 0.55)
    sigma_xy: Width = about("Sideways blur, in µm.", 0.13)
    sigma_z: Width = about("Blur in depth, in µm.", 0.255)
    peak: NonNegative = about("Photons that the filament adds to its brightest pixel; for cargo, a typical spot.", 60.0)
    background: NonNegative = about("Background photons per pixel.", 10.0)
    psnr: Annotated[float, Field(ge=-20, le=60)] | None = about(
        "A target peak signal-to-noise ratio in dB, by the paper's formula. It scales the exposure."
    )
    bleaching: Annotated[float, Field(ge=0, lt=1)] = about("Share of all light that is lost by the last frame.", 0.0)
    cell: bool = about("Put the filament in a glowing cell, instead of on an even background.", False)
    grey_per_photon: Positive = about("The camera's q · gain / f.", 0.7 * 1200 / 6.44)
    bias: NonNegative = about("Grey value with the shutter closed.", 1839.0)
    excess_noise: Annotated[float, Field(ge=1, le=4)] = about("1 for shot noise alone; 2 for an EM-CCD.", 1.0)
    read_noise: NonNegative = about("Noise with the shutter closed, in photons.", 0.0)
    seed: Index = about("The same seed gives the same movie.", 0)

    na: Annotated[float, Field(ge=0.3, le=1.5)] | None = about(
        "Numerical aperture. If given, the PSF is a widefield objective's by scalar diffraction, not a Gaussian."
    )
    wavelength: Annotated[float, Field(ge=0.2, le=2)] = about("Of the emitted light, in µm. Used with na.", 0.52)
    aberration: Annotated[float, Field(ge=-20, le=20)] = about(
        "Spherical aberration, in radians at the pupil's rim. Used with na.", 0.0
    )

    cargo_density: Annotated[float, Field(ge=0, le=20)] = about("Spots of cargo per µm, on average.", 0.4)
    dwell: Annotated[float, Field(ge=1e-3, le=1e6)] = about("How long cargo stays bound on average, in s.", 20.0)
    backward: Annotated[float, Field(ge=0, le=1)] = about("Share of the cargo that sets out the other way.", 0.5)
    pausing: NonNegative = about("How often running cargo pauses, per s.", 0.0)
    reversing: NonNegative = about("How often cargo turns round, per s.", 0.0)
    speed_spread: Annotated[float, Field(ge=0, le=1)] = about("The cargo's speeds lie within this share of speed.", 0.3)
    parked: Annotated[float, Field(ge=0, le=1)] = about("Share of the cargo that never runs.", 0.0)
    diffusion: NonNegative = about("The cargo's diffusion coefficient along the filament, in µm²/s.", 0.0)
    cargo_length: Distance = about("Length of the cargo, in µm. Mitochondria have 1 to 3.", 0.0)
    lattice: Ratio = about("Brightness of the filament under the cargo, as a share of the peak.", 0.1)

    crossing: Ratio = about("Brightness of a filament that crosses this one, in multiples of the peak.", 0.0)
    neighbour: Ratio = about("Brightness of the cargo on a filament alongside, in multiples of the peak.", 0.0)
    neighbour_distance: Distance = about("How far away that filament runs, in µm.", 0.5)
    vesicles: Annotated[int, Field(ge=0, le=10_000)] = about("Vesicles as bright as the peak that pass freely.", 0)
    drift: Distance = about("How far the specimen drifts during the movie, in µm.", 0.0)
    defocus: Distance = about("How far the filament's far end is out of focus in a 2D movie, in µm.", 0.0)
    thickness: Distance = about("Width of a thick axon, in µm. Each spot of cargo keeps to a lane in it.", 0.0)
    hot_pixels: Annotated[int, Field(ge=0, le=10_000)] = about(
        "Pixels near the filament that read one to three peaks too high.", 0
    )
    saturation: Positive | None = about("Photons at which a pixel is full.")
    fixed_pattern: NonNegative = about("Standard deviation of each pixel's own lasting offset, in photons.", 0.0)
    dark: bool = about("The filament takes its light away from the background, as in IRM.", False)
    jpeg_quality: Annotated[int, Field(ge=1, le=100)] | None = about(
        "If given, each image is scaled to 8 bits and compressed with this quality, as in a video."
    )

    @property
    def plain(self) -> bool:
        """Whether the forward model describes the specimen: one thin filament, seen through a Gaussian."""
        troubles = self.crossing, self.neighbour, self.vesicles, self.defocus, self.thickness
        return self.na is None and self.photometry != "cargo" and not any(troubles)

    @property
    def psf(self) -> Psf:
        return Psf(self.sigma_xy, self.sigma_z)

    @property
    def camera(self) -> Camera:
        return Camera(self.grey_per_photon, self.bias, self.excess_noise, self.read_noise)

    @property
    def grid(self) -> Grid:
        height = min(0.35 * self.length, 8.0) + 2 * self.length * np.sin(np.radians(self.sway))
        room = self.drift + self.thickness + 2 * self.neighbour_distance * bool(self.neighbour)
        size = np.ceil((np.array([height, self.length]) + 2 * max(_MARGIN, 8 * self.sigma_xy) + room) / self.pixel_size)
        z_step = self.z_step if self.planes > 1 else 1.0
        return Grid((self.planes, int(size[0]), int(size[1])), (z_step, self.pixel_size, self.pixel_size))

    def curves(self) -> list[Curve]:
        """The filament in each frame. A still one is the same object throughout."""
        curves = self._pivoting()
        return [curve.shifted(self.drifted(frame)) for frame, curve in enumerate(curves)] if self.drift else curves

    def drifted(self, frame: int) -> Array:
        """The specimen's shift from where it is in the middle of the movie."""
        return self.drift * (frame / max(self.frames - 1, 1) - 0.5) * _DRIFT_DIRECTION

    def _pivoting(self) -> list[Curve]:
        extent = (np.array(self.grid.shape) - 1) * self.grid.voxel
        rng = np.random.default_rng([self.seed, 1])
        reach = np.array([min(0.12 * extent[0], 0.1 * self.length), min(0.13 * self.length, 3.0)])
        if self.geometry == "straight":
            offsets = np.linspace(-1, 1, 4)[:, None] * rng.uniform(0.4, 1, 2) * reach
        else:
            offsets = np.array([[-1, 0.9], [0.5, -0.6], [1, -0.7], [0, 0.8]]) * rng.uniform(0.5, 1, (4, 2)) * reach
        guide = Curve(np.column_stack([offsets, np.linspace(0, self.length, 4)]))
        points = guide.at(spaced(0, self.length, max(0.1, self.length / 200)))
        points += extent / 2 - (points.min(axis=0) + points.max(axis=0)) / 2
        if not self.sway:
            return [Curve(points)] * self.frames
        angles = np.radians(self.sway) * np.sin(np.arange(self.frames) / 8)
        turns = (
            [[1, 0, 0], [0, cos, sin], [0, -sin, cos]] for cos, sin in zip(np.cos(angles), np.sin(angles), strict=True)
        )
        return [Curve(points[0] + (points - points[0]) @ np.array(turn)) for turn in turns]

    def profile(self, frame: int, arc: Array, step: float) -> Array:
        """The light in bins of width `step`, up to a factor that is the same in every frame. Cargo is not in it."""
        travel, stretch = self.speed * self.frame_interval * frame, self.length / PAPER_LENGTH
        if self.photometry == "comet":
            mu = (PAPER_COMET["mu"] * stretch + travel) % self.length
            light = comet(arc, **{**PAPER_COMET, "mu": mu})
        elif self.photometry == "islands":
            values = {name: value * (stretch if len(name) == 1 else 1) for name, value in PAPER_ISLANDS.items()}
            start = _bounced(values["b"] + travel, 1.3 * stretch, 3.7 * stretch)
            light = islands(arc, step, self.length, **{**values, "b": start, "c": start + 0.5 * stretch})
        elif self.photometry == "clusters":
            light = 0.02 + self._clusters(arc, travel, self.length)
        elif self.photometry == "yeast":
            tip = self.length * (0.5 + 0.4 * frame / max(self.frames - 1, 1))
            light = comet(arc, tip, 0.14, 0.3, 0.1, 0.35, 0.04) + 1.6 * np.exp(-0.5 * ((arc - 0.15) / 0.07) ** 2)
            light += 0.6 * self._clusters(arc, travel, self.length) * (arc < tip)
        elif self.photometry == "seeded":
            start, stop = np.multiply(SEED, self.length)
            minus, plus = (lengths[frame] for lengths in self.end_lengths())
            light = covered(arc, step, start - minus, stop + plus) + 0.7 * covered(arc, step, start, stop)
        elif self.photometry == "frap" and (since := frame - self.frames // 5) >= 0:
            missing = 0.8 * (0.3 + 0.7 * 0.5 ** (10 * since / self.frames))
            light = 1 - missing * covered(arc, step, 0.4 * self.length, 0.6 * self.length)
        else:
            light = np.ones(len(arc))
        return light * covered(arc, step, 0, self.length) * self.remaining(frame)

    def end_lengths(self) -> tuple[Array, Array]:
        """Of a seeded microtubule's minus and plus end, beyond the seed in each frame."""
        step = abs(self.speed) * self.frame_interval
        minus = end_lengths(MINUS_END * step, 0.9 * SEED[0] * self.length, self.frames, self.seed, 0)
        return minus, end_lengths(step, 0.95 * (1 - SEED[1]) * self.length, self.frames, self.seed, 1)

    def remaining(self, frame: int) -> float:
        """The share of the light that has not bleached."""
        return float((1 - self.bleaching) ** (frame / max(self.frames - 1, 1)))

    def backdrop(self) -> Array:
        """The background's pattern, with 1 at the filament."""
        if not self.cell:
            return np.ones(self.grid.shape)
        z, y, x = np.ix_(*(np.linspace(-1, 1, n) * (n > 1) for n in self.grid.shape))
        radius = np.sqrt((z / 1.3) ** 2 + (y / 0.85) ** 2 + (x / 0.95) ** 2)
        return np.asarray(0.3 + 0.7 / (1 + np.exp((radius - 1) / 0.08)))

    def _clusters(self, arc: Array, travel: float, length: float) -> Array:
        rng, count = np.random.default_rng([self.seed, 2]), max(3, round(length / 1.6))
        starts = (np.arange(count) + rng.uniform(0.2, 0.8, count)) * length / count
        paces = rng.uniform(0.6, 1.4, count) * (-1) ** np.arange(count)
        places = (starts + paces * travel) % length
        return np.asarray(rng.uniform(0.5, 1, count) @ np.exp(-0.5 * ((arc - places[:, None]) / 0.06) ** 2))


def _bounced(place: float, low: float, high: float) -> float:
    return high - abs((place - low) % (2 * (high - low)) - (high - low))
