"""Leica LIF. The header gives the distance in bytes along every axis, so a box is read straight from the file."""

from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import liffile
import numpy as np

from ....inputs.movie import Movie
from ....support.compiled import Array
from ...units import micrometres, seconds
from .facts import TILES, Channel, Facts
from .planes import Planes, Sizes, Within, mapped
from .refusals import damaged, unsuitable

_X, _Y, _Z, _T = 1, 2, 3, 4
_WORDS = {5: "emission", 6: "rotation", 9: "excitation", 10: "tile", 11: "loop"}
_COLOURS = {"red": "f00", "green": "0f0", "blue": "00f", "cyan": "0ff", "magenta": "f0f", "yellow": "ff0"}
_DESCRIPTION = "Data/Image/ImageDescription"


class _Axis(NamedTuple):
    length: int = 1
    stride: int = 0
    step: float = 0
    unit: str = ""


def read(path: Path, position: int | None) -> Movie:
    facts = Facts(path)
    with liffile.LifFile(path) as file:
        images = [image for image in file.images if not image.is_flim and {_X, _Y} <= set(_axes(image))]
        if not images and len(file.images):
            raise unsuitable(path, "holds only line scans or lifetime data")
        if skipped := len(file.images) - len(images):
            facts.note(f"holds {skipped} line scan(s) or sets of lifetime data, which are not counted as positions.")
        series = [(image, *part) for image in images for part in _parts(image)]
        image, _, start = series[facts.choose([name for _, name, _ in series], position)]
        if len(_parts(image)) > 1:
            facts.note(TILES)
        try:
            block = image.memory_block
        except (KeyError, IndexError, ValueError):
            raise damaged(path) from None
        dtype, stamps, offset, size = image.dtype, image.timestamps, block.offset, block.size
    if offset < 0 or offset + size > path.stat().st_size:
        raise damaged(path)
    t, z, y, x = (_axes(image).get(number, _Axis()) for number in (_T, _Z, _Y, _X))
    channels = image.xml_element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    channels.sort(key=lambda channel: int(channel.attrib["BytesInc"]))
    shifts = [start + int(channel.attrib["BytesInc"]) for channel in channels]
    end = shifts[-1] + sum((axis.length - 1) * axis.stride for axis in (z, y, x)) + dtype.itemsize
    frames = facts.whole_frames(t.length, lambda frame: frame * t.stride + end <= size)

    facts.width, facts.height, facts.z_step = (micrometres(axis.step, axis.unit) for axis in (x, y, z))
    facts.interval = seconds(t.step, t.unit)
    if stamps is not None and len(stamps) >= frames > 1 and size % len(stamps) == 0:  # one for each image, as stored
        own = stamps[(start + np.arange(frames) * t.stride) // (size // len(stamps))]
        facts.times = (own - own[0]) / np.timedelta64(1, "s")
    _describe(image.xml_element, channels, facts)

    def box(frame: int, plane: int, channel: int, within: Within) -> Array:
        first = offset + shifts[channel] + frame * t.stride + plane * z.stride
        return mapped(path, first, (y.length, x.length), (y.stride, x.stride), dtype)[within]

    return facts.movie(Planes(path, Sizes(frames, z.length, len(channels), y.length, x.length), dtype, box))


def _axes(image: Any) -> dict[int, _Axis]:
    axes = {}
    for axis in image.xml_element.iterfind(f"{_DESCRIPTION}/Dimensions/DimensionDescription"):
        if (count := int(axis.attrib["NumberOfElements"])) > 1:
            step = abs(float(axis.attrib["Length"])) / (count - 1)  # from the first centre to the last
            axes[int(axis.attrib["DimID"])] = _Axis(count, int(axis.attrib["BytesInc"]), step, axis.get("Unit", ""))
    return axes


def _parts(image: Any) -> list[tuple[str, int]]:
    """The name and the first byte of each tile, or step along another dimension."""
    steps = [
        [(f", {_WORDS.get(number, 'step')} {i}", i * axis.stride) for i in range(axis.length)]
        for number, axis in _axes(image).items()
        if number not in (_X, _Y, _Z, _T)
    ]
    return [(image.path + "".join(n for n, _ in part), sum(b for _, b in part)) for part in product(*steps)]


def _describe(element: Element, channels: list[Element], facts: Facts) -> None:
    own = element.findall("Data/Image//*")
    stated = [entry.get("NumericalAperture") for entry in own]
    stated += [entry.get("Variant") for entry in own if entry.get("Attribute") == "NumericalAperture"]  # LAS AF
    facts.na = next(filter(None, stated), None)
    # Only a camera's settings name a wavelength for each channel; a confocal's give the detectors' bands.
    cameras = element.findall("Data/Image/Attachment/ATLCameraSettingDefinition//WideFieldChannelInfo")
    settings = [camera.attrib for camera in cameras] if len(cameras) == len(channels) else [{}] * len(channels)
    facts.channels = [
        Channel(
            setting.get("UserDefName"),
            setting.get("EmissionWavelength"),
            seconds(setting.get("ExposureTime"), "s"),
            "#" + "".join(2 * digit for digit in _COLOURS.get(channel.get("LUTName", "").lower(), "000")),
        )
        for channel, setting in zip(channels, settings, strict=True)
    ]
