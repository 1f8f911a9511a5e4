"""What all docks have in common, and how they are opened."""

from typing import Any

from qtpy.QtCore import QEvent, Signal
from qtpy.QtWidgets import QDockWidget, QOpenGLWidget, QSizePolicy, QWidget

from ..session import Session
from ..worker import Worker
from .canvas_bar import CanvasBar

PLUGIN, _IN_MENU = "napari-kymograph", "Kymograph"


class Dock(QWidget):
    """A view of the session. napari makes a new one whenever a dock is opened, so it keeps nothing that was typed."""

    closing = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.session = Session.of(viewer)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        if (canvas := self.session.viewer.window.main_menu.window().findChild(QOpenGLWidget)) is not None:
            CanvasBar.on(canvas, self.session)

    def event(self, event: QEvent) -> bool:
        # napari only drops a closed dock's parent, and the dock would go on drawing until it is collected.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            for worker in self.findChildren(Worker):
                worker.cancel()
            self.closing.emit()
            self.deleteLater()
        elif event.type() == QEvent.Type.ParentChange and isinstance(frame := self.parent(), QDockWidget):
            name, _, plugin = frame.windowTitle().partition(" (")
            frame.setWindowTitle(name)  # with the plugin's name, a tab is cut short
            if plugin == f"{_IN_MENU})":
                self.session.deferred.later(self._join_the_others)
        return bool(super().event(event))

    def _join_the_others(self) -> None:
        """napari's menu stacks a dock under the others, and does not see that `show_dock` has opened it already."""
        window, frame = self.window(), self.parent()
        if frame is None or frame.isFloating():
            return
        others = [other for other in _frames(window) if other is not frame]
        if twin := next((other for other in others if other.windowTitle() == frame.windowTitle()), None):
            self.session.viewer.window.remove_dock_widget(self)
            frame = twin
        elif beside := [one for one in others if one.isVisible() and not one.isFloating()]:
            window.tabifyDockWidget(beside[-1], frame)
        frame.show()
        frame.raise_()


def _frames(window: QWidget) -> list[QDockWidget]:
    return [dock.parent() for dock in window.findChildren(Dock) if isinstance(dock.parent(), QDockWidget)]


def show_dock(viewer: Any, name: str) -> Any:
    """As a tab beside the others, since two docks do not fit above each other on a small screen."""
    frame = next((one for one in _frames(viewer.window.main_menu.window()) if one.windowTitle() == name), None)
    if frame is None:
        frame, _ = viewer.window.add_plugin_dock_widget(PLUGIN, name, tabify=True)
    frame.show()
    frame.raise_()
    return frame.findChild(Dock)


def dock_behind(viewer: Any, name: str, front: QWidget) -> Any:
    """Opened if need be, without hiding the dock that `front` is in."""
    widget = show_dock(viewer, name)
    while front is not None and not isinstance(front, QDockWidget):
        front = front.parentWidget()
    if front is not None:
        front.raise_()
    return widget
