"""Kymographs of the light that was really on a filament. This module is the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .drawing import Drawing
    from .errors import InputError
    from .io.movies import open_movie
    from .io.results import load, read_settings, save
    from .kymograph import Kymograph
    from .movie import Movie
    from .progress import Cancelled, Monitor
    from .reconstruction import reconstruct
    from .settings import Settings

__all__ = [
    "Cancelled",
    "Drawing",
    "InputError",
    "Kymograph",
    "Monitor",
    "Movie",
    "Settings",
    "load",
    "open_movie",
    "read_settings",
    "reconstruct",
    "save",
]

# Imported on first use: napari imports this package at every start, just to find its manifest.
_MODULES = {
    "drawing": ["Drawing"],
    "errors": ["InputError"],
    "io.movies": ["open_movie"],
    "io.results": ["load", "read_settings", "save"],
    "kymograph": ["Kymograph"],
    "movie": ["Movie"],
    "progress": ["Cancelled", "Monitor"],
    "reconstruction": ["reconstruct"],
    "settings": ["Settings"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
