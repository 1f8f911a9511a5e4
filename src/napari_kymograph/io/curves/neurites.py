"""Neurite tracings: SWC, and SNT's .traces."""

from pathlib import Path

import numpy as np

from ...inputs.drawing import Stroke, without_depth
from ...inputs.movie import Movie
from ...support.errors import MAX_VERTICES, InputError
from ..text import parse_xml, read_bytes, read_text
from .tables import voxel_size


def read_swc(path: Path, movie: Movie, notices: list[str]) -> list[Stroke]:
    """Rows are id, type, x, y, z, radius, parent, in µm. Each stretch between branch points is a curve."""
    nodes: dict[int, list[float]] = {}
    children: dict[int, list[int]] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not (cells := line.partition("#")[0].split()):
            continue
        try:
            node, _, x, y, z, _, parent = (float(cell.replace(",", ".")) for cell in cells[:7])
            if int(node) in nodes or not np.isfinite([x, y, z]).all():
                raise ValueError
            nodes[int(node)] = [z, y, x]
            children.setdefault(int(parent), []).append(int(node))
        except (ValueError, OverflowError):
            raise InputError(
                f"{path.name}, line {number}: {line[:60]!r} is not a new id, type, x, y, z, radius and parent. "
                "Export it again."
            ) from None
        if len(nodes) > MAX_VERTICES:
            raise InputError(f"{path.name} has more than the limit of {MAX_VERTICES:,} points. Export single paths.")

    roots = [node for parent, members in children.items() if parent not in nodes for node in members]
    open_ends = [[root, child] for root in roots for child in children.get(root, [])][::-1]
    strokes = []
    while open_ends:
        stretch = open_ends.pop()
        while len(following := children.get(stretch[-1], [])) == 1:
            stretch += following
        open_ends += [[stretch[-1], child] for child in following[::-1]]
        points = np.array([nodes[node] for node in stretch])
        if np.ptp(points, axis=0).any():
            voxel = [voxel_size(movie, axis, points[:, i]) for i, axis in enumerate("zyx")]
            strokes.append(Stroke(points / voxel, curve=f"{path.stem} {stretch[0]}-{stretch[-1]}"))
    notices.append(f"{path.name}: coordinates were taken as µm, as the SWC format says.")
    flat = not any(z for z, _, _ in nodes.values())  # the format has no way to leave z out
    return without_depth(strokes, path.name, movie, notices) if flat else strokes


def read_traces(path: Path, movie: Movie, notices: list[str]) -> list[Stroke]:
    """Points are in the world units of the traced image, whose voxel size the file states."""
    root = parse_xml(read_bytes(path), path.name)
    try:
        spacing = np.array([float(root.findall("samplespacing")[0].attrib[axis]) for axis in "zyx"])
        if not (spacing > 0).all():
            raise ValueError("its sample spacing is not positive")
        paths = {element.get("id"): element for element in root.findall("path")}
        strokes = []
        for element in paths.values():
            if "fittedversionof" in element.attrib:
                continue
            traced = paths.get(element.get("fitted"), element) if element.get("usefitted") == "true" else element
            points = [
                [float(point.attrib[f"{axis}d"]) / step if f"{axis}d" in point.attrib else float(point.attrib[axis])
                 for axis, step in zip("zyx", spacing.tolist(), strict=True)]
                for point in traced.findall("point")
            ]  # fmt: skip
            if len(points) > 1:  # a soma is a single point
                name = element.get("name") or f"path {element.get('id')}"
                strokes.append(Stroke(np.array(points), int(element.get("frame", 1)) - 1, name))
        size = root.find("imagesize")
        traced_size = None if size is None else (int(size.attrib["height"]), int(size.attrib["width"]))
        flat = size is not None and size.get("depth") == "1"
    except (KeyError, IndexError, ValueError) as error:
        raise InputError(f"{path.name} is not a valid SNT traces file ({error}). Save it again in SNT.") from None
    if traced_size not in (None, (movie.count("Y"), movie.count("X"))):
        notices.append(f"{path.name} was traced on an image of {traced_size} pixels, which is not this movie's size.")
    return without_depth(strokes, path.name, movie, notices) if flat else strokes
