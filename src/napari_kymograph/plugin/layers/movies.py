"""Movies as image layers, and image layers as movies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ...inputs.movie import UNKNOWN, Movie
from ...inputs.settings import Settings
from ...io.movies.opening import MOVIE_SUFFIXES
from ...io.movies.tiff_file import RGB_COLOURS
from ...io.movies.tiff_pixels import PickedPixels, PiecedPixels
from ...io.results.channel_names import channel_name
from ...io.units import micrometres, seconds
from ...support.compiled import Array
from ...support.errors import InputError
from ..state.movie import KnownMovie
from .contrast import movie_contrast
from .coordinates import from_world, to_world
from .marks import KEY, Attachment, LayerData, attached
from .source_file import Stage, movie_shown

_LABELS = {"t": "T", "time": "T", "frame": "T", "z": "Z", "depth": "Z", "c": "C", "channel": "C", "y": "Y", "x": "X"}
_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")


@dataclass(eq=False)
class Opened(Attachment):
    """On each channel's layer of a movie that we opened."""

    known: KnownMovie
    channel: int
    data: Any
    settings: Settings | None = None


def movie_layer_data(known: KnownMovie, settings: Settings | None = None) -> list[LayerData]:
    """A calibrated layer for each channel. No more than a few planes are read."""
    movie = known.movie
    timed = "T" in movie.axes
    height = movie.pixel_height or movie.pixel_size
    axes = {
        "T": ("t", movie.frame_interval, "s"),
        "Z": ("z" if timed else "plane", movie.z_step if movie.pixel_size else None, "µm"),
        "Y": ("y", height, "µm"),
        "X": ("x", movie.pixel_size, "µm"),
    }
    labels, sizes, units = zip(
        *(axes.get(letter, ("image", None, "")) for letter in movie.axes if letter != "C"), strict=True
    )
    layers, count = [], movie.count("C")
    for channel in range(count):
        data = PickedPixels(movie.pixels, movie.axes.index("C"), channel) if "C" in movie.axes else movie.pixels
        options = {
            "name": movie.name + f": {channel_name(movie.channel_names, channel)}" * (count > 1),
            "scale": [size or 1 for size in sizes],
            "units": [unit if size else "pixel" for size, unit in zip(sizes, units, strict=True)],
            "axis_labels": labels,
            "contrast_limits": movie_contrast(data),
            "colormap": colour_of(movie, channel) or "gray",
            "blending": "additive" if count > 1 else "translucent",
            # A colour video's first channel is the mean of the others, which would only add their noise to it.
            "visible": not channel or movie.channel_names.get(0) != "mean",
            "rgb": False,
            "multiscale": False,
            "metadata": {KEY: Opened(known, channel, data, settings)},
        }
        layers.append((data, options, "image"))
    return layers


def colour_of(movie: Movie, channel: int) -> str | None:
    """None for a lone channel. The file's colours are used if they tell the channels apart."""
    if movie.count("C") == 1:
        return None
    distinct = len(set(movie.colours.values())) == movie.count("C")
    return movie.colours[channel] if distinct else _COLOURS[channel % len(_COLOURS)]


@dataclass(frozen=True)
class MovieLayer:
    """A movie and a layer that shows it. `dimensions` are the movie's dimensions that the layer has."""

    layer: Image
    known: KnownMovie
    dimensions: list[int]
    channel: int = 0
    stage: Stage | None = None

    @property
    def movie(self) -> Movie:
        return self.known.movie

    def left_its_stage(self, viewer: Any) -> bool:
        """Whether the slider now shows another stage position."""
        return self.stage is not None and _slider(self.layer, viewer, self.stage.dimension) != self.stage.position

    def position(self, viewer: Any, movie: Movie) -> dict[str, int]:
        """The frame and plane that the sliders show. `movie` is ours with the user's axes."""
        stored = dict(
            zip(self.dimensions[::-1], from_world(self.layer, np.array(viewer.dims.point))[::-1], strict=False)
        )
        place = dict.fromkeys("TZ", 0)
        for letter, axis in movie.layout.items():
            index = np.clip(round(stored.get(axis.dimension, 0)), 0, movie.pixels.shape[axis.dimension] - 1)
            place[letter] = int(index // axis.stride % axis.length)
        return place

    def coordinates(self, movie: Movie, frames: Array | int, points: Array, channel: int = 0) -> Array:
        """(z, y, x) in some frames as the layer's data coordinates."""
        stored = np.zeros((len(points), len(movie.axes)))
        for letter, values in zip("TCZYX", (frames, channel, *points.T), strict=True):
            if axis := movie.layout.get(letter):
                stored[:, axis.dimension] += values * axis.stride
        if self.stage:
            stored[:, self.stage.dimension] = self.stage.position
        return stored[:, self.dimensions]

    def go_to(self, viewer: Any, movie: Movie, frame: int, point: Array, channel: int) -> None:
        inside = np.clip(point.round(), 0, [movie.count(letter) - 1 for letter in "ZYX"])
        world = to_world(self.layer, self.coordinates(movie, frame, inside[None], channel))[0]
        for axis, value in enumerate(world, viewer.dims.ndim - self.layer.ndim):
            if axis not in viewer.dims.displayed:
                viewer.dims.set_point(axis, value)

    def lazy_like(self, movie: Movie, plane: Callable[[int, int], Array]) -> PiecedPixels:
        """An array of the layer's shape, whose images are made on demand from their frame and plane."""
        if [movie.layout[letter].dimension for letter in "YX"] != self.dimensions[-2:]:
            raise InputError("This needs a movie whose last two axes are Y and X. Reorder its axes.")
        shape = _finest(self.layer).shape[: len(self.dimensions)]
        stored, codes = dict(zip(self.dimensions, np.indices(shape[:-2]), strict=False)), np.zeros(shape[:-2], int)
        for letter, factor in (("T", movie.count("Z")), ("Z", 1)):
            if axis := movie.layout.get(letter):
                codes += stored[axis.dimension] // axis.stride % axis.length * factor
        return PiecedPixels(
            codes, tuple(shape[-2:]), np.dtype("f4"), lambda code: plane(*divmod(code, movie.count("Z")))
        )


def read_movie_layer(layer: Image, viewer: Any) -> MovieLayer:
    opened = attached(layer, Opened)
    if opened and opened.data is layer.data:
        return MovieLayer(
            layer, opened.known, [i for i, a in enumerate(opened.known.movie.axes) if a != "C"], opened.channel
        )
    (movie, stage), siblings = _movie_in(layer, viewer), _siblings(layer, viewer)
    if stage or "C" in movie.axes or "C" in movie.layout or len(siblings) < 2:
        return MovieLayer(layer, KnownMovie(movie), list(range(layer.ndim)), stage=stage)
    arrays = [_finest(other) for other in siblings]
    pixels = PiecedPixels(np.arange(len(arrays)), movie.pixels.shape, movie.pixels.dtype, arrays.__getitem__)
    tints = {
        i: "#" + bytes((255 * other.colormap.colors[-1, :3]).astype(np.uint8)).hex() for i, other in enumerate(siblings)
    }
    movie = replace(
        movie, pixels=pixels, axes="C" + movie.axes, layout={}, colours=tints, name=Path(layer.source.path).name
    )
    return MovieLayer(layer, KnownMovie(movie), list(range(1, layer.ndim + 1)), siblings.index(layer))


def _finest(layer: Image) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def _siblings(layer: Image, viewer: Any) -> list[Image]:
    """Readers give a layer per channel, each in its own colour."""

    def build(other: Image) -> tuple[Any, ...]:
        return other.source.path, _finest(other).shape, other.dtype, tuple(other.scale), tuple(other.translate)

    alike = [other for other in viewer.layers if isinstance(other, Image) and build(other) == build(layer)]
    return alike if layer.source.path and len({other.colormap.name for other in alike}) > 1 else [layer]


def _slider(layer: Image, viewer: Any, dimension: int) -> int:
    if viewer.dims.ndim < layer.ndim:  # it is just being added
        return 0
    index = round(from_world(layer, np.array(viewer.dims.point))[dimension - layer.ndim])
    return int(np.clip(index, 0, _finest(layer).shape[dimension] - 1))


def _movie_in(layer: Image, viewer: Any) -> tuple[Movie, Stage | None]:
    pixels, path = _finest(layer), Path(layer.source.path or "")
    in_file = path.suffix.lower() in MOVIE_SUFFIXES or (layer.source.path and path.is_dir())
    if in_file and (shown := movie_shown(path, pixels, partial(_slider, layer, viewer))):
        return _calibrated(shown[0], layer), shown[1]
    axes, notices = _axes_of(layer, [_LABELS.get(label.lower(), UNKNOWN) for label in layer.axis_labels])
    movie = Movie(pixels, axes, name=layer.name, notices=notices, colours=RGB_COLOURS if layer.rgb else {})
    return _calibrated(movie, layer), None


def _axes_of(layer: Image, letters: list[str]) -> tuple[str, tuple[str, ...]]:
    if len(set(letters) - {UNKNOWN}) + letters.count(UNKNOWN) < len(letters):
        letters = [UNKNOWN] * len(letters)
    if not {"Y", "X"} <= set(letters):
        letters = [UNKNOWN if letter in "YX" else letter for letter in letters[:-2]] + ["Y", "X"]
    for letter, convert in (("T", seconds), ("Z", micrometres)):
        fitting = [i for i, unit in enumerate(layer.units) if letters[i] == UNKNOWN and convert(1, unit)]
        if letter not in letters and len(fitting) == 1:
            letters[fitting[0]] = letter
    axes = "".join(letters) + "C" * bool(layer.rgb)
    if axes.startswith(2 * UNKNOWN + "YX") and min(_finest(layer).shape[:2]) > 1:
        return "TZ" + axes[2:], (f"{layer.name} does not name its axes, so they were taken as TZYX (--axes).",)
    return axes, ()


def _calibrated(movie: Movie, layer: Image) -> Movie:
    """A scale with units outranks the file. A bare scale only fills gaps, since it may be for display."""
    found: dict[str, Any] = {}
    names = {"T": "frame_interval", "Z": "z_step", UNKNOWN: "z_step", "Y": "pixel_height", "X": "pixel_size"}
    bare = not movie.pixel_size and abs(layer.scale[movie.axes.index("X")]) != 1
    for letter, size, unit in zip(movie.axes, np.abs(layer.scale), layer.units, strict=False):
        value = (seconds if letter == "T" else micrometres)(size, unit)
        if not value and bare and str(unit) == "pixel" and letter in "TZYX" and size != 1:
            value = float(size)
            found["notices"] = (*movie.notices, f"The scale of {layer.name} has no units; it was taken as µm and s.")
        if value and letter in names:
            found[names[letter]] = value
    if found.get("frame_interval", movie.frame_interval) != movie.frame_interval:
        found["timestamps"] = None
    return replace(movie, **found)
