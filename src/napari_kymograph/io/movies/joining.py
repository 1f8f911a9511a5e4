"""One movie from files that hold a channel each, such as Fiji's C1-cell.tif and C2-cell.tif."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tifffile

from ...support.errors import InputError
from ...support.progress import Progress
from ..atomic import writing_file
from .opening import open_movie

_SPLIT = re.compile(r"C[0-9]-(.+)")


def split_channels(path: Path) -> list[Path]:
    """Return the files that this one was split from, itself among them, or none."""
    if not (match := _SPLIT.fullmatch(path.name)):
        return []
    found = [one for number in range(10) if (one := path.with_name(f"C{number}-{match[1]}")).is_file()]
    return found if len(found) > 1 else []


def joined_path(first: Path) -> Path:
    match = _SPLIT.fullmatch(first.name)
    return first.with_name(f"{Path(match[1]).stem} joined.tif" if match else f"{first.stem} joined.tif")


def join_channels(paths: Sequence[Path], target: Path, monitor: Progress) -> None:
    """Write an ImageJ hyperstack with the first file's calibration, one image at a time."""
    movies = [open_movie(path) for path in paths]
    first, (frames, planes, height, width) = movies[0], (movies[0].count(letter) for letter in "TZYX")
    for movie in movies:
        if movie.doubt or set(movie.layout) - set("TZYX"):
            raise InputError(f"{movie.name} is not plainly one channel over time. Save it as a hyperstack in Fiji.")
        if any(movie.count(letter) != first.count(letter) for letter in "TZYX"):
            raise InputError(f"{movie.name} and {first.name} differ in size or length. Join files of one recording.")
    kind = np.result_type(*(movie.pixels.dtype for movie in movies))
    kind = kind if kind in (np.uint8, np.uint16) else np.dtype(np.float32)

    def image(frame: int, plane: int, channel: int) -> np.ndarray:
        monitor.step("Joining the channels", frame, frames)
        return movies[channel].read(frame, 0, (slice(plane, plane + 1), slice(None), slice(None)))[0].astype(kind)

    stated = {"unit": first.pixel_size and "micron", "finterval": first.frame_interval, "spacing": first.z_step}
    size = first.pixel_size or 1
    with writing_file(target) as partial:
        tifffile.imwrite(
            partial,
            (image(*place) for place in np.ndindex(frames, planes, len(movies))),
            shape=(frames, planes, len(movies), height, width),
            dtype=kind,
            imagej=True,
            resolution=(1 / size, 1 / (first.pixel_height or size)),
            metadata={"axes": "TZCYX", **{name: value for name, value in stated.items() if value}},
        )
