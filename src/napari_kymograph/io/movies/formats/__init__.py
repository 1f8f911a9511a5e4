"""Microscopes' own formats, and video."""

from pathlib import Path

from ....inputs.movie import Movie
from ....support.errors import InputError

SUFFIXES: tuple[str, ...] = ()
_OTHER_READERS = (".nd2", ".czi", ".lif", ".zarr", ".ims", ".oir", ".vsi", ".dv")


def handles(path: Path) -> bool:
    return path.suffix.lower() in (*SUFFIXES, *_OTHER_READERS)


def open_format(path: Path, position: int | None) -> Movie:
    raise InputError(
        f"{path.name} needs another reader. Open it in napari with that format's plugin and choose its layer, "
        "or convert it to OME-TIFF."
    )
