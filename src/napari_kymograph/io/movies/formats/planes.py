"""A library's images as one lazy array, which any thread may read."""

import threading
import weakref
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....support.compiled import Array
from ..tiff_pixels import LazyPixels, capacity
from .refusals import damaged, reading

Within = tuple[Any, ...]  # an integer or a slice, for y and for x
ReadBox = Callable[[int, int, int, Within], Array]


class Sizes(NamedTuple):
    frames: int
    planes: int
    channels: int
    height: int
    width: int


class Planes(LazyPixels):
    """In the order TZCYX, less those of T, Z and C that have length 1. `read` is called by one thread at a time."""

    def __init__(self, path: Path, sizes: Sizes, dtype: Any, read: ReadBox) -> None:
        if min(sizes) < 1:
            raise damaged(path, "it holds no whole frame")
        self.sizes, self._path, self._read_box, self._lock = sizes, path, read, threading.Lock()
        self.axes = "".join(letter for letter, n in zip("TZCYX", sizes, strict=True) if n > 1 or letter in "YX")
        self.shape = tuple(sizes["TZCYX".index(letter)] for letter in self.axes)
        self.dtype = np.dtype(dtype).newbyteorder("=")

    def closing(self, close: Callable[[], object]) -> "Planes":
        """The file stays open for as long as this array lives."""
        weakref.finalize(self, close)
        return self

    def _read(self, key: tuple[Any, ...]) -> Array:
        named = dict(zip(self.axes, key, strict=True))
        chosen = [np.asarray(range(n)[named.get(a, 0)], int) for a, n in zip("TZC", self.sizes, strict=False)]
        box = np.broadcast_to(0, self.shape[-2:])[key[-2:]].shape
        result = np.empty((*(part.size for part in chosen), *box), self.dtype)
        with self._lock, reading(self._path):
            for place in np.ndindex(result.shape[:3]):
                frame, plane, channel = (int(part.flat[i]) for part, i in zip(chosen, place, strict=True))
                result[place] = self._read_box(frame, plane, channel, key[-2:])
        return result.reshape((*(n for part in chosen for n in part.shape), *box))


def cached(decode: Callable[..., Array], shape: tuple[int, ...], dtype: Any) -> Callable[..., Array]:
    """An image of another shape is refused, since a box of it would pass for the right one."""

    @lru_cache(capacity(shape, dtype))
    def image(*index: int) -> Array:
        values = decode(*index)
        if values.shape != shape or values.dtype.newbyteorder("=") != np.dtype(dtype).newbyteorder("="):
            raise ValueError(f"one image is {values.shape} {values.dtype}, and another {shape} {np.dtype(dtype)}")
        return values

    return image


def mapped(path: Path, offset: int, shape: tuple[int, int], steps: tuple[int, int], dtype: Any) -> Array:
    """An uncompressed plane. Mapped anew for each read, so that what was read does not stay in memory."""
    length = (shape[0] - 1) * steps[0] + (shape[1] - 1) * steps[1] + np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, np.memmap(path, np.uint8, "r", offset, (length,)), strides=steps)
