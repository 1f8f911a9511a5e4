"""Keep napari's list of layers short, and our names and units in it sensible."""

import re
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary, ref

from napari.layers import Layer
from qtpy.compat import isalive
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListView, QWidget

from ..chores import Chores
from .marks import Attachment, Helper, attached
from .movie_choice import MovieLayers
from .movies import Opened


class TidyList:
    def __init__(self, viewer: Any, window: QWidget, movies: MovieLayers, chores: Chores) -> None:
        self._viewer, self._movies, self._later, self._window = viewer, movies, chores.later, ref(window)
        self._own_units: WeakKeyDictionary[Layer, tuple[Any, ...]] = WeakKeyDictionary()
        events = viewer.layers.events
        events.inserted.connect(self._on_inserted, position="last")
        for event in (events.removed, events.reordered):
            event.connect(self._tidy_soon)
        movies.changed.connect(self._share_units)

    @property
    def view(self) -> QListView | None:
        """napari's list. If a later napari names it otherwise, all rows simply show."""
        window = self._window()
        views = window.findChildren(QListView) if window and isalive(window) else []
        return next((view for view in views if type(view).__name__ == "QtLayerList"), None)

    def _on_inserted(self, event: Any) -> None:
        layer = event.value
        if attached(layer, Attachment) and (clash := re.fullmatch(r"(.*) \[\d+\]", layer.name)):
            names = (f"{clash[1]} #{number}" for number in count(2))
            layer.name = next(name for name in names if name not in self._viewer.layers)
        self._hide_rows()

    def _tidy_soon(self) -> None:
        self._later(self._hide_rows, self._select_listed)

    def _hide_rows(self) -> None:
        if (view := self.view) is not None:
            for row in range(view.model().rowCount()):
                view.setRowHidden(row, _is_unlisted(view.model().index(row, 0).data(Qt.ItemDataRole.UserRole)))

    def _select_listed(self) -> None:
        """napari selects the neighbour of a layer that was deleted."""
        layers = self._viewer.layers
        if _is_unlisted(layers.selection.active):
            layers.selection.active = next((layer for layer in reversed(layers) if not _is_unlisted(layer)), None)

    def _share_units(self) -> None:
        """napari warns if pixels meet µm, even in hidden layers. Ours borrow the movie's units for as long."""
        if (movie := self._movies.layer) is None:
            return
        for layer in self._viewer.layers:
            helper = attached(layer, Helper)
            if not attached(layer, Attachment) or attached(layer, Opened) or (helper and helper.of_movie):
                continue
            own = self._own_units.setdefault(layer, layer.units)
            units = list(own)
            for axis in range(-min(layer.ndim, movie.ndim), 0):
                if own[axis].dimensionality != movie.units[axis].dimensionality:
                    units[axis] = movie.units[axis]
            if tuple(units) != layer.units:
                layer.units = units


def _is_unlisted(layer: object) -> bool:
    return isinstance(layer, Layer) and (helper := attached(layer, Helper)) is not None and not helper.listed
