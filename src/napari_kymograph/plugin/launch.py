"""napari with the dock open and the sample ready."""

import gc
from typing import Any

import napari

from .contributions import PLUGIN, show_dock


def open_sample(viewer: Any) -> Any:
    dock = show_dock(viewer, "Reconstruct")
    viewer.open_sample(PLUGIN, "yeast")
    return dock


def run_napari() -> None:
    viewer = napari.Viewer()
    open_sample(viewer)
    gc.freeze()  # or each full collection would walk through all of napari, for a fifth of a second
    napari.run()
