"""One stage position of a TIFF, with the calibration that belongs to it."""

import logging
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from math import prod
from pathlib import Path

import tifffile

from ...inputs.movie import UNKNOWN, Movie
from ...support.errors import InputError
from ..text import read_bytes
from .micromanager import MicroManagerSet
from .ome_set import COMPANION_SUFFIX, OmeSet
from .tiff_metadata import Facts, calibration, ome_calibration
from .tiff_series import Stored, cut_short, from_pages, from_series, joined, stage_shape
from .timestamps import frame_times

RGB_COLOURS = {0: "#ff0000", 1: "#00ff00", 2: "#0000ff"}


def open_tiff(path: Path, position: int | None) -> Movie:
    """With no position, a file of a set gives the one that it holds."""
    with _reading(path) as files:
        if path.suffix.lower() == COMPANION_SUFFIX:
            return _from_ome(OmeSet(path, read_bytes(path)), path, position, files)
        tiff = files.enter_context(tifffile.TiffFile(path))
        ome = OmeSet(path, tiff.ome_metadata) if tiff.is_ome else None
        if acquisition := MicroManagerSet.of(tiff, path):
            return _from_micromanager(acquisition, ome, tiff, path, position, files)
        if ome and ome.images:
            return _from_ome(ome, path, position, files)
        if not (
            tiff.is_imagej or len(tiff.pages.get(-1).tags)
        ):  # a copy that stopped leaves zeros in place of the rest
            raise cut_short(path.name)
        movie = _from_plain(tiff, ome, path, position)
        if ome and ome.lost:
            lost = f"{path.name} has its axes and calibration in the companion file {ome.lost}, which is missing"
            return replace(movie, doubt=f"{lost} or of another acquisition. Copy it here, or name the axes yourself.")
        return movie


def files_of_set(path: Path) -> set[Path]:
    """The TIFFs that were saved as one acquisition with this one, itself included."""
    with _reading(path) as files:
        tiff = files.enter_context(tifffile.TiffFile(path))
        if acquisition := MicroManagerSet.of(tiff, path):
            return set(acquisition.indexes())
        if not tiff.is_ome:
            return {path}
        ome = OmeSet(path, tiff.ome_metadata)
        return {path, *(file for position in range(len(ome.images)) for file in ome.files(position))}


def positions_held(path: Path) -> list[int]:
    """The stage positions in this very file, or none if it is one movie."""
    movie = open_tiff(path, None)
    held = list(range(movie.positions))
    if len(held) > 1 and path.suffix.lower() != COMPANION_SUFFIX:
        with _reading(path) as files:
            tiff = files.enter_context(tifffile.TiffFile(path))
            if acquisition := MicroManagerSet.of(tiff, path):
                held = list(acquisition.own)
            elif tiff.is_ome and len((ome := OmeSet(path, tiff.ome_metadata)).images) > 1:
                held = list(ome.own)
    return held if first_of(path, len(held)) in movie.notices else []  # appended pieces are joined instead


@contextmanager
def _reading(path: Path) -> Iterator[ExitStack]:
    """tifffile logs damage and carries on with what is left, which would pass for a shorter movie."""
    complaints: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            complaints.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        with ExitStack() as files:
            yield files
    except InputError:
        raise
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(
            f"{path.name} cannot be read as a TIFF movie ({error}). Copy it again, or export it as TIFF from Fiji."
        ) from None
    finally:
        logger.removeFilter(collect)
    if any(re.search("invalid page offset|corrupted|invalid offset to first", text) for text in complaints):
        raise cut_short(path.name)


def _choose(path: Path, position: int | None, count: int, own: Sequence[int]) -> tuple[int, Facts]:
    """`own` are the positions in this very file."""
    chosen = own[0] if position is None else position
    if not 0 <= chosen < count:
        raise InputError(f"{path.name} has {count} position(s), counted from 0, so none is {chosen} (--position).")
    facts: Facts = {"positions": count, "name": path.name if chosen == own[0] else f"{path.name}, position {chosen}"}
    if position is None and len(own) > 1:
        facts["notices"] = (first_of(path, len(own)),)
    return chosen, facts


def first_of(path: Path, positions: int) -> str:
    return f"{path.name} holds {positions} positions; the first was used. Choose another with --position."


def _from_micromanager(
    acquisition: MicroManagerSet,
    ome: OmeSet | None,
    tiff: tifffile.TiffFile,
    path: Path,
    position: int | None,
    files: ExitStack,
) -> Movie:
    chosen, choice = _choose(path, position, acquisition.positions, acquisition.own)
    pages, axes = acquisition.pages(chosen, files)
    images = ome.root.findall("Image") if ome else []
    image = next((image for image in images if image.get("ID") == f"Image:{chosen}"), None)
    facts = calibration(tiff, ome_calibration(ome.root, image) if ome and image is not None else {})
    facts = acquisition.calibration(pages, facts)
    axes = "".join(letter for letter, length in zip(axes, pages.shape, strict=True) if length > 1)
    page = tiff.pages.first
    return _as_movie(from_pages(tiff, pages.squeeze(), axes + page.axes, page.shape), path, facts, choice)


def _from_ome(ome: OmeSet, path: Path, position: int | None, files: ExitStack) -> Movie:
    count, own = len(ome.images), ome.own
    if not count or (not own and position is None and path.suffix.lower() != COMPANION_SUFFIX):
        raise InputError(
            f"The OME metadata of {path.name} do not say which image it holds. If it was renamed, give it back its "
            "name; or choose an image (--position)."
        )
    chosen, choice = _choose(path, position if count > 1 else 0, count, own or range(count))
    tiff = files.enter_context(ome.open(chosen))
    series, tile = tiff.series[0], 0
    if count == 1:
        tiles = prod(stage_shape(series))
        tile, choice = _choose(path, position, tiles, range(tiles))
    elif series.kind != "ome" or stage_shape(series):
        raise InputError(f"The images in {path.name} do not match its OME metadata. Export this position by itself.")
    try:
        stored = from_series(tiff, series, tile)
    except InputError:
        gone = [file for file in ome.files(chosen) if not file.is_file()]
        if gone:
            raise ome.missing(chosen, gone[0]) from None
        raise
    return _as_movie(stored, path, calibration(tiff, ome_calibration(ome.root, ome.images[chosen])), choice)


def _from_plain(tiff: tifffile.TiffFile, ome: OmeSet | None, path: Path, position: int | None) -> Movie:
    parts = [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series
    image = ome.root.find("Image") if ome else None
    facts = calibration(tiff, ome_calibration(ome.root, image) if ome and image is not None else {})
    if len(parts) > 1 and (whole := joined(tiff, parts)):
        single_pages = all(tuple(series.shape) == series.keyframe.shape for series in parts)
        if single_pages or not whole.notices:
            return _as_movie(whole, path, facts, _choose(path, position, 1, [0])[1])
        if position is None:
            return _as_movie(whole, path, facts, {"name": path.name, "positions": len(parts)})
    places = [(series, tile) for series in parts for tile in range(prod(stage_shape(series)))]
    chosen, choice = _choose(path, position, len(places), range(len(places)))
    series, tile = places[chosen]
    if series is not parts[0] and not (tiff.is_imagej or tiff.is_lsm or tiff.is_stk):
        facts = calibration(tiff, {}, series.keyframe)
    stored = from_series(tiff, series, tile)
    if tiff.is_stk and stored.axes[0] == "I" and len(set(facts.get("timestamps", ()))) > 1:
        stored = stored._replace(axes="T" + stored.axes[1:])  # tifffile names time only if no stamp repeats
    return _as_movie(stored, path, facts, choice)


def _as_movie(stored: Stored, path: Path, facts: Facts, choice: Facts) -> Movie:
    axes, shape = stored.axes, stored.pixels.shape
    if "S" in axes and "C" not in axes:
        facts = {"colours": RGB_COLOURS, **facts} if shape[axes.index("S")] >= 3 else facts
        axes = axes.replace("S", "C")
    axes = "".join(letter if letter in "TZCYX" else UNKNOWN for letter in axes)
    frames = next((shape[axes.index(letter)] for letter in "TZ" + UNKNOWN if letter in axes), 1)  # planes may be time
    stamps = facts.get("timestamps", ())
    times, mended = frame_times(stamps[:frames] if stored.stopped else stamps, frames, path.name)
    notices = (*facts.get("notices", ()), *choice.get("notices", ()), *stored.notices, *mended)
    facts = facts | choice | {"timestamps": times, "notices": notices}
    return Movie(stored.pixels, axes, path=path, doubt=stored.doubt, **facts)
