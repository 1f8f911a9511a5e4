"""Between a layer's data, the world, and other layers."""

from typing import Any

import numpy as np
from napari.layers import Layer

from ...io.units import micrometres, seconds
from ...support.compiled import Array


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
