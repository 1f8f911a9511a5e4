"""ImageJ ROIs: a .roi file, a RoiSet .zip, or a TIFF's own overlay."""

import logging
import struct
import zipfile
from collections import Counter
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np
import tifffile
from roifile import ROI_TYPE, ImagejRoi

from ...inputs.drawing import Stroke, stroke_on
from ...inputs.movie import Movie
from ...support.compiled import Array
from ...support.errors import MAX_TEXT_BYTES, InputError
from ..text import read_bytes, too_large
from .roi_export import as_exported
from .roi_positions import Sizes, place_of

_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE)
logging.getLogger("roifile").setLevel(logging.ERROR)  # what it logs about a damaged file, we raise


def read_rois(path: Path, movie: Movie, notices: list[str]) -> list[Stroke]:
    try:
        in_tiff = path.suffix.lower() in (".tif", ".tiff")
        contents, drawn_on = _overlay(path, movie, notices) if in_tiff else (_contents(path), None)
        rois = [_decoded(content) for content in contents]
        strokes = _strokes([roi for roi in rois if roi.roitype in _LINES], path.name, movie, drawn_on, notices)
    except InputError:
        raise
    except Exception as error:  # a damaged archive or ROI fails in many ways
        raise InputError(
            f"{path.name} holds no ImageJ ROI that can be read ({error}). Save it again in Fiji."
        ) from None
    if skipped := [roi.roitype.name.lower() for roi in rois if roi.roitype not in _LINES]:
        notices.append(
            f"{path.name}: skipped {len(skipped)} ROI(s) that are not lines ({', '.join(sorted(set(skipped)))})."
        )
    return strokes


def _overlay(path: Path, movie: Movie, notices: list[str]) -> tuple[list[bytes], Sizes]:
    with tifffile.TiffFile(path) as tiff:
        header, page = tiff.imagej_metadata or {}, tiff.pages.first
    if (size := (page.imagelength, page.imagewidth)) != (movie.count("Y"), movie.count("X")):
        notices.append(
            f"{path.name} has {size} pixels, which is not this movie's size, so its lines may lie elsewhere."
        )
    frames, channels = header.get("frames", 1), header.get("channels", 1)
    sizes = Sizes(frames, header.get("slices", max(header.get("images", 1) // (frames * channels), 1)), channels)
    entries = [header.get(key, []) for key in ("Overlays", "ROI")]
    return list(dict.fromkeys(c for entry in entries for c in ([entry] if isinstance(entry, bytes) else entry))), sizes


def _contents(path: Path) -> list[bytes]:
    content = read_bytes(path)
    if not content.startswith(b"PK"):
        return [content]
    with zipfile.ZipFile(BytesIO(content)) as archive:
        members = [
            m for m in archive.infolist() if m.filename.lower().endswith(".roi") and "__MACOSX" not in m.filename
        ]
        if sum(member.file_size for member in members) > MAX_TEXT_BYTES:
            raise too_large(f"{path.name}, unpacked,")
        return [archive.read(member) for member in members]


def _decoded(content: bytes) -> ImagejRoi:
    roi = ImagejRoi.frombytes(content)
    if roi.props:  # older versions of roifile cut them short
        (header,) = struct.unpack_from(f"{roi.byteorder}i", content, 60)
        start, length = struct.unpack_from(f"{roi.byteorder}2i", content, header + 40)
        roi.props = content[start : start + 2 * length].decode(roi.utf16)
    return roi


def _strokes(
    rois: list[ImagejRoi], source: str, movie: Movie, drawn_on: Sizes | None, notices: list[str]
) -> list[Stroke]:
    strokes, foreign = [], set()
    readings: Counter[str] = Counter()
    timed = drawn_on.frames > 1 if drawn_on else any(roi.t_position > 1 for roi in rois)
    for number, roi in enumerate(rois, 1):
        # Only a name or a group says that two lines are one filament.
        name = f"group {roi.group}" if roi.group else roi.name or (f"{source} {number}" if len(rois) > 1 else "")
        if (stroke := as_exported(roi)) is None:
            frame, plane, reading = place_of(roi, movie, drawn_on, timed)
            stroke = stroke_on(movie, _vertices(roi, plane if movie.count("Z") > 1 else None), frame)
            readings[reading] += 1
            foreign.add(name)
        strokes.append(replace(stroke, curve=name))
    notices += [f"{source}: {count} ROI(s) {reading}." for reading, count in readings.items() if reading]
    lines = Counter(stroke.curve for stroke in strokes)
    frames = Counter(name for name, _ in {(stroke.curve, stroke.frame) for stroke in strokes})
    if moving := sorted(name for name in foreign if lines[name] == frames[name] > 1):
        notices.append(
            f"{source}: ROIs that share a name or group were joined as keyframes of one moving curve "
            f"({', '.join(moving)}). If they mark different filaments, give each its own."
        )
    return strokes


def _vertices(roi: ImagejRoi, plane: int | None) -> Array:
    # ImageJ draws lines through pixel centres, so unlike its areas they get no half-pixel shift.
    vertices = np.asarray(roi.coordinates(), dtype=float)[:, ::-1]
    if not np.isfinite(vertices).all():
        raise ValueError("its coordinates are not numbers")
    return vertices if plane is None else np.column_stack([np.full(len(vertices), plane), vertices])
