"""A bounded, evenly spread sample of a movie, so that estimates cost the same however long it is."""

from collections.abc import Sequence

import numpy as np

from ..model.curve import Curve, spaced
from ..support.compiled import Array


def spread(count: int, most: int) -> list[int]:
    """Up to `most` indices below `count`."""
    return sorted({int(i) for i in np.linspace(0, count - 1, min(count, most)).round()})


def stretch(curve: Curve, longest: float, turn: int) -> Curve:
    """The curve itself, or if it is long one stretch of it; successive turns give stretches far apart."""
    if curve.length <= longest:
        return curve
    start = (0.5 + turn * 0.618) % 1 * (curve.length - longest)
    return Curve(curve.at(spaced(start, start + longest, longest / 40)))


def is_still(curves: Sequence[Curve]) -> bool:
    return all(curve is curves[0] for curve in curves)


def rigid_shifts(curves: Sequence[Curve]) -> Array | None:
    """How far each curve lies from the first, in µm, if they differ in nothing else."""
    first = curves[0].vertices
    if is_still(curves):
        return np.zeros((len(curves), 3))
    if any(c.vertices.shape != first.shape or np.ptp(c.vertices - first, axis=0).max() > 1e-5 for c in curves):
        return None
    return np.array([curve.vertices[0] - first[0] for curve in curves])
