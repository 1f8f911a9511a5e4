"""Whether a filament is dark on light, as in interference reflection microscopy (IRM)."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...model.curve import sideways
from ...support.compiled import Array
from ...support.smoothing import local_mean

_REACH, _NEAR = 14, 3  # pixels to each side: of a profile, and of a drawing from its filament
_PIECE = 12  # pixels of curve in one profile
_CLEAR = 2.0  # times as deep as it is high; noise and texture are as high as they are deep


def is_dark(images: Sequence[Array], points: Sequence[Array]) -> bool:
    """Each image is (y, x), and its `points` are (z, y, x) pixels along the curve.

    Across a dark filament the light dips further below the usual level than it rises above it anywhere near. A gap
    between two bright filaments does not.
    """
    offsets, dips, rises = np.arange(-_REACH, _REACH + 1), list[float](), list[float]()
    for image, along in zip(images, points, strict=True):
        seen = np.isfinite(image)
        if len(along) < 2 or not seen.any():
            continue
        smooth = local_mean(np.where(seen, image, 0), (0.8, 0.8), 1.0 * seen)
        where = along[:, None, 1:] + offsets[:, None] * sideways(along)[:, None, 1:]
        across = ndimage.map_coordinates(smooth, np.moveaxis(where, -1, 0), order=1, mode="nearest")
        for piece in np.array_split(across, max(len(across) // _PIECE, 1)):
            profile = piece.mean(axis=0)
            profile = profile - ndimage.median_filter(profile, 2 * _REACH + 1, mode="nearest")  # it keeps an edge
            dips.append(-profile[np.abs(offsets) <= _NEAR].min())
            rises.append(profile[np.abs(offsets) <= 3 * _NEAR].max())
    return len(dips) > 2 and sum(dips) > _CLEAR * sum(rises)
