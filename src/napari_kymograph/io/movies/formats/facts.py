"""What a file says about its movie, checked in the same way for every format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....inputs.movie import Movie
from ....support.compiled import Array
from ....support.errors import MAX_FRAMES, InputError
from ...units import positive
from ..timestamps import frame_numbers, frame_times
from .refusals import damaged

_LARGEST_PIXEL = 100.0  # µm
TILES = "is a mosaic or has further dimensions. Each tile or step is a position of its own; none are joined."


class Channel(NamedTuple):
    name: str | None = None
    nanometres: Any = None  # of the emission
    exposure: float | None = None
    colour: str | None = None


RGB = (Channel("red", colour="#ff0000"), Channel("green", colour="#00ff00"), Channel("blue", colour="#0000ff"))


def hex_colour(red: float, green: float, blue: float) -> str:
    return "#" + bytes(min(max(round(value), 0), 255) for value in (red, green, blue)).hex()


@dataclass
class Facts:
    """A reader fills these in, in µm and s."""

    path: Path
    width: float | None = None
    height: float | None = None
    z_step: float | None = None
    interval: float | None = None
    times: Sequence[float] | Array = ()
    ticks: Sequence[int] = ()  # when each frame was taken, in no known unit
    na: Any = None
    channels: Sequence[Channel] = ()
    _positions: Sequence[str] = ("",)
    _chosen: int = 0
    _notices: list[str] = field(default_factory=list)

    def note(self, predicate: str) -> None:
        self._notices.append(f"{self.path.name} {predicate}")

    def choose(self, names: Sequence[str], position: int | None) -> int:
        """Among the file's series or stage positions."""
        self._positions, self._chosen = names, position or 0
        if not names:
            raise damaged(self.path, "it holds no images")
        if not 0 <= self._chosen < len(names):
            raise InputError(
                f"{self.path.name} has {len(names)} position(s), counted from 0, so none is {position} (--position)."
            )
        if len(names) > 1 and position is None:
            self.note(f"holds {len(names)} positions; the first ({names[0]}) was used. Choose another with --position.")
        return self._chosen

    def whole_frames(self, stated: int, is_whole: Callable[[int], bool]) -> int:
        """An acquisition that was stopped early lacks its last frames. A gap before them is damage."""
        present = [is_whole(frame) for frame in range(min(stated, MAX_FRAMES + 1))]
        count = sum(present)
        if not count or not all(present[:count]):
            raise damaged(self.path)
        if count < stated:
            self.note(f"holds only the first {count} of its {stated} frames whole.")
        return count

    def movie(self, pixels: Any) -> Movie:
        """`pixels` has `axes` beside its shape."""
        count = dict(zip(pixels.axes, pixels.shape, strict=True))
        frames = count.get("T", 1)
        times, about_times = frame_times(self.times[:frames], frames, self.path.name)
        numbers, about_gaps = frame_numbers(self.ticks, self.path.name)
        width, height = (size if positive(size) else None for size in (self.width, self.height))
        if width and (width > _LARGEST_PIXEL or abs(width - 1) < 1e-9):
            self.note(f"gives its pixel size as {width:.4g} µm, which is taken for no calibration (--pixel-size).")
            width = None
        channels = list(self.channels) if len(self.channels) == count.get("C", 1) else []
        emitted = [positive(channel.nanometres) or 0 for channel in channels]
        na = positive(self.na)
        return Movie(
            pixels,
            pixels.axes,
            pixel_size=width,
            pixel_height=width and (height or width),
            z_step=positive(self.z_step) if width and "Z" in count else None,
            frame_interval=positive(self.interval) if times is None else float(np.median(np.diff(times))),
            timestamps=times,
            na=na if na and na < 2 else None,
            wavelengths={i: value / 1000 for i, value in enumerate(emitted) if 200 <= value <= 2000},
            exposures={i: channel.exposure for i, channel in enumerate(channels) if channel.exposure},
            colours={i: c.colour for i, c in enumerate(channels) if c.colour and c.colour != "#000000"},
            name=self.path.name + f", position {self._chosen}" * bool(self._chosen),
            path=self.path,
            positions=len(self._positions),
            notices=(*self._notices, *about_times, *about_gaps),
            channel_names={i: channel.name for i, channel in enumerate(channels) if channel.name},
            position_names=tuple(self._positions) if len(self._positions) > 1 else (),
            planes_are_depths="Z" in count,
            frame_numbers=numbers,
        )
