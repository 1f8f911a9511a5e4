"""A filament's end through growth, shrinkage and pauses. Places are in cells, and the filament lies below its tip."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...results.strip import Strip
from ...support.compiled import Array
from ...support.smoothing import blur

_STEPS = 3  # places per cell
_ALONG, _AGAINST = 0.2, 5.0  # nats for moving by σ with the phase, and against it
_SWITCH, _SHRINKING = 5.0, 0.25  # nats for a change of phase, and for each row of shrinkage
_MOST_GAIN = 3.0  # nats for σ of lattice in one row; speckles and neighbours make more unsure
_LEAST_PHASE = 1.2  # in σ; a smaller change of length is no growth or shrinkage
_KINK = 12.0  # χ² for one more vertex
_SMOOTHED_ROWS = 2.5


@dataclass(frozen=True)
class Tip:
    places: Array
    error: float
    vertices: Array  # (row, place)
    brightness: Array
    score: float


def find_tip(strip: Strip) -> Tip | None:
    """The edge of the lattice. Whatever shines in a column while the filament is away is that column's background."""
    seen = strip.precision > 0
    if not seen.any():
        return None
    light = blur(strip.light * strip.precision, (0, 0.4 * strip.sigma)) / (
        blur(strip.precision, (0, 0.4 * strip.sigma)) + 1e-30
    )
    smooth = blur(light, (_SMOOTHED_ROWS, 0)) / blur(np.ones((len(light), 1)), (_SMOOTHED_ROWS, 0))
    noise = 1.05 * float(np.median(np.abs(np.diff(light, axis=0)))) if len(light) > 1 else 0.0
    dark, bright = np.quantile(smooth, [0.04, 0.96], axis=0)
    contrast = float(np.quantile(bright - dark, 0.9))
    if contrast < 2.2 * noise or contrast < 0.3 * np.ptp(np.quantile(smooth, [0.05, 0.9])):  # its length never changes
        dark, contrast = np.full(len(dark), np.quantile(smooth, 0.03)), float(np.ptp(np.quantile(smooth, [0.03, 0.9])))
    if contrast <= 1.5 * noise:
        return None
    base, columns = int(np.argmax(bright - dark > 0.5 * contrast)), np.arange(light.shape[1])
    flicker: Array | float = 0.0
    for _ in range(3):
        share = np.clip((light - flicker - dark) / contrast, -0.3, 1.3) - 0.5
        weight = min((contrast / (noise + 1e-30)) ** 2 / 2, _MOST_GAIN / 0.5) / strip.sigma
        lit = (
            np.repeat(np.where(blur(1.0 * seen, (0, 1)) > 0.1, share, -0.1)[:, base:], _STEPS, axis=1) * weight / _STEPS
        )
        path, shrinks, score = _best_phases(np.cumsum(np.pad(lit, ((0, 0), (1, 0))), axis=1), strip.sigma * _STEPS)
        places = base - 0.5 + path / _STEPS
        outside = columns > places[:, None] + 1.5 * strip.sigma
        inside = (columns < places[:, None] - strip.sigma) & (columns > base)
        often = outside.sum(axis=0) >= 10
        if not often.any() or not inside.any():
            break
        dark = np.interp(columns, columns[often], np.nanmedian(np.where(outside, light, np.nan)[:, often], axis=0))
        flicker = ((light - dark).clip(-contrast / 2, contrast / 2) * outside).sum(axis=1, keepdims=True) / (
            outside.sum(axis=1, keepdims=True) + 10
        )
        near = inside & (columns > places[:, None] - 5 * strip.sigma)
        contrast = max(float(np.median((light - flicker - dark)[near])), 1e-30)
    inner = np.clip(np.round(places - 2 * strip.sigma).astype(int), 0, light.shape[1] - 1)
    return _as_tip(places, shrinks, strip, (light - dark)[np.arange(len(light)), inner], score)


def tip_through(places: Array, strip: Strip, brightness: Array) -> Tip:
    """From places that were measured row by row, such as a tracked curve's end."""
    grid = np.arange(places.min(), places.max() + 1, 1 / _STEPS)
    misfit = np.minimum(np.abs(grid - places[:, None]) / (0.15 * strip.sigma), 40)
    _, shrinks, score = _best_phases(-misfit, strip.sigma * _STEPS)
    return _as_tip(places, shrinks, strip, brightness, score)


def _moved(scores: Array, up: float, down: float) -> Array:
    """The best score at each place, after paying for the way there."""
    way = np.arange(len(scores))
    rising = np.maximum.accumulate(scores + up * way) - up * way
    return np.asarray(np.maximum(rising, np.maximum.accumulate((scores - down * way)[::-1])[::-1] + down * way))


def _best_phases(gain: Array, sigma: float) -> tuple[Array, Array, float]:
    """Viterbi's method over the place and whether the filament shrinks."""
    costs = np.array([[_ALONG, _AGAINST], [_AGAINST, _ALONG]]) / sigma
    scores = np.empty((len(gain), 2, gain.shape[1]), np.float32)
    scores[0], total = gain[0], 0.0
    for row in range(1, len(gain)):
        before = np.maximum(scores[row - 1], scores[row - 1, ::-1] - _SWITCH)
        now = np.array([_moved(before[phase], *costs[phase]) - _SHRINKING * phase for phase in (0, 1)]) + gain[row]
        scores[row], total = now - now.max(), total + float(now.max())
    path, shrinks, way = np.empty(len(gain)), np.empty(len(gain), bool), np.arange(gain.shape[1])
    phase, place = map(int, np.unravel_index(scores[-1].argmax(), scores[-1].shape))
    for row in range(len(gain) - 1, -1, -1):
        path[row], shrinks[row] = place, phase
        options = scores[row - 1] - np.where(way < place, costs[phase, 0], costs[phase, 1]) * np.abs(way - place)
        options[1 - phase] -= _SWITCH
        phase, place = map(int, np.unravel_index(options.argmax(), options.shape))
    return path, shrinks, total


def _as_tip(places: Array, shrinks: Array, strip: Strip, brightness: Array, score: float) -> Tip:
    rows, least = np.arange(len(places)), _LEAST_PHASE * strip.sigma
    turns = sorted({0, len(places) - 1, *np.flatnonzero(np.diff(shrinks)).tolist()})
    error = (
        max(float(np.std(places - _running_line(places))) * 0.5, 0.25 * strip.sigma)
        if len(places) > 12
        else 0.3 * strip.sigma
    )
    error = min(error, 0.5 * strip.sigma)
    corners = sorted(
        {row for start, stop in pairwise(turns) for row in _corners(strip.times, places, start, stop, error)} | {0}
    )
    heights = places[corners].astype(float)
    # Within a phase, what goes the other way or hardly at all is a pause.
    for i, (start, stop) in enumerate(pairwise(corners), 1):
        phase = np.searchsorted(turns, stop)
        whole, move = places[turns[phase]] - places[turns[phase - 1]], heights[i] - heights[i - 1]
        if abs(whole) < least or move * whole < 0 or (abs(move) < 0.6 * least and stop - start > 8):
            heights[i] = heights[i - 1]
    vertices = np.column_stack([rows[corners], heights]).astype(float)
    still = np.diff(heights) == 0
    return Tip(
        places, error, vertices[np.r_[True, ~(still[1:] & still[:-1]), True][: len(vertices)]], brightness, score
    )


def _running_line(places: Array) -> Array:
    from scipy.ndimage import median_filter

    return np.asarray(median_filter(places, 5, mode="nearest"))


def _corners(times: Array, places: Array, start: int, stop: int, error: float) -> list[int]:
    """Where straight pieces meet: a stretch is cut for as long as that lowers χ² by more than a vertex costs."""
    if stop - start < 3:
        return [stop]
    t, x = times[start : stop + 1], places[start : stop + 1]
    away = x - np.interp(t, t[[0, -1]], x[[0, -1]])
    cut = int(np.abs(away[1:-1]).argmax()) + 1
    left = x - np.interp(t, t[[0, cut, -1]], x[[0, cut, -1]])
    # Errors last over a few rows, so a long stretch is not as sure as its length suggests.
    if (away @ away - left @ left) / error**2 < _KINK * (1 + len(t) / 10) and abs(away[cut]) < 5 * error:
        return [stop]
    return [*_corners(times, places, start, start + cut, error), *_corners(times, places, start + cut, stop, error)]
