"""Read curves from any supported file, and write them."""

import os
from collections.abc import Sequence
from pathlib import Path

from ...inputs.drawing import Drawing, join
from ...inputs.movie import Movie
from ...support.errors import MAX_VERTICES, InputError
from ..atomic import write_file
from ..table import table_bytes
from .neurites import read_swc, read_traces
from .roi_export import roi_bytes
from .rois import read_rois
from .tables import read_curve_table

_READERS = {
    **dict.fromkeys([".csv", ".tsv"], read_curve_table),
    **dict.fromkeys([".roi", ".zip"], read_rois),
    ".swc": read_swc,
    ".traces": read_traces,
}
CURVE_SUFFIXES = tuple(_READERS)


def read_curves(path: str | os.PathLike[str], movie: Movie) -> tuple[list[Drawing], list[str]]:
    """The curves in a file, in the movie's pixels, and notices of what was skipped or assumed."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"There is no curve file at {path}. Check the name and the folder.")
    suffix = path.suffix.lower()
    reader = read_rois if suffix in (".tif", ".tiff") else _READERS.get(suffix, read_curve_table)
    notices: list[str] = []
    strokes = reader(path, movie, notices)
    if not strokes:
        raise InputError(" ".join([f"{path.name} holds no line or path.", *notices, "Draw a line along the filament."]))
    if sum(len(stroke.vertices) for stroke in strokes) > MAX_VERTICES:
        raise InputError(f"{path.name} has more than the limit of {MAX_VERTICES:,} vertices. Split it.")
    return join(strokes, path.name), notices


def write_curves(
    path: str | os.PathLike[str], drawings: Sequence[Drawing], movie: Movie | None = None, smooth: bool = True
) -> None:
    """As CSV, or for the endings .roi and .zip as ImageJ ROIs that lie on the movie as Fiji shows it."""
    suffix = Path(path).suffix.lower()
    as_rois = suffix in (".roi", ".zip")
    write_file(Path(path), roi_bytes(drawings, suffix == ".zip", movie, smooth) if as_rois else curve_csv(drawings))


def curve_csv(drawings: Sequence[Drawing], named: bool = False) -> bytes:
    """A lone curve's name is left out, unless `named`."""
    keyframes = [(drawing.name, *keyframe) for drawing in drawings for keyframe in drawing.keyframes.items()]
    has_depth = all(vertices.shape[1] == 3 for _, _, vertices in keyframes)
    header = ["curve"] * (named or len(drawings) > 1) + ["frame"] + ["z"] * has_depth + ["y", "x"]
    rows = (
        {"curve": name, "frame": frame, **dict(zip("xyz", vertex[::-1], strict=False))}
        for name, frame, vertices in keyframes
        for vertex in vertices.tolist()
    )
    return table_bytes(header, rows)
