"""The result for one curve in one channel."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs.drawing import Drawing
from ..inputs.settings import Settings
from ..model.bins import Layout
from ..model.prior import Regularisation
from ..support.compiled import Array

if TYPE_CHECKING:
    from ..problem.frame_model import FrameModel


@dataclass(eq=False)
class Kymograph:
    """`nn` (grey values) and `map` (in-focus photons per µm per exposure) have a row per frame and a column per bin.

    Both are NaN where there is no curve or no image. `used` holds every value as resolved, `sources` says where each
    came from, and `gap` and `fit_quality` give each row's distance from the optimum in nats and its χ² per voxel.
    """

    name: str
    movie_name: str
    channel: int
    frames: range
    times: Array | None  # s, for each row
    nn: Array
    map: Array
    gap: Array
    fit_quality: Array
    lost: list[int]  # frames in which the filament was not found
    settings: Settings
    used: dict[str, Any]
    sources: dict[str, str]
    warnings: list[str]
    layout: Layout = field(repr=False)
    voxel: tuple[float, float, float] = (1.0, 1.0, 1.0)
    drawing: Drawing | None = field(default=None, repr=False)
    movie_path: str | None = None
    colour: str | None = None
    solver: dict[str, Any] = field(default_factory=dict, repr=False)
    poor_rows: list[int] = field(default_factory=list, repr=False)  # which the model does not explain
    tracks: dict[str, Array] = field(default_factory=dict, repr=False)  # vertices as (row, column)
    model: "FrameModel | None" = field(default=None, repr=False)  # while the movie is at hand

    @property
    def bin_size(self) -> float:
        return self.layout.bin_size

    @property
    def lengths(self) -> Array:
        """Each column's centre in µm, from the start of the longest curve."""
        return (np.arange(self.map.shape[1]) + 0.5) * self.bin_size - self.layout.extend

    @property
    def unit(self) -> str:
        return "relative units" if self.used.get("relative") else "photons/µm"

    @property
    def regularisation(self) -> Regularisation:
        return Regularisation(
            self.used["prior"], self.used["eta"], self.used["temporal"], self.used.get("log_floor", 1.0)
        )

    def positions(self, row: int, columns: Array) -> Array:
        """(z, y, x) in the movie's pixels of some columns in one row."""
        arc = (np.asarray(columns) + 0.5) * self.bin_size - self.layout.extend - self.layout.indent(row)
        return self.layout.curves[row].at(arc) / self.voxel

    def curve(self) -> Drawing:
        """The geometry that was used, before extension."""
        return as_drawing(self.name, self.layout.curves, self.frames, self.voxel, flat="z_step" not in self.used)


def as_drawing(name: str, curves: list[Any], frames: range, voxel: tuple[float, float, float], flat: bool) -> Drawing:
    count = 1 if all(curve is curves[0] for curve in curves) else len(curves)
    return Drawing({frames[row]: (curves[row].vertices / voxel)[:, int(flat) :] for row in range(count)}, name)
