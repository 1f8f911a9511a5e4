"""What all docks have in common, and how they are opened."""

from typing import Any

from qtpy.QtCore import QEvent, Signal
from qtpy.QtWidgets import QDockWidget, QOpenGLWidget, QSizePolicy, QWidget

from ..session import Session
from ..worker import Worker
from .enlarge_button import EnlargeButton

PLUGIN = "napari-kymograph"


class Dock(QWidget):
    """A view of the session. napari makes a new one whenever a dock is opened, so it keeps nothing that was typed."""

    closing = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.session = Session.of(viewer)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        if (canvas := self.session.viewer.window.main_menu.window().findChild(QOpenGLWidget)) is not None:
            EnlargeButton.on(canvas, self.session)

    def event(self, event: QEvent) -> bool:
        # napari only drops a closed dock's parent, and the dock would go on drawing until it is collected.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            for worker in self.findChildren(Worker):
                worker.cancel()
            self.closing.emit()
            self.deleteLater()
        elif event.type() == QEvent.Type.ParentChange and isinstance(frame := self.parent(), QDockWidget):
            frame.setWindowTitle(frame.windowTitle().partition(" (")[0])  # with the plugin's name, a tab is cut short
        return bool(super().event(event))


def show_dock(viewer: Any, name: str) -> Any:
    """As a tab beside the others, since two docks do not fit above each other on a small screen."""
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name, tabify=True)
    dock.show()
    dock.raise_()
    return widget


def dock_behind(viewer: Any, name: str, front: QWidget) -> Any:
    """Opened if need be, without hiding the dock that `front` is in."""
    widget = show_dock(viewer, name)
    while front is not None and not isinstance(front, QDockWidget):
        front = front.parentWidget()
    if front is not None:
        front.raise_()
    return widget
