"""Hot and dead pixels: those that keep standing out more sharply than light through a lens can."""

import numpy as np
from scipy import ndimage

from ...inputs.movie import corner
from ...support.compiled import Array
from ...support.robust import robust_sd
from .survey import Tile, finest

NARROWEST_SIGMA = 0.55  # pixels; a spot that is any sharper cannot be told from a hot pixel
_LEAST_SPILL = 0.14  # of a peak's height, in the pixels beside it; a spot with a σ of 0.6 pixels spills 0.25 if alone
_SPILL_ERRORS = 3  # standard errors by which a defect must spill less
_ERRORS = 12  # standard errors of height; lower bumps are left to the fixed pattern
_OVER_RELIEF = 1.6  # height over the range of the neighbours; crowded spots and thin filaments make smaller bumps
_TOWERING = 8  # the same ratio, where nothing else need be asked; for a spot with a σ of 0.6 pixels it is at most 4

# For each direction, as (y, x): the two neighbours in line, and on the lines to either side, the pixels next to the
# centre and those further along.
_ALONG_X = ([(0, -1), (0, 1)], [(-1, 0), (1, 0)], [(-1, -1), (-1, 1), (1, -1), (1, 1)])
_DIAGONAL = ([(-1, -1), (1, 1)], [(0, 1), (1, 0), (0, -1), (-1, 0)], [(1, 2), (2, 1), (-1, -2), (-2, -1)])
_DIRECTIONS = [
    *(_ALONG_X, [[(x, y) for y, x in part] for part in _ALONG_X]),
    *(_DIAGONAL, [[(y, -x) for y, x in part] for part in _DIAGONAL]),
]
_RING = [step for in_line, _, _ in _DIRECTIONS for step in in_line]
_CORNERS = [(y, x) for y, x in _RING if y and x]


def find_defects(tiles: list[Tile]) -> Array:
    """Their (y, x) in the image."""
    found = [_in_tile(tile.grey.reshape(-1, *tile.grey.shape[2:])) + corner(tile.box)[1:] for tile in tiles]
    return np.unique(np.concatenate([*found, np.empty((0, 2), int)]), axis=0)


def _in_tile(images: Array) -> Array:
    mean, fine = images.mean(axis=0, dtype=float), finest(images)
    # Noise is pooled over neighbours, since a few frames measure one pixel's badly. A fixed pattern is a floor to it.
    noise = ndimage.uniform_filter(np.nan_to_num(fine.var(axis=0, ddof=1)), 5)[1:-1, 1:-1] / len(images)
    error = np.sqrt(np.maximum(noise, robust_sd(finest(mean)) ** 2))
    found = []
    for sign in (1, -1):
        y, x = np.nonzero(_too_sharp(sign * mean, error) & (error > 0))
        y, x = y + 2, x + 2
        # A cosmic ray is as sharp, but does not last.
        heights = sign * (images[:, y, x] - np.median([images[:, y + dy, x + dx] for dy, dx in _RING], axis=0))
        found.append(np.c_[y, x][np.median(heights, axis=0) > heights.mean(axis=0) / 2])
    return np.concatenate(found)


def _too_sharp(image: Array, error: Array) -> Array:
    """For the pixels that lie two or more from the rim."""

    def at(steps: list[tuple[int, int]]) -> Array:
        return np.stack([image[2 + y : image.shape[0] - 2 + y, 2 + x : image.shape[1] - 2 + x] for y, x in steps])

    centre, ring = image[2:-2, 2:-2], np.sort(at(_RING), axis=0)
    # Along a filament only the peak itself stands out. If it is light, the lines beside it have a peak too.
    heights = np.stack([centre - at(in_line).mean(axis=0) for in_line, _, _ in _DIRECTIONS])
    spills = np.stack([at(beside).mean(axis=0) - at(further).mean(axis=0) for _, beside, further in _DIRECTIONS])
    height, spill = heights.min(axis=0), np.take_along_axis(spills, heights.argmin(axis=0)[None], axis=0)[0]
    alone = height > np.maximum(_ERRORS * error, _OVER_RELIEF * (ring[-1] - ring[0]))
    alone &= spill + _SPILL_ERRORS * error < _LEAST_SPILL * height
    # Leaving out the highest neighbour finds two hot pixels that touch.
    towering = centre - ring[-2] > np.maximum(_ERRORS * error, _TOWERING * (ring[-2] - ring[0]))
    # Light that reaches two pixels which meet at a corner also reaches the other two there.
    at_corner = at(_CORNERS).max(axis=0) == ring[-1]
    least = np.maximum(_ERRORS * error, _OVER_RELIEF * (ring[-2] - ring[0]))
    paired = at_corner & (np.minimum(centre, ring[-1]) - ring[-2] > least)
    return np.asarray(alone | towering | paired)
