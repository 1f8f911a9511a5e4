"""Image layers that may be finished kymographs from elsewhere."""

from typing import Any

import numpy as np
from napari.layers import Image, Layer
from psygnal import Signal

from ...io.units import micrometres, seconds
from ...measure.tracks import CalibratedImage
from ..state.measure import ForeignKymograph
from .coordinates import from_world
from .marks import KEY, Helper
from .panels import Panels
from .tracks import TrackLayer, TrackLayers

_MOST_CHANNELS = 4


class ForeignLayers:
    listed = Signal()

    def __init__(self, viewer: Any, tracks: TrackLayers) -> None:
        self._viewer, self._tracks = viewer, tracks
        self.layers: dict[ForeignKymograph, Image] = {}
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._list)
        self._list()

    def image(self, foreign: ForeignKymograph) -> CalibratedImage:
        """Of the channel that the sliders show."""
        layer = self.layers[foreign]
        here = from_world(layer, np.array(self._viewer.dims.point))[:-2].round().astype(int)
        values = np.asarray(layer.data[tuple(np.clip(here, 0, np.subtract(layer.data.shape[: len(here)], 1)))])
        return foreign.calibrated(layer.name, values.mean(axis=2) if layer.rgb else values)

    def track_layer(self, foreign: ForeignKymograph) -> TrackLayer:
        layer = self.layers[foreign]
        return self._tracks.open(layer.name, lambda: [layer], foreign.tracks)

    def _list(self) -> None:
        known = {layer: foreign for foreign, layer in self.layers.items()}
        self.layers = {known.get(layer) or _as_stated(layer): layer for layer in self._viewer.layers if _suits(layer)}
        self.listed.emit()


def _suits(layer: Layer) -> bool:
    if not isinstance(layer, Image) or isinstance(layer.metadata.get(KEY), Panels | Helper):
        return False
    return not layer.multiscale and np.prod(layer.data.shape[: layer.ndim - 2]) <= _MOST_CHANNELS


def _as_stated(layer: Image) -> ForeignKymograph:
    """Calibrated only if the layer's units say which axis is time; a bare scale may be for display."""
    for flip in (1, -1):
        time, length = list(zip(layer.scale[-2:], layer.units[-2:], strict=True))[::flip]
        if (interval := seconds(*time)) and (size := micrometres(*length)):
            return ForeignKymograph(f"{size:g}", f"{interval:g}", flip)
    return ForeignKymograph()
