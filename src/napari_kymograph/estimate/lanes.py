"""What the spots that pass along a curve say about it: how far they keep from its middle, and the PSF's width."""

from dataclasses import dataclass

import numpy as np

from ..support.compiled import Array
from .survey import Placed

_ENOUGH = 14  # spots
_IN_LANE, _NEXT_LANE = 0.7, 2.2  # in σ; a line's spots lie within the first, and a neighbour's beyond the second
_THICK = 0.35  # spots in the next lanes per spot in lane; passing vesicles alone give about half of that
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
    if weight[near & ~in_lane].sum() < _THICK * weight[in_lane].sum():
        return Lanes(0.0, 1.483 * float(np.median(away[near])) * sigma, width, doubt=doubt, sigma_z=depth)
    spread = _NEXT_LANE
    for _ in range(5):
        within = away < min(2.5 * spread, _WIDEST)
        spread = float(np.sqrt(np.average(away[within] ** 2, weights=weight[within])))
    return Lanes(spread * sigma, spread * sigma, width, doubt=doubt, sigma_z=depth)


def _usual(widths: Array) -> tuple[float | None, float]:
    """With its relative standard error. Overlap and defocus only widen a spot, and too wide a PSF invents detail."""
    widths = widths[np.isfinite(widths)]
    if len(widths) < _ENOUGH / 2 or not (width := float(np.quantile(widths, 0.4))):
        return None, 0.0
    return width, float(np.ptp(np.quantile(widths, [0.16, 0.84])) * 0.63 / width / np.sqrt(len(widths)))
