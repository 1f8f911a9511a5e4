"""The part of a movie that lies around a result's curve, for figures and exported movies."""

import numpy as np

from ...inputs.movie import Box, Movie
from ...results.kymograph import Kymograph
from ...support.compiled import Array

_MARGIN = 1.5  # µm


def box_of(kymograph: Kymograph, movie: Movie) -> Box:
    """Return a box that holds the curve in all frames."""
    curves = kymograph.layout.curves[:: max(len(kymograph.frames) // 20, 1)]
    points = np.concatenate([curve.sample(kymograph.voxel[2]) for curve in dict.fromkeys(curves)])
    return movie.stack(kymograph.channel).box_around(points, max(_MARGIN, 8 * kymograph.voxel[2]))


def frame_image(kymograph: Kymograph, movie: Movie, row: int, box: Box) -> Array:
    """Return the brightest value of each pixel over the planes."""
    return np.asarray(movie.read(kymograph.frames[row], kymograph.channel, box).max(axis=0), dtype=float)


def round_length(most: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that fits, for a scale bar."""
    power = 10 ** np.floor(np.log10(most))
    return float(max(step for step in (1, 2, 5) if step * power <= most * (1 + 1e-9)) * power)
