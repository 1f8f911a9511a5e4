"""What all of our layers share: coordinates, marks of ownership, and lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from napari.layers import Image, Layer, Vectors
from napari.utils.colormaps.standardize_color import transform_color

from ...io.units import micrometres, seconds
from ...support.compiled import Array

KEY = "napari-kymograph"  # in a layer's metadata
Kind = TypeVar("Kind")
LayerData = tuple[Any, dict[str, Any], str]


class Attachment:
    """An object of ours in a layer's metadata. napari copies metadata when it duplicates a layer."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


@dataclass
class Helper(Attachment):
    """Marks a layer that only shows something, and so is never offered as input."""

    of_movie: bool = True  # it goes when the movie does


def attached(layer: Layer, kind: type[Kind]) -> Kind | None:
    found = layer.metadata.get(KEY)
    return found if isinstance(found, kind) else None


def unwrapped(viewer: Any) -> Any:
    """napari's proxy would also wrap our own objects, since our package's name starts like its own."""
    return getattr(viewer, "__wrapped__", viewer)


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


def selection(shapes: Any) -> set[int]:
    """The shape just drawn is selected too, but not by choice."""
    return set() if shapes.mode.startswith("add") else set(shapes.selected_data)


def remove(viewer: Any, *layers: Layer | None) -> None:
    for layer in layers:
        if layer is not None and layer in viewer.layers:
            viewer.layers.remove(layer)


def placement(layer: Layer, ndim: int | None = None) -> dict[str, Any]:
    """The arguments that put a new layer on this one's last axes."""
    last = slice(-(ndim or layer.ndim), None)
    return {"scale": layer.scale[last], "translate": layer.translate[last], "units": layer.units[last]}


def _affine(layer: Layer) -> tuple[Array, Array]:
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    return np.array([layer.data_to_world(axis) for axis in np.eye(layer.ndim)]) - origin, origin


def to_world(layer: Layer, points: Array) -> Array:
    matrix, origin = _affine(layer)
    count = np.shape(points)[-1]
    return np.asarray(points @ matrix[-count:, -count:] + origin[-count:])


def from_world(layer: Layer, points: Array) -> Array:
    matrix, origin = _affine(layer)
    count = min(np.shape(points)[-1], layer.ndim)
    return np.asarray((np.asarray(points)[..., -count:] - origin[-count:]) @ np.linalg.inv(matrix[-count:, -count:]))


def carried(points: Array, source: Layer, target: Layer) -> Array:
    """Points of one layer in another's data coordinates, so that they stay where they appear on screen."""
    world = to_world(source, points)
    for axis in range(-min(world.shape[-1], target.ndim), 0):
        for convert in (micrometres, seconds):
            if (have := convert(1, source.units[axis])) and (want := convert(1, target.units[axis])):
                world[..., axis] *= have / want
    return from_world(target, world)


class Lines:
    """Coloured polylines as a Vectors layer, which is quick to redraw and cannot be edited by accident."""

    def __init__(self, viewer: Any, name: str, mark: Helper) -> None:
        self._viewer, self._name, self._mark = viewer, name, mark
        self.layer: Vectors | None = None

    def draw(self, lines: Sequence[tuple[Array, str]], width: float, **where: Any) -> None:
        if self.layer is not None and (not lines or self.layer.ndim != lines[0][0].shape[1]):
            remove(self._viewer, self.layer)
        if self.layer is not None and self.layer not in self._viewer.layers:
            self.layer = None
        if not lines:
            return
        data = np.concatenate([np.stack([line[:-1], np.diff(line, axis=0)], axis=1) for line, _ in lines])
        colours = np.concatenate([np.repeat(transform_color(colour), len(line) - 1, axis=0) for line, colour in lines])
        if self.layer is None:
            style = {"vector_style": "line", "edge_width": width, "edge_color": colours, "opacity": 1}
            layer = Vectors(
                data, name=self._name, metadata={KEY: self._mark}, blending="translucent_no_depth", **style, **where
            )
            self.layer = add_quietly(self._viewer, layer)
            return
        for name, value in where.items():
            if tuple(getattr(self.layer, name)) != tuple(value):
                setattr(self.layer, name, value)
        if self.layer.edge_width != width:
            self.layer.edge_width = width
        if not np.array_equal(self.layer.data, data) or not np.array_equal(self.layer.edge_color, colours):
            self.layer.data = data
            self.layer.edge_color = colours
