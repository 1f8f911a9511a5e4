"""Open a TIFF, or a folder of them, without reading its pixels."""

import logging
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...inputs.movie import UNKNOWN, Movie
from ...support.errors import MAX_FRAMES, InputError
from . import formats
from .tiff_metadata import calibration
from .tiff_pixels import LazyPixels, MappedPixels, PiecedPixels, paged_pixels

TIFF_SUFFIXES = (".tif", ".tiff", ".tf8", ".btf", ".stk", ".lsm")
MOVIE_SUFFIXES = (*TIFF_SUFFIXES, *formats.SUFFIXES)
RGB_COLOURS = {0: "#ff0000", 1: "#00ff00", 2: "#0000ff"}


def open_movie(path: str | os.PathLike[str], position: int | None = None) -> Movie:
    """Open a movie without reading its pixels.

    Parameters
    ----------
    path : path
        A TIFF file, or a folder with one per frame.
    position : int, optional
        The stage position, from 0, of a file that holds several.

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
    return _open_folder(path) if path.is_dir() else _open_file(path, position)


def natural_order(path: Path) -> list[Any]:
    return [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split("([0-9]+)", path.name))]


def movie_files(folder: Path) -> list[Path]:
    """The TIFFs in a folder."""
    found = (path for path in folder.iterdir() if path.suffix.lower() in TIFF_SUFFIXES and path.name[0] != ".")
    return sorted(found, key=natural_order)


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """tifffile logs damage and carries on with what is left, which would pass for a shorter movie."""
    messages: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield messages
    finally:
        logger.removeFilter(collect)


def _open_file(path: Path, position: int | None) -> Movie:
    tiff, keep_open = None, False
    try:
        with _complaints() as complaints:
            tiff = tifffile.TiffFile(path)
            movie = _describe(tiff, path, position)
        if any(re.search("invalid page offset|corrupted|invalid offset to first", text) for text in complaints):
            raise _cut_short(path)
        keep_open = isinstance(movie.pixels, PiecedPixels)
        return movie
    except InputError:
        raise
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(
            f"{path.name} cannot be read as a TIFF movie ({error}). Copy it again, or export it as TIFF from Fiji."
        ) from None
    finally:
        if tiff is not None and not keep_open:
            tiff.close()


def _cut_short(path: Path) -> InputError:
    return InputError(f"{path.name} is cut short or damaged: some of its images are missing. Copy or export it again.")


def _describe(tiff: tifffile.TiffFile, path: Path, position: int | None) -> Movie:
    all_series = [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series
    first = all_series[0]
    if len(all_series) > 1 and not tiff.is_ome and all(s.shape == first.keyframe.shape for s in all_series):
        pages = [series.pages[0] for series in all_series]  # written one at a time, each with a header of its own
        pixels = paged_pixels(tiff, pages, np.arange(len(pages)), first.shape)
        return _as_movie(pixels, "I" + first.axes, path, calibration(tiff, 0))

    stage = next((first.axes.index(letter) for letter in "RP" if letter in first.axes), None)
    positions = len(all_series) if stage is None else first.shape[stage]
    chosen = position or 0
    if chosen >= positions:
        raise InputError(f"{path.name} has {positions} position(s), counted from 0, so none is {chosen} (--position).")
    series = first if stage is not None else all_series[chosen]
    facts = {**calibration(tiff, chosen), "positions": positions}
    notices = list(facts.get("notices", ()))
    if positions > 1 and position is None:
        notices.append(f"{path.name} holds {positions} positions; the first was used. Choose another with --position.")
    if tiff.is_imagej and series.kind == "generic" and (tiff.imagej_metadata or {}).get("images", 1) > len(series):
        raise _cut_short(path)

    axes = series.axes if stage is None else series.axes[:stage] + series.axes[stage + 1 :]
    result: LazyPixels
    if series.dataoffset is not None and stage is None and not series.is_multifile:
        if series.dataoffset + series.nbytes > path.stat().st_size:
            raise _cut_short(path)
        stored = np.dtype(series.dtype).newbyteorder(tiff.byteorder)
        result = MappedPixels(path, series.dataoffset, tuple(series.shape), stored)
    else:
        pages, leading = list(series.pages), _leading_axes(series)
        order = np.arange(prod(series.shape[:leading])).reshape(series.shape[:leading])
        order = order if stage is None else order.take(chosen, axis=stage)
        present = np.array([i < len(pages) and _is_whole(pages[i]) for i in order.flat]).reshape(order.shape)
        if not present.all():
            # An acquisition that was stopped early lacks its last frames; a file that was cut lacks their bytes.
            whole = int(present.reshape(len(present), -1).all(axis=1).cumprod().sum()) if axes[0] == "T" else 0
            if not whole or any(page is not None and not _is_whole(page) for page in pages):
                raise _cut_short(path)
            notices.append(f"{path.name} holds only the first {whole} of its {len(order)} frames whole.")
            order = order[:whole]
            if "timestamps" in facts:
                facts["timestamps"] = facts["timestamps"][:whole]
        result = paged_pixels(tiff, pages, order, tuple(series.shape[leading:]))
    movie = _as_movie(result, axes, path, {**facts, "notices": tuple(notices)})
    return replace(movie, name=f"{path.name}, position {chosen}") if chosen else movie


def _leading_axes(series: tifffile.TiffPageSeries) -> int:
    """How many axes run across pages; the others lie within one."""
    return next(i for i in range(len(series.shape), -1, -1) if prod(series.shape[i:]) == series.keyframe.size)


def _is_whole(page: Any) -> bool:
    if page is None:
        return False
    ends = (offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False))
    return bool(max(ends, default=0) <= page.parent.filehandle.size)


def _as_movie(pixels: LazyPixels, axes: str, path: Path, facts: dict[str, Any]) -> Movie:
    if "S" in axes and "C" not in axes:
        facts = {"colours": RGB_COLOURS, **facts} if pixels.shape[axes.index("S")] >= 3 else facts
        axes = axes.replace("S", "C")
    named = "".join(letter if letter in "TZCYX" else UNKNOWN for letter in axes)
    return Movie(pixels, named, name=path.name, path=path, **facts)


def _open_folder(folder: Path) -> Movie:
    files = movie_files(folder)
    if not files:
        raise InputError(f"The folder {folder} holds no TIFF files. Choose a movie, or a folder with a file per frame.")
    if len(files) > MAX_FRAMES:
        raise InputError(f"{folder.name} holds more than the limit of {MAX_FRAMES:,} frames. Split it.")
    first = _open_file(files[0], None)
    if len(files) == 1:
        return first
    if first.count("T") > 1:
        raise InputError(f"The files in {folder.name} are movies themselves. Open one of them, or run a batch.")

    @lru_cache(2)
    def read(index: int) -> Any:
        pixels = _open_file(files[index], None).pixels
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
    doubt, notices = "", first.notices
    if len(varying) > 1 or len({len(name) for name in names}) > 1:
        doubt = f"The file names in {folder.name} differ in more than one place, so they may not be just time points."
    elif varying and isinstance(min(varying[0]), int) and len(set(np.diff(sorted(varying[0])))) > 1:
        notices += (f"The numbers of the files in {folder.name} have gaps, but their frames were spaced evenly.",)
    axes = "T" + first.axes.replace("T", UNKNOWN)
    return replace(
        first, pixels=pixels, axes=axes, layout={}, name=folder.name, path=folder, doubt=doubt, notices=notices
    )
