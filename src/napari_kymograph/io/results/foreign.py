"""A finished kymograph from elsewhere, as a TIFF or PNG with time running down."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

from ...support.compiled import Array
from ...support.errors import MAX_CELLS, InputError
from ..units import micrometres, seconds

SUFFIXES = (".tif", ".tiff", ".png")
_MOST_CHANNELS = 8


@dataclass(frozen=True)
class ForeignImage:
    channels: Array  # (channel, row, column)
    colour: bool  # its channels are red, green and blue
    pixel_size: float | None = None  # µm
    frame_interval: float | None = None  # s

    def channel(self, number: int | None, name: str) -> Array:
        """By default the first, or of a colour picture the mean."""
        if number is None:
            return self.channels.mean(axis=0) if self.colour else self.channels[0]
        if number >= len(self.channels):
            raise InputError(
                f"{name} has no channel {number}: it has {len(self.channels)}, counted from 0. Choose one (--channel)."
            )
        return np.asarray(self.channels[number])


def read_foreign(path: Path) -> ForeignImage:
    if not path.is_file():
        raise InputError(f"There is no kymograph at {path}. Check the name and the folder.")
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path.name} is not a TIFF or PNG. Save the kymograph as one of these.")
    try:
        values, colour, size, interval = _read_png(path) if path.suffix.lower() == ".png" else _read_tiff(path)
    except InputError:
        raise
    except Exception as error:  # decoders raise their own kinds
        raise InputError(f"{path.name} cannot be read ({error}). Save it again.") from None
    values = np.moveaxis(values[..., :3], -1, 0) if colour else values
    if values.ndim < 2 or np.prod(values.shape[:-2]) > _MOST_CHANNELS or values.dtype.kind not in "buif":
        raise InputError(
            f"{path.name} has the shape {values.shape}, which is no kymograph. For a movie, use reconstruct --find."
        )
    return ForeignImage(values.reshape(-1, *values.shape[-2:]).astype(float), colour, size, interval)


def _read_png(path: Path) -> tuple[Array, bool, None, None]:
    from imagecodecs import png_decode

    values = png_decode(path.read_bytes())
    values = values[..., 0] if values.ndim == 3 and values.shape[2] < 3 else values  # grey, with transparency
    return values, values.ndim == 3, None, None


def _read_tiff(path: Path) -> tuple[Array, bool, float | None, float | None]:
    """Calibrated only if its units say that rows are time, as those of our own files do."""
    with tifffile.TiffFile(path) as tiff:
        series, header = tiff.series[0], tiff.imagej_metadata or {}
        if series.size > MAX_CELLS:
            raise InputError(f"{path.name} has over {MAX_CELLS:,} pixels. For a movie, use reconstruct --find.")
        across, down = tiff.pages.first.resolution
        size = micrometres(1 / across, header.get("unit")) if "yunit" in header else None
        return (
            series.asarray(),
            series.axes.endswith("S"),
            size,
            seconds(1 / down, header["yunit"]) if "yunit" in header else None,
        )
