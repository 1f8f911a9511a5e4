"""A maximum projection of the movie, to draw on."""

from typing import Any

import numpy as np
from napari.layers import Image

from ...estimate.sampling import spread
from ...inputs.movie import Movie
from ...pipeline.monitor import Monitor
from ...support.compiled import Array
from .coordinates import placement
from .listing import above_images, add_quietly, remove
from .marks import KEY, Helper
from .movies import MovieLayer

_MOST_FRAMES = 400
_HEADROOM = 1.3  # a yellow curve would be lost on white


def project(movie: Movie, channel: int, frames: range, monitor: Monitor) -> Array:
    result = np.full((movie.count("Y"), movie.count("X")), np.nan, np.float32)
    chosen = spread(len(frames), _MOST_FRAMES)
    for done, index in enumerate(chosen):
        for plane in range(movie.count("Z")):
            monitor.step("Projecting", done, len(chosen))
            np.fmax(
                result,
                movie.read(frames[index], channel, (slice(plane, plane + 1), slice(None), slice(None)))[0],
                out=result,
            )
    return result


class Projection:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.layer: Image | None = None

    @property
    def present(self) -> bool:
        return self.layer is not None and self.layer in self._viewer.layers

    @property
    def visible(self) -> bool:
        return self.layer is not None and self.present and self.layer.visible

    def set_visible(self, visible: bool) -> None:
        if self.layer is not None:
            self.layer.visible = visible

    def remove(self) -> None:
        remove(self._viewer, self.layer)

    def show(self, shown: MovieLayer, image: Array, rescale: bool) -> None:
        if shown.layer not in self._viewer.layers:
            return
        if self.layer is None or not self.present:
            layer = Image(image, name="projection", metadata={KEY: Helper()}, **placement(shown.layer, 2))
            self.layer, rescale = add_quietly(self._viewer, layer, above_images(self._viewer)), True
        else:
            self.layer.data = image
        finite = image[np.isfinite(image)]
        if rescale and finite.size and np.ptp(finite) > 0:
            self.layer.contrast_limits_range = finite.min(), finite.max() + np.ptp(finite)
            low = np.quantile(finite, 0.05)
            span = max(np.quantile(finite, 0.999) - low, 0.01 * np.ptp(finite))
            self.layer.contrast_limits = low, low + _HEADROOM * span
