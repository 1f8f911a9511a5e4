"""Animated GIF."""

from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path

import numpy as np
from PIL import Image

from ....inputs.movie import Movie
from ....support.compiled import Array
from ..tiff_pixels import capacity
from .facts import RGB, Channel, Facts
from .planes import Planes, Sizes, Within


def read(path: Path, position: int | None) -> Movie:
    facts = Facts(path)
    facts.choose([""], position)
    with ExitStack() as stack:
        gif = stack.enter_context(Image.open(path, formats=["GIF"]))
        count, shape = getattr(gif, "n_frames", 1), gif.size[::-1]

        # A frame is stored as a change of the one before, so a step back decodes all from the first.
        @lru_cache(capacity((*shape, 3), np.dtype("u1"), count))
        def image(frame: int) -> Array:
            gif.seek(frame)
            return np.asarray(gif.convert("RGB"))

        facts.note(
            "is a GIF. It has at most 256 colours, so its grey values are not for photometry. Its frame rate is no "
            "calibration and was not used (--frame-interval)."
        )
        if any(np.ptp(image(frame), axis=2).any() for frame in sorted({0, count // 2, count - 1})):
            facts.channels = [Channel("mean", colour="#ffffff"), *RGB]
            facts.note("is in colour. Channel 0 is the mean of its colours; 1, 2 and 3 are red, green and blue.")

        def box(frame: int, plane: int, channel: int, within: Within) -> Array:
            values = image(frame)[within]
            return np.asarray(values[..., channel - 1] if channel else np.rint(values.mean(axis=2)))

        pixels = Planes(path, Sizes(count, 1, len(facts.channels) or 1, *shape), np.dtype("u1"), box)
        return facts.movie(pixels.closing(stack.pop_all().close))
