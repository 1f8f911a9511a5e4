"""The widgets that napari creates. It makes one anew whenever a dock is reopened, so they only frame ours."""

from typing import Any

from qtpy.compat import isalive
from qtpy.QtWidgets import QSizePolicy, QWidget

from .batch.dock import BatchDock
from .compare.dock import CompareDock
from .measure.dock import MeasureDock
from .reconstruct.dock import MainDock
from .session import Session
from .simulate.dock import SimulateDock
from .widgets.controls import column


class _Frame(QWidget):
    kind: type[QWidget]

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        session = Session.of(napari_viewer)
        if self.kind not in session.docks or not isalive(session.docks[self.kind]):
            session.docks[self.kind] = self.kind(session)
        self.content = session.docks[self.kind]
        self.content.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        column(self.content, into=self)


class Reconstruct(_Frame):
    kind = MainDock


class Compare(_Frame):
    kind = CompareDock


class Measure(_Frame):
    kind = MeasureDock


class Batch(_Frame):
    kind = BatchDock


class VirtualMicroscope(_Frame):
    kind = SimulateDock
