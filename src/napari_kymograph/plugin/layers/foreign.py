"""Image layers that may be finished kymographs from elsewhere."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from psygnal import Signal

from ...io.results.foreign import read_foreign
from ...io.units import micrometres, seconds
from ...measure.tracks import CalibratedImage
from ...support.compiled import Array
from ..state.measure import ForeignKymograph
from ..state.observable import Observable
from .coordinates import from_world
from .marks import KEY, Finished, Helper
from .opening import put_away_for
from .panels import Panels
from .tracks import TrackCanvas, TrackLayer, TrackLayers

_MOST_CHANNELS = 4
_SLIMMEST = 2.0  # a kymograph with a longer side than this is stretched for display


class ForeignLayers:
    """Each channel of a layer is a kymograph with tracks of its own. They share the calibration."""

    listed = Signal()
    slid = Signal()  # other channels may be on screen

    def __init__(self, viewer: Any, tracks: TrackLayers) -> None:
        self._viewer, self._tracks = viewer, tracks
        self.layers: dict[ForeignKymograph, Image] = {}
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._list)
        viewer.dims.events.point.connect(self._show_own_tracks)
        self._list()

    def open(self, path: Path) -> ForeignKymograph | None:
        """In place of what is on screen."""
        file = read_foreign(path)
        values = file.channel(None, path.name) if file.colour or len(file.channels) == 1 else file.channels
        put_away_for(self._viewer, [])
        shape = np.array(values.shape[-2:])
        where: dict[str, Any] = {"scale": np.maximum(shape.max() / _SLIMMEST / shape, 1)}
        if len(self._viewer.layers):  # napari warns of mixed units, even in hidden layers
            where["units"] = ("pixel",) * (values.ndim - 2) + tuple(self._viewer.layers[0].units[-2:])
        where["scale"] = (1,) * (values.ndim - 2) + tuple(where["scale"])
        layer = self._viewer.add_image(values, name=path.name, rgb=False, metadata={KEY: Finished()}, **where)
        foreign = next((one for one, shown in self.layers.items() if shown is layer), None)
        if foreign and file.pixel_size and file.frame_interval:
            foreign.size.value, foreign.interval.value = f"{file.pixel_size:g}", f"{file.frame_interval:g}"
        return foreign

    def channels(self, foreign: ForeignKymograph) -> list[ForeignKymograph]:
        return [one for one, layer in self.layers.items() if layer is self.layers[foreign]]

    def title(self, foreign: ForeignKymograph) -> str:
        return str(self.layers[foreign].name) + f", channel {foreign.channel}" * (len(self.channels(foreign)) > 1)

    def values(self, foreign: ForeignKymograph) -> Array:
        """With time running down."""
        layer = self.layers[foreign]
        values = np.asarray(layer.data[_index(layer, foreign)])
        return (values[..., :3].mean(axis=2) if layer.rgb else values).transpose((0, 1)[:: foreign.flip.value])

    def image(self, foreign: ForeignKymograph) -> CalibratedImage:
        labels: dict[str, object] = {"movie": self.layers[foreign].name}
        labels |= {"channel": foreign.channel} if len(self.channels(foreign)) > 1 else {}
        return foreign.calibrated(labels, self.values(foreign))

    def on_slider(self, foreign: ForeignKymograph) -> ForeignKymograph:
        """The channel of the same layer that the sliders show."""
        layer = self.layers[foreign]
        here = from_world(layer, np.array(self._viewer.dims.point))[:-2].round().astype(int)
        here = np.clip(here, 0, np.subtract(layer.data.shape[: len(here)], 1))
        return next((one for one in self.channels(foreign) if _index(layer, one) == tuple(here)), foreign)

    def reveal(self, foreign: ForeignKymograph) -> None:
        layer, dims = self.layers[foreign], self._viewer.dims
        if not layer.visible:
            layer.visible = True
        for axis, place in enumerate(layer.data_to_world((*_index(layer, foreign), 0, 0))[:-2]):
            dims.set_point(dims.ndim - layer.ndim + axis, place)

    def dim(self, foreign: ForeignKymograph) -> None:
        """Or the grey of parked tracks would be lost on white."""
        if self.layers[foreign].opacity == 1:
            self.layers[foreign].opacity = 0.6

    def track_layer(self, foreign: ForeignKymograph) -> TrackLayer:
        layer = self.layers[foreign]
        canvas = TrackCanvas(lambda: [layer], foreign.tracks, foreign.found, lambda: foreign.flip.value)
        drawn = self._tracks.open(self.title(foreign), canvas)
        foreign.turned.connect(drawn.start_afresh, unique=True)
        layer.events.visible.connect(self._show_own_tracks)
        self._show_own_tracks()
        return drawn

    def _show_own_tracks(self) -> None:
        for foreign, layer in self.layers.items():
            if drawn := self._tracks.showing(foreign.tracks):
                shown = layer.visible and self.on_slider(foreign) is foreign
                if drawn.layer.visible != shown:
                    drawn.layer.visible = shown
        if self.layers:
            self.slid.emit()

    def _list(self) -> None:
        self.layers = {
            foreign: layer
            for layer in filter(_suits, self._viewer.layers)
            for foreign in [one for one, known in self.layers.items() if known is layer] or _as_stated(layer)
        }
        self.listed.emit()


def _index(layer: Image, foreign: ForeignKymograph) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(foreign.channel, layer.data.shape[: layer.ndim - 2])))


def _count(layer: Image) -> int:
    return int(np.prod(layer.data.shape[: layer.ndim - 2]))


def _suits(layer: Layer) -> bool:
    if not isinstance(layer, Image) or isinstance(layer.metadata.get(KEY), Panels | Helper):
        return False
    return not layer.multiscale and _count(layer) <= _MOST_CHANNELS


def _as_stated(layer: Image) -> list[ForeignKymograph]:
    """Calibrated only if the layer's units say which axis is time; a bare scale may be for display."""
    shared = Observable(""), Observable(""), Observable(1)
    for flip in (-1, 1):
        time, length = list(zip(layer.scale[-2:], layer.units[-2:], strict=True))[::flip]
        if (interval := seconds(*time)) and (size := micrometres(*length)):
            shared = Observable(f"{size:g}"), Observable(f"{interval:g}"), Observable(flip)
    return [ForeignKymograph(*shared, channel) for channel in range(_count(layer))]
