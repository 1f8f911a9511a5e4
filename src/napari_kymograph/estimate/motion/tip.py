"""A filament's end through growth, shrinkage and pauses. Places are in cells, and the filament lies below its tip."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...results.strip import Strip
from ...support.compiled import Array
from ...support.smoothing import blur

_STEPS = 4  # places per cell
_FREE, _STRAY = 0.2, 14.0  # nats for moving by σ: where any speed is allowed, and beside a steady one
_SWITCH, _PACE = 7.0, 4.0  # nats for a change of phase, and for the next speed of growth
_SHRINKING = 0.3  # nats a row
_PACES = np.array([0, 0.35, 0.65, 1, 1.4, 2, 3])  # of the usual speed of growth
_MOST_GAIN = 1.5  # nats for σ of lattice in one row; its speckles last, so more rows do not make it surer
_LIT = 0.42  # of the lattice's usual light; the newest part is tapered
_LEAST_PHASE = 1.2  # in σ; a smaller change of length is no growth or shrinkage
_ERROR = 0.4  # in σ; a speckled lattice moves its edge by about this much, however bright it is
_HEAD = 2.0  # in σ, behind the tip of a filament whose lattice does not show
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
    patchy = _is_patchy((smooth - dark)[:, base:] > _LIT * contrast)
    flicker: Array | float = 0.0
    lattice, speed = np.full(len(dark), contrast), None
    for _ in range(4):
        share = np.clip((light - flicker - dark) / lattice, -0.3, 1.1) - _LIT
        weight = min((contrast / (noise + 1e-30)) ** 2 / 2, _MOST_GAIN / 0.5) / strip.sigma
        lit = (
            np.repeat(np.where(blur(1.0 * seen, (0, 1)) > 0.1, share, -0.1)[:, base:], _STEPS, axis=1) * weight / _STEPS
        )
        gain = np.cumsum(np.pad(lit, ((0, 0), (1, 0))), axis=1)
        if patchy:  # the dark far behind the tip says nothing
            gaps, behind = (
                np.cumsum(np.pad(np.minimum(lit, 0), ((0, 0), (1, 0))), axis=1),
                int(_HEAD * strip.sigma * _STEPS),
            )
            gain[:, behind:] -= gaps[:, : max(gaps.shape[1] - behind, 0)]
        path, shrinks, score = _best_phases(gain, strip.times, strip.sigma * _STEPS, speed)
        places, speed = base - 0.5 + path / _STEPS, speed or _usual_growth(path, shrinks, strip.times)
        outside = columns > places[:, None] + 1.5 * strip.sigma
        inside = (columns < places[:, None] - strip.sigma) & (columns > base)
        if patchy or (level := _column_levels(light, outside)) is None or not inside.any():
            continue
        dark = level
        flicker = ((light - dark).clip(-contrast / 2, contrast / 2) * outside).sum(axis=1, keepdims=True) / (
            outside.sum(axis=1, keepdims=True) + 10
        )
        near = inside & (columns > places[:, None] - 5 * strip.sigma)
        contrast = max(float(np.median((light - flicker - dark)[near])), 1e-30)
        level = _column_levels(light - flicker - dark, inside)  # the illumination may be uneven
        lattice = np.clip(contrast if level is None else level, 0.5 * contrast, contrast) + 0 * dark
    inner = np.clip(np.round(places - 2 * strip.sigma).astype(int), 0, light.shape[1] - 1)
    return _as_tip(places, shrinks, strip, (light - dark)[np.arange(len(light)), inner], score)


def tip_through(places: Array, strip: Strip, brightness: Array) -> Tip:
    """From places that were measured row by row, such as a tracked curve's end."""
    grid = np.arange(places.min(), places.max() + 1, 1 / _STEPS)
    misfit = np.minimum(np.abs(grid - places[:, None]) / (0.15 * strip.sigma), 40)
    _, shrinks, score = _best_phases(-misfit, strip.times, strip.sigma * _STEPS, None)
    return _as_tip(places, shrinks, strip, brightness, score)


def _is_patchy(lit: Array) -> bool:
    """Whether only a comet or clusters show, and hardly ever the lattice between them."""
    lengths = lit.shape[1] - lit[:, ::-1].argmax(axis=1)
    long = lit.any(axis=1) & (lengths >= np.median(lengths))
    return bool(long.any() and np.quantile(lit.sum(axis=1)[long] / lengths[long], 0.9) < 0.5)


def _column_levels(light: Array, where: Array) -> Array | None:
    columns, often = np.arange(light.shape[1]), where.sum(axis=0) >= 10
    if not often.any():
        return None
    return np.asarray(
        np.interp(columns, columns[often], np.nanmedian(np.where(where, light, np.nan)[:, often], axis=0))
    )


def _usual_growth(path: Array, shrinks: Array, times: Array) -> float | None:
    growing = ~shrinks[1:] & (path[1:] > 0)
    return (
        max(float(np.diff(path)[growing].sum() / np.diff(times)[growing].sum()), 0) or None if growing.any() else None
    )


def _best_phases(gain: Array, times: Array, sigma: float, speed: float | None) -> tuple[Array, Array, float]:
    """Viterbi's method over the place and the phase: shrinkage at any speed, then a pause and steady speeds of growth.

    Until the usual `speed` is known, growth may have any too.
    """
    paces, way = np.r_[0, speed * _PACES] if speed else np.zeros(2), np.arange(gain.shape[1])
    phases = np.arange(len(paces))
    down = np.where(phases, _STRAY, _FREE)[:, None] / sigma
    up = np.where((phases > 0) & (not speed), _FREE, _STRAY)[:, None] / sigma
    switch = np.minimum(_PACE * np.abs(phases[:, None] - phases), _SWITCH)
    switch[0, 1:] = switch[1:, 0] = _SWITCH
    steps = np.diff(np.round(times[:, None] * paces), axis=0, prepend=0).astype(int)
    scores, total = np.empty((len(gain), len(paces), len(way)), np.float32), 0.0
    scores[0] = gain[0]
    for row in range(1, len(gain)):
        before = (scores[row - 1] - switch[:, :, None]).max(axis=1)
        rising = np.maximum.accumulate(before + up * way, axis=1) - up * way
        moved = np.maximum(rising, np.maximum.accumulate((before - down * way)[:, ::-1], axis=1)[:, ::-1] + down * way)
        origin = way - steps[row, :, None]
        now = moved[phases[:, None], np.maximum(origin, 0)] + down * np.minimum(origin, 0) + gain[row]
        now[0] -= _SHRINKING
        scores[row], total = now - now.max(), total + float(now.max())
    path, shrinks = np.empty(len(gain)), np.empty(len(gain), bool)
    phase, place = map(int, np.unravel_index(scores[-1].argmax(), scores[-1].shape))
    for row in range(len(gain) - 1, -1, -1):
        path[row], shrinks[row] = place, phase == 0
        move = place - steps[row, phase] - way
        options = scores[row - 1] - switch[phase][:, None] - np.where(move > 0, up[phase], down[phase]) * np.abs(move)
        phase, place = map(int, np.unravel_index(options.argmax(), options.shape))
    return path, shrinks, total


def _as_tip(places: Array, shrinks: Array, strip: Strip, brightness: Array, score: float) -> Tip:
    rows, least = np.arange(len(places)), _LEAST_PHASE * strip.sigma
    turns = sorted({0, len(places) - 1, *np.flatnonzero(np.diff(shrinks)).tolist()})
    error = _ERROR * strip.sigma
    corners = sorted(
        {row for start, stop in pairwise(turns) for row in _corners(strip.times, places, start, stop, error)} | {0}
    )
    heights = places[corners].astype(float)
    # Within a phase, what goes the other way or hardly at all is a pause.
    for i, (start, stop) in enumerate(pairwise(corners), 1):
        phase = np.searchsorted(turns, stop)
        whole, move = places[turns[phase]] - places[turns[phase - 1]], heights[i] - heights[i - 1]
        creeps = (
            whole < 0 and abs(move) < least and stop - start > 2
        )  # before a catastrophe; it is no part of its speed
        if creeps or abs(whole) < least or move * whole < 0 or (abs(move) < 0.6 * least and stop - start > 8):
            heights[i] = heights[i - 1]
    vertices = np.column_stack([rows[corners], heights]).astype(float)
    still = np.diff(heights) == 0
    return Tip(
        places, error, vertices[np.r_[True, ~(still[1:] & still[:-1]), True][: len(vertices)]], brightness, score
    )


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
