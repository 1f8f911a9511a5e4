"""Whether a traced line is a filament, and whether it moves."""

import numpy as np

from ...support.compiled import Array
from .maps import EVIDENCE, SHORTEST, FilamentMaps, Line, evidence_of
from .ridges import Ridges, headings
from .runs import runs_on
from .tracing import LIT, Tracer
from .views import across, contrast_along, smoothed

_MOVED = 0.55  # of a line's strength in one frame, that is usually left in that place
_LEAST_RUNS, _RUN_ON = 4, 0.4  # and the share of a line that they must cover


def own_share(points: Array, ridges: Ridges, tracer: Tracer) -> float:
    """How much of a line is neither a string of spots, which answer in every direction, nor another filament."""
    sideways = np.maximum(*(ridges.along(points, turn) for turn in (-0.7, 0.7)))
    lit = ridges.along(points) > np.maximum(1.15 * sideways, 0.75 * LIT)
    return float((lit & ~tracer.is_taken(points[:, 0], points[:, 1], headings(points))).mean())


def is_filament(maps: FilamentMaps, points: Array) -> bool:
    """Cargo runs on it, or it stays lit along most of its length, and not just in one spot."""
    spans, covered = runs_on(points, maps.runs, maps.ridges.width), np.zeros(len(points), bool)
    for start, stop in np.sort(spans):
        covered[start : stop + 1] = True
    if len(spans) >= _LEAST_RUNS and covered.mean() > _RUN_ON:
        return True
    if evidence_of(points, maps.ridges) < EVIDENCE:  # only its trail speaks for it
        return False
    light = smoothed(contrast_along(points, maps.views.lattice[None], maps.ridges.width)[0], 1.5)
    lit_length = np.maximum(light, 0).sum() ** 2 / ((np.maximum(light, 0) ** 2).sum() + 1e-30)
    return bool(np.quantile(light, 0.2) > 0 and lit_length > min(0.7 * len(light), 1.5 * SHORTEST))


def is_spur(maps: FilamentMaps, line: Line, others: list[Line]) -> bool:
    """A short, faint line that sticks out of a much clearer one."""
    return len(line.points) < 4 * SHORTEST and any(
        np.linalg.norm(line.points[:, None] - other.points, axis=2).min() < 3 * maps.ridges.width
        for other in others
        if other.evidence > 5 * line.evidence
    )


def lies_in_debris(maps: FilamentMaps, points: Array) -> bool:
    """Whether bright things pass beside much of it. Some of them line up by chance."""
    passing = maps.views.brightest - np.median(maps.views.brightest)
    beside = across(points, passing, maps.ridges.width * np.array([-6, -4.5, -3, 3, 4.5, 6])).max(axis=1)
    return bool((beside > 25 * np.median(np.abs(passing)) + 1e-30).mean() > 0.3)


def is_lit_throughout(points: Array, single: FilamentMaps) -> bool:
    """In one frame, unlike a string of spots."""
    there = smoothed(contrast_along(points, single.views.frames, single.ridges.width)[0], 1)[2:-2]
    return bool(len(there) >= SHORTEST and np.quantile(there, 0.1) > 0.3 * np.quantile(there, 0.75))


def moves(maps: FilamentMaps, points: Array, single: FilamentMaps, row: int) -> bool:
    """Whether a line of one frame is mostly elsewhere in the others."""
    contrast = contrast_along(points, maps.views.frames, single.ridges.width) / maps.fading[:, None]
    return bool(np.quantile(np.median(contrast, axis=0) / np.maximum(contrast[row], 1e-9), 0.3) < _MOVED)
