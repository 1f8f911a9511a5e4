"""Keep napari's list of layers short, and our names in it sensible."""

import re
from itertools import count
from typing import Any
from weakref import ref

from napari.layers import Layer
from qtpy.compat import isalive
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListView, QWidget

from ..deferred import DeferredCalls
from .marks import Attachment, attached


class TidyList:
    def __init__(self, viewer: Any, window: QWidget, deferred: DeferredCalls) -> None:
        self._viewer, self._later, self._window = viewer, deferred.later, ref(window)
        events = viewer.layers.events
        events.inserted.connect(self._on_inserted)
        for event in (events.removed, events.reordered):
            event.connect(self.tidy_soon)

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

    def tidy_soon(self) -> None:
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


def _is_unlisted(layer: object) -> bool:
    return isinstance(layer, Layer) and (ours := attached(layer, Attachment)) is not None and not ours.listed
