"""Whether a filament is dark on light, as in interference reflection microscopy (IRM)."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...model.curve import sideways
from ...support.compiled import Array
from ...support.smoothing import local_mean

_REACH, _NEAR = 14, 3  # pixels to each side: of a profile, and of a drawing from its filament
_FLANKS = 6  # pixels to each side, from which the background is read
_NARROW = 0.4  # share of the dip that lies between those flanks
_PIECE = 12  # pixels of curve in one profile
_CLEAR = 2.0  # times as deep as it is high; noise and texture are as high as they are deep


def is_dark(images: Sequence[Array], points: Sequence[Array]) -> bool:
    """Each image is (y, x), and its `points` are (z, y, x) pixels along the curve.

    Across a dark filament the light dips further below the usual level than it rises above it anywhere near. A gap
    between two bright filaments does not, and a valley of the background is as smooth as a parabola.
    """
    offsets, profiles = np.arange(-_REACH, _REACH + 1), list[Array]()
    for image, along in zip(images, points, strict=True):
        seen = np.isfinite(image)
        if len(along) < 2 or not seen.any():
            continue
        smooth = local_mean(np.where(seen, image, 0), (0.8, 0.8), 1.0 * seen)
        where = along[:, None, 1:] + offsets[:, None] * sideways(along)[:, None, 1:]
        across = ndimage.map_coordinates(smooth, np.moveaxis(where, -1, 0), order=1, mode="nearest")
        profiles += [piece.mean(axis=0) for piece in np.array_split(across, max(len(across) // _PIECE, 1))]
    if len(profiles) < 3:
        return False
    values, powers, flanks = np.array(profiles), np.vander(offsets, 4), np.abs(offsets) >= _FLANKS
    with_edges = ndimage.median_filter(values, (1, 2 * _REACH + 1), mode="nearest")
    with_valleys = values[:, flanks] @ (powers @ np.linalg.pinv(powers[flanks])).T
    left = np.array([values - with_edges, values - with_valleys])
    dips = -left[..., np.abs(offsets) <= _NEAR].min(axis=2).sum(axis=1)
    rises = left[..., np.abs(offsets) <= 3 * _NEAR].max(axis=2).sum(axis=1)
    return bool((dips > _CLEAR * rises).all() and dips[1] > _NARROW * dips[0])
