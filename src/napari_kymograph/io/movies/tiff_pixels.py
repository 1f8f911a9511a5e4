"""A TIFF's pixels as an array that reads only what is asked for."""

import mmap
from collections.abc import Callable, Sequence
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...support.compiled import Array
from ...support.errors import InputError

_SMALL_BYTES, _OFTEN = 32 * 2**20, 200  # a movie this small is kept in memory after this many reads
_CACHE_BYTES = 48 * 2**20  # decoded planes; each frame is read more than once in a row
_WHOLE_BYTES = 400 * 2**20  # each curve and channel goes through the movie several times


def capacity(shape: tuple[int, ...], dtype: Any, compressed: int = 0) -> int:
    """How many decoded images to keep. If a movie's `compressed` images all fit, each is decoded only once."""
    size = max(prod(shape) * np.dtype(dtype).itemsize, 4096)
    return max(2, _CACHE_BYTES // size, compressed if compressed * size < _WHOLE_BYTES else 0)


class LazyPixels:
    """Basic indexing, by integers and slices, of an array that stays on disk."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return prod(self.shape)

    def __getitem__(self, key: Any) -> Array:
        key = key if isinstance(key, tuple) else (key,)
        return self._read(key + (slice(None),) * (self.ndim - len(key)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[()], dtype=dtype)

    def _read(self, key: tuple[Any, ...]) -> Array:
        raise NotImplementedError


class MappedPixels(LazyPixels):
    """Uncompressed pixels in one block. A large file is mapped anew for each read, so as not to stay in memory."""

    def __init__(self, path: Path, offset: int, shape: tuple[int, ...], stored: np.dtype) -> None:
        self._path, self._offset, self._stored = path, offset, stored
        self.shape, self.dtype = shape, stored.newbyteorder("=")
        self._whole: Array | None = None
        self._reads = 0

    def _read(self, key: tuple[Any, ...]) -> Array:
        self._reads += 1
        if self._whole is None and self._reads > _OFTEN and self.size * self.dtype.itemsize <= _SMALL_BYTES:
            self._whole = self._mapped(())
        return self._mapped(key) if self._whole is None else np.array(self._whole[key])

    def _mapped(self, key: tuple[Any, ...]) -> Array:
        try:
            with self._path.open("rb", buffering=0) as file:
                mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            stored = np.frombuffer(mapped, self._stored, self.size, self._offset)
            return np.array(stored.reshape(self.shape)[key], self.dtype)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self._path.name} has moved or changed since it was opened ({error}). Open it again."
            ) from None


class PiecedPixels(LazyPixels):
    """Pixels that come piece by piece: a page or a file for each index of the leading axes."""

    def __init__(self, pieces: Array, shape: tuple[int, ...], dtype: np.dtype, read: Callable[[int], Any]) -> None:
        self._pieces, self._read_piece = pieces, read
        self.shape, self.dtype = (*pieces.shape, *shape), np.dtype(dtype)

    def _read(self, key: tuple[Any, ...]) -> Array:
        chosen, within = np.asarray(self._pieces[key[: self._pieces.ndim]]), key[self._pieces.ndim :]
        shape = np.broadcast_to(0, self.shape[self._pieces.ndim :])[within].shape
        result = np.empty((*chosen.shape, *shape), self.dtype)
        for place, piece in np.ndenumerate(chosen):
            result[place] = self._read_piece(int(piece))[within]
        return result


class PickedPixels(LazyPixels):
    """One index along a dimension, which is dropped."""

    def __init__(self, pixels: Any, dimension: int, index: int) -> None:
        self._pixels, self._dimension, self._index = pixels, dimension, index
        self.shape, self.dtype = tuple(np.delete(pixels.shape, dimension).tolist()), pixels.dtype

    def _read(self, key: tuple[Any, ...]) -> Array:
        return np.asarray(self._pixels[(*key[: self._dimension], self._index, *key[self._dimension :])])


def paged_pixels(tiff: tifffile.TiffFile, pages: Sequence[Any], order: Array, shape: tuple[int, ...]) -> PiecedPixels:
    """`order` holds the page at each index of the leading axes. A closed file is opened for each read."""
    tiff.filehandle.set_lock(True)  # shared by all arrays of this file
    lock, dtype = tiff.filehandle.lock, pages[0].dtype

    @lru_cache(capacity(shape, dtype, len(pages) * (pages[0].compression != tifffile.COMPRESSION.NONE)))
    def read(index: int) -> Array:
        with lock:
            handle = pages[index].parent.filehandle
            was_closed = handle.closed
            try:
                handle.open()
                return np.asarray(pages[index].asarray(maxworkers=1)).reshape(shape)
            except Exception as error:  # each codec has errors of its own
                raise InputError(f"{handle.name} cannot be read at image {index} ({error}). Copy it again.") from None
            finally:
                if was_closed:
                    handle.close()

    return PiecedPixels(order, shape, dtype, read)
