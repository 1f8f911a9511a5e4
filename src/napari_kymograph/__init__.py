"""Kymographs of the light that was really on a filament."""

import lazy_loader

# The public API is listed in __init__.pyi.
# Imported on first use: napari imports this package at every start, just to find its manifest.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
