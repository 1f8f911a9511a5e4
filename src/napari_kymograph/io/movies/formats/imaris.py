"""Imaris 5.5 and later, which is HDF5."""

import re
from contextlib import ExitStack, suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....inputs.movie import Movie
from ...units import micrometres
from .facts import Channel, Facts, hex_colour
from .planes import Planes, Sizes
from .refusals import unsuitable

_OPEN_STACKS, _CHUNK_BYTES = 3, 16 * 2**20  # HDF5 keeps decoded chunks for each stack that is open


def read(path: Path, position: int | None) -> Movie:
    facts = Facts(path)
    with ExitStack() as stack:
        file = stack.enter_context(_opened(path))
        names = sorted((name for name in file if re.fullmatch(r"DataSet\d*", name)), key=lambda n: (len(n), n))
        name = names[facts.choose(names, position)]
        level, about = file[f"{name}/ResolutionLevel 0"], name.replace("DataSet", "DataSetInfo")
        channels = len(level["TimePoint 0"])
        frames = facts.whole_frames(
            len(level), lambda t: all(f"TimePoint {t}/Channel {c}/Data" in level for c in range(channels))
        )

        @lru_cache(_OPEN_STACKS)
        def data(frame: int, channel: int) -> Any:
            return level[f"TimePoint {frame}/Channel {channel}/Data"]

        coding = data(0, 0).id.get_create_plist()
        if not all(h5py.h5z.filter_avail(coding.get_filter(i)[0]) for i in range(coding.get_nfilters())):
            raise unsuitable(path, "is compressed with LZ4 or another add-on to HDF5")
        # The arrays are padded to whole chunks.
        image, own = _texts(file, f"{about}/Image"), _texts(level, "TimePoint 0/Channel 0")
        depth, height, width = (int(own.get(f"ImageSize{axis}") or image[axis]) for axis in "ZYX")
        with suppress(KeyError, ValueError):
            facts.width, facts.height, facts.z_step = (
                micrometres(abs(float(image[f"ExtMax{i}"]) - float(image[f"ExtMin{i}"])) / n, image.get("Unit", "um"))
                for i, n in enumerate((width, height, depth))
            )
            if facts.width and not image.get("Unit"):
                facts.note("names no unit of length; it was taken as µm.")
        with suppress(KeyError, ValueError):
            stamps = _texts(file, f"{about}/TimeInfo")
            moments = [datetime.fromisoformat(stamps[f"TimePoint{t + 1}"]) for t in range(frames)]
            facts.times = [(moment - moments[0]).total_seconds() for moment in moments]
        facts.na = image.get("NumericalAperture")
        facts.channels = [_channel(_texts(file, f"{about}/Channel {c}")) for c in range(channels)]

        def box(frame: int, plane: int, channel: int, within: tuple[Any, ...]) -> Any:
            y, x = (np.asarray(range(n)[part], int) for n, part in zip((height, width), within, strict=True))
            if not (y.size and x.size):
                return np.empty(y.shape + x.shape)
            values = data(frame, channel)[plane, y.min() : y.max() + 1, x.min() : x.max() + 1]
            return values.take(y - y.min(), axis=0).take(x - x.min(), axis=-1)

        pixels = Planes(path, Sizes(frames, depth, channels, height, width), data(0, 0).dtype, box)
        return facts.movie(pixels.closing(stack.pop_all().close))


def _opened(path: Path) -> h5py.File:
    """Network drives often cannot lock. But HDF5 must lock as any other plugin does that has the file open."""
    for locking in (False, None):
        with suppress(OSError):
            return h5py.File(path, "r", locking=locking, rdcc_nbytes=_CHUNK_BYTES)
    return h5py.File(path, "r", locking=True, rdcc_nbytes=_CHUNK_BYTES)


def _texts(parent: Any, name: str) -> dict[str, str]:
    """Imaris stores each attribute as an array of single characters."""
    texts = {}
    for key, value in parent[name].attrs.items() if name in parent else ():
        parts = [part if isinstance(part, bytes) else str(part).encode() for part in np.ravel(value).tolist()]
        try:
            texts[key] = b"".join(parts).decode().strip()
        except UnicodeDecodeError:
            texts[key] = b"".join(parts).decode("latin-1").strip()
    return texts


def _channel(texts: dict[str, str]) -> Channel:
    colour = [255 * float(part) for part in re.findall(r"\d+\.?\d*", texts.get("Color", ""))]
    emission = texts.get("LSMEmissionWavelength", "").removesuffix("nm")
    return Channel(texts.get("Name"), emission, colour=hex_colour(*colour) if len(colour) == 3 else None)
