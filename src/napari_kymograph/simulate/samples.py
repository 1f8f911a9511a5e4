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
