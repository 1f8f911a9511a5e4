"""What the spots that pass along a curve say about it: how far they keep from its middle, and the PSF's width."""

from dataclasses import dataclass

import numpy as np

from ..support.compiled import Array
from .survey import Placed

_ENOUGH = 14  # spots
_IN_LANE, _NEXT_LANE = 0.7, 2.2  # in σ; a line's spots lie within the first, and a neighbour's beyond the second
_THICK, _THICK_ALL_ALONG = 0.35, 0.23  # spots in the next lanes per spot in lane
_STRETCH = 8.0  # in σ
_DIM = 0.4  # of the bright spots' significance; dimmer peaks may be noise, which is in every lane
_GATHERED = 3.0  # times as many spots on a path as beside it
_WIDEST = 4.0  # in σ, to each side


@dataclass(frozen=True)
class Lanes:
    """In µm. `scatter` and `sigma` are None where too few spots pass."""

    spread: float = 0.0  # the standard deviation of the lanes of a thick filament; 0 for a line
    scatter: float | None = None  # that of the spots about the curve, noise included
    sigma: float | None = None
    unrelated: bool = False  # spots pass everywhere, and no more often along the curve
    doubt: float = 0.0  # the relative standard error of `sigma`
    sigma_z: float | None = None


def lanes_of(spots: Placed, sigma: float) -> Lanes:
    on_path = spots.significance[np.abs(spots.offset) < _NEXT_LANE * sigma]
    if len(on_path) < _ENOUGH:
        return Lanes()
    clear = spots.significance >= _DIM * np.quantile(on_path, 0.9)
    away, weight = np.abs(spots.offset[clear]) / sigma, np.minimum(spots.significance[clear], 20) ** 2
    near = away < _NEXT_LANE
    if near.sum() < _ENOUGH:
        return Lanes()
    (width, doubt), (depth, _) = (_usual(values[clear][near]) for values in (spots.widths, spots.depths))
    around = weight[(away > _WIDEST) & (away < 2 * _WIDEST)].sum() / _WIDEST
    if weight[near].sum() / _NEXT_LANE < _GATHERED * around and np.median(away[near]) > _IN_LANE:
        return Lanes(unrelated=True)
    in_lane = away < np.hypot(_IN_LANE, 2 / spots.significance[clear])
    if not _is_thick(spots.arc[clear] / sigma, away, weight, in_lane):
        return Lanes(0.0, 1.483 * float(np.median(away[near])) * sigma, width, doubt=doubt, sigma_z=depth)
    spread = _NEXT_LANE
    for _ in range(5):
        within = away < min(2.5 * spread, _WIDEST)
        spread = float(np.sqrt(np.average(away[within] ** 2, weights=weight[within])))
    return Lanes(spread * sigma, spread * sigma, width, doubt=doubt, sigma_z=depth)


def _is_thick(arc: Array, away: Array, weight: Array, in_lane: Array) -> bool:
    """Whether many spots take the next lanes. Lengths are in σ.

    Vesicles that wander across are as often further out, so they are discounted. They keep to a few places, so less
    is needed when each stretch counts the same.
    """
    stretch, near, around = (
        (arc / _STRETCH).astype(int).clip(0),
        away < _NEXT_LANE,
        (away > _WIDEST) & (away < 2 * _WIDEST),
    )
    on, off, wandering = (np.bincount(stretch, weight * where) for where in (in_lane, near & ~in_lane, around))
    total = on + off + 2 * np.median(weight)
    off = np.maximum(off - wandering * (_NEXT_LANE - _IN_LANE) / _WIDEST, 0)
    return bool(off.sum() >= _THICK * on.sum() or (off / total).sum() >= _THICK_ALL_ALONG * (on / total).sum())


def _usual(widths: Array) -> tuple[float | None, float]:
    """With its relative standard error. Overlap and defocus only widen a spot, and too wide a PSF invents detail."""
    widths = widths[np.isfinite(widths)]
    if len(widths) < _ENOUGH / 2 or not (width := float(np.quantile(widths, 0.4))):
        return None, 0.0
    return width, float(np.ptp(np.quantile(widths, [0.16, 0.84])) * 0.63 / width / np.sqrt(len(widths)))
