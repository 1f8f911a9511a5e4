"""A result as layers: its images, their colours, and the tracks drawn on it."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.colormaps import Colormap, ensure_colormap

from ...io.results.figure import LOG_RANGE, display_range
from ...problem.frame_model import FrameModel
from ...results.kymograph import Kymograph
from ...support.compiled import Array
from .coordinates import KEY, Attachment, LayerData
from .movies import Source

PANELS = ("Wide line", "NN", "MAP")


@dataclass(eq=False)
class Result(Attachment):
    """One kymograph pair on screen. `original` is what the η slider goes back to."""

    kymograph: Kymograph
    title: str
    source: Source | None = None
    colour: str | None = None
    finished: bool = True
    logarithmic: bool = False
    model: FrameModel | None = None  # while the movie is at hand
    panels: dict[str, Image] = field(default_factory=dict)
    band: int = 0  # the wide line's width in pixels
    original: Kymograph = field(init=False)

    @classmethod
    def of(cls, kymograph: Kymograph, several_channels: bool, source: Source | None, finished: bool) -> "Result":
        """Channels are told apart by the movie's colours; one alone shows better in a perceptual scale."""
        colour = kymograph.colour if several_channels else None
        return cls(kymograph, title_of(kymograph, several_channels), source, colour, finished)

    def __post_init__(self) -> None:
        self.original = self.kymograph

    @property
    def visible(self) -> bool:
        return any(layer.visible for layer in self.panels.values())

    @property
    def ordered_panels(self) -> list[Image]:
        return [self.panels[name] for name in PANELS if name in self.panels]

    def layer_data(self, panel: str, values: Array, units: Any) -> LayerData:
        kymograph = self.kymograph
        facts = {"panel": panel, "bin_size_um": kymograph.bin_size, "time_s": kymograph.times}
        options = {
            "name": f"{panel} {self.title}",
            "colormap": colormap(self.colour or "magma", self.logarithmic and panel == "MAP"),
            "contrast_limits": display_range(values, from_zero=panel == "MAP"),
            "units": units,
            "metadata": {KEY: self, **facts},
        }
        return values, options, "image"

    def pair_data(self, units: Any) -> list[LayerData]:
        return [self.layer_data("NN", self.kymograph.nn, units), self.layer_data("MAP", self.kymograph.map, units)]

    def refresh_map(self, rescale: bool) -> None:
        if (layer := self.panels.get("MAP")) is None:
            return
        if layer.data is self.kymograph.map:
            layer.refresh(extent=False)
        else:
            layer.data = self.kymograph.map
        if rescale:
            limits = display_range(layer.data, from_zero=True)
            layer.contrast_limits_range = 0, max(float(np.nanmax(layer.data, initial=0)), limits[1])
            layer.contrast_limits = limits

    def set_logarithmic(self, logarithmic: bool) -> None:
        self.logarithmic = logarithmic
        if "MAP" in self.panels:
            self.panels["MAP"].colormap = colormap(self.colour or "magma", logarithmic)


@cache
def colormap(name: str, logarithmic: bool) -> Colormap:
    """The logarithm is in the colours, so the layer's values stay true. What is missing is grey, never dark."""
    shades = np.linspace(0, 1, 65)
    controls = np.r_[0, LOG_RANGE ** (shades[1:] - 1)] if logarithmic else shades
    label = f"{name} kymograph" + ", log" * logarithmic
    return Colormap(ensure_colormap(name).map(shades), name=label, controls=controls, nan_color="#707070")


def title_of(kymograph: Kymograph, several_channels: bool) -> str:
    return kymograph.name + f", channel {kymograph.channel}" * several_channels
