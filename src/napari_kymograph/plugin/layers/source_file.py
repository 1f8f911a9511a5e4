"""Which movie of a file a layer shows. napari's own reader drops calibration and axes, and may read another file."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...inputs.movie import UNKNOWN, Axis, Movie
from ...io.movies.opening import open_movie
from ...io.movies.tiff_pixels import LazyPixels
from ...support.compiled import Array
from ...support.errors import InputError


class Stage(NamedTuple):
    """The layer's dimension that runs across stage positions, and the one in use."""

    dimension: int
    position: int


class _Widened(LazyPixels):
    """With a further dimension of length 1."""

    def __init__(self, pixels: Any, dimension: int) -> None:
        self._pixels, self._dimension, self.dtype = pixels, dimension, pixels.dtype
        self.shape = (*pixels.shape[:dimension], 1, *pixels.shape[dimension:])

    def _read(self, key: tuple[Any, ...]) -> Array:
        before, here, after = key[: self._dimension], key[self._dimension], key[self._dimension + 1 :]
        values = np.asarray(self._pixels[(*before, *after)])
        return np.expand_dims(values, sum(isinstance(k, slice) for k in before)) if isinstance(here, slice) else values


def movie_shown(path: Path, pixels: Any, slider: Callable[[int], int]) -> tuple[Movie, Stage | None] | None:
    """The file's movie with the layer's dimensions, if it is one. `slider` gives the index along a dimension."""
    with suppress(InputError):
        own = open_movie(path)
        if movie := _laid_out_as(own, pixels):
            return movie, None
        if own.positions > 1:
            first = open_movie(path, 0)
            if movie := _laid_out_as(first, pixels):
                notice = f"napari's own reader shows only position 0 of {path.name}. Choose another (--position)."
                return movie.noting(notice), None
            if (dimension := _stage_dimension(first, pixels)) is not None:
                stage = Stage(dimension, slider(dimension))
                movie = open_movie(path, stage.position)
                axes = movie.axes[:dimension] + UNKNOWN + movie.axes[dimension:]
                movie = replace(movie, pixels=_Widened(movie.pixels, dimension), axes=axes, layout={})
                return movie.noting(f"Position {stage.position} of {path.name} is used, as its slider shows."), stage
        if own.pixels.shape == pixels.shape:  # its grey values were changed in napari
            return replace(own, pixels=pixels), None
        if own.axes.endswith("YX") and own.pixels.shape[-2:] == pixels.shape[-2:] and own.positions > 1:
            doubt = f"{path.name} holds {own.positions} positions, which its layer mixes up. Use Open… instead."
            return Movie(pixels, UNKNOWN * (len(pixels.shape) - 2) + "YX", name=path.name, doubt=doubt), None
    return None


def _laid_out_as(movie: Movie, pixels: Any) -> Movie | None:
    shape, leading = tuple(movie.pixels.shape), tuple(movie.pixels.shape[:-2])
    places = [np.unravel_index(n, leading) if leading else () for n in _probes(prod(leading))]
    if shape == tuple(pixels.shape):
        return replace(movie, pixels=pixels) if all(_same(movie.pixels[p], pixels[p]) for p in places) else None
    if tuple(pixels.shape) != (prod(leading), *shape[-2:]) or not movie.axes.endswith("YX"):
        return None
    if not all(_same(movie.pixels[p], pixels[n]) for p, n in zip(places, _probes(prod(leading)), strict=True)):
        return None
    # The layer is the bare run of pages.
    layout = {a: Axis(0, n, prod(leading[i + 1 :])) for a, (i, n, _) in movie.layout.items() if a not in "YX"}
    layout |= {"Y": Axis(1, shape[-2]), "X": Axis(2, shape[-1])}
    return replace(movie, pixels=pixels, axes=UNKNOWN + "YX", layout=layout)


def _stage_dimension(first: Movie, pixels: Any) -> int | None:
    shape = tuple(first.pixels.shape)
    last = tuple(n - 1 for n in shape[: first.axes.index("Y")])
    for i in range(len(last) + 1):
        fits = tuple(pixels.shape) == (*shape[:i], first.positions, *shape[i:])
        if fits and _same(first.pixels[last], pixels[(*last[:i], 0, *last[i:])]):
            return i
    return None


def _probes(count: int) -> list[int]:
    """The second image tells one order of axes from another."""
    return sorted({min(1, count - 1), count - 1})


def _same(first: Any, second: Any) -> bool:
    return np.array_equal(np.asarray(first), np.asarray(second), equal_nan=True)
