"""Whether a movie is the one that a result was made from."""

import numpy as np

from ..estimate.recording import Recording
from ..estimate.sampling import spread
from ..inputs.identity import identify
from ..inputs.movie import Movie
from ..model.camera import Camera
from ..results.kymograph import Kymograph
from ..support.errors import InputError


def as_used_by(kymograph: Kymograph, movie: Movie) -> Movie | None:
    """The movie with the axes and calibration that a result used, or None if it is another movie. It reads pixels."""
    try:
        movie = movie.arranged(kymograph.settings)
        if "T" in kymograph.record.axes.value and "T" not in movie.layout and "Z" in movie.layout:
            movie = movie.with_planes_as_time()
        same = identify(movie) == kymograph.movie_identity if kymograph.movie_identity else _gives(movie, kymograph)
    except InputError:
        return None
    return movie if same else None


def _gives(movie: Movie, kymograph: Kymograph) -> bool:
    """A result of format version 1 names no identity, but its NN is a sample of its movie's grey values."""
    if movie.count("T") <= kymograph.frames[-1] or not np.allclose(movie.voxel, kymograph.voxel):
        return False
    times = None if movie.times is None else movie.times[list(kymograph.frames)]
    if times is None or kymograph.times is None:
        if times is not kymograph.times:
            return False
    elif not np.allclose(times, kymograph.times):
        return False
    recording, agreeing = Recording(movie.stack(kymograph.channel), Camera(1.0, 0.0)), []
    for row in spread(len(kymograph.frames), 8):
        bins = kymograph.layout.bins(row)
        voxels, inside = recording.stack.nearest_voxels(bins.points)
        saved = kymograph.nn[row, bins.columns][inside]
        agreeing += list(
            (recording.grey_at(kymograph.frames[row], voxels[inside]).astype(saved.dtype) == saved)[np.isfinite(saved)]
        )
    return bool(agreeing) and bool(np.mean(agreeing) > 0.9)  # a bin midway between two pixels may round either way
