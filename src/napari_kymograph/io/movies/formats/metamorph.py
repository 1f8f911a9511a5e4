"""A MetaMorph set: an .nd text file, and a TIFF or STK for each wavelength, stage position and time point."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ....inputs.movie import Movie
from ....support.compiled import Array
from ....support.errors import MAX_FRAMES, InputError
from ...text import read_text
from ...units import micrometres, positive
from .facts import Channel, Facts
from .planes import Planes, Sizes, cached
from .refusals import damaged, reading, unsuitable


class _Plan:
    """What the .nd file says was acquired. Wavelengths, positions and time points count from 1."""

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = re.findall(r'^"([^"]+)",?(.*)$', read_text(path), re.MULTILINE)
        self.values = {key: value.strip().strip('"') for key, value in lines}
        # A wavelength may be taken at only some time points.
        listed = [[*map(int, re.findall(r"\d+", value))] for key, value in lines if key == "WavePointsCollected"]
        self._collected = {numbers[0]: tuple(numbers[1:]) for numbers in listed if numbers}
        self.waves, self.stages = self._numbers("DoWave", "NWavelengths"), self._numbers("DoStage", "NStagePositions")

    def says(self, key: str, default: str = "FALSE") -> bool:
        return bool(self.values.get(key, default).upper() == "TRUE")

    def _numbers(self, switch: str, count: str) -> range:
        return range(1, 1 + (min(int(self.values.get(count, 1)), MAX_FRAMES + 1) if self.says(switch) else 1))

    def times(self, wave: int) -> tuple[int, ...]:
        return self._collected.get(wave) or tuple(self._numbers("DoTimelapse", "NTimePoints"))

    def planes(self, wave: int) -> int:
        return len(self._numbers("DoZSeries", "NZSteps")) if self.says(f"WaveDoZ{wave}", "TRUE") else 1

    def files(self, thumbnails: bool = False) -> dict[tuple[int, int, int], list[Path]]:
        """By wavelength, stage position and time point."""
        found: dict[tuple[int, int, int], list[Path]] = {}
        beside = sorted(self.path.parent.iterdir())
        for wave in self.waves:
            # MetaMorph replaces some signs of a wavelength's name.
            name = re.sub("[^A-Za-z0-9]", ".?", self.values.get(f"WaveName{wave}", ""))
            thumbnail = r"(?:_thumb(?:_\d+)?)?" * thumbnails
            pattern = re.compile(
                re.escape(self.path.stem)
                + (f"_w{wave}(?:{name})?" if self.says("DoWave") else "")
                + thumbnail
                + (r"_s(\d+)" if self.says("DoStage") else "()")
                + (r"(?:_t(\d+))?" if self.says("DoTimelapse") else "()")
                + thumbnail
                + r"\.(?:tiff?|stk)",
                re.IGNORECASE,
            )
            for path in beside:
                if match := pattern.fullmatch(path.name):
                    found.setdefault((wave, int(match[1] or 1), int(match[2] or 1)), []).append(path)
        return found


def parts(path: Path) -> list[Path]:
    try:
        return sorted({part for paths in _Plan(path).files(thumbnails=True).values() for part in paths})
    except (ValueError, OSError):  # opening the set says what is wrong with it
        return []


def read(path: Path, position: int | None) -> Movie:
    facts, plan = Facts(path), _Plan(path)
    if "EndFile" not in plan.values:
        raise damaged(path, "its last line is missing")
    if not (found := plan.files()):
        raise InputError(f"The images of {path.name} are not beside it. Keep the set together, with its names.")
    if twice := next((paths for paths in found.values() if len(paths) > 1), None):
        raise InputError(f"Both {twice[0].name} and {twice[1].name} fit {path.name}. Move the copy elsewhere.")
    groups: dict[tuple[int, tuple[int, ...]], list[int]] = {}
    for wave in plan.waves:
        groups.setdefault((plan.planes(wave), plan.times(wave)), []).append(wave)
    if len(groups) > 1:
        facts.note("has wavelengths with different planes or time points. Each kind is a position of its own.")
    series = [(stage, *group) for stage in plan.stages for group in groups.items()]
    labels = {wave: plan.values.get(f"WaveName{wave}", "") for wave in plan.waves}
    names = [
        ", ".join([plan.values.get(f"Stage{stage}", f"stage {stage}"), *(labels[w] for w in waves if len(groups) > 1)])
        for stage, _, waves in series
    ]
    stage, (planes, times), waves = series[facts.choose(names, position)]

    def file(frame: int, channel: int) -> Path:
        return found[waves[channel], stage, times[frame]][0]

    if any((wave, stage, times[0]) not in found for wave in waves):
        raise damaged(path)
    with reading(file(0, 0)), tifffile.TiffFile(file(0, 0)) as tiff:
        shape, dtype, images = tiff.pages.first.shape, tiff.pages.first.dtype, _count(tiff)
        _describe(tiff, facts)
    streamed = planes == 1 < images and all(time == 1 for _, _, time in found)  # all time points in one stack
    if len(shape) != 2 or (images > planes and not streamed):
        raise unsuitable(path, "has colour images, or more images in a file than it lists")
    if streamed:
        frames, facts.times = facts.whole_frames(max(images, len(times)), images.__gt__), _times(file(0, 0), True)
    else:
        frames = facts.whole_frames(len(times), lambda t: all((wave, stage, times[t]) in found for wave in waves))
        facts.times = [time for frame in range(frames) for time in _times(file(frame, 0), False)]
    facts.z_step = positive(plan.values.get("ZStepSize", "").lstrip("-").replace(",", "."))
    facts.channels = [Channel(labels[wave]) for wave in waves]
    image = cached(lambda t, z, c: _image(file(0, c), t) if streamed else _image(file(t, c), z), shape, dtype)
    sizes = Sizes(frames, planes, len(waves), *shape)
    return facts.movie(Planes(path, sizes, dtype, lambda t, z, c, within: image(t, z, c)[within]))


def _count(tiff: tifffile.TiffFile) -> int:
    return int(tiff.stk_metadata["NumberPlanes"]) if tiff.is_stk else len(tiff.pages)


def _image(path: Path, index: int) -> Array:
    try:
        with tifffile.TiffFile(path) as tiff:
            if not tiff.is_stk:
                return np.asarray(tiff.pages[index].asarray(maxworkers=1))
            page = tiff.pages.first  # an STK has one header, and its other planes follow the first
            if not page.is_final:
                return np.asarray(tiff.asarray().reshape(-1, *page.shape)[index])
            if index >= _count(tiff):
                raise IndexError
            tiff.filehandle.seek(page.dataoffsets[0] + index * page.nbytes)
            stored = page.dtype.newbyteorder(tiff.byteorder)
            return np.frombuffer(tiff.filehandle.read(page.nbytes), stored).reshape(page.shape)
    except (IndexError, ValueError):
        raise damaged(path) from None


def _properties(page: Any) -> dict[str, str]:
    """What a MetaSeries TIFF says about one plane."""
    return dict(re.findall(r'prop id="([^"]+)" type="[^"]*" value="([^"]*)"', page.description))


def _times(path: Path, every: bool) -> list[float]:
    """Of a file's first image or of every one, in s from an arbitrary start."""
    with reading(path), tifffile.TiffFile(path) as tiff:
        if tiff.is_stk:
            moments = np.asarray(tiff.stk_metadata.get("DatetimeCreated", []), "datetime64[us]")[: None if every else 1]
        else:
            pages = tiff.pages if every else [tiff.pages.first]
            texts = filter(None, (_properties(page).get("acquisition-time-local") for page in pages))
            moments = np.array([_moment(text) for text in texts], "datetime64[us]")
    return list((moments - np.datetime64("2000-01-01")) / np.timedelta64(1, "s"))


def _moment(text: str) -> datetime:
    """After the point come milliseconds, which may lack their leading zeros."""
    whole, _, part = text.partition(".")
    return datetime.strptime(f"{whole}.{part:0>3}", "%Y%m%d %H:%M:%S.%f")


def _describe(tiff: tifffile.TiffFile, facts: Facts) -> None:
    if tiff.is_stk and (header := tiff.stk_metadata).get("SpatialCalibration"):
        unit = header.get("CalibrationUnits")
        facts.width, facts.height = (micrometres(header.get(f"{axis}Calibration"), unit) for axis in "XY")
    properties = _properties(tiff.pages.first)
    if properties.get("spatial-calibration-state") == "on":
        unit = properties.get("spatial-calibration-units")
        facts.width, facts.height = (micrometres(properties.get(f"spatial-calibration-{a}"), unit) for a in "xy")
    facts.na = properties.get("_MagNA_")
