"""Olympus FluoView: an OIF with its folder of TIFFs, or the same packed into one OIB."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import oiffile
import tifffile

from ....inputs.movie import Movie
from ...units import micrometres, seconds
from .facts import TILES, Channel, Facts
from .planes import Planes, Sizes, cached
from .refusals import damaged, unsuitable

_IMAGE = re.compile(r"(?:^|[/\\])s_((?:[A-Z]\d+)+)\.tif$")  # reference images end in -R001 and the like


def read(path: Path, position: int | None) -> Movie:
    facts = Facts(path)
    with ExitStack() as stack:
        file = stack.enter_context(oiffile.OifFile(path))
        settings = file.mainfile
        if not str(settings["Axis Parameter Common"]["AxisOrder"]).startswith("XY"):
            raise unsuitable(path, "is a line or point scan")
        axes = {part.get("AxisCode"): part for name, part in settings.items() if re.match(r"Axis \d+ Param", name)}
        series: dict[str, dict[tuple[int, ...], str]] = {}
        for name in sorted(_files(file, path)):
            if match := _IMAGE.search(name):
                index = {letter: int(number) for letter, number in re.findall(r"([A-Z])(\d+)", match[1])}
                key = ", ".join(f"{letter} {number}" for letter, number in index.items() if letter not in "TZC")
                series.setdefault(key, {})[tuple(index.get(letter, 1) for letter in "TZC")] = name
        if len(series) > 1:
            facts.note(TILES)
        names = list(series.values())[facts.choose(list(series), position)]
        channels = sorted({channel for _, _, channel in names})
        stated = {a: int(axes.get(a, {}).get("MaxSize", 0)) for a in "TZC"}
        if len(channels) < stated["C"]:
            raise damaged(path, "a channel is missing")
        frames, planes = (max(stated[a], *(key[i] for key in names)) for i, a in enumerate("TZ"))
        frames = facts.whole_frames(
            frames, lambda t: all((t + 1, z + 1, c) in names for z in range(planes) for c in channels)
        )
        first = _image(file, path, names[1, 1, channels[0]])
        _describe(settings, axes, channels, facts)
        properties = [_properties(file, path, names[t + 1, 1, channels[0]]) for t in range(frames)]
        facts.na = properties[0].get("Acquisition Parameters Common", {}).get("ObjectiveLens NAValue")
        clocks = [entry.get("Axis 4 Parameters", {}) for entry in properties]
        if unit := seconds(1, clocks[0].get("AbsPositionUnitName")):
            facts.times = [float(clock.get("AbsPositionValue", "nan")) * unit for clock in clocks]
        image = cached(lambda t, z, c: _image(file, path, names[t + 1, z + 1, channels[c]]), first.shape, first.dtype)
        sizes = Sizes(frames, planes, len(channels), *first.shape)
        pixels = Planes(path, sizes, first.dtype, lambda t, z, c, within: image(t, z, c)[within])
        return facts.movie(pixels.closing(stack.pop_all().close))


def _files(file: Any, path: Path) -> list[str]:
    """oiffile reads brackets in the path as a pattern, and then finds nothing."""
    storage = path.with_name(f"{path.name}.files")
    return [f"{storage.name}/{one.name}" for one in storage.iterdir()] if storage.is_dir() else list(file.glob())


def _opened(file: Any, path: Path, name: str) -> Any:
    """An OIF's files are opened directly, since oiffile opens only those that it found."""
    return (path.parent / name).open("rb") if path.suffix.lower() == ".oif" else file.open_file(name)


def _image(file: Any, path: Path, name: str) -> Any:
    with _opened(file, path, name) as handle:
        return tifffile.imread(handle)


def _properties(file: Any, path: Path, image: str) -> Any:
    """Each TIFF has a small text file beside it."""
    try:
        with _opened(file, path, image.removesuffix(".tif") + ".pty") as handle:
            return oiffile.SettingsFile(handle, name=image)
    except FileNotFoundError:
        return {}


def _describe(settings: Any, axes: dict[str, Any], channels: list[int], facts: Facts) -> None:
    image, depth, time = settings.get("Reference Image Parameter", {}), axes.get("Z", {}), axes.get("T", {})
    facts.width, facts.height = (
        micrometres(image.get(f"{side}ConvertValue"), image.get(f"{side}Unit")) for side in ("Width", "Height")
    )
    facts.z_step = micrometres(str(depth.get("Interval")).lstrip("-"), depth.get("PixUnit"))
    facts.interval = seconds(time.get("Interval"), time.get("PixUnit"))
    facts.channels = [
        Channel(dye if (dye := entry.get("DyeName")) != "None" else None, entry.get("EmissionWavelength"))
        for entry in (settings.get(f"Channel {number} Parameters", {}) for number in channels)
    ]
