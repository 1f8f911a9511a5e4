"""A result's images as layers, and their colours."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.colormaps import Colormap, ensure_colormap

from ...results.picture import LOG_RANGE, display_range, has_noise_like, joining_width
from ...support.compiled import Array
from ..state.results import Result
from .display import Display
from .marks import KEY, Attachment, LayerData

WIDE_LINE = "Wide line"
PANELS = (WIDE_LINE, "NN", "MAP")


@dataclass(eq=False)
class Panels(Attachment):
    """The image layers of one result, by the names in PANELS."""

    result: Result
    images: dict[str, Image] = field(default_factory=dict)
    fading: bool = True
    joining: bool = True
    _displays: dict[Image, Display] = field(default_factory=dict)

    @property
    def visible(self) -> bool:
        return any(layer.visible for layer in self.images.values())

    @property
    def ordered(self) -> list[Image]:
        return [self.images[name] for name in PANELS if name in self.images]

    def layer_data(self, panel: str, values: Array, units: Any) -> LayerData:
        kymograph = self.result.kymograph
        facts = {"panel": panel, "bin_size_um": kymograph.bin_size, "time_s": kymograph.times}
        options = {
            "name": f"{panel} {self.result.title}",
            "colormap": colormap(self.result.colour or "magma", self.result.logarithmic and panel == "MAP"),
            "contrast_limits": display_range(values, from_zero=panel == "MAP"),
            "units": units,
            "metadata": {KEY: self, **facts},
        }
        return values, options, "image"

    def pair_data(self, units: Any) -> list[LayerData]:
        return [
            self.layer_data("NN", self.result.kymograph.nn, units),
            self.layer_data("MAP", self.result.kymograph.map, units),
        ]

    def display(self, panel: str) -> Display:
        layer = self.images[panel]
        if layer not in self._displays:
            self._displays = {other: one for other, one in self._displays.items() if other in self.ordered}
            self._displays[layer] = Display(layer, sharp=panel == "MAP")
        return self._displays[layer]

    def refresh_map(self, rescale: bool) -> None:
        if "MAP" in self.images:
            kymograph, display = self.result.kymograph, self.display("MAP")
            display.least_bins = joining_width(kymograph) if self.joining and self.result.finished else 1
            values, draft = kymograph.map, self.result.draft
            values = values if draft is None else np.where(np.isnan(values), draft, values)
            display.show(values, kymograph.noise_like if self.fading else None, rescale)

    @property
    def legend(self) -> list[str]:
        """What was done to MAP's picture, and what its marks mean."""
        if "MAP" not in self.images or not self.result.finished:
            return []
        kymograph, bins = self.result.kymograph, self.display("MAP").least_bins
        lines = (
            (f"tracks widened to {bins * kymograph.bin_size:.2g} µm", bins > 1),
            ("doubtful detail is faded", self.fading and has_noise_like(kymograph)),
            ("blue bars: another filament", kymograph.record.shared_stretches),
            ("green marks: lost", kymograph.lost),
            ("orange marks: poor fit", kymograph.poor_rows),
        )
        return [line for line, applies in lines if applies]

    def make_grey(self) -> None:
        """Tracks in the colours of their directions would be lost among MAP's own."""
        if self.result.colour is None:
            self.result.colour = "gray"
            for layer in self.images.values():
                layer.colormap = colormap("gray", False)
            self.set_logarithmic(self.result.logarithmic)

    def set_logarithmic(self, logarithmic: bool) -> None:
        self.result.logarithmic = logarithmic
        if "MAP" in self.images:
            self.images["MAP"].colormap = colormap(self.result.colour or "magma", logarithmic)


@cache
def colormap(name: str, logarithmic: bool) -> Colormap:
    """The logarithm is in the colours, so the layer's values stay true. What is missing is grey, never dark."""
    shades = np.linspace(0, 1, 65)
    controls = np.r_[0, LOG_RANGE ** (shades[1:] - 1)] if logarithmic else shades
    label = f"{name} kymograph" + ", log" * logarithmic
    return Colormap(ensure_colormap(name).map(shades), name=label, controls=controls, nan_color="#707070")
