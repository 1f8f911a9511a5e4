"""A kymograph as a small picture: MAP, and beside it the tracks on the movie's own grey values."""

from io import BytesIO

import numpy as np
from matplotlib import colormaps
from PIL import Image, ImageDraw

from ...measure.direction import DIRECTION_COLOURS
from ...measure.tables import Traced
from ...measure.tracks import in_time_order
from ...results.kymograph import Kymograph
from ...results.picture import averaged, display_range, faded, joining_width, widths_for
from ...support.compiled import Array

PANEL = (180, 160)  # pixels, wide and high
_GAP = 4
_FINER = 3  # lines are drawn this much larger and then shrunk, which smooths them
_DIMMED = 0.7  # of white, so that grey tracks show on the brightest light
_MISSING = 0.35


def thumbnail(kymograph: Kymograph) -> bytes:
    """As JPEG. MAP may have followed the tracks, so they are shown on NN, which can contradict them."""
    per_pixel = np.divide(kymograph.map.shape, PANEL[::-1])
    widths = widths_for(per_pixel, True, joining_width(kymograph))
    density = _scaled(averaged(faded(kymograph.map, kymograph.noise_like), widths, True), from_zero=True)
    grey = _DIMMED * _scaled(averaged(kymograph.nn, widths_for(per_pixel, False), False), from_zero=False)
    left = colormaps["magma"].with_extremes(bad=str(_MISSING))(density, bytes=True)[..., :3]
    right = Image.fromarray((255 * np.nan_to_num(grey, nan=_MISSING)).astype(np.uint8)).convert("RGB")
    right = right.resize((_FINER * PANEL[0], _FINER * PANEL[1]), Image.Resampling.NEAREST)
    pen, traced = ImageDraw.Draw(right), Traced.of(kymograph)
    for name, vertices in traced.tracks.items():
        points = (_FINER * (in_time_order(vertices) + 0.5) / per_pixel)[:, ::-1]
        for number, piece in enumerate(traced.segments(name)):
            pen.line(points[number : number + 2].ravel().tolist(), DIRECTION_COLOURS[piece.state], 2 * _FINER)
    whole = Image.new("RGB", (2 * PANEL[0] + _GAP, PANEL[1]), "gray")
    whole.paste(Image.fromarray(np.ascontiguousarray(left)).resize(PANEL, Image.Resampling.BILINEAR))
    whole.paste(right.reduce(_FINER), (PANEL[0] + _GAP, 0))
    whole.save(content := BytesIO(), "JPEG", quality=80, subsampling=0)
    return content.getvalue()


def _scaled(values: Array, from_zero: bool) -> Array:
    low, high = display_range(values, from_zero)
    return np.asarray(np.clip((values - low) / (high - low), 0, 1))
