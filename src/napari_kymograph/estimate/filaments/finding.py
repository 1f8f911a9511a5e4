"""All the filaments of a movie."""

from collections.abc import Iterator
from dataclasses import replace

from ...model.curve import arc_lengths, distance_between
from ...support.progress import Progress
from .judging import is_filament, is_lit_throughout, is_spur, lies_in_debris, moves, own_share
from .maps import EVIDENCE, FRAMES_TO_MOVE, SHORTEST, FilamentMaps, Line, evidence_of, seeds_of
from .tracing import Tracer

_PREPARING = "Looking for lines and for moving cargo"
_AMONG_DEBRIS = 35.0  # the evidence that is needed there
_OWN = 0.6  # of a line's length
_SMEAR = 4.0  # widths
_PATIENCE = 80  # seeds in a row that lead nowhere


def all_lines(maps: FilamentMaps, shortest: float, monitor: Progress) -> list[Line]:
    """The clearest first."""
    _prepare(maps, monitor)
    lines = list(_traced(maps, shortest, monitor))
    if len(maps.views.frames) >= FRAMES_TO_MOVE:
        moving = _moving(maps, 0, shortest, monitor) or _moving(maps, len(maps.views.frames) // 2, shortest, monitor)
        reach = _SMEAR * maps.ridges.width
        lines = moving + [
            one for one in lines if all(distance_between(one.points, other.points) > reach for other in moving)
        ]
    lines = [line for line in lines if line.evidence > _AMONG_DEBRIS or not lies_in_debris(maps, line.points)]
    return sorted(lines, key=lambda line: -line.evidence)


def _prepare(maps: FilamentMaps, monitor: Progress) -> None:
    """The slow images, side by side and with progress. Each group needs those before it."""
    groups: list[list[tuple[object, str]]] = [
        [(maps.views, name) for name in ("width", "brightest", "lattice")],
        [(maps, "runs"), (maps, "trails")],
        [(maps, "ridges")],
    ]
    done, total = 0, sum(map(len, groups))
    for group in groups:
        monitor.step(_PREPARING, done, total)
        for _ in monitor.map("", lambda part: getattr(*part), group):
            monitor.step(_PREPARING, done := done + 1, total)


def _moving(maps: FilamentMaps, row: int, shortest: float, monitor: Progress) -> list[Line]:
    single, found, misses = maps.in_frame(row), list[Line](), 0
    for line in _traced(single, shortest, monitor, _PATIENCE // 8):
        long = len(line.points) >= 2 * SHORTEST  # a few spots may lie in a row
        if long and is_lit_throughout(line.points, single) and moves(maps, line.points, single, row):
            found.append(replace(line, row=row))
        elif (misses := misses + 1) > len(found) + 3:
            break
    return found


def _traced(maps: FilamentMaps, shortest: float, monitor: Progress, patience: int = _PATIENCE) -> Iterator[Line]:
    tracer, seeds, misses, found = Tracer(maps.ridges), seeds_of(maps.ridges), 0, list[Line]()
    shortest = max(shortest, SHORTEST * maps.ridges.width)
    for done, seed in enumerate(seeds):
        if tracer.is_taken(*seed[:, None])[0]:
            continue
        monitor.step("Tracing filaments", done, len(seeds))
        points, ridges = maps.trace(tracer, seed)
        evidence = evidence_of(points, ridges) if arc_lengths(points)[-1] >= shortest else 0
        line = Line(points, evidence)
        clear = evidence > EVIDENCE and own_share(points, ridges, tracer) >= _OWN
        if clear and is_filament(maps, points) and not is_spur(maps, line, found):
            misses, found = 0, [*found, line]
            yield line
        elif (misses := misses + 1) > patience:
            return
        tracer.take(points)
