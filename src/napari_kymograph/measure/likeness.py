"""Whether two curves lie on the same filament."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from ..inputs.drawing import Drawing
from ..model.curve import Curve
from ..support.compiled import Array

_NEAR = 2.5  # pixels


def outline(drawing: Drawing) -> Array:
    """(y, x) along its first keyframe."""
    return Curve(next(iter(drawing.keyframes.values()))[:, -2:]).sample(2)


def overlap(first: Drawing, second: Drawing) -> tuple[float, ...]:
    """The share of each that lies on the other."""
    apart = np.linalg.norm(outline(first)[:, None] - outline(second), axis=2)
    return tuple(float((apart.min(axis=axis) < _NEAR).mean()) for axis in (1, 0))


def named_as_before(
    drawings: Sequence[Drawing], earlier: Sequence[Drawing], in_use: Collection[str] = ()
) -> list[Drawing]:
    """Each takes the name of the earlier curve that it mostly shares its path with, or else one that none had."""
    shares = [(overlap(new, old), i, old.name) for i, new in enumerate(drawings) for old in earlier]
    names: dict[int, str] = {}
    for share, i, name in sorted(shares, key=lambda one: -sum(one[0])):
        if max(share) > 0.6 and i not in names and name not in names.values():
            names[i] = name
    taken = {*in_use, *(old.name for old in earlier)}
    unused = (name for number in count(1) if (name := f"filament {number}") not in taken)
    return [replace(new, name=names.get(i) or next(unused)) for i, new in enumerate(drawings)]
