"""Short, steady runs of cargo anywhere in the image. They mark a filament that has no light of its own."""

import numpy as np

from ...support.compiled import Array
from ...support.robust import robust_sd
from .views import smoothed

_SPOT = 4.0  # standard errors
_MOST_SPOTS = 400  # in a frame
_DETECTIONS = 5  # in a row; diffusion seldom keeps its speed and its direction that long
_STRIDES = (1, 2, 3, 5, 8, 13)  # frames between them, so that slow cargo gets far enough
_SLOWEST, _FASTEST = 1.3, 12.0  # widths between them
_CANDIDATES = 5


def find_runs(frames: Array, width: float) -> Array:
    """(run, detection, yx), in the order of time."""
    from scipy.spatial import KDTree

    if len(frames) < _DETECTIONS:
        return np.empty((0, _DETECTIONS, 2))
    usual = np.median(frames[:: -(-len(frames) // 15)], axis=0)
    apart = 4 * _FASTEST * width  # between frames, so that one tree serves them all
    spots = np.concatenate(
        [np.insert(_spots(frame - usual, width), 0, row * apart, axis=1) for row, frame in enumerate(frames)]
    )
    tree, runs = KDTree(spots), []
    for stride in _STRIDES:
        later = spots + np.array([stride * apart, 0, 0])
        steps, seconds = tree.query(later, _CANDIDATES, distance_upper_bound=_FASTEST * width)
        firsts, ranks = np.nonzero(np.isfinite(steps) & (steps > _SLOWEST * width))
        chain = np.stack([spots[firsts], spots[seconds[firsts, ranks]]], axis=1)
        while chain.shape[1] < _DETECTIONS and len(chain):
            step = (chain[:, -1] - chain[:, 0]) / (chain.shape[1] - 1)
            missed, nearest = tree.query(chain[:, -1] + step)
            kept = missed < 0.3 * np.hypot(*step[:, 1:].T)
            chain = np.concatenate([chain[kept], spots[nearest[kept], None]], axis=1)
        runs.append(chain[..., 1:].reshape(-1, _DETECTIONS, 2))
    return np.concatenate(runs)


def _spots(image: Array, width: float) -> Array:
    band = (
        smoothed(image, width)
        - smoothed(image[::2, ::2], 1.5 * width).repeat(2, 0).repeat(2, 1)[: len(image), : image.shape[1]]
    )
    noise = robust_sd(band[::3, ::3])
    y, x = np.array(np.nonzero(band[1:-1, 1:-1] > max(_SPOT * noise, 0.02 * band.max()))) + 1
    here, sides = band[y, x], np.array([[band[y - 1, x], band[y + 1, x]], [band[y, x - 1], band[y, x + 1]]])
    peaks = np.flatnonzero(here > sides.max(axis=(0, 1), initial=0))
    peaks = peaks[np.argsort(-here[peaks])[:_MOST_SPOTS]]
    before, after = sides[:, 0, peaks], sides[:, 1, peaks]
    return np.asarray((np.array([y, x])[:, peaks] + (after - before) / (2 * (2 * here[peaks] - before - after))).T)


def painted(runs: Array, shape: tuple[int, ...], width: float) -> Array:
    """The runs as lines. One run alone gives a third of the full brightness, since it may be chance."""
    count = np.zeros(shape, np.float32)
    for start, stop in zip(np.moveaxis(runs[:, :-1], 1, 0), np.moveaxis(runs[:, 1:], 1, 0), strict=True):
        shares = ((np.arange(4 * int(_FASTEST)) + 0.5) / (4 * int(_FASTEST)))[:, None, None]
        y, x = np.rint(start + shares * (stop - start)).astype(int).T
        np.add.at(count, (y, x), np.hypot(*(stop - start).T)[:, None] / len(shares))
    passes = smoothed(count, width) * np.sqrt(2 * np.pi) * width
    return np.asarray(np.log1p(passes) / np.log(8))


def runs_on(points: Array, runs: Array, width: float) -> Array:
    """For each run that lies on a line, the points at which it begins and ends."""
    from scipy.spatial import KDTree

    distances, places = KDTree(points).query(runs[:, [0, -1]].reshape(-1, 2))
    on = (distances.reshape(-1, 2) < 2.5 * width).all(axis=1)
    return np.asarray(places.reshape(-1, 2)[on])
