"""Where one channel's track lies in another channel, which may be exposed later and shifted along the curve."""

import numpy as np

from ..support.compiled import Array
from .light.reading import peak_offset
from .tables import Traced, remembered
from .tracks import WAYS


def path_in(traced: Traced, name: str, channel: Traced) -> tuple[Array, Array]:
    """Return the rows of that channel in which the track exists, and its column in each."""
    rows, columns = _at_times_of(traced, name, channel)
    return rows, columns + shift_along(traced, channel)


def _at_times_of(traced: Traced, name: str, channel: Traced) -> tuple[Array, Array]:
    rows, columns = traced.path(name)
    own, theirs = traced.image.times[rows], channel.image.times[rows]
    if len(rows) < 2 or np.array_equal(own, theirs):
        return rows, columns
    inside = (theirs >= own[0]) & (theirs <= own[-1])
    return rows[inside], np.interp(theirs[inside], own, columns)


@remembered
def shift_along(traced: Traced, channel: Traced) -> float:
    """Return the columns by which that channel's image is shifted, or 0 if the tracks cannot tell.

    A partner that leads or trails does so in the direction of motion, and a shift of the image does not. So the shift
    is the mean of the offsets of the two directions, and needs both.
    """
    if channel is traced or channel.result is None or channel.result.record.shift_x.origin == "given":
        return 0.0
    ways, offsets = {name: traced.summary(name).direction for name in traced.names("spots")}, []
    for way in WAYS:
        if not (paths := [_at_times_of(traced, name, channel) for name in ways if ways[name] is way]):
            return 0.0
        rows, columns = (np.concatenate(part) for part in zip(*paths, strict=True))
        if (offset := peak_offset(channel.line, rows, columns)) is None:
            return 0.0
        offsets.append(offset)
    return float(np.mean(offsets))
