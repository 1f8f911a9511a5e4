"""The filament under one click, or between two."""

from collections.abc import Callable, Iterator

import numpy as np

from ...model.curve import Curve, arc_lengths
from ...support.compiled import Array
from .judging import is_lit_throughout, moves
from .maps import BRIDGE, EVIDENCE, FRAMES_TO_MOVE, SHORTEST, FilamentMaps, Line, evidence_of, seeds_of
from .tracing import Tracer, between, centred

_ASIDE = 1.0  # in widths, from the line of all frames
_CLICK = 4.0  # pixels


def line_through(maps: FilamentMaps, click: Array, row: int) -> Line | None:
    """The line under a click that was made on one of the frames."""
    return _clicked(maps, lambda seen: _through(seen, click), row)


def line_between(maps: FilamentMaps, clicks: Array, row: int) -> Line | None:
    return _clicked(maps, lambda seen: _between(seen, clicks[0], clicks[1]), row)


def _clicked(maps: FilamentMaps, trace: Callable[[FilamentMaps], Array | None], row: int) -> Line | None:
    pooled = trace(maps)
    if len(maps.views.frames) >= FRAMES_TO_MOVE:
        points = trace(single := maps.in_frame(row))
        if points is not None and is_lit_throughout(points, single):
            aside = pooled is not None and _aside(points, pooled) > _ASIDE * single.ridges.width
            if aside or moves(maps, points, single, row):
                return Line(points, evidence_of(points, single.ridges), row)
    return None if pooled is None else Line(pooled, evidence_of(pooled, maps.trails))


def _aside(points: Array, other: Array) -> float:
    """How far a good part of a line lies from another."""
    dense = Curve(other, smooth=False).sample(0.3)
    return float(np.quantile(np.linalg.norm(points[:, None] - dense, axis=2).min(axis=1), 0.6))


def _through(maps: FilamentMaps, click: Array) -> Array | None:
    lines = (line for line in _lines_near(maps, click) if arc_lengths(line)[-1] > SHORTEST * maps.ridges.width)
    return next((line for line in lines if evidence_of(line, maps.trails) > EVIDENCE / 2), None)


def _between(maps: FilamentMaps, first: Array, second: Array) -> Array:
    for line in (line for click in (first, second) for line in _lines_near(maps, click)):
        distances = np.linalg.norm(line[:, None] - [first, second], axis=2)
        start, stop = distances.argmin(axis=0)
        if distances.min(axis=0).max() < _CLICK + maps.ridges.width and abs(stop - start) > 1:
            return line[start : stop + 1] if start < stop else line[stop : start + 1][::-1]
    return centred(between(first, second, maps.trails), maps.trails)


def _lines_near(maps: FilamentMaps, click: Array) -> Iterator[Array]:
    """The likeliest first: a strong ridge, but not far from the click."""
    seeds = seeds_of(maps.ridges, BRIDGE - 0.1, click, _CLICK + maps.ridges.width)
    nearness = np.exp(-0.5 * ((seeds[:, :2] - click) ** 2).sum(axis=1) / (0.6 * _CLICK) ** 2)
    for seed in seeds[np.argsort(-maps.ridges.at(*seeds.T) * nearness)[:3]]:
        if len(line := maps.trace(Tracer(maps.ridges), seed)[0]) > 2:
            yield line
