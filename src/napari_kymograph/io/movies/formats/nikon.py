"""Nikon ND2."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ....inputs.movie import Movie
from ....support.compiled import Array
from .facts import TILES, Channel, Facts, hex_colour
from .planes import Planes, Sizes, Within, cached
from .refusals import unsuitable


def read(path: Path, position: int | None) -> Movie:
    facts = Facts(path)
    # Given a path, nd2 leaves the file open when it finds no header.
    with path.open("rb") as handle:
        if not nd2.is_supported_file(handle):
            raise ValueError("it does not start as an ND2 file does")
    file: Any = nd2.ND2File(path)
    with file:
        sizes, stored, dtype = file.sizes, file.attributes, file.dtype
        loops: Any = file.loop_indices or ({},)
        if "C" in loops[0]:
            raise unsuitable(path, "stores its channels as a loop")
        series: dict[tuple[Any, ...], dict[tuple[int, int], int]] = {}
        for index, loop in enumerate(loops):
            key = tuple((axis, step) for axis, step in loop.items() if axis not in "TZ")
            images = series.setdefault(key, {})
            if index < stored.sequenceCount:  # nd2 gives zeros for the images that were never taken
                images[loop.get("T", 0), loop.get("Z", 0)] = index
        if set(sizes) - set("PTZCYXS"):
            facts.note(TILES)
        images = list(series.values())[facts.choose([_name(file, key) for key in series], position)]
        planes = sizes.get("Z", 1)
        frames = facts.whole_frames(sizes.get("T", 1), lambda t: all((t, z) in images for z in range(planes)))
        _describe(file, facts)
        with suppress(IndexError, AttributeError, TypeError):  # not every file has times
            stamps = (file.frame_metadata(images[t, 0]).channels[0].time for t in range(frames))
            facts.times = [stamp.relativeTimeMs / 1000 for stamp in stamps]
        packed = file.is_legacy or stored.compressionType == "lossless"
    samples = sizes.get("S", 1)
    shape = (sizes.get("C", 1), sizes.get("Y", 1), sizes.get("X", 1), samples)
    if samples > 1:
        facts.note("is in colour. Each of its colours is a channel, in the order stored.")

    def part(index: int, key: Any = ()) -> Array:
        with file:  # closing drops the memory map, and with it what was read
            return np.array(file.read_frame(index).reshape(shape)[key])

    whole = cached(part, shape, dtype)

    def box(frame: int, plane: int, channel: int, within: Within) -> Array:
        key = (channel // samples, *within, channel % samples)
        return whole(images[frame, plane])[key] if packed else part(images[frame, plane], key)

    return facts.movie(Planes(path, Sizes(frames, planes, shape[0] * samples, *shape[1:3]), dtype, box))


def _name(file: Any, key: tuple[Any, ...]) -> str:
    points: Any = next((loop.parameters.points for loop in file.experiment if loop.type == "XYPosLoop"), [])
    names = {("P", i): point.name for i, point in enumerate(points)}
    return ", ".join(names.get((axis, step)) or f"{axis} {step}" for axis, step in key)


def _describe(file: Any, facts: Facts) -> None:
    channels = getattr(file.metadata, "channels", None) or []
    facts.channels = [
        Channel(c.name, c.emissionLambdaNm, colour=hex_colour(c.color.r, c.color.g, c.color.b))
        for c in (entry.channel for entry in channels)
    ]
    if channels:
        volume = channels[0].volume
        if any(meaning != "distance" for meaning in volume.axesInterpretation[:2]):
            raise unsuitable(facts.path, "is a line scan")
        facts.width, facts.height, facts.z_step = (
            size if known else None for size, known in zip(volume.axesCalibration, volume.axesCalibrated, strict=True)
        )
        facts.na = channels[0].microscope.objectiveNumericalAperture
    for loop in file.experiment:
        if loop.type == "TimeLoop":
            facts.interval = loop.parameters.periodMs / 1000
        elif loop.type == "ZStackLoop":
            facts.z_step = abs(loop.parameters.stepUm) or facts.z_step
