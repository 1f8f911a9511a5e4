"""Microscopes' own formats, and video. Each module imports its library, so none is imported before it is needed."""

from importlib import import_module
from pathlib import Path

from ....inputs.movie import Movie
from ....support.errors import InputError
from .refusals import opening

_MODULES = {
    ".nd2": "nikon",
    ".czi": "zeiss",
    ".lif": "leica",
    ".dv": "deltavision",
    ".r3d": "deltavision",
    ".oib": "olympus",
    ".oif": "olympus",
    ".ims": "imaris",
    ".zarr": "ome_zarr",
    ".nd": "metamorph",
    ".gif": "gif",
    ".avi": "video",
    ".mp4": "video",
    ".mov": "video",
}
SUFFIXES: tuple[str, ...] = tuple(_MODULES)
_OTHER_READERS = (".oir", ".vsi")


def _module_for(path: Path) -> str | None:
    if path.is_dir():  # an image inside a plate is a Zarr folder without the suffix
        marked = any((path / name).is_file() for name in (".zattrs", "zarr.json"))
        return "ome_zarr" if marked or path.suffix.lower() == ".zarr" else None
    return _MODULES.get(path.suffix.lower())


def reads(path: Path) -> bool:
    return _module_for(path) is not None


def handles(path: Path) -> bool:
    """Also true of formats for which we have only advice."""
    return reads(path) or (path.suffix.lower() in _OTHER_READERS and not path.is_dir())


def open_format(path: Path, position: int | None) -> Movie:
    if (name := _module_for(path)) is None:
        raise InputError(
            f"{path.name} needs another reader. Open it in napari with that format's plugin and choose its layer, "
            "or convert it to OME-TIFF."
        )
    try:
        module = import_module(f".{name}", __name__)
    except ImportError as error:
        if name == "video":
            raise InputError(
                f"{path.name} is a video, which needs the library av ({error}). Install it with the command "
                "“python -m pip install av”, or convert the movie to TIFF."
            ) from None
        raise InputError(
            f"{path.name} needs a library that cannot be loaded ({error}). "
            "Install napari-kymograph again with its dependencies, or convert the movie to OME-TIFF."
        ) from None
    with opening(path):
        movie: Movie = module.read(path, position)
    return movie


def movies_in(folder: Path) -> list[Path]:
    """The movies of a folder that are not TIFFs, sorted by name."""
    return sorted(path for path in folder.iterdir() if path.name[0] != "." and reads(path))


def parts_of(path: Path) -> list[Path]:
    """The TIFFs that belong to a MetaMorph set or an OIF, and so are no movies of their own."""
    if path.suffix.lower() == ".oif":
        folder = path.with_name(f"{path.name}.files")
        return sorted(part for part in folder.glob("*") if part.suffix.lower() == ".tif")
    if path.suffix.lower() == ".nd" and path.is_file():
        return list(import_module(".metamorph", __name__).parts(path))
    return []
