"""Micro-Manager's stacks: a file or more per stage position, each with an index of the images that it holds."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...support.compiled import Array
from ...support.errors import InputError
from ..units import positive, seconds
from .tiff_metadata import Facts

_CHANNEL, _SLICE, _FRAME, _POSITION, _OFFSET = range(5)  # the index map's columns
_ACQUISITION = ("Prefix", "UUID", "StartTime", "Time", "Width", "Height", "Channels", "Slices", "Positions")


class MicroManagerSet:
    """The files of one acquisition, as seen from one of them."""

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        self._path, self._summary, self._index = path, header["Summary"], _written(header)
        self.own = np.unique(self._index[:, _POSITION]).tolist()
        self.positions = max(int(self._summary.get("Positions", 1)), self.own[-1] + 1)

    @classmethod
    def of(cls, tiff: tifffile.TiffFile, path: Path) -> "MicroManagerSet | None":
        header = tiff.micromanager_metadata if tiff.is_micromanager and tiff.is_mmstack else None
        return cls(path, header) if header and len(_written(header)) else None

    def indexes(self) -> dict[Path, Array]:
        """Of each file. This one comes last, so that it outranks a copy of itself."""
        found = {}
        prefixes = (self._path.name.partition("_MMStack")[0], str(self._summary.get("Prefix", self._path.name)))
        for file in sorted(self._path.parent.iterdir()):
            if file != self._path and file.name.startswith(prefixes) and file.suffix.lower() == ".tif":
                header = _header_of(file)
                if header and all(header["Summary"].get(key) == self._summary.get(key) for key in _ACQUISITION):
                    found[file] = _written(header)
        return found | {self._path: self._index}

    def pages(self, position: int, files: ExitStack) -> tuple[Array, str]:
        """The position's pages, with None for those that were never written, and the axes that they run along."""
        planned = [max(int(self._summary.get(key, 1)), 1) for key in ("Channels", "Slices", "Frames")]
        held = {file: index[index[:, _POSITION] == position] for file, index in self.indexes().items()}
        if not len(rows := np.concatenate(list(held.values()))):
            raise InputError(
                f"Position {position} of {self._path.name} lies in a file that is missing. Copy it to the same folder."
            )
        pages = np.full(np.maximum(planned, rows[:, :_POSITION].max(axis=0) + 1), None, object)
        for file, index in held.items():
            if len(index):
                tiff = files.enter_context(tifffile.TiffFile(file))
                for number, (channel, plane, frame, _, offset) in enumerate(index.tolist()):
                    page = tifffile.TiffFrame(tiff, number, offset=offset, keyframe=tiff.pages.first)
                    pages[channel, plane, frame] = page
        if self._summary.get("SlicesFirst", True):
            return pages.transpose(_FRAME, _SLICE, _CHANNEL), "TZC"
        return pages.transpose(_FRAME, _CHANNEL, _SLICE), "TCZ"

    def calibration(self, pages: Array, known: Facts) -> Facts:
        """What the OME header gave, completed from Micro-Manager's own records, which every file has."""
        starts = pages[:, 0, 0]
        first = _record(starts[0])
        facts: Facts = {
            "z_step": positive(abs(float(self._summary.get("z-step_um") or 0))),
            "frame_interval": seconds(self._summary.get("Interval_ms", self._summary.get("WaitInterval")), "ms"),
        }
        if len(known.get("timestamps", ())) < 2:
            elapsed = [_record(page).get("ElapsedTime-ms") for page in starts]
            known = known | {"timestamps": np.array(elapsed, dtype=float) / 1000}
        facts |= known
        if stated := [first[key] for key in ("PixelSizeUm", "PixelSize_um") if key in first]:
            # With no calibration it says 0 here, but 1 µm in the OME header.
            size = next(filter(None, map(positive, stated)), None)
            if not size or not known.get("pixel_size"):
                facts |= {"pixel_size": size, "pixel_height": size}
        return facts


def _written(header: dict[str, Any]) -> Array:
    index = np.asarray(header["IndexMap"], dtype=np.int64)
    return np.asarray(index[index[:, _OFFSET] > 0])  # room is reserved for images that never came


def _header_of(file: Path) -> dict[str, Any] | None:
    try:
        with tifffile.TiffFile(file) as tiff:
            return tiff.micromanager_metadata if tiff.is_micromanager and tiff.is_mmstack else None
    except (OSError, ValueError, tifffile.TiffFileError):  # a damaged neighbour matters only if its images are needed
        return None


def _record(page: Any) -> dict[str, Any]:
    record = None if page is None else page.aspage().tags.valueof("MicroManagerMetadata")
    return record if isinstance(record, dict) else {}
