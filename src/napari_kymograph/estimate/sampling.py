"""A bounded, evenly spread sample of a movie, so that estimates cost the same however long it is."""

import numpy as np

from ..model.curve import Curve, spaced


def spread(count: int, most: int) -> list[int]:
    """Up to `most` indices below `count`."""
    return sorted({int(i) for i in np.linspace(0, count - 1, min(count, most)).round()})


def stretch(curve: Curve, longest: float, turn: int) -> Curve:
    """The curve itself, or if it is long one stretch of it; successive turns give stretches far apart."""
    if curve.length <= longest:
        return curve
    start = (0.5 + turn * 0.618) % 1 * (curve.length - longest)
    return Curve(curve.at(spaced(start, start + longest, longest / 40)))
