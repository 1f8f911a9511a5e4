"""napari with the dock open and the sample ready."""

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
    napari.run()
