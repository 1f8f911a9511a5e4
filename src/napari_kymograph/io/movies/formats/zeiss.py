"""Zeiss CZI."""

import re
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import czifile
import imagecodecs
import numpy as np

from ....inputs.movie import Movie
from ....support.compiled import Array
from ...text import parse_xml
from ...units import micrometres, positive, seconds
from .facts import RGB, TILES, Channel, Facts
from .planes import Planes, Sizes, cached
from .refusals import damaged, unsuitable

_WORDS = {"S": "scene", "M": "tile", "B": "block", "H": "phase", "I": "illumination", "R": "rotation", "V": "view"}
_RAW, _JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 0, 1, 2, 4, 5, 6
Blocks = dict[tuple[int, ...], Any]  # directory entries by frame, plane and channel


def read(path: Path, position: int | None) -> Movie:
    facts = Facts(path)
    with ExitStack() as stack:
        file = stack.enter_context(czifile.CziFile(str(path), multifile=False))
        header = file.header
        starts = (header.directory_position, header.metadata_position, header.attachment_directory_position)
        if not header.directory_position or max(starts) >= path.stat().st_size:
            raise damaged(path)  # czifile would make do with the images that it can still find
        if header.file_part or any(entry.file_part for entry in file.subblock_directory):
            raise unsuitable(path, "is split over several files")
        root = parse_xml(file.metadata() or "<none/>", path.name)
        blocks = _chosen_series(file.subblock_directory, root, facts, position)
        times, depths, channels = (sorted({key[axis] for key in blocks}) for axis in range(3))
        frames = facts.whole_frames(
            times[-1] - times[0] + 1, lambda t: all((times[0] + t, z, c) in blocks for z in depths for c in channels)
        )
        first = blocks[times[0], depths[0], channels[0]]
        if len({(entry.dtype, entry.shape) for entry in blocks.values()}) > 1:
            raise unsuitable(path, "has images of different sizes or types in one series")
        shape = (first.shape[first.axes.index("Y")], first.shape[first.axes.index("X")], first.shape[-1])
        dtype, samples = np.dtype(first.dtype).base, min(shape[2], 3)
        _describe(root, facts, channels)
        if samples == 3:
            facts.channels = RGB * len(channels)
        if frames > 1:
            facts.times = _times(file, [blocks[t, depths[0], channels[0]] for t in times[:frames]], len(times))
        image = cached(lambda t, z, c: _decode(path, blocks[times[t], depths[z], channels[c]], shape), shape, dtype)
        pixels = Planes(
            path,
            Sizes(frames, len(depths), len(channels) * samples, *shape[:2]),
            dtype,
            lambda t, z, c, within: image(t, z, c // samples)[(*within, c % samples)],
        )
        return facts.movie(pixels.closing(stack.pop_all().close))


def _chosen_series(entries: Any, root: Element, facts: Facts, position: int | None) -> Blocks:
    series: dict[tuple[tuple[str, int], ...], list[tuple[tuple[int, ...], Any]]] = {}
    for entry in entries:
        axes = {axis.dimension: axis for axis in entry.dimension_entries}
        if any(axis.stored_size < axis.size for axis in axes.values()):
            continue  # a coarser level of a pyramid
        if any(axis.stored_size > (axis.size if name in "XY" else 1) for name, axis in axes.items()):
            raise unsuitable(facts.path, "is a line scan or is supersampled")
        key = tuple((name, axes[name].start) for name in _WORDS if name in axes)
        series.setdefault(key, []).append((tuple(axes[name].start if name in axes else 0 for name in "TZC"), entry))
    keys = sorted(series)
    varying = {name for name in _WORDS if len({dict(key).get(name) for key in keys}) > 1}
    if len({dict(key).get("S") for key in keys}) < len(keys):
        facts.note(TILES)
    scenes = {("S", int(scene.get("Index", -1))): scene.get("Name") for scene in root.iterfind(".//S/Scenes/Scene")}
    names = [", ".join(scenes.get((a, i)) or f"{_WORDS[a]} {i}" for a, i in key if a in varying) for key in keys]
    chosen = series[keys[facts.choose(names, position)]]
    if len(dict(chosen)) < len(chosen):
        raise unsuitable(facts.path, "is a mosaic whose tiles are not numbered")
    return dict(chosen)


def _decode(path: Path, entry: Any, shape: tuple[int, int, int]) -> Array:
    """czifile knows no Zstandard, which newer files use, so all codecs are called here."""
    raw, dtype = entry.data_segment().data(raw=True), np.dtype(entry.dtype).base
    if entry.compression in (_JPEG, _JPEG_XR):
        decode: Any = imagecodecs.jpeg8_decode if entry.compression == _JPEG else imagecodecs.jpegxr_decode
        return np.asarray(decode(raw)).reshape(shape)
    if entry.compression == _ZSTD_WITH_HEADER:
        split = raw[0] == 3 and raw[1] == 1 and raw[2] & 1  # all low bytes come first, then all high bytes
        raw = imagecodecs.zstd_decode(raw[raw[0] :])
        raw = np.frombuffer(raw, np.uint8).reshape(2, -1).T.tobytes() if split else raw
    elif entry.compression in (_ZSTD, _LZW):
        raw = imagecodecs.zstd_decode(raw) if entry.compression == _ZSTD else imagecodecs.lzw_decode(raw)
    elif entry.compression != _RAW:
        raise unsuitable(path, f"uses compression {entry.compression}")
    values = np.frombuffer(raw, dtype).reshape(shape)
    return values[..., [2, 1, 0, *range(3, shape[2])]] if shape[2] > 1 else values  # stored as BGR


def _times(file: Any, entries: list[Any], stored: int) -> Any:
    for attachment in file.attachment_directory if file.header.attachment_directory_position else ():
        if attachment.content_file_type == "CZTIMS" and len(times := attachment.data_segment().data()) == stored:
            return times
    found = [re.search("<AcquisitionTime>(.+?)<", entry.data_segment().metadata(raw=True)) for entry in entries]
    moments = [datetime.fromisoformat(match[1]) for match in found if match]
    return [(moment - moments[0]).total_seconds() for moment in moments]


def _describe(root: Element, facts: Facts, channels: list[int]) -> None:
    facts.width, facts.height, facts.z_step = (
        micrometres(root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis}']/Value", "").lstrip("-"), "m")
        for axis in "XYZ"
    )
    image = "Metadata/Information/Image"
    facts.interval = positive(root.findtext(f"{image}/Dimensions/T/Positions/Interval/Increment"))
    listed = root.findall(f"{image}/Dimensions/Channels/Channel")
    facts.channels = [
        Channel(
            channel.get("Name"),
            channel.findtext("EmissionWavelength"),
            seconds(channel.findtext("ExposureTime"), "ns"),
            f"#{colour[-6:].lower()}" if (colour := channel.findtext("Color")) else None,
        )
        for channel in (listed[index] for index in channels if 0 <= index < len(listed))
    ]
    objectives = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    if (used := root.find(f"{image}/ObjectiveSettings/ObjectiveRef")) is not None:
        objectives = [objective for objective in objectives if objective.get("Id") == used.get("Id")]
    facts.na = objectives[0].findtext("LensNA") if len(objectives) == 1 else None
