"""A movie of any layout, and the (t, z, y, x) view of one channel that the method works on."""

from dataclasses import dataclass, field, replace
from math import ceil, floor, prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..model.operator import Grid
from ..support.compiled import Array
from ..support.errors import MAX_CHANNELS, MAX_FRAMES, InputError
from .settings import Settings

UNKNOWN = "?"
_PIXELS_AT_ONCE = 512**2
Box = tuple[slice, slice, slice]


class Axis(NamedTuple):
    """Where a logical axis lies in the stored array. In a flat run of pages, several share one dimension."""

    dimension: int
    length: int
    stride: int = 1


@dataclass(frozen=True, eq=False)
class Movie:
    """Pixels and their calibration. Values in `Settings` outrank those given here.

    Parameters
    ----------
    pixels : array-like
        Grey values as the camera gave them. Anything with `shape`, `dtype` and NumPy's basic indexing will do: an
        array, a memory map, dask or zarr. It is only ever read in small boxes.
    axes : str
        A letter of TZCYX for each dimension.
    pixel_size, pixel_height, z_step : float, optional
        In µm. The height defaults to the width, and a single plane needs no z step.
    frame_interval : float, optional
        In s. Without it and `timestamps`, time is counted in frames.
    name : str
        What messages and results call the movie.
    timestamps : array, optional
        Each frame's time in s, if frames are unevenly spaced.
    na : float, optional
        The numerical aperture. With a wavelength, it gives the PSF.
    wavelengths, exposures, colours : dict
        By channel: the emission in µm, the exposure in s, and a colour such as "#00ff00".

    Notes
    -----
    The remaining fields are filled in by `open_movie`.
    """

    pixels: Any
    axes: str
    pixel_size: float | None = None
    z_step: float | None = None
    frame_interval: float | None = None
    name: str = "movie"
    pixel_height: float | None = None
    timestamps: Array | None = None
    na: float | None = None
    wavelengths: dict[int, float] = field(default_factory=dict)
    exposures: dict[int, float] = field(default_factory=dict)
    colours: dict[int, str] = field(default_factory=dict)
    path: Path | None = None
    positions: int = 1
    notices: tuple[str, ...] = ()
    doubt: str = ""  # why the axes cannot be trusted without the user's word
    layout: dict[str, Axis] = field(default_factory=dict, repr=False)
    channel_names: dict[int, str] = field(default_factory=dict)
    position_names: tuple[str, ...] = ()
    planes_are_depths: bool = False  # the microscope said so, whereas a TIFF often stores time as Z
    frame_numbers: Array | None = None  # each frame's time in intervals, if some frames are missing
    delays: dict[int, float] = field(default_factory=dict)  # s from a frame's time to each channel's exposure
    _blank: dict[tuple[int, int, int], bool] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        shape = tuple(self.pixels.shape)
        if len(self.axes) != len(shape) or not set("YX") <= set(self.axes) <= set("TZCYX" + UNKNOWN):
            raise InputError(f"{self.name} has shape {shape}, which the axes {self.axes!r} do not describe.")
        if np.dtype(self.pixels.dtype).kind not in "buif" or 0 in shape:
            raise InputError(f"{self.name} holds no grey values ({self.pixels.dtype}, shape {shape}). Export it again.")
        if not self.layout:
            layout = {letter: Axis(i, shape[i]) for i, letter in enumerate(self.axes) if shape[i] > 1 or letter in "YX"}
            object.__setattr__(self, "layout", layout)

    def count(self, letter: str) -> int:
        return self.layout[letter].length if letter in self.layout else 1

    @property
    def order(self) -> str:
        """The axes in use, outermost first."""
        return "".join(sorted(self.layout, key=lambda a: (self.layout[a].dimension, -self.layout[a].stride)))

    @property
    def voxel(self) -> tuple[float, float, float]:
        """(z, y, x) in µm. A single plane has no depth, so its z step is 1."""
        if self.pixel_size is None:
            raise InputError(f"{self.name} does not state its pixel size. Give it in µm (--pixel-size).")
        if self.count("Z") > 1 and self.z_step is None:
            raise InputError(f"{self.name} does not state the distance between its planes. Give it in µm (--z-step).")
        depth = self.z_step if self.count("Z") > 1 and self.z_step else 1.0
        return depth, self.pixel_height or self.pixel_size, self.pixel_size

    @property
    def times(self) -> Array | None:
        """Each frame's time in s, if it is known."""
        if self.timestamps is not None and len(self.timestamps) == self.count("T"):
            return self.timestamps
        numbers = self.frame_numbers
        if numbers is None or len(numbers) != self.count("T"):
            numbers = np.arange(self.count("T"))
        return numbers * self.frame_interval if self.frame_interval else None

    def arranged(self, settings: Settings) -> "Movie":
        """With the user's axes and calibration in place of the file's."""
        movie = self
        if settings.axes or settings.slices or settings.channels:
            movie = replace(self, layout=self._layout_from(settings), doubt="")
        elif self.doubt or sum(n > 1 for a, n in zip(self.axes, self.pixels.shape, strict=True) if a == UNKNOWN) > 1:
            raise InputError(
                f"{self.doubt or f'{self.name} does not say what its axes of {self.pixels.shape} are.'} "
                "Give their order, such as TZYX (--axes; for a run of images also --slices or --channels)."
            )
        if UNKNOWN in movie.layout:
            if "T" in movie.layout and "Z" in movie.layout:
                raise InputError(f"{self.name} has an axis that is not time, depth or channel. Name it (--axes).")
            letter = "T" if "Z" in movie.layout else "Z"
            movie = movie.renamed(UNKNOWN, letter)
            if "T" in movie.layout:
                movie = movie.noting(f"{self.name} does not name one of its axes; it was taken as {letter}.")
        if settings.pixel_size:
            aspect = self.pixel_height / self.pixel_size if self.pixel_height and self.pixel_size else 1
            movie = replace(movie, pixel_size=settings.pixel_size, pixel_height=settings.pixel_size * aspect)
        if settings.frame_interval:
            movie = replace(movie, frame_interval=settings.frame_interval, timestamps=None)
        if movie.count("T") > MAX_FRAMES:
            raise InputError(f"{self.name} has {movie.count('T'):,} frames; the limit is {MAX_FRAMES:,}. Split it.")
        if movie.count("Z") > MAX_FRAMES or movie.count("C") > MAX_CHANNELS:
            raise InputError(
                f"{self.name} declares {movie.count('Z'):,} planes and {movie.count('C'):,} channels, which is too "
                "many. Check its axes (--axes), or export it again."
            )
        return replace(
            movie,
            pixel_height=settings.pixel_height or movie.pixel_height,
            z_step=settings.z_step or movie.z_step,
            na=settings.na or movie.na,
            delays=movie.delays | dict(settings.channel_delay),
        )

    def planes_may_be_time(self, settings: Settings) -> bool:
        stated = self.planes_are_depths or settings.axes or settings.slices
        return self.count("T") == 1 and self.count("Z") > 1 and not stated

    def with_planes_as_time(self) -> "Movie":
        return self.renamed("Z", "T").noting(
            f"{self.name} has no time axis, so its {self.count('Z')} planes were taken as time points. "
            "If they are depths, give the axes with Z (--axes)."
        )

    def noting(self, notice: str) -> "Movie":
        return replace(self, notices=(*self.notices, notice))

    def stack(self, channel: int) -> "Stack":
        if channel >= self.count("C"):
            raise InputError(
                f"{self.name} has no channel {channel}: it has {self.count('C')}, counted from 0. "
                "Choose one (--channel)."
            )
        return Stack(self, channel, Grid((self.count("Z"), self.count("Y"), self.count("X")), self.voxel))

    def read(self, frame: int, channel: int, box: Box) -> Array:
        """The (z, y, x) grey values in a box, as stored."""
        index: list[Any] = [0] * len(self.axes)
        for letter, place in (("T", frame), ("C", channel)):
            if axis := self.layout.get(letter):
                index[axis.dimension] += place * axis.stride
        kept = []
        for letter, part in zip("ZYX", box, strict=True):
            if axis := self.layout.get(letter):
                start, stop, _ = part.indices(axis.length)
                base = index[axis.dimension]
                index[axis.dimension] = slice(base + start * axis.stride, base + stop * axis.stride, axis.stride)
                kept.append(axis.dimension)
        values = np.asarray(self.pixels[tuple(index)]).transpose([sorted(kept).index(one) for one in kept])
        return values if len(kept) == 3 else values[None][box[0]]

    def is_blank(self, frame: int, channel: int, plane: int) -> bool:
        """Whether an image holds nothing but zeros or NaN, as one does that was never filmed."""
        if (key := (frame, channel, plane)) not in self._blank:
            height, step = self.count("Y"), max(_PIXELS_AT_ONCE // self.count("X"), 1)
            middle = slice(height // 2, height // 2 + 1)  # one line nearly always settles it
            parts = [middle, *(slice(top, top + step) for top in range(0, height, step))]
            images = (self.read(frame, channel, (slice(plane, plane + 1), rows, slice(None))) for rows in parts)
            self._blank[key] = not any(np.nan_to_num(image).any() for image in images)
        return self._blank[key]

    def renamed(self, old: str, new: str) -> "Movie":
        return replace(self, layout={new if letter == old else letter: axis for letter, axis in self.layout.items()})

    def _layout_from(self, settings: Settings) -> dict[str, Axis]:
        shape = tuple(self.pixels.shape)
        counts = {letter: n for letter, n in (("Z", settings.slices), ("C", settings.channels)) if n}
        agrees = all(self.count(letter) == n for letter, n in counts.items())
        if agrees and not (settings.axes or self.doubt or UNKNOWN in self.layout):
            return self.layout
        axes = settings.axes or "T" + "".join(counts) + "YX"  # ImageJ's order
        if len(axes) == len(shape):
            layout = {letter: Axis(i, shape[i]) for i, letter in enumerate(axes)}
        else:
            layout = {letter: self.layout[letter] for letter in "YX"}
            if "C" in self.layout and "C" not in axes:
                layout["C"] = self.layout["C"]
            taken = {axis.dimension for axis in layout.values()}
            free = [i for i, n in enumerate(shape) if n > 1 and i not in taken]
            layout |= self._spread([a for a in axes if a not in layout and counts.get(a) != 1], free, counts, axes)
        for letter, count in counts.items():
            if (found := layout[letter].length if letter in layout else 1) != count:
                raise InputError(f"With axes {axes}, {self.name} has {found} along {letter}, not {count}.")
        return {letter: axis for letter, axis in layout.items() if axis.length > 1 or letter in "YX"}

    def _spread(self, letters: list[str], free: list[int], counts: dict[str, int], axes: str) -> dict[str, Axis]:
        """Give each letter a dimension of its own, or a share of the only one."""
        shape = tuple(self.pixels.shape)
        if len(letters) == len(free) or not free:
            return {letter: Axis(i, shape[i]) for letter, i in zip(letters, free, strict=False)}
        open_letters = [letter for letter in letters if letter not in counts]
        if len(free) > 1 or len(open_letters) > 1 or not letters:
            raise InputError(
                f"The axes {axes} do not fit {self.name}, whose shape is {shape}. Give one letter for each dimension, "
                "or for a run of images also the number of planes (--slices) or channels (--channels)."
            )
        pages, group = shape[free[0]], prod(counts.values())
        if pages % group or (not open_letters and pages != group):
            raise InputError(
                f"{self.name} has {pages} images, which do not divide into stacks of {group}. Check --slices."
            )
        sizes = [counts.get(letter, pages // group) for letter in letters]
        return {letter: Axis(free[0], sizes[i], prod(sizes[i + 1 :])) for i, letter in enumerate(letters)}


@dataclass(frozen=True)
class Stack:
    """One channel of a calibrated movie."""

    movie: Movie
    channel: int
    grid: Grid

    @property
    def flat(self) -> bool:
        return self.grid.shape[0] == 1

    def read(self, frame: int, box: Box) -> Array:
        return self.movie.read(frame, self.channel, box)

    def is_blank(self, frame: int) -> bool:
        return all(self.movie.is_blank(frame, self.channel, plane) for plane in range(self.grid.shape[0]))

    def filmed(self, frames: range) -> list[int]:
        """Those frames that are not blank. If all are, the movie is taken as dark."""
        return [frame for frame in frames if not self.is_blank(frame)] or list(frames)

    def box_around(self, points: Array, margin: Array | float) -> Box:
        """The voxels within a margin of some points, all in µm, cut to the image."""
        lows, highs = points.min(axis=0) - margin, points.max(axis=0) + margin

        def span(axis: int) -> slice:
            voxel, count = self.grid.voxel[axis], self.grid.shape[axis]
            start = min(max(floor(lows[axis] / voxel), 0), count - 1)
            return slice(start, min(max(ceil(highs[axis] / voxel) + 1, start + 1), count))

        return span(0), span(1), span(2)

    def nearest_voxels(self, points: Array) -> tuple[Array, Array]:
        """The voxel nearest to each point in µm, and whether the image has it."""
        voxels = np.floor(points / self.grid.voxel + 0.5).astype(np.int64)
        return voxels, np.asarray(((voxels >= 0) & (voxels < self.grid.shape)).all(axis=1))


def corner(box: Box) -> Array:
    return np.array([part.start for part in box])
