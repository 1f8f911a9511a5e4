"""Tallies of random tracks, as a tracker without errors would find them. Units are pixels and frames."""

import numpy as np

from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tally import Tally
from napari_kymograph.measure.tracks import CalibratedImage
from napari_kymograph.results.found import FoundTrack


def _tally(kind, rows, columns, paths):
    image = CalibratedImage(np.zeros((rows, columns)), 1.0, np.arange(1.0 * rows))
    tracks = {str(number): path for number, path in enumerate(paths)}
    found = {name: FoundTrack(kind, path, 0, *np.zeros((4, 1))) for name, path in tracks.items()}
    return Tally.of(Traced(image, tracks, found), spots_sought=kind == "spots")


def molecules(rng, columns, rows, rate, dwell, speed):
    """They are seen in whole frames, and found only if they show in three."""
    paths = []
    for _ in range(rng.poisson(rate * columns * rows)):
        start, place = rng.uniform(0, rows), rng.uniform(-0.5, columns - 0.5)
        frames = np.arange(np.ceil(start), min(start + rng.exponential(dwell), rows))
        path = np.column_stack([frames, place + speed * (frames - start)])
        if len(path := path[path[:, 1] < columns - 0.5]) >= 3:
            paths.append(path[[0, -1]])
    return _tally("spots", rows, columns, paths)


def growing_tip(rng, rows, lifetime):
    """It grows for exponential times, and shrinks back at once."""
    vertices, last = [(0.0, 0.0)], rows - 1
    while (start := vertices[-1][0]) < last:
        stop = min(start + rng.exponential(lifetime), last)
        vertices.append((stop, stop - start))
        if stop < last:
            vertices.append((stop + 1e-3, 0.0))
    return _tally("tip", rows, 1, [np.array(vertices)])
