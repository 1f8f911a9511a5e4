"""Move a track that was drawn on a kymograph onto the nearest ridge or edge."""

from typing import Literal

import numpy as np

from ..support.compiled import Array
from ..support.smoothing import blur
from .tracks import in_time_order, per_row

Feature = Literal["ridge", "edge"]


def snapped(image: Array, vertices: Array, feature: Feature, reach: float) -> Array:
    """The vertices keep their rows; their columns are fitted to what lies within about `reach` columns."""
    vertices = in_time_order(vertices).copy()
    rows, _ = per_row(vertices, len(image))
    if len(rows) < 2 or len(vertices) < 2:
        return vertices
    strip = np.asarray(image[rows], dtype=float)
    seen, width = np.isfinite(strip), (0, max(reach / 5, 0.7))
    strip = blur(np.where(seen, strip, 0), width) / np.maximum(blur(seen.astype(float), width), 1e-9)
    strip = np.gradient(strip, axis=1) if feature == "edge" else strip
    # Each row's column is linear in the vertices' columns.
    design = np.column_stack([np.interp(rows, vertices[:, 0], unit) for unit in np.eye(len(vertices))])
    for window in (reach, reach, reach / 2):
        expected = design @ vertices[:, 1]
        offsets = np.arange(-int(max(window, 2)), int(max(window, 2)) + 1)
        columns = np.clip(expected.round().astype(int)[:, None] + offsets, 0, strip.shape[1] - 1)
        values = np.take_along_axis(strip, columns, axis=1) * np.take_along_axis(seen, columns, axis=1)
        if feature == "edge":  # one track follows either a rise or a fall
            values *= np.sign(values.sum())
        found, height = _peaks(values)
        error = columns[:, len(offsets) // 2] + offsets[0] + found - expected
        weight, move = height / (height.max() or 1), np.zeros(len(vertices))
        for _ in range(4):  # a crossing track misleads a few rows
            robust = weight / (1 + ((error - design @ move) / max(reach / 3, 1)) ** 2) ** 2
            normal = design.T @ (robust[:, None] * design) + 1e-3 * np.eye(len(vertices))
            move = np.linalg.solve(normal, design.T @ (robust * error))
        vertices[:, 1] += np.clip(move, -window, window)
    return vertices


def _peaks(values: Array) -> tuple[Array, Array]:
    """Each row's maximum, placed by a parabola, and its height; 0 if it lies at the rim."""
    best = values.argmax(axis=1)
    inner = np.clip(best, 1, values.shape[1] - 2)
    left, middle, right = (values[np.arange(len(values)), inner + step] for step in (-1, 0, 1))
    shift = (right - left) / np.maximum(2 * (2 * middle - left - right), 1e-30)
    return inner + np.clip(shift, -0.5, 0.5), (middle - values.min(axis=1)) * (best == inner)
