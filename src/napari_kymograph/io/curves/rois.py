"""ImageJ ROIs: a .roi file, a RoiSet .zip, or a TIFF's own overlay."""

import logging
import zipfile
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path

import numpy as np
import tifffile
from roifile import ROI_TYPE, ImagejRoi

from ...inputs.drawing import Drawing, Stroke, stroke_on
from ...inputs.movie import Movie
from ...support.errors import MAX_TEXT_BYTES, InputError
from ..text import read_bytes, too_large

_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE)
logging.getLogger("roifile").setLevel(logging.ERROR)  # what it logs about a damaged file, we raise


def read_rois(path: Path, movie: Movie, notices: list[str]) -> list[Stroke]:
    try:
        rois = [ImagejRoi.frombytes(content) for content in _contents(path)]
        strokes = [_stroke(roi, movie) for roi in rois if roi.roitype in _LINES]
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


def _contents(path: Path) -> list[bytes]:
    if path.suffix.lower() in (".tif", ".tiff"):
        with tifffile.TiffFile(path) as tiff:
            header = tiff.imagej_metadata or {}
        entries = [header.get(key, []) for key in ("Overlays", "ROI")]
        return list(dict.fromkeys(c for entry in entries for c in ([entry] if isinstance(entry, bytes) else entry)))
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


def _stroke(roi: ImagejRoi, movie: Movie) -> Stroke:
    # ImageJ draws lines through pixel centres, so unlike its areas they get no half-pixel shift.
    vertices = np.asarray(roi.coordinates(), dtype=float)[:, ::-1]
    if not np.isfinite(vertices).all():
        raise ValueError("its coordinates are not numbers")
    frame, plane = roi.t_position - 1, roi.z_position - 1  # ImageJ counts from 1; 0 is "any"
    if roi.position and frame < 0 and plane < 0:  # an image number in a plain stack, channels innermost
        frame, plane = divmod((roi.position - 1) // movie.count("C"), movie.count("Z"))
    elif movie.count("Z") == 1 and frame <= 0:  # drawn while time was stored as Z
        frame, plane = plane, -1
    elif movie.count("T") == 1 and frame > 0:
        frame, plane = 0, frame
    if plane >= 0 and movie.count("Z") > 1:
        vertices = np.column_stack([np.full(len(vertices), plane), vertices])
    return stroke_on(movie, vertices, max(frame, 0), f"group {roi.group}" if roi.group else roi.name)


def roi_bytes(drawings: Sequence[Drawing], as_set: bool) -> bytes:
    """Polylines, one per keyframe. A ROI is flat, so depth survives only if the curve lies in one plane."""
    rois = []
    for drawing in drawings:
        for frame, vertices in drawing.keyframes.items():
            in_plane = vertices.shape[1] == 3 and np.ptp(vertices[:, 0]) == 0
            plane = round(vertices[0, 0]) if in_plane else None
            roi = ImagejRoi.frompoints(vertices[:, :-3:-1].astype(np.float32), name=drawing.name, t=frame, z=plane)
            roi.roitype = ROI_TYPE.POLYLINE
            rois.append(roi)
    if not as_set:
        if len(rois) > 1:
            raise InputError(f"A .roi file holds one line, but there are {len(rois)}. Export them as .zip or .csv.")
        return rois[0].tobytes()
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, roi in enumerate(rois, 1):
            archive.writestr(f"{number:04}.roi", roi.tobytes())
    return buffer.getvalue()
