"""Curves as ImageJ ROIs. Fiji joins vertices by straight lines, so a ROI follows the spline in short steps."""

import json
import re
import zipfile
from collections.abc import Sequence
from io import BytesIO

import numpy as np
from roifile import ROI_TYPE, ImagejRoi

from ...inputs.drawing import Drawing, Stroke, tidied
from ...inputs.movie import Movie
from ...model.curve import Curve
from ...support.compiled import Array
from ...support.errors import InputError
from .roi_positions import set_position

_PROPERTY = "napari-kymograph"  # holds the keyframe as it was drawn, with its depth
_MOST_STEPS = 30_000  # a ROI counts its vertices in 16 bits


def roi_bytes(drawings: Sequence[Drawing], as_set: bool, movie: Movie | None = None, smooth: bool = True) -> bytes:
    """Polylines, one per keyframe."""
    rois = [_roi(one.name, *keyframe, movie, smooth) for one in drawings for keyframe in one.keyframes.items()]
    if not as_set:
        if len(rois) > 1:
            raise InputError(f"A .roi file holds one line, but there are {len(rois)}. Export them as .zip or .csv.")
        return rois[0].tobytes()
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, roi in enumerate(rois, 1):
            archive.writestr(f"{number:04}.roi", roi.tobytes())
    return buffer.getvalue()


def _roi(name: str, frame: int, vertices: Array, movie: Movie | None, smooth: bool) -> ImagejRoi:
    roi = ImagejRoi.frompoints(_outline(vertices, movie, smooth)[:, :-3:-1].astype(np.float32), name=name)
    roi.roitype = ROI_TYPE.POLYLINE
    in_plane = vertices.shape[1] == 3 and np.ptp(vertices[:, 0]) <= 0.25
    set_position(roi, frame, max(round(vertices[0, 0]), 0) if in_plane else None, movie)
    roi.props = f"{_PROPERTY}: {json.dumps([frame, vertices.tolist(), _seal(roi)], separators=(',', ':'))}\n"
    return roi


def _outline(vertices: Array, movie: Movie | None, smooth: bool) -> Array:
    vertices = tidied(vertices)[0]
    if not smooth or len(vertices) == 2:
        return vertices
    voxel = np.ones(3)  # the spline is one in µm, so it depends on the voxel's shape
    if movie is not None and movie.pixel_size:
        width = movie.pixel_size
        voxel = np.array([movie.z_step or width, movie.pixel_height or width, width])
    voxel = voxel[-vertices.shape[1] :]
    curve = Curve(vertices * voxel)
    return np.asarray(curve.sample(max(voxel[-2:].min(), curve.length / _MOST_STEPS)) / voxel)


def _seal(roi: ImagejRoi) -> list[float]:
    """Numbers that change when the ROI is moved or edited in Fiji, which keeps its properties."""
    points = np.asarray(roi.coordinates(), dtype=float)
    image = 0 if roi.z_position or roi.t_position else roi.position
    return [image, roi.z_position, roi.t_position, len(points), *points.sum(axis=0).tolist()]


def as_exported(roi: ImagejRoi) -> Stroke | None:
    """The keyframe that a ROI was made from, if it is ours and unchanged."""
    if not (match := re.search(f"^{_PROPERTY}: (.*)$", roi.props, re.MULTILINE)):
        return None
    try:
        frame, vertices, seal = json.loads(match[1])
        stroke = Stroke(np.array(vertices, dtype=float), int(frame))
        return stroke if stroke.vertices.ndim == 2 and np.allclose(seal, _seal(roi), rtol=0, atol=0.05) else None
    except (ValueError, TypeError, OverflowError):
        return None
