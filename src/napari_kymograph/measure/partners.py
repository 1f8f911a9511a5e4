"""Which of one channel's objects carry a signal in another. It is judged from the light along each track."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..results.concerns import Concern, Kind
from ..support.compiled import Array
from ..support.robust import CLEAR_Z, robust_sd
from .alignment import path_in
from .light.reading import Series, on_track
from .tables import Traced, remembered

_PARTNER_SHARE = 0.25  # of a usual partner's light; less is the rim of a neighbour, or what bleeds through
_LEAST_TRACKS = 3  # that show a copy
_FAINT_COPY = 0.3  # of a channel's grey values; filters let less through
_SAME_SHARE = 0.3  # relative; the copies of bright and dim objects agree within this


@dataclass(frozen=True)
class Partners:
    """By the names of the tracks. `by_chance` is the same test at places where those tracks are not."""

    carried: dict[str, bool]
    by_chance: dict[str, bool]


def _typical(series: Series) -> tuple[float, float]:
    """Return the median light and its standard error. Others that cross the track hardly change a median."""
    light, error = (values[np.isfinite(series.light)] for values in (series.light, series.error))
    if not len(light):
        return np.nan, np.inf
    middle = float(np.median(light))
    return middle, 1.25 * max(robust_sd(light - middle), float(np.median(error))) / len(light) ** 0.5


def _along_tracks(traced: Traced, other: Traced, mirrored: bool = False) -> Array:
    """Return (track, 2): the other channel's light on each track, and its error."""
    found = []
    for name in traced.names("spots"):
        rows, columns = path_in(traced, name, other)
        if mirrored:
            columns = other.image.values.shape[1] - 1 - columns
        known = traced.known(name)
        found.append(_typical(on_track(other.line, rows, columns, known.size or 0 if known else 0)))
    return np.reshape(found, (-1, 2))


@remembered
def partners_of(traced: Traced, other: Traced) -> Partners:
    light, error = _along_tracks(traced, other).T
    clear = light > CLEAR_Z * error
    own = [np.nanmedian(known.intensities) for name in other.names("spots") if (known := other.known(name))]
    usual = max(float(np.quantile(some, 0.8)) if len(some) else 0.0 for some in (light[clear], own))

    def judged(light: Array, error: Array) -> dict[str, bool]:
        carried = (light > CLEAR_Z * error) & (light > _PARTNER_SHARE * usual)
        names = traced.names("spots")
        return {name: bool(one) for name, one, seen in zip(names, carried, np.isfinite(light), strict=True) if seen}

    return Partners(judged(light, error), judged(*_along_tracks(traced, other, mirrored=True).T))


def doubts_of_bleeding(traced: Traced, other: Traced) -> Iterator[Concern]:
    """A faint copy shows on every track, also on those with the least of it, and always in the same proportion."""
    if traced.result is None or other.result is None:
        return
    source, target = traced.result.channel, other.result.channel
    if any((one[0], one[1]) == (source, target) for one in other.settings.bleed_through):
        return
    (own, _), (light, error) = _along_tracks(traced, traced).T, _along_tracks(traced, other).T
    scale = other.result.record.grey_per_photon.value / traced.result.record.grey_per_photon.value
    used = np.isfinite(light) & (own > 0)
    if used.sum() < _LEAST_TRACKS:
        return
    shares, errors = (scale * values[used] / own[used] for values in (light, error))
    least = float(np.sort(shares)[max(len(shares) // 10, 1)])
    alike = np.abs(shares - least) < _SAME_SHARE * least + 2 * errors
    if alike.sum() < _LEAST_TRACKS or np.mean(shares < least / 2 - 2 * errors) > 0.1:
        return
    share = float(np.average(shares[alike], weights=errors[alike] ** -2))
    if CLEAR_Z * np.sum(errors[alike] ** -2) ** -0.5 < share < _FAINT_COPY:
        message = f"Channel {target} shows a faint copy of channel {source}, at {share:.0%}. That may be bleed-through."
        remedy = f"If a sample with one label shows it too, give it (--bleed-through {source}:{target}:{share:.2f})."
        fix = {"bleed_through": [*other.settings.bleed_through, (source, target, round(share, 2))]}
        yield Concern(Kind.BLEED_THROUGH, message, remedy, fix=fix)
