"""napari warns whenever pixels meet µm, even in hidden layers. So ours borrow the units of the movie on screen."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from napari.layers import Layer

from ...io.units import micrometres, seconds
from .marks import Attachment, Helper, attached
from .movies import Opened

_OWN: WeakKeyDictionary[Layer, tuple[Any, ...]] = WeakKeyDictionary()


def share_units(viewer: Any, units: Sequence[Any]) -> None:
    """A layer gets its own back as soon as they are of the movie's kind again."""
    for layer in viewer.layers:
        mark = attached(layer, Attachment)
        if mark is None or isinstance(mark, Opened) or (isinstance(mark, Helper) and mark.of_movie):
            continue
        wanted = list(_OWN.setdefault(layer, layer.units))
        for axis in range(-min(layer.ndim, len(units)), 0):
            if _kind(wanted[axis]) != _kind(units[axis]):
                wanted[axis] = units[axis]
        layer.units = wanted


def _kind(unit: Any) -> tuple[bool, bool]:
    return bool(micrometres(1, unit)), bool(seconds(1, unit))
