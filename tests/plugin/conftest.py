import gc
import threading

import pytest
from npe2 import PluginManager, PluginManifest
from qtpy.compat import isalive
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QFileDialog, QLabel, QPushButton
from scenes import ALONG, EXACT, islands_movie, write_movie

from napari_kymograph import warm_up
from napari_kymograph.plugin.session import Session
from napari_kymograph.plugin.shared.dock import show_dock
from napari_kymograph.plugin.widgets.dialogs import FolderDialog
from napari_kymograph.plugin.worker import THREAD_NAME, Worker
from napari_kymograph.problem.frame_model import FrameModel


class User:
    """Works a real viewer, and waits until it has come to rest after each action."""

    def __init__(self, viewer, qtbot, monkeypatch, folder):
        self.viewer, self._qtbot, self._monkeypatch, self._folder = viewer, qtbot, monkeypatch, folder
        self._docks = []
        self.main = self.dock("Reconstruct")
        self.session = Session.of(viewer)
        self.settings = self.session.settings

    def dock(self, name):
        self._docks.append(show_dock(self.viewer, name))
        return self._docks[-1]

    def reopen(self, dock, name):
        """Close a dock as its × does, see it destroyed, and open it again."""
        self.viewer.window.remove_dock_widget(dock)
        self._docks = [other for other in self._docks if other is not dock]
        self.wait(lambda: not isalive(dock))
        again = self.dock(name)
        self.main = again if dock is self.main else self.main
        self.wait()
        return again

    def panels(self, result):
        return self.session.result_layers[result].images

    def wait(self, condition=None):
        def rests():
            workers = [worker for dock in self._docks for worker in dock.findChildren(Worker)]
            timers = [timer for dock in self._docks for timer in dock.findChildren(QTimer) if timer.parent() is dock]
            return (
                self.session.deferred.settled
                and self.session.recovery.settled
                and not any(w.busy for w in workers)
                and not any(t.isActive() for t in timers)
            )

        self._qtbot.wait(5)
        self._qtbot.waitUntil(condition or rests, timeout=120_000)

    def press(self, button, choosing=None, wait=True):
        for name in ("getOpenFileName", "getSaveFileName"):
            self._monkeypatch.setattr(QFileDialog, name, lambda *_: (str(choosing), ""))
        self._monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(choosing))
        self._monkeypatch.setattr(FolderDialog, "ask", lambda _: choosing)
        assert button.isEnabled(), button.toolTip()
        self._qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        if wait:
            self.wait()

    def type(self, **values):
        for name, text in values.items():
            self.main.form.editors[name].clear()
            self._qtbot.keyClicks(self.main.form.editors[name], text)
        self.wait()

    def open(self, movie, name="movie.tif"):
        self.press(self.main.movie.open_button, write_movie(self._folder / name, movie))
        return self.session.movie_layers.chosen.layer

    def draw(self, vertices=ALONG):
        self.press(self.main.curve.draw_button)
        self.viewer.layers.selection.active.add_paths([vertices])
        self.wait()

    def prepare(self, movie=None, name="movie.tif"):
        self.open(movie or islands_movie(), name)
        self.draw()
        self.settings.load(EXACT)
        self.wait()

    def reconstruct(self):
        self.press(self.main.run_button)
        return self.session.results.current

    def follow_advice(self, label):
        buttons = self.main.verdict.findChildren(QPushButton)
        self.press(next(one for one in buttons if one.isVisible() and one.text().startswith(label)))

    @property
    def listed(self):
        """The rows of napari's list of layers, from the bottom up."""
        view = self.session.tidy_list.view
        rows = [row for row in range(view.model().rowCount()) if not view.isRowHidden(row)]
        return [view.model().index(row, 0).data() for row in reversed(rows)]

    @property
    def offered(self):
        """The Reconstruct dock's buttons that can be seen and pressed."""
        buttons = [one for one in self.main.findChildren(QPushButton) if one.isVisible() and one.isEnabled()]
        return {one.text() for one in buttons} - {"More ▸"}

    @property
    def next_step(self):
        buttons = [one for one in self.main.findChildren(QPushButton) if one.isVisible() and one.isEnabled()]
        return [one.text() for one in buttons if "color: white" in one.styleSheet()]

    @property
    def verdict(self):
        return " ".join(label.text() for label in self.main.verdict.findChildren(QLabel) if label.isVisible())

    @property
    def message(self):
        return self.main.activity.messages.toPlainText()


@pytest.fixture(scope="session", autouse=True)
def _quick_collections():
    """napari collects garbage several times for each viewer, and would walk through every imported module."""
    import napari._qt.qt_main_window  # noqa: F401

    gc.collect()
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def user(make_napari_viewer, qtbot, monkeypatch, tmp_path):
    monkeypatch.setattr(warm_up, "start", lambda: None)
    if "napari-kymograph" not in PluginManager.instance():  # napari's fixtures switch discovery off
        PluginManager.instance().register(PluginManifest.from_distribution("napari-kymograph"))
    user = User(make_napari_viewer(show=True), qtbot, monkeypatch, tmp_path)
    yield user
    user.wait()
    for thread in threading.enumerate():
        if thread.name == THREAD_NAME:
            thread.join()
    user.__dict__.clear()


@pytest.fixture
def gate(monkeypatch):
    """Holds the solver until it is set."""
    event, solve = threading.Event(), FrameModel.solve
    monkeypatch.setattr(FrameModel, "solve", lambda *arguments: event.wait(60) and solve(*arguments))
    yield event
    event.set()
