"""A TIFF's pages as one array with named axes."""

from collections.abc import Sequence
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ...support.compiled import Array
from ...support.errors import InputError
from .tiff_pixels import LazyPixels, MappedPixels, PickedPixels, PiecedPixels, paged_pixels

_STAGE_AXES = "RPM"  # tifffile's letters for regions, positions and a mosaic's tiles
_UNNAMED = "QI"


class Stored(NamedTuple):
    """`axes` are tifffile's. `stopped` is whether frames that the header promises were never written."""

    pixels: LazyPixels
    axes: str
    notices: tuple[str, ...] = ()
    stopped: bool = False
    doubt: str = ""


def cut_short(name: str) -> InputError:
    return InputError(f"{name} is cut short or damaged: some of its images are missing. Copy or export it again.")


def stage_shape(series: tifffile.TiffPageSeries) -> list[int]:
    return [n for letter, n in zip(series.axes, series.shape, strict=True) if letter in _STAGE_AXES]


def from_series(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries, position: int = 0) -> Stored:
    """`position` counts along the series' own stage axes, if it has any."""
    promised = (tiff.imagej_metadata or {}).get("images", 1) if tiff.is_imagej else 1
    if series.kind == "generic" and promised > len(series):
        raise cut_short(tiff.filename)
    shape, stage = tuple(series.shape), stage_shape(series)
    if series.kind == "imagej" and len(tiff.pages) > series.size // series.keyframe.size:
        return _beyond_header(tiff, series)
    if series.dataoffset is not None and not stage and not series.is_multifile:
        return _with_samples_named(tiff, series, Stored(_mapped(tiff, series), series.axes))
    leading = _leading_axes(series)
    pages = _as_array(series.pages, shape[:leading])
    places = iter(np.unravel_index(position, stage) if stage else ())
    pages = pages[(*(next(places) if a in _STAGE_AXES else slice(None) for a in series.axes[:leading]), ...)]
    axes = "".join(letter for letter in series.axes[:leading] if letter not in _STAGE_AXES) + series.axes[leading:]
    return _with_samples_named(tiff, series, from_pages(tiff, pages, axes, shape[leading:]))


def from_pages(tiff: tifffile.TiffFile, pages: Array, axes: str, shape: tuple[int, ...]) -> Stored:
    """`pages` holds a page of this shape, or None, at each index of the leading axes."""
    present = np.array([page is not None for page in pages.flat]).reshape(pages.shape)
    # An acquisition that was stopped early lacks its last frames; a file that was cut lacks their bytes.
    if not all(_is_whole(page) for page in pages.flat if page is not None):
        raise cut_short(tiff.filename)
    notices: tuple[str, ...] = ()
    if not present.all():
        time = axes.find("T", 0, pages.ndim)
        frames = np.moveaxis(present, time, 0).reshape(pages.shape[time], -1).all(axis=1) if time >= 0 else np.zeros(1)
        if not (whole := int(frames.cumprod().sum())):
            raise cut_short(tiff.filename)
        notices = (f"{tiff.filename} holds only the first {whole} of its {pages.shape[time]} frames whole.",)
        pages = pages.take(range(whole), axis=time)
    pixels = paged_pixels(tiff, list(pages.flat), np.arange(pages.size).reshape(pages.shape), shape)
    return Stored(pixels, axes, notices, stopped=bool(notices))


def joined(tiff: tifffile.TiffFile, parts: Sequence[tifffile.TiffPageSeries]) -> Stored | None:
    """Series that a script appended one after another, as one movie. None if they are different images."""
    first = max(parts, key=lambda series: len(series.shape))
    if len({series.dtype for series in parts}) > 1 or len({series.name for series in parts}) > 1 or stage_shape(first):
        return None
    if all(s.keyframe.shape == first.keyframe.shape and (s.kind == "generic" or len(s.shape) == 2) for s in parts):
        pages = sorted((page for series in parts for page in series.pages), key=lambda page: page.index)
        return from_pages(tiff, _as_array(pages, (len(pages),)), "I" + first.keyframe.axes, first.keyframe.shape)
    # Each part is a run of frames, or else one frame.
    lengths = {series.shape[0] for series in parts}
    as_colours = first.axes == "SYX" and _is_unnamed(tiff, first)
    runs = first.axes[0] in "T" + _UNNAMED or (as_colours and (len(lengths) > 1 or first.dtype != np.uint8))
    frame, axes = (tuple(first.shape[1:]), first.axes[1:]) if runs else (tuple(first.shape), first.axes)
    if any(frame not in (tuple(series.shape), tuple(series.shape[1:])) for series in parts):
        return None
    contents = [_mapped(tiff, s) if s.dataoffset is not None else list(s.pages) for s in parts]
    if not all(_is_whole(page) for content in contents if isinstance(content, list) for page in content):
        raise cut_short(tiff.filename)
    places = [
        (number, index)
        for number, series in enumerate(parts)
        for index in ([None] if tuple(series.shape) == frame else range(series.shape[0]))
    ]

    @lru_cache(2)  # each part keeps decoded planes of its own
    def part(number: int) -> LazyPixels:
        content, series = contents[number], parts[number]
        if isinstance(content, LazyPixels):
            return content
        leading = _leading_axes(series)
        order = np.arange(len(content)).reshape(series.shape[:leading])
        return paged_pixels(tiff, content, order, tuple(series.shape[leading:]))

    def read(piece: int) -> LazyPixels:
        number, index = places[piece]
        return part(number) if index is None else PickedPixels(part(number), 0, index)

    notice = (
        f"{tiff.filename} was saved in {len(parts)} pieces, which were joined into a run of {len(places)}. "
        "If they are separate movies, choose one (--position)."
    )
    if runs and first.axes[0] != "T" and len(lengths) == 1 and len(frame) == 2:
        notice += f" If each is a z stack, say that it has {first.shape[0]} planes (--slices)."
    if as_colours and not runs:
        notice += " Each is stored as one colour image. If its colours are frames, save it again as grey images."
    letter = "I" if runs and first.axes[0] != "T" else "T"
    return Stored(PiecedPixels(np.arange(len(places)), frame, first.dtype, read), letter + axes, (notice,))


def _beyond_header(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> Stored:
    """ImageJ's header counts only the first of the pieces that were appended."""
    page, leading = series.keyframe, _leading_axes(series)
    tiff.pages.useframes = False
    found = (other.aspage() for other in tiff.pages)
    pages = [other for other in found if (other.shape, other.dtype) == (page.shape, page.dtype)]
    shape, axes, promised = tuple(series.shape[:leading]), series.axes, series.size // page.size
    if len(pages) == promised:  # the others are thumbnails
        return from_pages(tiff, _as_array(pages, shape), axes, tuple(series.shape[leading:]))
    frame, axes = (shape[1:], axes) if axes[0] in "T" + _UNNAMED else (shape, "T" + axes)
    count = -(-len(pages) // prod(frame))
    stored = from_pages(tiff, _as_array(pages, (count, *frame)), axes, tuple(series.shape[leading:]))
    notice = f"{tiff.filename} holds {len(pages)} images, but its header counts {promised}; the rest follow in time."
    return stored._replace(notices=(notice, *stored.notices))


def _with_samples_named(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries, stored: Stored) -> Stored:
    """Unless told otherwise, tifffile saves any three or four images in a row as the colours of one."""
    if "S" not in stored.axes:
        return stored
    count, frames = stored.pixels.shape[stored.axes.index("S")], stored.axes.replace("S", "T")
    unnamed = _is_unnamed(tiff, series)
    said = f"{tiff.filename} stores {count} images as the colours of one"
    if unnamed and stored.axes == "SYX":
        if stored.pixels.dtype == np.uint8:
            return stored._replace(doubt=f"{said}, so they may be frames (TYX) or colours (CYX).")
        notice = f"{said}, but they are not 8-bit. If they are colours all the same, give the axes CYX (--axes)."
        return stored._replace(axes="IYX", notices=(*stored.notices, notice))
    if len(stored.axes) == 3:
        notice = f"{said}. If they are frames, the axes are {frames} (--axes)."
    elif unnamed and stored.axes.endswith("SYX"):
        notice = f"{said}. If they are planes or frames, give the axes (--axes)."
    else:
        return stored
    return stored._replace(notices=(*stored.notices, notice))


def _is_unnamed(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> bool:
    """Whether a script saved it with tifffile and did not say what its axes are."""
    return series.kind == "shaped" and "axes" not in (tiff.shaped_metadata or [{}])[0]


def _mapped(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> MappedPixels:
    if series.dataoffset + series.nbytes > tiff.filehandle.size:
        raise cut_short(tiff.filename)
    stored = np.dtype(series.dtype).newbyteorder(tiff.byteorder)
    return MappedPixels(Path(tiff.filehandle.path), series.dataoffset, tuple(series.shape), stored)


def _as_array(pages: Any, shape: tuple[int, ...]) -> Array:
    result = np.full(prod(shape), None, object)
    for index, page in zip(range(len(result)), pages, strict=False):
        result[index] = page
    return result.reshape(shape)


def _leading_axes(series: tifffile.TiffPageSeries) -> int:
    """How many axes run across pages; the others lie within one."""
    return next(i for i in range(len(series.shape), -1, -1) if prod(series.shape[i:]) == series.keyframe.size)


def _is_whole(page: Any) -> bool:
    ends = (offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False))
    return bool(max(ends, default=0) <= page.parent.filehandle.size)
