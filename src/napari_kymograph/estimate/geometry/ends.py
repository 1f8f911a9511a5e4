"""Where a filament's light ends. Anchoring on that edge is what keeps a tracked kymograph from sliding."""

from dataclasses import dataclass

import numpy as np

from ...support.compiled import Array
from ...support.robust import CLEAR_Z

_NEAR = 6.0  # in σ: how far from a drawn end the real one may be
_RETREAT = 12.0  # in σ: how far an end may shrink in one frame
_LATTICE_SHARE = 0.4  # of the body's light: low enough that a dim lattice counts as lit beside a bright tip
_HAZE_SHARE = 0.15  # of the tip's light: high enough that its haze does not count
_UNSEEN = 3  # times the usual error, where a bin lies mostly outside the image


@dataclass(frozen=True)
class End:
    arc: float
    brightness: float  # just inside the end
    open: bool = False  # the light goes on past what was examined


def find_end(
    arc: Array, light: Array, error: Array, limits: tuple[float, float], side: int, sigma: float, before: End | None
) -> End | None:
    """The half-height edge nearest to limits[side], or None if there is no light near it.

    `light` is the density as the PSF blurs it.
    """
    outwards = slice(None, None, 1 if side else -1)
    sign = 1 if side else -1
    arc, light, error = sign * arc[outwards], light[outwards], error[outwards]
    step = arc[1] - arc[0]
    expected, other = sign * limits[side], sign * limits[1 - side]
    body = (arc >= other) & (arc <= expected)
    tip = (arc >= max(expected - _NEAR * sigma, (expected + other) / 2)) & (arc <= expected + 2 * sigma)
    if not body.any() or not tip.any():
        return None
    brightness = before.brightness if before else float(light[tip].max())
    threshold = max(_LATTICE_SHARE * min(brightness, float(np.median(light[body]))), _HAZE_SHARE * brightness)
    lit = light > np.maximum(threshold, CLEAR_Z * np.minimum(error, _UNSEEN * np.median(error)))

    index = int(np.abs(arc - expected).argmin())
    nearby = np.flatnonzero(lit & (np.abs(arc - expected) <= 2 * sigma))
    inside = np.flatnonzero(lit & body & (arc >= expected - (_RETREAT if before else _NEAR) * sigma))
    if not len(nearby) and not len(inside):
        return None
    index = int(nearby[np.abs(nearby - index).argmin()] if len(nearby) else inside[-1])
    while index + 1 < len(arc) and lit[index + 1]:
        index += 1
    if index >= len(arc) - 2:
        return End(sign * arc[-1], brightness, open=True)
    if error[min(index + 2, len(arc) - 1)] > _UNSEEN * np.median(error):  # the image ends here, not the filament
        return None

    start = max(index - round(3.5 * sigma / step), 0)
    peak = start + int(light[start : index + 1].argmax())
    below = np.flatnonzero(light[peak:] < light[peak] / 2)
    if not len(below):
        return End(sign * arc[index], brightness)
    after = peak + int(below[0])
    edge = np.interp(light[peak] / 2, light[[after, after - 1]], arc[[after, after - 1]])
    return End(sign * float(edge), (brightness + float(light[peak])) / 2)
