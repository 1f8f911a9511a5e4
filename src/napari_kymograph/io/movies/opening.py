"""Open a TIFF, or a folder of them, without reading its pixels."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...inputs.movie import UNKNOWN, Movie
from ...support.errors import MAX_FRAMES, InputError
from . import formats
from .ome_set import COMPANION_SUFFIX
from .tiff_file import files_of_set, first_of, open_tiff, positions_held
from .tiff_pixels import PiecedPixels
from .timestamps import frame_numbers, from_clock

TIFF_SUFFIXES = (".tif", ".tiff", ".tf8", ".btf", ".stk", ".lsm")
MOVIE_SUFFIXES = (*TIFF_SUFFIXES, COMPANION_SUFFIX, *formats.SUFFIXES)
_VIDEO = (".avi", ".mp4", ".mov", ".gif")


def open_movie(path: str | os.PathLike[str], position: int | None = None) -> Movie:
    """Open a movie without reading its pixels.

    Parameters
    ----------
    path : path
        A TIFF file, or a folder with one per frame or with one OME or Micro-Manager set.
    position : int, optional
        The stage position, from 0, of a file or set that holds several. A file of a set gives its own by default.

    Returns
    -------
    Movie
        With the calibration that the file states, in µm and s. Its `notices` say what had to be assumed.

    Raises
    ------
    InputError
        If the file is missing, damaged or of another kind.
    """
    path = Path(path).absolute()
    if not path.exists():
        raise InputError(f"There is no movie at {path}. Check the name and the folder.")
    if formats.handles(path):
        return formats.open_format(path, position)
    return _open_folder(path, position) if path.is_dir() else open_tiff(path, position)


def positions_in(path: Path) -> list[int]:
    """The stage positions that are movies of their own. None for a single movie, or one that cannot be read."""
    with suppress(InputError, OSError):
        if path.suffix.lower() in _VIDEO:  # opening one reads all of it
            return []
        if path.is_file() and not formats.handles(path):
            return positions_held(path)
        if (count := open_movie(path).positions) > 1:
            return list(range(count))
    return []


def natural_order(path: Path) -> list[Any]:
    return [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split("([0-9]+)", path.name))]


def movie_files(folder: Path) -> list[Path]:
    """The TIFFs in a folder."""
    found = (path for path in folder.iterdir() if path.suffix.lower() in TIFF_SUFFIXES and path.name[0] != ".")
    return sorted(found, key=natural_order)


def _open_folder(folder: Path, position: int | None) -> Movie:
    files = movie_files(folder)
    if not files:
        raise InputError(f"The folder {folder} holds no TIFF files. Choose a movie, or a folder with a file per frame.")
    if len(files) > MAX_FRAMES:
        raise InputError(f"{folder.name} holds more than the limit of {MAX_FRAMES:,} frames. Split it.")
    if len(files) == 1:
        return open_tiff(files[0], position)
    if files_of_set(files[0]) >= set(files):
        return _open_set(folder, files, position)
    return _open_frames(folder, files, position)


def _open_set(folder: Path, files: list[Path], position: int | None) -> Movie:
    movie = open_tiff(files[0], position)
    if position is None and movie.positions > 1:
        # Files are named after their positions' labels, so the first by name need not hold position 0.
        with suppress(InputError):
            movie = open_tiff(files[0], 0)
        movie = movie.noting(first_of(folder, movie.positions))
    return replace(movie, name=f"{folder.name}, position {position}" if position else folder.name, path=folder)


def _open_frames(folder: Path, files: list[Path], position: int | None) -> Movie:
    first = open_tiff(files[0], position)
    if first.count("T") > 1:
        raise InputError(f"The files in {folder.name} are movies themselves. Open one of them, or run a batch.")

    @lru_cache(2)
    def read(index: int) -> Any:
        pixels = open_tiff(files[index], position).pixels
        if (pixels.shape, pixels.dtype) != (first.pixels.shape, first.pixels.dtype):
            raise InputError(
                f"{files[index].name} is {pixels.shape} {pixels.dtype}, but {files[0].name} is {first.pixels.shape} "
                f"{first.pixels.dtype}. Keep only one movie's frames in the folder."
            )
        return pixels

    read(len(files) - 1)
    pixels = PiecedPixels(np.arange(len(files)), first.pixels.shape, first.pixels.dtype, read)
    names = [natural_order(file) for file in files]
    varying = [set(parts) for parts in zip(*names, strict=False) if len(set(parts)) > 1]
    doubt, notices, numbers = first.doubt, first.notices, None
    if len(varying) > 1 or len({len(name) for name in names}) > 1:
        doubt = f"The file names in {folder.name} differ in more than one place, so they may not be just time points."
    elif varying and isinstance(min(varying[0]), int) and len(varying[0]) == len(files):
        numbers, about_gaps = frame_numbers(from_clock(sorted(varying[0])), folder.name)
        notices += about_gaps
    axes = "T" + first.axes.replace("T", UNKNOWN)
    first = replace(first, timestamps=None, frame_numbers=numbers)  # its stamps are those of one file's planes
    return replace(
        first, pixels=pixels, axes=axes, layout={}, name=folder.name, path=folder, doubt=doubt, notices=notices
    )
