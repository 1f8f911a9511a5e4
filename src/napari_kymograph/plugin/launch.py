"""napari with the dock open and the sample ready."""

import gc
from typing import Any

import napari
from qtpy.QtGui import QGuiApplication

from .shared.dock import PLUGIN, show_dock

_ROOMY, _TITLE_BAR = (1500, 900), 30  # pixels


def open_sample(viewer: Any) -> Any:
    dock = show_dock(viewer, "Reconstruct")
    viewer.open_sample(PLUGIN, "yeast")
    return dock


def run_napari() -> None:
    viewer = napari.Viewer()
    screen, (_, _, width, height) = QGuiApplication.primaryScreen().availableGeometry(), viewer.window.geometry()
    if width < _ROOMY[0]:  # napari's first window leaves the canvas little room beside our dock
        size = min(_ROOMY[0], screen.width()), min(max(height, _ROOMY[1]), screen.height() - 2 * _TITLE_BAR)
        viewer.window.set_geometry(screen.left(), screen.top() + _TITLE_BAR, *size)
    open_sample(viewer)
    gc.freeze()  # or each full collection would walk through all of napari, for a fifth of a second
    napari.run()
