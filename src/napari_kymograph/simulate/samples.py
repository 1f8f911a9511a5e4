"""The movies under File > Open Sample."""

from dataclasses import replace

import numpy as np

from ..inputs.drawing import Drawing
from ..inputs.movie import Movie
from ..inputs.settings import TABLE_I, Settings
from .microscope import simulate_movie
from .scene import Scene

Sample = tuple[Movie, Drawing, Settings]


def _sample(scene: Scene, name: str, curve: str, settings: Settings) -> Sample:
    """The curve is a few clicks on a projection, rounded to pixels, as a user would make them."""
    simulation = simulate_movie(scene)
    vertices = simulation.curve.keyframes[0][:, -2:]
    clicks = vertices[np.linspace(0, len(vertices) - 1, 6).astype(int)].round()
    return replace(simulation.movie, name=name), Drawing({0: clicks}, curve), settings.replace(geometry="auto")


def yeast() -> Sample:
    """A microtubule in 3D with a spindle pole, a growing comet and moving clusters, in a cell that bleaches."""
    scene = Scene(
        photometry="yeast", speed=0.12, frames=60, planes=15, peak=110, background=8, bleaching=0.35, cell=True
    ).replace(excess_noise=2, read_noise=0.3)
    return _sample(scene, "yeast", "microtubule", Settings(**TABLE_I))


def seeded() -> Sample:
    """A microtubule that grows from a seed at 1.8 µm/min in 2D, as in an assay with purified tubulin."""
    scene = Scene(
        photometry="seeded", geometry="straight", length=12, speed=0.03, frames=200, planes=1, peak=45
    ).replace(
        pixel_size=0.11, frame_interval=5, background=30, grey_per_photon=2.1, bias=100, read_noise=1.4, bleaching=0.2
    )
    return _sample(scene, "seeded microtubule", "microtubule", Settings())


def transport() -> Sample:
    """Cargo that moves both ways along an axon, in 2D, on an sCMOS camera of which nothing is known."""
    scene = Scene(photometry="clusters", length=14, speed=0.4, frames=100, planes=1, peak=45, background=20).replace(
        pixel_size=0.11, sigma_xy=0.125, frame_interval=0.2, grey_per_photon=2.1, bias=100, read_noise=1.4, seed=3
    )
    return _sample(scene, "transport", "axon", Settings())


def _cargo(**cargo: float) -> Scene:
    return Scene(photometry="cargo", length=20, frames=150, planes=1, peak=45, background=20, lattice=0.03).replace(
        pixel_size=0.11, sigma_xy=0.125, grey_per_photon=2.1, bias=100, read_noise=1.4, **cargo
    )


def _assay(name: str, curve: str, **cargo: float) -> Sample:
    return _sample(_cargo(**cargo), name, curve, Settings())


def mitochondria() -> Sample:
    """Rods of 1.5 µm that run at 0.4 µm/s and pause, among parked ones."""
    motion = {"speed": 0.4, "parked": 0.6, "pausing": 0.03, "dwell": 1e6}
    return _assay("mitochondria", "axon", cargo_length=1.5, cargo_density=0.2, frame_interval=1.0, **motion)


def motors() -> Sample:
    """Single molecules that land, walk one way at 0.6 µm/s, and leave after 4 s on average."""
    return _assay(
        "single motors", "microtubule", speed=0.6, backward=0, dwell=4, cargo_density=0.25, frame_interval=0.25
    )


def diffusion() -> Sample:
    """Molecules that bind for 6 s on average, and slide to and fro with D = 0.08 µm²/s."""
    return _assay("diffusing molecules", "microtubule", diffusion=0.08, dwell=6, cargo_density=0.2, frame_interval=0.15)


def flow() -> Sample:
    """Speckles that flow as one at 0.02 µm/s, as in a spindle."""
    motion = {"speed": 0.02, "speed_spread": 0, "backward": 0, "dwell": 1e6}
    return _assay("speckles", "fibre", cargo_density=5, frame_interval=3.0, **motion)


def frap() -> Sample:
    """A filament whose middle is bleached at 20 s. The half time is 10 s, and the mobile fraction 0.7."""
    scene = _cargo(frame_interval=1.0).replace(photometry="frap", length=12, frames=100, bleaching=0.25)
    return _sample(scene, "FRAP", "filament", Settings())


def two_colours() -> Sample:
    """Vesicles in channel 0. Those that run forward carry a motor, which shows in channel 1."""
    scene = _cargo(speed=0.5, cargo_density=0.12, frame_interval=0.4, dwell=1e6, backward=0, lattice=0)
    movie, drawing, settings = _sample(scene, "two colours", "axon", Settings(channel="all"))
    motors = simulate_movie(scene.replace(peak=25)).movie.pixels
    # The same scene played backwards has the same filament, and vesicles that run the other way.
    plain = simulate_movie(scene.replace(speed=0.3)).movie.pixels[::-1]
    pixels = np.stack([movie.pixels + plain - round(scene.bias), motors], axis=1)
    names = {0: "vesicles", 1: "motor"}
    return replace(movie, pixels=pixels, axes="TCYX", layout={}, channel_names=names), drawing, settings
