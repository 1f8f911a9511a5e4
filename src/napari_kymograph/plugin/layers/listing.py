"""Adding to, selecting in and removing from the viewer's list of layers."""

from typing import Any

from napari.layers import Image, Layer, Shapes


def add_quietly(viewer: Any, layer: Layer, index: int | None = None) -> Layer:
    """Without taking the selection from a layer that the user is drawing in."""
    selected = list(viewer.layers.selection)
    viewer.layers.append(layer)
    if index is not None and index < len(viewer.layers) - 1:
        viewer.layers.move(len(viewer.layers) - 1, index)
    if selected:
        viewer.layers.selection = selected
    return layer


def above_images(viewer: Any) -> int:
    """Where an image covers the other images, but no line or text."""
    return max((i + 1 for i, layer in enumerate(viewer.layers) if isinstance(layer, Image)), default=0)


def lift(viewer: Any, layer: Layer | None) -> None:
    """Above all images."""
    if layer is None or layer not in viewer.layers:
        return
    if (index := viewer.layers.index(layer)) < (wanted := above_images(viewer)):
        selected = list(viewer.layers.selection)
        viewer.layers.move(index, wanted)
        viewer.layers.selection = selected


def selection(shapes: Any) -> set[int]:
    """The shape just drawn is selected too, but not by choice."""
    return set() if shapes.mode.startswith("add") else set(shapes.selected_data)


def remove(viewer: Any, *layers: Layer | None) -> None:
    for layer in layers:
        if layer is not None and layer in viewer.layers:
            viewer.layers.remove(layer)


def start_picking(viewer: Any, layer: Shapes) -> None:
    """Clicks on the canvas draw nothing."""
    viewer.layers.selection.active = layer
    layer.mode = "pan_zoom"


def stop_editing(viewer: Any) -> None:
    """Clicks on the canvas change no layer."""
    viewer.dims.ndisplay = 2
    if (layer := viewer.layers.selection.active) is not None:
        layer.mode = "pan_zoom"


def start_line(viewer: Any, layer: Shapes) -> None:
    """The next click on the canvas begins a line in this layer."""
    layer.visible = True
    viewer.dims.ndisplay = 2
    viewer.layers.selection.active = layer
    layer.mode = "add_polyline"
