"""The same pixels, all around the curves, at several moments: what belongs to the camera stays in its place."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...inputs.movie import Box, Stack
from ...model.curve import Curve
from ...support.compiled import Array
from ...support.progress import Progress
from ..recording import Recording
from ..sampling import spread

_MARGIN = 2.0  # µm; as far as snapping and the background reach
_MARGIN_PIXELS = (12, 48)  # the least and the most, whatever the pixel size
_TILE = 192  # pixels; a long curve is read in pieces, and not in one box around all of it
_RIM = 2  # pixels that tiles share, since filters cannot judge a tile's edge
_CURVES = 24  # enough to outline where a moving curve goes
_PLANES = 11
_FRAMES = (4, 64)  # a third moment needs the first, and gains little past the second
_VOXELS = 600_000  # in all frames together; it bounds the time


@dataclass(frozen=True, eq=False)
class Tile:
    box: Box
    grey: Array  # (t, z, y, x), with NaN where there is no image


def survey(recording: Recording, curves: Sequence[Curve], frames: Sequence[int], monitor: Progress) -> list[Tile]:
    """Empty if the movie has too few distinct frames to tell noise from what stays."""
    stack = recording.stack
    boxes = _boxes(stack, curves)
    voxels = sum(int(np.prod([part.stop - part.start for part in box])) for box in boxes)
    wanted = int(np.clip(_VOXELS // max(voxels, 1), *_FRAMES))
    chosen = recording.distinct([frames[row] for row in spread(len(frames), wanted)])
    if len(chosen) < _FRAMES[0]:
        return []
    images = []
    for frame in chosen:
        monitor.step("Measuring the noise")
        images.append([recording.grey(frame, box).astype(np.float32) for box in boxes])
    return [Tile(box, np.stack(grey)) for box, *grey in zip(boxes, *images, strict=True)]


def _boxes(stack: Stack, curves: Sequence[Curve]) -> list[Box]:
    voxel, shape = np.array(stack.grid.voxel), np.array(stack.grid.shape)
    some = {id(curves[row]): curves[row] for row in spread(len(curves), _CURVES)}
    points = np.concatenate([curve.sample(4 * voxel[2]) for curve in some.values()]) / voxel
    margin = np.r_[_PLANES // 2, np.clip(_MARGIN / voxel[1:], *_MARGIN_PIXELS)]
    lows, highs = (np.clip(np.round(points + side), 0, shape).astype(int) for side in (-margin, margin + 1))
    origin, boxes = lows.min(axis=0), []
    for y in range(origin[1], highs[:, 1].max(), _TILE):
        for x in range(origin[2], highs[:, 2].max(), _TILE):
            low = np.maximum(lows, (0, y - _RIM, x - _RIM))
            high = np.minimum(highs, (shape[0], y + _TILE + _RIM, x + _TILE + _RIM))
            if not (reached := (high > low).all(axis=1)).any():
                continue
            low, high = low[reached].min(axis=0), high[reached].max(axis=0)
            surplus = max(high[0] - low[0] - _PLANES, 0)
            low[0], high[0] = low[0] + surplus // 2, high[0] - (surplus + 1) // 2
            if (high - low)[1:].min() > 2 * _RIM:
                planes, rows, columns = (slice(int(a), int(b)) for a, b in zip(low, high, strict=True))
                boxes.append((planes, rows, columns))
    return boxes


def finest(images: Array) -> Array:
    """Second differences along y and x, which keep white noise's variance and little light. The rim is lost."""
    return np.asarray(np.diff(np.diff(images, 2, axis=-1), 2, axis=-2) / 6)
