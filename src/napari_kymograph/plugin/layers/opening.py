"""Make room for another movie. Even a hidden layer sets napari's sliders and units, so two movies cannot share them."""

from collections.abc import Sequence
from typing import Any

from .coordinates import KEY, Helper, LayerData, attached, remove
from .movies import Opened
from .panels import Result


def make_room(viewer: Any, coming: Sequence[LayerData]) -> None:
    """A movie that we opened is closed. Results, curves and the user's own layers are only hidden."""
    marks = [options["metadata"][KEY] for _, options, _ in coming]
    wanted = {mark.kymograph.movie_name for mark in marks if isinstance(mark, Result)}
    if any(isinstance(mark, Opened) for mark in marks):
        wanted = set()
    keeping = any((opened := attached(layer, Opened)) and opened.movie.name in wanted for layer in viewer.layers)
    for layer in list(viewer.layers):
        helper = attached(layer, Helper)
        if attached(layer, Opened) or (helper and helper.of_movie):
            remove(viewer, None if keeping else layer)
        elif not helper:
            layer.visible = False


def add_alone(viewer: Any, layers: Sequence[LayerData]) -> None:
    make_room(viewer, layers)
    for data, options, kind in layers:
        getattr(viewer, f"add_{kind}")(data, **options)
