"""The ticks, captions and marks around one kymograph, as lines and texts in the world."""

import numpy as np
from matplotlib.ticker import MaxNLocator
from napari.layers import Image

from ...measure.tracks import CalibratedImage
from ...support.compiled import Array
from ..state.results import Result
from .coordinates import to_world

_TICK, _LETTER = 5, 6  # pixels of the screen


class PanelAxes:
    """`pixel` is the size of a screen pixel in the world."""

    def __init__(self, result: Result, layer: Image, pixel: float, ink: str) -> None:
        self._result, self._layer, self._pixel, self._ink = result, layer, pixel, ink
        self._rows, columns = layer.data.shape
        corners = to_world(layer, np.array([[0, 0], [self._rows, columns]]) - 0.5)
        (self._top, self._left), (self._bottom, self._right) = corners
        self._middle, self._width = corners[:, 1].mean(), (self._right - self._left) / pixel
        self.lines: list[tuple[Array, str]] = []
        self.texts: list[tuple[Array, str]] = []

    def add_caption(self) -> None:
        result, panel = self._result, self._layer.metadata["panel"]
        unit = result.kymograph.unit + ", log" * result.logarithmic if panel == "MAP" else "grey"
        title = _shortened(result.title, int(self._width / _LETTER))
        self._write(f"{panel} ({unit})\n{title}", self._top, self._middle, down=-19)

    def add_length_axis(self) -> None:
        kymograph = self._result.kymograph
        edges = kymograph.lengths[[0, -1]] + np.array([-0.5, 0.5]) * kymograph.bin_size
        for value in _ticks(edges[0], edges[1], self._width / 40):
            x = float(np.interp(value, edges, (self._left, self._right)))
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

    def add_flags(self) -> None:
        kymograph = self._result.kymograph
        flags = (
            ("green marks: lost", "#00e5c0", [frame - kymograph.frames[0] for frame in kymograph.record.curve.lost]),
            ("orange marks: poor fit", "#ff9f1a", kymograph.poor_rows),
        )
        for place, (meaning, colour, rows) in enumerate(flag for flag in flags if flag[2]):
            for y in np.interp(rows, (-0.5, self._rows - 0.5), (self._top, self._bottom)):
                self._stroke(y, self._right + (3 + 10 * place) * self._pixel, (0, 7), colour)
            self._write(meaning, self._bottom, self._middle, down=39 + 12 * place)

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
    return text if len(text) <= most else f"{text[: most // 4]}…{text[-(3 * most // 4) - 1 :]}"


def _ticks(low: float, high: float, most: float, whole: bool = False) -> list[float]:
    locator = MaxNLocator(max(2, int(most)), steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1)
    return [float(value) + 0.0 for value in locator.tick_values(low, high) if low <= value <= high]
