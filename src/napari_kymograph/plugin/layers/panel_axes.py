"""The ticks, captions and marks around one kymograph, as lines and texts in the world."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from napari.layers import Image

from ...measure.tracks import CalibratedImage
from ...support.compiled import Array
from ..state.results import Result
from .coordinates import to_world

_TICK, _LETTER, LEGEND_LINE = 5, 7, 15  # pixels of the screen
_SHADES, _WIDE = 16, 200  # of a colour bar, and the pixels from which its range has room
_SHARED, _LOST, _POOR = "#5b8cff", "#00e5c0", "#ff9f1a"


class PanelAxes:
    """`pixel` is the size of a screen pixel in the world."""

    def __init__(self, result: Result, layer: Image, pixel: float, ink: str) -> None:
        self._result, self._layer, self._pixel, self._ink = result, layer, pixel, ink
        self._rows, columns = layer.data.shape
        corners = to_world(layer, np.array([[0, 0], [self._rows, columns]]) - 0.5)
        (self._top, self._left), (self._bottom, self._right) = corners
        self._middle, self._width = corners[:, 1].mean(), (self._right - self._left) / pixel
        self._edges = result.kymograph.lengths[[0, -1]] + np.array([-0.5, 0.5]) * result.kymograph.bin_size
        self.lines: list[tuple[Array, str]] = []
        self.texts: list[tuple[Array, str]] = []

    def add_caption(self, merged: Sequence[Result], of_other_movie: bool) -> None:
        result, panel = self._result, self._layer.metadata["panel"]
        units = {one.kymograph.unit for one in (result, *merged)}
        light = result.kymograph.unit if len(units) == 1 else "mixed units"
        unit = light + ", log" * result.logarithmic if panel == "MAP" else "grey"
        unit = "draft" if panel == "MAP" and not result.finished else unit
        title = f"{result.kymograph.name}, all channels" if merged else result.title
        letters, heading = int(self._width / _LETTER), f"{panel} ({unit})"
        title = _shortened(title + f" of {result.kymograph.movie_name}" * of_other_movie, letters)
        fits = len(heading) <= letters + 2  # it may reach into the gaps. NN beside it carries the title too
        self._write(f"{heading}\n{title}" if fits else f"{panel}\n({unit})", self._top, self._middle, down=-19)

    def add_length_axis(self) -> None:
        for value in _ticks(self._edges[0], self._edges[1], self._width / 40):
            x = float(np.interp(value, self._edges, (self._left, self._right)))
            self._stroke(self._bottom, x, (_TICK, 0), self._ink)
            self._write(f"{value:g}", self._bottom, x, down=13)
        self._write("length (µm)", self._bottom, self._middle, down=27)

    def add_time_axis(self) -> None:
        image = CalibratedImage.of(self._result.kymograph)
        times, in_frames = image.time_at(np.arange(self._rows + 1) - 0.5), image.units.time == "frame"
        for value in _ticks(times[0], times[-1], (self._bottom - self._top) / self._pixel / 35, in_frames):
            y = float(np.interp(value, times, np.linspace(self._top, self._bottom, self._rows + 1)))
            self._stroke(y, self._left, (0, -_TICK), self._ink)
            self._write(f"{value:g}", y, self._left, right=-21)
        self._write("frame" if in_frames else "time (s)", self._top, self._left, down=-14, right=-20)

    def add_colour_bar(self) -> None:
        """In the gap to the panel's right, from the lowest shade at the bottom to the highest, whose value is given."""
        low, high = self._layer.contrast_limits
        levels = np.linspace(self._bottom, self._bottom - (self._bottom - self._top) / 3, _SHADES + 1)
        colours = self._layer.colormap.map(np.linspace(0, 1, _SHADES))
        for ends, colour in zip(pairwise(levels), colours, strict=True):
            for x in self._right + self._pixel * np.arange(4, 9):
                self.lines.append((np.column_stack([ends, [x, x]]), to_hex(colour)))
        if self._width > _WIDE:
            self._write(
                f"{low:.0f} to {high:.0f}" if high > 100 else f"{low:.2g} to {high:.2g}",
                self._bottom,
                self._right,
                down=27,
                right=-25,
            )

    def add_flags(self) -> None:
        kymograph = self._result.kymograph
        flags = ((_LOST, [frame - kymograph.frames[0] for frame in kymograph.lost]), (_POOR, kymograph.poor_rows))
        for place, (colour, rows) in enumerate(flag for flag in flags if flag[1]):
            for y in np.interp(rows, (-0.5, self._rows - 0.5), (self._top, self._bottom)):
                self._stroke(y, self._right + (3 + 10 * place) * self._pixel, (0, 7), colour)

    def add_legend(self, lines: list[str]) -> None:
        for place, line in enumerate(lines, 1):
            overhang = max(len(line) * _LETTER - self._width, 0) / 2  # the canvas ends just to the right
            self._write(line, self._bottom, self._middle, down=27 + LEGEND_LINE * place, right=-overhang)

    def add_shared_stretches(self) -> None:
        """A bar at the top and the bottom, joined by faint lines that hide nothing."""
        for stretch in self._result.kymograph.record.shared_stretches:
            left, right = np.interp(stretch, self._edges, (self._left, self._right))
            for y in (*(self._top + self._pixel * np.arange(4)), *(self._bottom - self._pixel * np.arange(4))):
                self.lines.append((np.array([[y, left], [y, right]]), _SHARED))
            self.lines += [(np.array([[self._top, x], [self._bottom, x]]), _SHARED + "70") for x in (left, right)]

    def add_curve_ends(self) -> None:
        kymograph, layout = self._result.kymograph, self._result.kymograph.layout
        rows = np.unique(np.linspace(0, self._rows - 1, 300).round().astype(int))
        for end in (0, 1):
            arc = np.array([layout.indent(row) + end * layout.curves[row].length for row in rows])
            centres = np.column_stack([rows, (arc - kymograph.lengths[0]) / kymograph.bin_size])
            steps = np.repeat(centres, 2, axis=0) + [[-0.5, 0], [0.5, 0]] * len(rows)
            self.lines.append((to_world(self._layer, steps), "white"))

    def _write(self, text: str, y: float, x: float, down: float = 0, right: float = 0) -> None:
        self.texts.append((np.array([y + down * self._pixel, x + right * self._pixel]), text))

    def _stroke(self, y: float, x: float, pixels: tuple[int, int], colour: str) -> None:
        self.lines.append((np.array([y, x]) + self._pixel * np.array([(0, 0), pixels]), colour))


def _shortened(text: str, most: int) -> str:
    """The end tells results apart."""
    return text if len(text) <= most else f"{text[: most // 4]}…{text[len(text) - 3 * most // 4 :]}"


def _ticks(low: float, high: float, most: float, whole: bool = False) -> list[float]:
    locator = MaxNLocator(max(2, int(most)), steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)
    return [float(value) + 0.0 for value in locator.tick_values(low, high) if low <= value <= high]
