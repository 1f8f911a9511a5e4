"""The viewer itself: its quirks and its camera."""

from typing import Any
from weakref import ref

import numpy as np
from napari.layers import Shapes
from qtpy.compat import isalive
from qtpy.QtWidgets import QOpenGLWidget, QWidget

from ...support.compiled import Array

FILL = 0.92  # of the canvas, with everything in view
_BAR = 20  # pixels at the top, so that the bar on the canvas covers no curve's name


def unwrapped(viewer: Any) -> Any:
    """napari's proxy would also wrap our own objects, since our package's name starts like its own."""
    return getattr(viewer, "__wrapped__", viewer)


def prepare_viewer(viewer: Any, window: QWidget) -> None:
    Shapes()  # napari compiles code for its first one, which must not happen in the middle of a click
    weak_window = ref(window)

    def use_canvas_context() -> None:
        """napari frees a layer's OpenGL objects in whichever context is current. In Qt's own, Mesa later crashes."""
        if (window := weak_window()) and isalive(window) and (canvas := window.findChild(QOpenGLWidget)) is not None:
            canvas.makeCurrent()

    viewer.layers.events.removing.connect(use_canvas_context)


def show_in_3d(viewer: Any, movie: Any) -> None:
    """From above and a little aslant, so that depth shows. Kymographs and flat drawings are out of sight meanwhile."""
    opacities = {layer: layer.opacity for layer in viewer.layers if layer.ndim == 2}

    def restore() -> None:
        viewer.dims.events.ndisplay.disconnect(restore)
        for layer, opacity in opacities.items():
            layer.opacity = opacity

    viewer.dims.ndisplay = 3
    viewer.dims.events.ndisplay.connect(restore)
    for layer in opacities:
        layer.opacity = 0  # a hidden result would count as put away
    corners, camera = movie.extent.world[:, -3:], viewer.scene.camera
    camera.center = tuple(corners.mean(axis=0))
    camera.set_view_direction(view_direction=(-1.0, -0.9, -0.35), up_direction=(0.0, -1.0, 0.0))
    camera.zoom = min(viewer.canvas.size) / np.linalg.norm(np.ptp(corners, axis=0))


def free_canvas(viewer: Any) -> Array:
    """The height and width in pixels that the movie and its kymographs share."""
    return np.maximum(np.subtract(viewer.canvas.size, [_BAR, 0]), 1)


def fit_camera(viewer: Any, block: Array | None = None, alone: bool = False) -> None:
    """napari's own fit takes in hidden layers, and fails on a choice of layers with fewer axes than the viewer.

    `block` has the corners of the kymographs with their margins. With `alone`, only that is shown.
    """
    dims, camera = viewer.dims, viewer.scene.camera
    extents = [layer.extent.world[:, -2:] for layer in viewer.layers if layer.visible]
    if block is not None:
        extents = [block] if alone else [block, *extents]
    corners = np.array([corner for extent in extents for corner in extent if np.isfinite(corner).all()])
    if dims.displayed == (dims.ndim - 2, dims.ndim - 1) and len(corners) and np.ptp(corners, axis=0).all():
        whole = alone and block is not None
        zoom = ((viewer.canvas.size if whole else FILL * free_canvas(viewer)) / np.ptp(corners, axis=0)).min()
        camera.center = tuple((corners.min(axis=0) + corners.max(axis=0)) / 2 - [0 if whole else _BAR / 2 / zoom, 0])
        camera.zoom = zoom
