"""The result for one curve in one channel."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..inputs.drawing import Drawing
from ..inputs.figure_style import FigureStyle
from ..inputs.identity import MovieIdentity
from ..inputs.settings import Settings
from ..model.bins import Layout
from ..model.prior import Regularisation
from ..support.compiled import Array
from .concerns import Kind
from .found import FoundTrack
from .record import RunRecord
from .strip import Ruler, Strip


@dataclass(eq=False)
class Kymograph:
    """The result for one curve in one channel, as `reconstruct` and `load` return it. It holds no pixels of the movie.

    Attributes
    ----------
    nn, map : array, (frame, bin)
        The nearest voxel's grey value, and the reconstructed light in `unit` per exposure. Both are NaN where there
        is no curve or no image.
    frames : range
        The movie's frame for each row.
    times : array or None
        Each row's time in s, if the movie states it.
    gap : array
        How far each row is at most from the optimum, in nats. A logarithmic prior is not convex, so
        there the gap only says that the row is near a local optimum.
    fit_quality : array
        Each row's χ² per voxel near the curve. 1 means that only noise is left; above 1.5, distrust fine detail.
    settings : Settings
        As asked for. `used` has the values as resolved.
    record : RunRecord
        What ran. `used`, `sources`, `warnings`, `solver` and `lost` are read-only views of it.
    noise_like : bool array, (frame, bin), or None
        Where MAP shows a feature that noise alone could have made. None if that was not examined.
    tracks : dict of str to array
        Vertices as (row, column). `save` measures them.
    found : dict of str to FoundTrack
        For those that `find_tracks` found, the place and brightness in each row, with their errors.
    """

    name: str
    movie_name: str
    channel: int
    frames: range
    times: Array | None
    nn: Array
    map: Array
    gap: Array
    fit_quality: Array
    settings: Settings
    record: RunRecord = field(repr=False)
    layout: Layout = field(repr=False)
    voxel: tuple[float, float, float] = (1.0, 1.0, 1.0)
    drawing: Drawing | None = field(default=None, repr=False)
    movie_path: str | None = None
    movie_identity: MovieIdentity | None = field(default=None, repr=False)  # format version 1 has none
    colour: str | None = None
    tracks: dict[str, Array] = field(default_factory=dict, repr=False)
    found: dict[str, FoundTrack] = field(default_factory=dict, repr=False)
    strip: tuple[Strip, Ruler] | None = field(default=None, repr=False)
    noise_like: Array | None = field(default=None, repr=False)
    figure: FigureStyle | None = field(default=None, repr=False)  # as it was last exported

    @property
    def used(self) -> dict[str, Any]:
        """Every value as resolved, by its name in `Settings`."""
        return {name: known.value for name, known in self.record.known.items()}

    @property
    def sources(self) -> dict[str, str]:
        """For each of `used`: given, file, optics, estimated, assumed or default."""
        return {name: str(known.origin) for name, known in self.record.known.items()}

    @property
    def warnings(self) -> list[str]:
        """Each with its remedy."""
        return [concern.text for concern in self.record.concerns]

    @property
    def solver(self) -> dict[str, Any]:
        """The solver that ran, and its iterations in each row."""
        return asdict(self.record.solver) if self.record.solver else {}

    @property
    def lost(self) -> list[int]:
        """The frames in which the filament was not found."""
        return list(self.record.curve.lost)

    @property
    def poor_rows(self) -> list[int]:
        """The rows that the model does not explain."""
        return [self.frames.index(frame) for frame in self.record.frames_with(Kind.POOR_FIT)]

    @property
    def bin_size(self) -> float:
        return self.layout.bin_size

    @property
    def lengths(self) -> Array:
        """Each column's centre in µm, from the start of the longest curve."""
        return (np.arange(self.map.shape[1]) + 0.5) * self.bin_size - self.layout.extend

    @property
    def unit(self) -> str:
        return "relative units" if self.record.relative.value else "photons/µm"

    @property
    def regularisation(self) -> Regularisation:
        record = self.record
        floor = record.log_floor.value if record.log_floor else 1.0
        return Regularisation(record.prior.value, record.eta.value, record.temporal.value, floor)

    def columns_at(self, lengths: Array) -> Array:
        return (lengths + self.layout.extend) / self.bin_size - 0.5

    def positions(self, row: int, columns: Array) -> Array:
        """(z, y, x) in the movie's pixels of some columns in one row."""
        arc = (np.asarray(columns) + 0.5) * self.bin_size - self.layout.extend - self.layout.indent(row)
        return self.layout.curves[row].at(arc) / self.voxel

    def curve(self) -> Drawing:
        """The geometry that was used, before extension."""
        return as_drawing(self.name, self.layout.curves, self.frames, self.voxel, flat=not self.record.z_step)


def as_drawing(name: str, curves: list[Any], frames: range, voxel: tuple[float, float, float], flat: bool) -> Drawing:
    count = 1 if all(curve is curves[0] for curve in curves) else len(curves)
    return Drawing({frames[row]: (curves[row].vertices / voxel)[:, int(flat) :] for row in range(count)}, name)
