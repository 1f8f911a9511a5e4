"""One frame's profile: NN as grey steps and MAP as a line."""

import numpy as np

from ...measure.columns import Row, unitless
from ...results.kymograph import Kymograph
from ...results.picture import LOG_RANGE, display_range
from ...support.compiled import Array
from ..widgets.plot import Plot

_MAP, _FIT = "#c065ff", "#20b868"
_HEADROOM = 1.08


class ProfilePlot(Plot):
    def __init__(self) -> None:
        super().__init__(240, "length (µm)", "", right=58, grows=True)
        self._grey = self.axes.twinx()
        self._grey.set_ylabel("NN (grey value)")
        self._steps = self._grey.stairs([0], [0, 1], fill=True, color="#888888", alpha=0.45)
        self._band = self.axes.stairs([0], [0, 1], baseline=[0], fill=True, color=_MAP, alpha=0.3)
        (self.line,) = self.axes.plot([], [], color=_MAP, linewidth=1.5)
        (self._fit,) = self.axes.plot([], [], color=_FIT, linewidth=1.2, linestyle="--")
        self.axes.set_autoscale_on(False)  # it would warn that an empty plot has no logarithm
        self._shown: dict[str, Array] = {}
        self.axes.set_zorder(1)
        self.axes.patch.set_visible(False)

    def rows(self) -> list[Row]:
        lines = zip(*(values.tolist() for values in self._shown.values()), strict=True)
        return [unitless(dict(zip(self._shown, line, strict=True))) for line in lines]

    def set_kymograph(self, kymograph: Kymograph, logarithmic: bool) -> None:
        self._lengths, half = kymograph.lengths, kymograph.bin_size / 2
        self._edges = np.append(self._lengths - half, self._lengths[-1] + half)
        self._top, self._greys = (
            _highest(kymograph.map),
            (display_range(kymograph.nn, False)[0], _highest(kymograph.nn)),
        )
        self._logarithmic = logarithmic
        self.axes.set(ylim=(1, 2))  # a limit of 0 has no logarithm
        self.axes.set(yscale="log" if logarithmic else "linear", xlim=self._edges[[0, -1]])
        self.axes.set_ylabel(f"MAP ({kymograph.unit})")
        self.axes.minorticks_off()

    def show_row(
        self, nn: Array, density: Array, band: tuple[Array, Array] | None, fit: Array | None, held: bool
    ) -> None:
        """The axes fit this row, or with `held` the whole kymograph, so that frames can be compared."""
        top, (low, high) = self._top, self._greys
        self._shown = {"length_um": self._lengths, "nn": nn, "map": density}
        self._shown |= ({"map_low": band[0], "map_high": band[1]} if band else {}) | (
            {} if fit is None else {"fit": fit}
        )
        if not held:
            top = max(_highest(one) for one in (density, band and band[1], fit) if one is not None)
            if np.isfinite(nn).any():
                low, high = float(np.nanmin(nn)), _highest(nn)
        top = top if top > 0 else 1.0
        self.axes.set_ylim(top / LOG_RANGE * self._logarithmic, top * (1.5 if self._logarithmic else _HEADROOM))
        self._grey.set_ylim(low, low + _HEADROOM * (high - low if high > low else 1))
        self._steps.set_data(nn, self._edges, low)
        self.line.set_data(self._lengths, density)
        self._band.set_visible(band is not None)
        if band is not None:
            self._band.set_data(band[1], self._edges, np.maximum(np.nan_to_num(band[0]), 1e-9))
        self._fit.set_data(self._lengths, np.nan * density if fit is None else fit)
        self.redraw()


def _highest(values: Array) -> float:
    return float(np.max(values, where=np.isfinite(values), initial=-np.inf))
