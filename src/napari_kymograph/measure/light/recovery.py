"""Recovery after photobleaching (FRAP).

The light of the bleached stretch is divided by that of the rest of the filament, which corrects for fading. From the
first bleached frame on, it is fitted by

    light / light before = 1 − depth · (1 − mobile · (1 − 2^(−time / half time))).

Blur dilutes the depth, which is corrected for. It changes neither the half time nor the mobile fraction.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...results.concerns import Concern, Kind
from ...support.compiled import Array
from ...support.errors import InputError
from ...support.robust import CLEAR_Z
from ..line_light import LineLight
from .reading import Series, cells_between, in_band

_LEAST_BEFORE, _LEAST_AFTER = 2, 6  # rows
_POOLED_ROWS = 3  # after a bleach, in which it is sought
_BLEACH_Z = 1.5 * CLEAR_Z  # every frame and stretch is tried
_MARGIN_SIGMAS = 4.0  # between the stretch and its reference
_PLATEAU_HALF_TIMES = 3.0
_MODEL_ERRORS = np.array([0.02, 0.03, 0.015])  # of the depth, log half time and mobile fraction: the background's
_MISFIT_SHARE = 0.03  # of the depth; a smaller misfit changes no conclusion


@dataclass(frozen=True)
class Fitted:
    value: float
    error: float


@dataclass(frozen=True)
class Recovery:
    row: int  # the first that is bleached
    columns: tuple[float, float]  # the stretch's edges
    series: Series  # 1 before the bleach
    curve: Array  # the fit, in each row
    depth: Fitted
    half_time: Fitted
    mobile: Fitted
    doubts: tuple[Concern, ...]


def fit_recovery(
    line: LineLight, times: Array, row: int | None = None, columns: tuple[float, float] | None = None
) -> Recovery:
    """The first bleached `row` and the stretch's `columns` are found unless they are given."""
    filmed = np.flatnonzero(line.strip.precision.any(axis=1))
    rows = filmed[_LEAST_BEFORE : len(filmed) - _LEAST_AFTER + 1]
    if not len(rows) or (row is not None and not rows[0] <= row <= rows[-1]):
        raise InputError(
            f"A recovery needs {_LEAST_BEFORE} frames before the bleach and {_LEAST_AFTER} after it. "
            "Check the first bleached frame (--bleach-frame)."
        )
    row, columns = _bleach(line, rows if row is None else np.array([row]), columns)
    sigma, cells = line.strip.sigma, np.arange(line.strip.light.shape[1])
    start, stop = line.cells(np.array(columns))
    shape, on_curve = ndtr((cells - start) / sigma) - ndtr((cells - stop) / sigma), np.zeros(len(cells), bool)
    on_curve[slice(*line.on_curve)] = True
    rest = on_curve & (np.maximum(start - cells, cells - stop) > _MARGIN_SIGMAS * sigma)
    series, doubts = in_band(line, shape), list[Concern]()
    if rest.sum() > _MARGIN_SIGMAS * sigma:
        series = series.over(in_band(line, 1.0 * rest))
    else:
        message = "The whole curve was bleached, so the recovery is not corrected for fading."
        doubts.append(Concern(Kind.RECOVERY_UNSURE, message, "Draw the curve on past the bleached stretch."))
    return _fitted(series, times, row, columns, shape @ shape / shape.sum(), doubts)


def _bleach(line: LineLight, rows: Array, columns: tuple[float, float] | None) -> tuple[int, tuple[float, float]]:
    """Return the row and stretch with the most significant drop of the light, beyond that of the whole row."""
    strip, cells = line.strip, np.arange(line.strip.light.shape[1] + 1)
    sums, weights = (
        np.cumsum(np.pad(one, ((1, 0), (0, 0))), axis=0) for one in (strip.light * strip.precision, strip.precision)
    )

    def drop_at(row: int) -> tuple[Array, Array]:
        edges = np.clip([row - 2 * _POOLED_ROWS, row, row + _POOLED_ROWS], 0, len(strip.light))
        precisions = np.diff(weights[edges], axis=0) + 1e-300
        before, after = np.diff(sums[edges], axis=0) / precisions
        return before - after, 1 / (1 / precisions).sum(axis=0)

    allowed = np.ones(len(cells) - 1) if columns is None else cells_between(line, columns)
    best = 0.0, int(rows[0]), 0, 1
    for row in rows.tolist():
        drop, precision = drop_at(row)
        score, information = (np.r_[0, np.cumsum(terms * allowed)] for terms in (drop * precision, precision))
        for width in np.unique(np.geomspace(2 * strip.sigma, len(cells) - 1, 30).astype(int).clip(1, len(cells) - 1)):
            z = (score[width:] - score[:-width]) / np.sqrt(information[width:] - information[:-width] + 1e-300)
            best = max(best, (float(z.max()), row, int(z.argmax()), int(width)))
    z, row, first, width = best
    if z < _BLEACH_Z and (columns is None or len(rows) > 1):
        raise InputError(
            "No bleach was found: the light drops nowhere from one frame to the next. If there is one, give its first "
            "frame (--bleach-frame) and its stretch (--bleach-stretch)."
        )
    if columns is not None:
        return row, columns
    drop, precision = drop_at(row)

    def fit(edges: tuple[float, float]) -> float:
        shape = ndtr((cells[:-1] - edges[0]) / strip.sigma) - ndtr((cells[:-1] - edges[1]) / strip.sigma)
        return float(shape @ (precision * drop) / np.sqrt(shape**2 @ precision + 1e-300))

    near = np.linspace(-2, 2, 17) * strip.sigma - 0.5
    edges = max(((a, b) for a in first + near for b in first + width + near if b - a > strip.sigma), key=fit)
    start, stop = line.columns(np.array(edges)).tolist()
    return row, (start, stop)


def _fitted(
    series: Series, times: Array, row: int, columns: tuple[float, float], dilution: float, doubts: list[Concern]
) -> Recovery:
    from scipy.optimize import least_squares

    since, seen = times - times[row], np.isfinite(series.light)
    before = float(np.mean(series.light[seen & (since < 0)])) if (seen & (since < 0)).any() else np.nan
    if not before > 0:
        raise InputError("The stretch has no light before the bleach. Check the stretch (--bleach-stretch).")
    light, error = series.light / before, series.error / before

    def model(values: Array) -> Array:
        level, depth, log_half_time, mobile = values
        missing = 1 - mobile * (1 - 0.5 ** (since.clip(0) / np.exp(log_half_time)))
        return np.asarray(level * (1 - dilution * depth * missing * (since >= 0)))

    limits = np.log([since[row + 1] / 10, 10 * since[-1]])
    bounds = [0, 0, limits[0], -1], [np.inf, np.inf, limits[1], 3]
    starts = ([1, 0.7, log, 0.7] for log in np.linspace(limits[0], limits[1], 5)[1:-1])
    fits = (least_squares(lambda x: ((model(x) - light) / error)[seen], start, bounds=bounds) for start in starts)
    best = min(fits, key=lambda one: one.cost)
    # Errors that last from row to row, as those of the background do, count as fewer independent ones.
    misfit, lasting = 2 * best.cost / max(seen.sum() - 4, 1), best.fun[1:] @ best.fun[:-1] / (2 * best.cost + 1e-300)
    inflation = max(misfit, 1) * (1 + max(lasting, 0)) / (1 - min(max(lasting, 0), 0.9))
    errors = np.hypot(np.sqrt(inflation * np.diag(np.linalg.pinv(best.jac.T @ best.jac)))[1:], _MODEL_ERRORS)
    level, depth, half_time, mobile = best.x[0], best.x[1], float(np.exp(best.x[2])), best.x[3]
    rms = float(np.sqrt(np.mean((model(best.x) - light)[seen & (since >= 0)] ** 2)))
    one_exponential = lasting * np.sqrt(seen.sum()) < CLEAR_Z or rms * np.sqrt(max(lasting, 0)) < _MISFIT_SHARE * depth
    return Recovery(
        row,
        columns,
        Series(series.at, light / level, error / level),
        model(best.x) / level,
        Fitted(float(depth), float(errors[0])),
        Fitted(half_time, half_time * float(errors[1])),
        Fitted(float(mobile), float(errors[2])),
        (*doubts, *_doubts(half_time, Fitted(mobile, errors[2]), since[row:], bool(one_exponential))),
    )


def _doubts(half_time: float, mobile: Fitted, since: Array, one_exponential: bool) -> Iterator[Concern]:
    if abs(mobile.value) < 2 * mobile.error:
        message = "The light does not clearly recover, so the half time means nothing."
        yield Concern(Kind.RECOVERY_UNSURE, message, "Film for longer, if you expect a recovery.")
    elif since[-1] < _PLATEAU_HALF_TIMES * half_time:
        message = f"The movie ends {since[-1] / half_time:.1f} half times after the bleach, before the plateau."
        yield Concern(Kind.RECOVERY_UNSURE, message, "The mobile fraction is extrapolated. Film for longer.")
    elif half_time < since[1]:
        message = "Half of the recovery is over within one frame, so its depth and half time are rough."
        yield Concern(Kind.RECOVERY_UNSURE, message, "Film faster.")
    if not one_exponential:
        message = "One exponential does not fit the recovery, as when there is a fast and a slow part."
        yield Concern(Kind.RECOVERY_UNSURE, message, "Take the half time as a summary, and look at the plot.")
