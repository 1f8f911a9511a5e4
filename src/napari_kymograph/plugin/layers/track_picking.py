"""What lies under a click on the canvas."""

import numpy as np

from ...support.compiled import Array
from .coordinates import from_world
from .tracks import TrackLayer

REACH = 8  # pixels of the screen


def place_under(drawn: TrackLayer, position: Array) -> Array | None:
    """(row, column), if the click is on one of the kymograph's images."""
    for panel in drawn.panels():
        place = from_world(panel, position[-2:])
        shape = np.array(panel.data.shape[panel.ndim - 2 : panel.ndim])
        if panel.visible and (place >= -0.5).all() and (place < shape - 0.5).all():
            return place[:: drawn.flip()]
    return None


def track_at(drawn: TrackLayer, place: Array, zoom: float) -> tuple[str, float] | None:
    """The nearest track on screen, and the row in which it is nearest."""
    scale, best, nearest = zoom * np.abs(drawn.panels()[-1].scale[-2:])[:: drawn.flip()], float(REACH), None
    for name, vertices in drawn.tracks.items():
        starts, steps = (vertices[:-1] - place) * scale, np.diff(vertices, axis=0) * scale
        shares = np.clip(-(starts * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-12), 0, 1)
        offsets = starts + shares[:, None] * steps
        if (distances := np.hypot(*offsets.T)).min() < best:
            best, nearest = distances.min(), (name, float(place[0] + offsets[distances.argmin(), 0] / scale[0]))
    return nearest
