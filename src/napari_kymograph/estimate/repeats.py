"""Frames that are copies of the one before, as left by exporting at another frame rate."""

from dataclasses import dataclass, field

import numpy as np

from ..inputs.movie import Box, Stack
from ..support.compiled import Array

_LEAST_PEAKS = 0.02  # share of pixels above their four neighbours; white noise has 0.2


def is_copy(image: Array, before: Array) -> bool:
    """Blank and noise-free images can be equal without being copies."""
    if not np.array_equal(image, before, equal_nan=True) or min(image.shape[1:]) < 3:
        return False
    beside = np.max([image[:, :-2, 1:-1], image[:, 2:, 1:-1], image[:, 1:-1, :-2], image[:, 1:-1, 2:]], axis=0)
    return bool((image[:, 1:-1, 1:-1] > beside).mean() > _LEAST_PEAKS)


@dataclass(frozen=True, eq=False)
class Repeats:
    """Noise never comes out the same twice, so one small box answers for the whole frame."""

    stack: Stack
    probe: Box
    _known: dict[int, bool] = field(default_factory=dict, repr=False)

    def __contains__(self, frame: int) -> bool:
        if frame not in self._known:
            self._known[frame] = frame > 0 and is_copy(*(self.stack.read(t, self.probe) for t in (frame, frame - 1)))
        return self._known[frame]
