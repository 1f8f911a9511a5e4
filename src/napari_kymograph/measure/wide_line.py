"""The kymograph that Fiji's tools make: interpolated grey values, averaged or maximised across a wide line."""

from typing import Literal

import numpy as np

from ..inputs.movie import Stack, corner
from ..model.bins import Layout
from ..model.curve import sideways
from ..support.compiled import Array
from ..support.progress import Progress

Method = Literal["mean", "maximum"]
_BINS_PER_READ = 400


def across(points: Array, width: float, pixel_size: float) -> Array:
    """(offset, point, axis): a line per pixel of the width, in the image plane. A width of 1 is the curve itself."""
    offsets = (np.arange(round(width)) - (round(width) - 1) / 2) * pixel_size
    return np.asarray(points + offsets[:, None, None] * (sideways(points) if len(points) > 1 else 0))


def wide_line(stack: Stack, layout: Layout, frames: range, width: int, method: Method, monitor: Progress) -> Array:
    """On the same rows and columns as NN and MAP; NaN where the band leaves the image."""
    from scipy.ndimage import map_coordinates

    result, voxel = np.full(layout.shape, np.nan, np.float32), np.array(stack.grid.voxel)
    for row, frame in enumerate(frames):
        monitor.step("Reading the wide line", row, len(frames))
        bins = layout.bins(row)
        band, pieces = across(bins.points, width, voxel[2]), []
        for part in np.array_split(band, -(-bins.count // _BINS_PER_READ), axis=1):
            points = part.reshape(-1, 3)
            box = stack.box_around(points, voxel)
            where = (points / voxel - corner(box)).T
            values = map_coordinates(stack.read(frame, box).astype(float), where, order=1, mode="nearest")
            values = np.where(stack.nearest_voxels(points)[1], values, np.nan).reshape(part.shape[:2])
            pieces.append(values.mean(axis=0) if method == "mean" else values.max(axis=0))
        result[row, bins.columns] = np.concatenate(pieces)
    return result
