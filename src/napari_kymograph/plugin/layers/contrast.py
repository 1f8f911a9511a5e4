"""Contrast limits that show a filament when its movie opens."""

from typing import Any

import numpy as np

_MOST_PIXELS = 1024  # along a side of the planes that are looked at
_CLEAR_OF_NOISE = 15.0  # standard deviations


def movie_contrast(data: Any) -> tuple[float, float]:
    """From three planes. Neither a hot pixel nor one bright frame may leave the rest dark."""
    step = slice(None, None, -(-max(data.shape[-2:]) // _MOST_PIXELS))
    planes = (np.asarray(data[tuple(n * k // 4 for n in data.shape[:-2])])[step, step] for k in (1, 2, 3))
    lit = [plane[np.isfinite(plane) & (plane != 0)].astype(float) for plane in planes]  # zeros are often padding
    if not (lit := [values for values in lit if values.size]):
        return 0.0, 1.0
    low, middle, above, bright, most = np.array([np.quantile(one, [0.01, 0.5, 0.84, 0.995, 1]) for one in lit]).T
    # In a wide, empty field even the brightest few in a thousand are noise.
    tops = np.clip(middle + _CLEAR_OF_NOISE * (above - middle), bright, most)
    # Of a stack, only the middle plane may hold the filament.
    bottom, top = float(low.min()), float(max(np.median(tops), tops[len(tops) // 2]))
    return bottom, top if top > bottom else max(float(most.max()), bottom + 1)
