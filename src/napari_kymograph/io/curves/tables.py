"""Curves from tables: our own CSV, a pair of ends per frame, and napari's Shapes and Points."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...inputs.drawing import Stroke, stroke_on, without_depth
from ...inputs.movie import Movie
from ...support.compiled import Array
from ...support.errors import InputError
from ..table import Table, from_text, read_table
from ..text import is_in_code_page
from ..units import micrometres

_COORDINATE = re.compile(r"(?:position[ _]?)?([xyz][12]?)(?:[ _]*[(\[]\s*(.+?)\s*[)\]]|[ _/]+(?:in )?(.+))?")
_PIXELS = ("", "px", "pix", "pixel", "pixels", "voxel", "voxels", "plane", "planes")
_FRAMES = ("frame", "frames", "t", "frame number")
LINE_SHAPES = ("path", "line")


def read_curve_table(path: Path, movie: Movie, notices: list[str]) -> list[Stroke]:
    table = read_table(path, _is_header, "columns named y and x")
    if "axis-0" in table.header:
        return _napari_strokes(table, movie, notices)
    columns = _coordinate_columns(table.header)
    if len(columns) != len({name for name, _, _ in columns}):
        raise InputError(f"{table.name} has two columns for the same coordinate. Remove or rename one.")
    values = {
        name: _in_pixels(table, column, name[0], unit, movie)
        for name, unit, column in columns
        if _used(table, column, name)
    }
    frames, names = _frames(table, movie, notices), _names(table)
    if not "".join(names).isascii() and is_in_code_page(path):
        notices.append(f"{path.name} was read as Western European text. If its names look wrong, save it as UTF-8.")
    suffixes = [""] if "x" in values else ["1", "2"]
    ends = [np.column_stack([values[a + end] for a in "zyx" if a + end in values]) for end in suffixes]
    if len({end.shape for end in ends}) > 1:
        raise InputError(f"{table.name} gives z for only one end. Give both z1 and z2, or neither.")
    vertices = np.stack(ends, axis=1).reshape(-1, ends[0].shape[1])
    return _grouped(movie, vertices, np.repeat(frames, len(ends)), [name for name in names for _ in ends])


def _coordinate_columns(header: list[str]) -> list[tuple[str, str, int]]:
    matches = ((_COORDINATE.fullmatch(cell), column) for column, cell in enumerate(header))
    return [(match[1], match[2] or match[3] or "", column) for match, column in matches if match]


def _is_header(header: list[str]) -> bool:
    names = {name for name, _, _ in _coordinate_columns(header)}
    has_ends = {"x1", "y1", "x2", "y2"} <= names and "x" not in names
    return {"x", "y"} <= names or has_ends or {"axis-0", "axis-1"} <= set(header)


def _used(table: Table, column: int, name: str) -> bool:
    return name[0] != "z" or any(table.texts(column))


def _in_pixels(table: Table, column: int, axis: str, unit: str, movie: Movie) -> Array:
    values = table.numbers(column)
    if unit in _PIXELS:
        return values
    if not (scale := micrometres(1, unit)):
        raise InputError(f"{table.name}: the unit in column {table.header[column]!r} is not known. Use px, µm or nm.")
    return values * scale / voxel_size(movie, axis, values)


def voxel_size(movie: Movie, axis: str, values: Array) -> float:
    """In µm. A curve at depth 0 needs no z step."""
    if axis == "z" and (movie.count("Z") == 1 or not values.any()):
        return 1.0
    if axis != "z" and movie.pixel_size:
        return movie.pixel_size if axis == "x" else movie.pixel_height or movie.pixel_size
    return movie.voxel["zyx".index(axis)]


def _frames(table: Table, movie: Movie, notices: list[str]) -> Array:
    heading = next((name for name in _FRAMES if name in table.header), None)
    if heading is None or not any(table.texts(table.header.index(heading))):
        for column, name in enumerate(table.header):
            if re.match(r"time|slice|frame|position.t|t\b", name) and len(set(table.texts(column))) > 1:
                raise InputError(
                    f"{table.name}: it is not clear what column {name!r} counts. "
                    "Call it frame or z, counted from 0, or remove it."
                )
        return np.zeros(len(table.rows), int)
    frames = table.numbers(table.header.index(heading))
    if (wrong := (frames != np.round(frames)) | (frames < 0) | (frames > 2**31)).any():
        line = table.lines[int(wrong.argmax())]
        raise InputError(f"{table.name}, line {line}: {frames[wrong][0]:g} is no frame. Use whole numbers from 0.")
    count = movie.count("T") if movie.count("T") > 1 else movie.count("Z")
    if frames.min() == 1 and frames.max() == count > 1:
        notices.append(f"The frames in {table.name} run from 1 to {count}, so they were taken as counted from 1.")
        return frames.astype(int) - 1
    if heading != "frame" and heading != "t" and frames.min() > 0:
        raise InputError(f"{table.name}: {heading!r} may count from 0 or from 1. Call it frame, counted from 0.")
    return frames.astype(int)


def _names(table: Table) -> list[str]:
    if "curve" not in table.header:
        return [""] * len(table.rows)
    names = [unicodedata.normalize("NFC", from_text(name)) for name in table.texts(table.header.index("curve"))]
    if any(names) and not all(names):
        line = table.lines[names.index("")]
        raise InputError(f"{table.name}, line {line}: column 'curve' is empty. Name the curve on every row.")
    return [re.sub(r"^([0-9]+)\.0$", r"\1", name) for name in names]


def _grouped(movie: Movie, vertices: Array, frames: Array, names: Sequence[str]) -> list[Stroke]:
    groups: dict[tuple[str, int], list[int]] = {}
    for row, key in enumerate(zip(names, frames.tolist(), strict=True)):
        groups.setdefault(key, []).append(row)
    # A frame column that is in use outranks the plane.
    return [
        Stroke(vertices[rows], frame, name) if frames.any() else stroke_on(movie, vertices[rows], None, name)
        for (name, frame), rows in groups.items()
    ]


def _napari_strokes(table: Table, movie: Movie, notices: list[str]) -> list[Stroke]:
    columns = [table.header.index(f"axis-{i}") for i in range(6) if f"axis-{i}" in table.header]
    points = np.column_stack([table.numbers(column) for column in columns])
    if {"shape-type", "index"} <= set(table.header):
        strokes = _napari_shapes(table, points, movie, notices)
    else:
        strokes = strokes_from_points(movie, points, _names(table))
    # With an axis too few, flat lines come from one stack or from a z projection, whose first axis is time.
    lacks_axis = len(columns) == 3 and min(movie.count("T"), movie.count("Z")) > 1
    flat = not any(np.ptp(stroke.vertices[:, :-2], axis=0).any() for stroke in strokes)
    if lacks_axis and flat and movie.layout["T"].dimension != movie.layout["Z"].dimension:
        return without_depth(strokes, table.name, movie, notices)
    return strokes


def _napari_shapes(table: Table, points: Array, movie: Movie, notices: list[str]) -> list[Stroke]:
    shapes: dict[float, list[int]] = {}
    for row, index in enumerate(table.numbers(table.header.index("index"))):
        shapes.setdefault(index, []).append(row)
    if "vertex-index" in table.header:
        order = table.numbers(table.header.index("vertex-index"))
        shapes = {index: sorted(rows, key=order.__getitem__) for index, rows in shapes.items()}
    kinds = [table.rows[rows[0]][table.header.index("shape-type")].lower() for rows in shapes.values()]
    return strokes_from_shapes(movie, [points[rows] for rows in shapes.values()], kinds, None, notices)


def strokes_from_shapes(
    movie: Movie, shapes: Sequence[Array], kinds: Sequence[str], names: Sequence[str] | None, notices: list[str]
) -> list[Stroke]:
    """From napari shapes in the movie's pixel coordinates."""
    if others := sorted({kind for kind in kinds if kind not in LINE_SHAPES}):
        notices.append(f"Shapes that are not lines or paths were skipped: {', '.join(others)}.")
    strokes = []
    for shape, kind, name in zip(shapes, kinds, names or [""] * len(shapes), strict=True):
        if kind in LINE_SHAPES:
            vertices, frames = split_axes(movie, shape)
            strokes.append(stroke_on(movie, vertices, int(frames[0]), name))
    if names is None and len(strokes) > 1:
        one_each = len({stroke.frame for stroke in strokes}) == len(strokes)
        meaning = (
            "each lie on a frame of their own, so they are keyframes of one curve"
            if one_each
            else "are separate curves"
        )
        notices.append(f"The {len(strokes)} shapes {meaning}.")
    return strokes


def strokes_from_points(movie: Movie, points: Array, names: Sequence[str]) -> list[Stroke]:
    """The points of each frame, in order, are a keyframe's vertices."""
    vertices, frames = split_axes(movie, points)
    if movie.count("T") == 1 and vertices.shape[1] == 3 and not frames.any():
        planes, counts = np.unique(vertices[:, 0], return_counts=True)
        if len(planes) > 1 and (counts == 2).all():  # a pair of ends on each plane: the planes are time
            frames = vertices[:, 0].round().astype(int)
    return _grouped(movie, vertices, frames, names)


def strokes_from_tracks(movie: Movie, tracks: Array) -> list[Stroke]:
    """Two rows of (track, t, [z], y, x) per frame are the ends of a straight filament."""
    labels = np.unique(tracks[:, 0])
    if len(labels) != 2:
        raise InputError(f"A Tracks layer must hold two tracks, one for each end; this one has {len(labels)}.")
    start, end = ({round(row[1]): row[2:] for row in tracks[tracks[:, 0] == label]} for label in labels)
    if not (frames := sorted(start.keys() & end.keys())):
        raise InputError("The two tracks share no frame. Track both ends over the same frames.")
    return [Stroke(np.array([start[frame], end[frame]]), frame) for frame in frames]


def split_axes(movie: Movie, points: Array) -> tuple[Array, Array]:
    """Vertices (y, x) or (z, y, x), and their frames, from coordinates that napari aligns on the last axes."""
    if not (np.abs(points) < 1e8).all():
        raise InputError("The curve has coordinates far outside any image. Check that they are in pixels.")
    shown = [i for i in range(len(movie.axes)) if i <= max(movie.layout[a].dimension for a in "YX")]  # not RGB's colour
    if points.shape[1] > len(shown):
        axes = "TZCYX" if points.shape[1] > 4 else "TZYX"[-points.shape[1] :]
        named = dict(zip(axes[::-1], points.T[::-1], strict=False))
    else:
        if points.shape[1] < len(shown) and "C" in movie.layout and movie.layout["C"].stride == 1:
            shared = sum(axis.dimension == movie.layout["C"].dimension for axis in movie.layout.values()) > 1
            shown = [i for i in shown if shared or i != movie.layout["C"].dimension]  # a layer per channel
        stored = dict(zip(shown[::-1], points.T[::-1], strict=False))
        named = {}
        for letter, axis in movie.layout.items():
            if axis.dimension in stored:
                values = stored[axis.dimension]
                whole = axis.length == movie.pixels.shape[axis.dimension]
                named[letter] = values if whole else np.round(values) // axis.stride % axis.length
    if not {"Y", "X"} <= set(named):
        raise InputError("The curve does not lie in the image's Y and X axes. Check the movie's axes.")
    vertices = np.column_stack([named[letter] for letter in "ZYX" if letter in named])
    return vertices, np.round(named.get("T", np.zeros(len(points)))).astype(int)
