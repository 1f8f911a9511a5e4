"""Kymographs of the light that was really on a filament. This module is the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .drawing import Drawing
    from .errors import InputError
    from .io.figure import export_figure
    from .io.movies import open_movie
    from .io.results import load, read_settings, save
    from .kymograph import Kymograph
    from .movie import Movie
    from .progress import Cancelled, Monitor
    from .reconstruction import reconstruct
    from .report import methods_text
    from .settings import Settings
    from .simulate.microscope import Simulation, simulate_movie
    from .simulate.scene import Scene

__all__ = [
    "Cancelled",
    "Drawing",
    "InputError",
    "Kymograph",
    "Monitor",
    "Movie",
    "Scene",
    "Settings",
    "Simulation",
    "export_figure",
    "load",
    "methods_text",
    "open_movie",
    "read_settings",
    "reconstruct",
    "save",
    "simulate_movie",
]

# Imported on first use: napari imports this package at every start, just to find its manifest.
_MODULES = {
    "drawing": ["Drawing"],
    "errors": ["InputError"],
    "io.figure": ["export_figure"],
    "io.movies": ["open_movie"],
    "io.results": ["load", "read_settings", "save"],
    "kymograph": ["Kymograph"],
    "movie": ["Movie"],
    "progress": ["Cancelled", "Monitor"],
    "reconstruction": ["reconstruct"],
    "report": ["methods_text"],
    "settings": ["Settings"],
    "simulate.microscope": ["Simulation", "simulate_movie"],
    "simulate.scene": ["Scene"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
