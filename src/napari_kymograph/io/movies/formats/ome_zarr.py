"""OME-Zarr on disk: an image, a collection from bioformats2raw, a well or a plate."""

import re
from functools import lru_cache
from itertools import count, product, takewhile
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ....inputs.movie import Movie
from ....support.compiled import Array
from ....support.errors import MAX_POSITIONS, InputError
from ...units import micrometres, seconds
from ..tiff_pixels import LazyPixels
from .facts import TILES, Channel, Facts
from .refusals import reading, unsuitable

_KEPT_BOXES, _KEPT_BYTES = 6, 8 * 2**20


class _Boxes(LazyPixels):
    """A box is asked of zarr in one piece, since a chunk may span many planes. zarr itself is safe in threads."""

    def __init__(self, path: Path, array: Any, letters: str, fixed: dict[int, int]) -> None:
        self._path, self._array, self._fixed = path, array, fixed
        kept = [i for i in range(array.ndim) if i not in fixed]
        self.axes, self.shape = "".join(letters[i] for i in kept), tuple(array.shape[i] for i in kept)
        self.dtype = array.dtype.newbyteorder("=")
        self._kept = lru_cache(_KEPT_BOXES)(lambda spans: array[tuple(slice(*span) for span in spans)])

    def _read(self, key: tuple[Any, ...]) -> Array:
        parts = iter(key)
        whole = [self._fixed[i] if i in self._fixed else next(parts) for i in range(self._array.ndim)]
        chosen = [range(n)[part] for n, part in zip(self._array.shape, whole, strict=True)]
        spans = [range(part, part + 1) if isinstance(part, int) else part for part in chosen]
        rising = tuple((min(span), max(span) + 1, abs(span.step)) if span else (0, 0, 1) for span in spans)
        small = np.prod([len(span) for span in spans], dtype=float) * self.dtype.itemsize <= _KEPT_BYTES
        with reading(self._path):
            values = (self._kept if small else self._kept.__wrapped__)(rising)
        order = [0 if isinstance(part, int) else slice(None, None, np.sign(part.step)) for part in chosen]
        return np.array(values[tuple(order)], self.dtype)


def read(path: Path, position: int | None) -> Movie:
    facts, root = Facts(path), zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
    if not (images := _images(root, "")):
        raise InputError(
            f"{path.name} has no OME-Zarr description of its axes. Open it with napari's own reader and choose its "
            "layer, or convert it to OME-Zarr."
        )
    series: list[tuple[Any, ...]] = []
    for name, group in images:
        scales = _attributes(group)["multiscales"][0]
        array = group[scales["datasets"][0]["path"]]  # the finest level
        axes = [{"name": axis} if isinstance(axis, str) else axis for axis in scales.get("axes", "tczyx")]
        letters = "".join(map(_letter, axes))
        if len(letters) != array.ndim or any(letters.count(a) > 1 for a in "TZC") or letters[-2:] != "YX":
            raise unsuitable(path, f"has the axes {', '.join(axis['name'] for axis in axes)}")
        others = [i for i, a in enumerate(letters) if a == "?" or (array.shape[i] == 1 and a in "TZC")]
        if len(series) + prod(array.shape[i] for i in others) > MAX_POSITIONS:
            raise unsuitable(path, f"declares more than {MAX_POSITIONS:,} tiles or steps")
        for steps in product(*(range(array.shape[i]) for i in others)):
            fixed = dict(zip(others, steps, strict=True))
            words = [name, *(f"{axes[i]['name']} {step}" for i, step in fixed.items() if array.shape[i] > 1)]
            series.append((", ".join(filter(None, words)), group, axes, array, letters, fixed))
    if len(series) > len(images):
        facts.note(TILES)
    _, group, axes, array, letters, fixed = series[facts.choose([entry[0] for entry in series], position)]
    pixels = _Boxes(path, array, letters, fixed)
    _describe(_attributes(group), axes, pixels.axes, facts)
    # Zarr gives its fill value for a chunk that is missing, so a copy that was cut short looks blank.
    middle = [slice(max(n // 2 - 256, 0), n // 2 + 256) for n in pixels.shape[-2:]]
    last = pixels[(*[-1] * (pixels.ndim - 2), *middle)]
    if np.array_equal(last, np.full_like(last, array.fill_value or 0), equal_nan=True):
        facts.note("ends with a blank image. If it should not, some of its files are missing: copy it again.")
    return facts.movie(pixels)


def _attributes(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)  # version 0.5 moved them


def _images(group: Any, name: str) -> list[tuple[str, Any]]:
    about = _attributes(group)
    if "multiscales" in about:
        return [(name, group)]
    listed = about.get("plate", {}).get("wells") or about.get("well", {}).get("images") or []
    children = [entry["path"] for entry in listed]
    if not children and "bioformats2raw.layout" in about:
        children = list(takewhile(group.__contains__, map(str, count())))
    return [image for child in children for image in _images(group[child], f"{name}/{child}".lstrip("/"))]


def _letter(axis: dict[str, str]) -> str:
    name = axis["name"].upper()
    return {"time": "T", "channel": "C"}.get(axis.get("type", ""), name if name in tuple("TZCYX") else "?")


def _describe(about: Any, axes: list[dict[str, str]], used: str, facts: Facts) -> None:
    scales, steps = about["multiscales"][0], np.ones(len(axes))
    for holder in (scales["datasets"][0], scales):
        for transform in holder.get("coordinateTransformations", []):
            steps *= np.abs(transform.get("scale", 1))
    stated = {_letter(axis): (step, axis.get("unit")) for axis, step in zip(axes, steps, strict=True)}
    facts.width, facts.height, facts.z_step = (micrometres(*stated.get(a, (0, ""))) for a in "XYZ")
    facts.interval = seconds(*stated.get("T", (0, "")))
    if "T" in used and stated["T"][0] == 1 and facts.interval and facts.interval < 1:
        facts.interval = None
        facts.note(f"gives its interval as 1 {stated['T'][1]}, which is taken for no calibration (--frame-interval).")
    if bare := [a for a in used if a != "C" and stated[a][0] != 1 and not stated[a][1]]:
        facts.note(f"gives no unit for its scale along {', '.join(bare)}, so that scale was not used.")
    facts.channels = [
        Channel(
            entry.get("label"),
            colour=f"#{entry['color'].lower()}" if re.fullmatch("[0-9a-fA-F]{6}", str(entry.get("color"))) else None,
        )
        for entry in about.get("omero", {}).get("channels", [])
    ]
