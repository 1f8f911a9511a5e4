"""What can be said only once all curves and channels of a movie have their tracks."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from ..results.concerns import Concern, Kind
from ..results.found import origin
from ..results.kymograph import Kymograph
from ..support.compiled import Array
from .channels import traced_with_channels
from .columns import Row, unitless
from .partners import doubts_of_bleeding
from .statistics import pooled_rows
from .tables import Traced

_SAME_OBJECT_SIGMAS = 3.0
_MOSTLY = 0.7  # of a track's frames


def relate(kymographs: Sequence[Kymograph]) -> None:
    """Count each object once where curves cross, and look for bleed-through between channels. In place."""
    _drop_strangers([one for one in kymographs if one.found])
    for kymograph in kymographs:
        traced = traced_with_channels(kymograph, kymographs)
        kept = [one for one in kymograph.record.concerns if one.kind is not Kind.BLEED_THROUGH]
        kymograph.record.concerns = kept + [one for other in traced.others for one in doubts_of_bleeding(traced, other)]


def _drop_strangers(kymographs: Sequence[Kymograph]) -> None:
    """An object on one filament also shows on another that it crosses, but for a shorter time and a shorter way."""
    if len({one.name for one in kymographs}) < 2:
        return
    paths = {one: _paths(one) for one in kymographs}
    strangers: dict[Kymograph, set[str]] = {one: set() for one in kymographs}
    for one, other in permutations(kymographs, 2):
        if (one.channel, one.frames, one.movie_name) != (other.channel, other.frames, other.movie_name):
            continue
        reach = _SAME_OBJECT_SIGMAS * one.record.sigma_xy.value
        for name, (rows, places, light) in paths[one].items():
            for rival, (rival_rows, rival_places, rival_light) in paths[other].items():
                _, own, theirs = np.intersect1d(rows, rival_rows, assume_unique=True, return_indices=True)
                if len(own) < _MOSTLY * len(rows) or rival_light <= light or rival in strangers[other]:
                    continue
                if np.sum(np.linalg.norm(places[own] - rival_places[theirs], axis=1) < reach) >= _MOSTLY * len(rows):
                    strangers[one].add(name)
    for one, names in strangers.items():
        names = {name for name in names if origin(name, one.tracks, one.found) == "found"}
        for name in names:
            del one.tracks[name], one.found[name]
        if names:
            message = f"{len(names)} track(s) were left out, since their objects belong to another of the curves."
            one.record.warn(Concern(Kind.DEBRIS_LEFT_OUT, message))


def _paths(kymograph: Kymograph) -> dict[str, tuple[Array, Array, float]]:
    """Each spot's rows, its places in µm, and all of its light."""
    paths, still = {}, all(curve is kymograph.layout.curves[0] for curve in kymograph.layout.curves)
    for name, track in kymograph.found.items():
        if track.kind == "spots" and name in kymograph.tracks:
            if still:
                places = kymograph.positions(0, track.columns)
            else:
                places = np.array([kymograph.positions(*at) for at in zip(track.rows, track.columns, strict=True)])
            paths[name] = track.rows, places * kymograph.voxel, float(np.nansum(track.intensities))
    return paths


def field_of(kymographs: Sequence[Kymograph], channel: int) -> list[Traced]:
    return [traced_with_channels(one, kymographs) for one in kymographs if one.channel == channel]


def field_rows(kymographs: Sequence[Kymograph]) -> list[Row]:
    """The rows of statistics.csv for all curves together, in each channel. None for a single curve."""
    rows = []
    for channel in sorted({one.channel for one in kymographs}):
        if len(field := field_of(kymographs, channel)) > 1 and any(one.is_measured for one in field):
            labels = {"movie": kymographs[0].movie_name, "curves": len(field), "channel": channel}
            rows += [unitless(labels) | row for row in pooled_rows(field)]
    return rows
