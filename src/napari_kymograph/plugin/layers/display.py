"""Draw a kymograph layer to suit the zoom, while its data, the cursor's readout and what napari saves stay true."""

import numpy as np
from napari.layers import Image

from ...results.picture import Widths, averaged, display_range, faded, widths_for
from ...support.compiled import Array


class Display:
    """Takes the place of the step by which napari turns a layer's values into those that it draws.

    That step is private, but the public way is a second layer, whose values the cursor and exports would report.
    """

    def __init__(self, layer: Image, sharp: bool) -> None:
        self._layer, self._sharp = layer, sharp
        self._widths: Widths = (1, 1)
        self.least_bins = 1  # to average over, from the next `follow` on
        self._doubtful: Array | None = None
        self._transposed = False
        self._range: tuple[float, float] = display_range(layer.data, from_zero=sharp)
        self._picture: Array | None = None
        if original := getattr(layer, "_raw_to_displayed", None):
            layer._raw_to_displayed = lambda raw: original(self._drawn(raw))

    @property
    def picture(self) -> Array:
        if self._picture is None:
            self._picture = averaged(faded(self._layer.data, self._doubtful), self._widths, self._sharp)
        return self._picture

    def show(self, values: Array, doubtful: Array | None, rescale: bool) -> None:
        """`values` may be the layer's own array, changed in place."""
        self._doubtful, self._picture = doubtful, None
        if self._layer.data is values:
            self._layer.refresh(extent=False)
        else:
            self._layer.data = values
        if rescale:
            self._range = self._suitable_range()
            self._set_contrast(*self._range)

    def follow(self, zoom: float, transposed: bool) -> None:
        """`zoom` is in pixels of the screen per unit of the world."""
        per_pixel = np.minimum(1 / (zoom * np.abs(self._layer.scale)), self._layer.data.shape)
        widths = widths_for(per_pixel, self._sharp, self.least_bins)
        if (widths, transposed) == (self._widths, self._transposed):
            return
        self._widths, self._transposed, self._picture = widths, transposed, None
        # Averaging lowers sharp peaks. The limits follow, and keep what the user did to them.
        before, self._range = self._range, self._suitable_range()
        shares = (np.array(self._layer.contrast_limits) - before[0]) / (before[1] - before[0])
        self._set_contrast(*(self._range[0] + shares * (self._range[1] - self._range[0])))
        self._layer.refresh(extent=False)

    def _suitable_range(self) -> tuple[float, float]:
        """Of the unfaded picture, or fading would brighten what is left of the noise."""
        whole = self.picture if self._doubtful is None else averaged(self._layer.data, self._widths, self._sharp)
        return display_range(whole, from_zero=self._sharp)

    def _set_contrast(self, low: float, high: float) -> None:
        top = float(np.nanmax(self._layer.data, initial=high))
        self._layer.contrast_limits_range = min(low, 0.0), top
        self._layer.contrast_limits = low, high

    def _drawn(self, raw: Array) -> Array:
        picture = self.picture.T if self._transposed else self.picture
        return picture if picture.shape == raw.shape else raw
