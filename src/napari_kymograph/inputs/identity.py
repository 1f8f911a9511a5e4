"""How a movie is recognised: by its grey values and calibration, never by its name or place."""

import hashlib
from dataclasses import dataclass
from math import prod

import numpy as np

from .movie import UNKNOWN, Movie

_VOXELS_READ = 4_000_000  # about; a smaller movie is read whole
_LEAST_IMAGES = 8
_WIDEST = 512  # pixels, in the middle of a larger image


@dataclass(frozen=True)
class MovieIdentity:
    """Two digests. Curves belong to a content; results belong to both."""

    content: str
    calibration: str


def identify(movie: Movie) -> MovieIdentity:
    """Of a movie with its axes and calibration settled."""
    numbers = [*movie.voxel, *(() if movie.times is None else np.diff(movie.times))]
    # Six digits survive any file format and unit.
    stated = f"{movie.count('T')} {' '.join(f'{number:.6g}' for number in numbers)}"
    return MovieIdentity(content_digest(movie), hashlib.sha256(stated.encode()).hexdigest()[:32])


def content_digest(movie: Movie) -> str:
    """The same in any file format or data type, and whether its images are called planes or frames."""
    if UNKNOWN in movie.layout:
        movie = movie.renamed(UNKNOWN, "T" if "Z" in movie.layout else "Z")
    planes, channels, height, width = map(movie.count, "ZCYX")
    images = movie.count("T") * planes
    y, x = (slice(max(n - _WIDEST, 0) // 2, (n + min(n, _WIDEST)) // 2) for n in (height, width))
    most = max(_VOXELS_READ // prod([channels, y.stop - y.start, x.stop - x.start]), _LEAST_IMAGES)
    digest = hashlib.sha256(f"{images} {channels} {height} {width}".encode())
    for image in np.linspace(0, images - 1, min(images, most)).round().astype(int).tolist():
        frame, plane = divmod(image, planes)
        for channel in range(channels):
            grey = movie.read(frame, channel, (slice(plane, plane + 1), y, x))
            digest.update(np.ascontiguousarray(grey, "<f4").data)
    return digest.hexdigest()[:32]
