"""Marks over a kymograph's tracks: their runs and pauses, which are selected, and what should be reviewed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...measure.direction import DIRECTION_COLOURS
from ...measure.readings import recovery_of
from ...measure.tables import Traced
from ...measure.tracks import in_time_order
from ...results.found import details
from ...support.compiled import Array
from .lines import Lines
from .marks import Helper
from .tracks import TrackLayer

_SELECTED, _DOUBTFUL, _READ, _REFERENCE = "#5cff7a", "#ff5cf0", "#ffe14d", "#ffe14d70"
_ANGLES = np.linspace(0, 2 * np.pi, 13)
_RING = np.column_stack([np.sin(_ANGLES), np.cos(_ANGLES)])
_DIAMOND = _RING[::3]


class TrackMarks:
    def __init__(self, viewer: Any) -> None:
        self._viewer, self._lines = viewer, Lines(viewer, "track marks", Helper(of_movie=False, listed=False))

    def clear(self) -> None:
        self._lines.draw([], 0)

    def draw(self, drawn: TrackLayer, traced: Traced | None, selected: Sequence[str], place: Array | None) -> None:
        """A ring on each doubtful row, and a diamond where a weak track starts. `place` is (row, column)."""
        pixel, rings, diamonds = 1 / self._viewer.scene.camera.zoom, [], []
        for name in drawn.tracks:
            if (known := details(name, drawn.tracks, drawn.found)) and not known.corrected:
                rings += [(row, np.interp(row, known.rows, known.columns)) for row in known.doubtful]
                diamonds += [known.vertices[0]] * known.weak
        lines = [*_pieces(drawn, traced), *_readings(drawn, traced)] if traced else []
        lines += [
            (centre + 4 * pixel * shape, _DOUBTFUL)
            for centres, shape in ((rings, _RING), (diamonds, _DIAMOND))
            for centre in drawn.in_world(np.reshape(centres, (-1, 2)))
        ]
        for name in selected:  # to either side, so that its own colour and its trace still show
            path = drawn.in_world(drawn.tracks[name])
            along = path[-1] - path[0]
            aside = 3 * pixel * along[::-1] * [1, -1] / (np.hypot(*along) or 1)
            lines += [(path + aside, _SELECTED), (path - aside, _SELECTED)]
        if place is not None:
            lines.append((drawn.in_world(place[None]) + 7 * pixel * _RING, _SELECTED))
        if not lines and self._lines.layer is not None:  # removing and adding a layer is slow
            lines = [(drawn.in_world(np.array([[0.0, 0], [1, 1]])), "transparent")]
        self._lines.draw(lines, 1.1 * drawn.width, units=drawn.layer.units)
        layers, marks = self._viewer.layers, self._lines.layer
        if marks is not None and layers.index(marks) < layers.index(drawn.layer):
            chosen = list(layers.selection)
            layers.move(layers.index(marks), len(layers))
            layers.selection = chosen


def _readings(drawn: TrackLayer, traced: Traced) -> list[tuple[Array, str]]:
    """Return the outlines of the band, its reference and the bleach, and a line at the event."""
    asked, (rows, columns), boxes = traced.settings, np.subtract(traced.image.values.shape, 0.5), []
    for stretch, colour in ((asked.band, _READ), (asked.reference, _REFERENCE)):
        if isinstance(stretch, tuple):
            boxes.append((-0.5, rows, *traced.columns_of(stretch), colour))
    if recovery := recovery_of(traced):
        boxes.append((recovery.row - 0.5, rows, *recovery.columns, _READ))
    lines = [([(a, c), (a, d), (b, d), (b, c), (a, c)], colour) for a, b, c, d, colour in boxes]
    if asked.event is not None:
        row = np.interp(asked.event, traced.image.times, np.arange(len(traced.image.times)))
        lines.append(([(row, -0.5), (row, columns)], _READ))
    return [(drawn.in_world(np.array(line), panel), colour) for line, colour in lines for panel in drawn.panels()]


def _pieces(drawn: TrackLayer, traced: Traced) -> list[tuple[Array, str]]:
    """A shape has one colour and one panel. So tracks that pause or turn, and the other panels, are painted here."""
    states, lines = {name: traced.states(name) for name in traced.tracks}, list[tuple[Array, str]]()
    for panel in (one for one in drawn.panels() if one.visible):
        names = [name for name in states if len(set(states[name])) > (panel is drawn.panels()[-1])]
        if paths := [in_time_order(traced.tracks[name]) for name in names]:
            ends = np.concatenate([np.stack([path[:-1], path[1:]], axis=1) for path in paths]).reshape(-1, 2)
            colours = [DIRECTION_COLOURS[state] for name in names for state in states[name]]
            lines += zip(drawn.in_world(ends, panel).reshape(-1, 2, 2), colours, strict=True)
    return lines
