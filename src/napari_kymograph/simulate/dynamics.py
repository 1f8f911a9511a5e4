"""A microtubule's ends, which grow from a seed and shrink back (dynamic instability)."""

from functools import lru_cache

import numpy as np

from ..support.compiled import Array

SEED = (0.25, 0.4)  # where it lies, as shares of the filament's length
SHRINKS, MINUS_END = 10.0, 0.3  # times the plus end's speed of growth
_RESCUED = 0.25  # share of the catastrophes
_WAIT = 6  # frames at the seed, on average


@lru_cache(4)
def end_lengths(step: float, room: float, frames: int, seed: int, end: int) -> Array:
    """An end's µm beyond the seed in each frame. It grows by `step` a frame, mostly over half of its `room`."""
    rng, lengths = np.random.default_rng([seed, 7, end]), [0.0]
    while len(lengths) < frames and step > 0:
        top = min(lengths[-1] + rng.gamma(4, room / 8), room)  # it ages, so short lives are rare
        floor = top * rng.uniform(0.3, 0.6) * (rng.random() < _RESCUED)
        lengths += [*np.arange(lengths[-1] + step, top, step), *np.arange(top, floor, -SHRINKS * step), floor]
        lengths += [0.0] * (0 if floor else rng.poisson(_WAIT))
    return np.r_[lengths, np.zeros(frames)][:frames]
