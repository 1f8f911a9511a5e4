"""A kymograph's light in three colours, by the way that it moves."""

import numpy as np

from ..support.compiled import Array
from ..support.smoothing import blur
from .tracks import Motion

# From Okabe and Ito's palette, with a neutral: they differ in blue and yellow, which most colour blindness spares.
DIRECTION_COLOURS = {
    Motion.FORWARD: "#E69F00",
    Motion.BACKWARD: "#56B4E9",
    Motion.PAUSE: "#BBBBBB",
    Motion.DIFFUSION: "#CC79A7",
    Motion.SEED: "#009E73",
    Motion.UNSEEN: "#666666",
    Motion.NONE: "#BBBBBB",
}
_REACH = 4  # rows to each side that a straight line is followed for; more would smear reversals
_FASTEST = 10.0  # in σ per row
_SLOW_ROWS, _SLOW_FASTEST = 6, 1.5  # what seems parked is looked at again, in steps of this many rows and σ per step
_CELLS_PER_SIGMA = 2  # finer columns add only time
_FLANK_VOTE = 0.01  # enough to colour a comet's tail, where no peak is near
_BRIGHTEST = 0.99  # the quantile of the light that gets the full colour


def direction_colours(values: Array, sigma: float) -> Array:
    """RGB from 0 to 1, black where there is no light or no value. Time runs down; `sigma` is a spot's, in columns."""
    values = np.asarray(values, dtype=float)
    seen = np.isfinite(values)
    light = np.where(seen, values - np.median(values[seen]), 0) if seen.any() else np.zeros(values.shape)
    if not (light > 0).any():
        return np.zeros((*values.shape, 3))
    sigma = max(sigma, 1.0)
    step = max(int(sigma / _CELLS_PER_SIGMA), 1)
    cells = np.maximum(blur(light, (0, 0.7 * sigma))[:, ::step], 0)
    shares = _shares((cells / cells.max()).astype(np.float32), sigma / step)
    ways = (Motion.FORWARD, Motion.BACKWARD, Motion.PAUSE)
    palette = np.array([list(bytes.fromhex(DIRECTION_COLOURS[way][1:])) for way in ways]) / 255
    brightness = np.clip(light / np.quantile(light[light > 0], _BRIGHTEST), 0, 1)
    colours = np.repeat(shares @ palette, step, axis=1)[:, : values.shape[1]]
    return np.asarray(np.clip(colours * brightness[..., None], 0, 1))


def _shares(light: Array, sigma: float) -> Array:
    """How much of each cell is forward, backward and parked."""
    way = _best_way(light, sigma, 1, _FASTEST)
    lingering = blur(light * (way == 2), (_SLOW_ROWS / 3, 0))
    way = np.where(way == 2, _best_way(lingering, sigma, _SLOW_ROWS, _SLOW_FASTEST), way)
    # A spot's flanks follow its peak, since a line through a flank gains by leaning inwards.
    padded = np.pad(light, ((0, 0), (1, 1)))
    peaks = np.where((light >= padded[:, :-2]) & (light >= padded[:, 2:]), 1, _FLANK_VOTE) * light.astype(float) ** 4
    votes = blur((way[..., None] == np.arange(3)) * peaks[..., None], (1, sigma, 0)) ** 2
    votes[..., 2] += 1e-200
    return np.asarray(votes / votes.sum(axis=-1, keepdims=True))


def _best_way(light: Array, sigma: float, stride: int, fastest: float) -> Array:
    """0, 1 or 2 where the brightest straight line through a cell runs forward, backward or stays."""
    rows, columns = light.shape
    down, across = _REACH * stride, int(np.ceil(_REACH * fastest * sigma)) + 1
    # The root favours light in every row over one bright crossing. Padding keeps the edges from wrapping round.
    padded = np.pad(np.sqrt(light), ((down, down), (across, across)))

    def along(velocity: float) -> Array:
        total = np.zeros_like(light)
        for lag in range(-_REACH, _REACH + 1):
            row, column = down + lag * stride, across + round(lag * velocity)
            total += padded[row : row + rows, column : column + columns]
        return total

    parked, best = along(0), [np.zeros_like(light), np.zeros_like(light)]
    for speed in sigma * np.arange(1, int(fastest * _REACH) + 1) / _REACH:
        for sign, so_far in zip((1, -1), best, strict=True):
            np.maximum(so_far, along(sign * speed), out=so_far)
    # A line that fits as well one way as the other shows no direction.
    moves = (np.maximum(*best) > parked) & (best[0] != best[1])
    return np.where(moves, best[1] > best[0], 2)
