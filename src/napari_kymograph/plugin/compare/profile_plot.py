"""One frame's profile: NN as grey steps and MAP as a line."""

import numpy as np

from ...results.kymograph import Kymograph
from ...results.picture import LOG_RANGE, display_range
from ...support.compiled import Array
from ..widgets.plot import Plot

_MAP, _FIT = "#c065ff", "#20b868"


class ProfilePlot(Plot):
    def __init__(self) -> None:
        super().__init__(240, "length (µm)", "", right=0.85)
        self._grey = self.axes.twinx()
        self._grey.set_ylabel("NN (grey value)")
        self._steps = self._grey.stairs([0], [0, 1], fill=True, color="#888888", alpha=0.45)
        self._band = self.axes.stairs([0], [0, 1], baseline=[0], fill=True, color=_MAP, alpha=0.3)
        (self.line,) = self.axes.plot([], [], color=_MAP, linewidth=1.5)
        (self._fit,) = self.axes.plot([], [], color=_FIT, linewidth=1.2, linestyle="--")
        self.axes.set_autoscale_on(False)  # it would warn that an empty plot has no logarithm
        self.axes.set_zorder(1)
        self.axes.patch.set_visible(False)

    def set_kymograph(self, kymograph: Kymograph, logarithmic: bool) -> None:
        """The axes hold still from frame to frame, so that frames can be compared."""
        self._lengths, half = kymograph.lengths, kymograph.bin_size / 2
        self._edges = np.append(self._lengths - half, self._lengths[-1] + half)
        top, (low, high) = 1.5 * display_range(kymograph.map, from_zero=True)[1], display_range(kymograph.nn, False)
        self.axes.set(yscale="log" if logarithmic else "linear", xlim=self._edges[[0, -1]])
        self.axes.set(ylim=(top / LOG_RANGE / 1.5 * logarithmic, top), ylabel=f"MAP ({kymograph.unit})")
        self.axes.minorticks_off()
        self._grey.set_ylim(low, low + 1.5 * (high - low))
        self._floor = low

    def show_row(self, nn: Array, density: Array, band: tuple[Array, Array] | None, fit: Array | None) -> None:
        self._steps.set_data(nn, self._edges, self._floor)
        self.line.set_data(self._lengths, density)
        self._band.set_visible(band is not None)
        if band is not None:
            self._band.set_data(band[1], self._edges, np.maximum(np.nan_to_num(band[0]), 1e-9))
        self._fit.set_data(self._lengths, np.nan * density if fit is None else fit)
        self.redraw()
