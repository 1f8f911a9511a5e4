"""AVI, MP4 and MOV."""

from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np

from ....inputs.movie import Movie
from ....support.compiled import Array
from ....support.errors import InputError
from ..tiff_pixels import capacity
from .facts import RGB, Channel, Facts
from .planes import Planes, Sizes, Within
from .refusals import damaged

_AHEAD = 32  # frames
_GREY = 4 / 255  # compression leaves grey video with this much colour


class _Decoder:
    """Frames by their number as shown. It carries on from the last one, or starts at the nearest key frame."""

    def __init__(self, path: Path, container: Any) -> None:
        self._path, self._container, self._stream = path, container, container.streams.video[0]
        self._codec = getattr(self._stream, "cctx", None) or self._stream.codec_context  # renamed in av 19
        self._codec.thread_count = 1
        self._numbers: dict[int, int] = {}  # of each packet as stored, by its place in the file
        self._ticks: list[int] = []
        keys, stamps = [], {}
        for packet in filter(lambda packet: packet.size, container.demux(self._stream)):
            if packet.is_corrupt:
                raise damaged(path)
            number = self._numbers[packet.pos] = len(self._ticks)
            self._ticks.append(packet.dts or 0)
            keys += [number] * packet.is_keyframe
            if not packet.is_discard:  # trimmed off in an editor
                stamps[number] = packet.pts
        self.lacking = max(self._stream.frames - len(self._ticks), 0)
        if container.format.name != "avi":
            order = sorted(stamps, key=stamps.__getitem__)
        elif self._codec.has_b_frames:  # AVI does not store the order in which frames are shown
            order = [frame.pts for frame in self._from(0)]
        else:
            order = list(stamps)
        # AVI has a slot for each frame, also for one that was dropped.
        self.shown_at = sorted(self._ticks if container.format.name == "avi" else stamps.values())
        self._shown = {number: index for index, number in enumerate(order)}
        self._keys = [(0, 0), *sorted((self._shown[key], key) for key in keys if self._shown.get(key))]
        self.count, self._next = len(order), len(order)
        self._frames: Iterator[Any] = iter(())
        form = self._codec.format
        deep, self.grey = form.components[0].bits > 8, form.name.startswith("gray")
        self.dtype = np.dtype("<u2" if deep else "u1")
        self._form = ("gray16le" if deep else "gray") if self.grey else ("rgb48le" if deep else "rgb24")
        self.shape = (self._codec.height, self._codec.width)
        self._kept: OrderedDict[int, Array] = OrderedDict()
        self._room = capacity((*self.shape, 1 if self.grey else 3), self.dtype, self.count)

    def _from(self, key: int) -> Iterator[Any]:
        """Each frame carries its packet's number in place of a time."""
        self._container.seek(self._ticks[key], stream=self._stream)
        self._codec.flush_buffers()
        for packet in self._container.demux(self._stream):
            if packet.size and (number := self._numbers[packet.pos]) >= key:
                packet.pts = packet.dts = number
                yield from self._stream.decode(packet)
        yield from self._stream.decode(None)

    def image(self, index: int) -> Array:
        if index not in self._kept:
            shown, key = self._keys[bisect_right(self._keys, index, key=lambda entry: entry[0]) - 1]
            if jumps := not shown <= self._next <= index:
                self._frames = self._from(key)
            self._next = self.count  # after an error, start afresh
            for frame in self._frames:
                place = self._shown.get(frame.pts, -1)
                if max(shown, index - self._room // 4) <= place <= index:  # those before it serve a step backwards
                    self._keep(place, frame)
                if place >= index:
                    break
            if index not in self._kept:
                raise damaged(self._path, f"frame {index} cannot be decoded")
            self._next = index + 1
            if jumps:
                self._read_ahead()
        self._kept.move_to_end(index)
        return self._kept[index]

    def _read_ahead(self) -> None:
        """Or two curves that are at different frames would make each other start from a keyframe for every read."""
        index, self._next = self._next, self.count
        with suppress(av.FFmpegError, InputError):  # damage is reported when that frame is asked for
            for frame in islice(self._frames, min(self._room // 4, _AHEAD)):
                if (place := self._shown.get(frame.pts, -1)) >= index:
                    self._keep(place, frame)
                    index = place + 1
            self._next = index

    def _keep(self, index: int, frame: Any) -> None:
        if frame.is_corrupt or (frame.height, frame.width) != self.shape:
            raise damaged(self._path, f"frame {index} is incomplete or has another size")
        self._kept[index] = np.array(frame.to_ndarray(format=self._form))
        self._kept.move_to_end(index)
        while len(self._kept) > self._room:
            self._kept.popitem(last=False)


def read(path: Path, position: int | None) -> Movie:
    facts = Facts(path)
    facts.choose([""], position)
    with ExitStack() as stack:
        handle = stack.enter_context(path.open("rb"))
        avi = handle.read(4) == b"RIFF"
        if avi and _avi_is_cut(handle, path.stat().st_size):
            raise damaged(path)
        # The format is named, or FFmpeg would follow a playlist under a video's name to other files.
        container = stack.enter_context(av.open(str(path), format="avi" if avi else "mov"))
        if not container.streams.video:
            raise damaged(path, "it holds no video")
        decoder = _Decoder(path, container)
        if not decoder.count or (decoder.lacking and not avi):
            raise damaged(path)
        facts.note(
            "is a video. Video is usually lossy, so its grey values are not for photometry. Its frame rate is no "
            "calibration and was not used (--frame-interval)."
        )
        facts.ticks = decoder.shown_at
        if decoder.lacking:
            facts.note(f"has {decoder.lacking} empty frame(s), which were left out.")
        samples = (decoder.image(index) for index in sorted({0, decoder.count // 2, decoder.count - 1}))
        limit = _GREY * np.iinfo(decoder.dtype).max
        if not decoder.grey and any(np.ptp(image, axis=2).max() > limit for image in samples):
            facts.channels = [Channel("mean", colour="#ffffff"), *RGB]
            facts.note("is in colour. Channel 0 is the mean of its colours; 1, 2 and 3 are red, green and blue.")

        def box(frame: int, plane: int, channel: int, within: Within) -> Array:
            values = decoder.image(frame)[within]
            if decoder.grey:
                return np.asarray(values)
            red, green, blue = np.moveaxis(values, -1, 0)
            return np.asarray(values[..., channel - 1] if channel else (red.astype(np.uint32) + green + blue + 1) // 3)

        pixels = Planes(path, Sizes(decoder.count, 1, len(facts.channels) or 1, *decoder.shape), decoder.dtype, box)
        return facts.movie(pixels.closing(stack.pop_all().close))


def _avi_is_cut(handle: Any, size: int) -> bool:
    """FFmpeg plays what is left without a word, but each part of an AVI states its length."""
    start = 0
    while handle.seek(start) < size and (head := handle.read(8))[:4] == b"RIFF":
        length = int.from_bytes(head[4:], "little")
        if start + 8 + length > size:
            return True
        start += 8 + length + length % 2
    return False
