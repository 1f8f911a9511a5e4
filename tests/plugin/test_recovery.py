import signal
import subprocess
import sys

import numpy as np
import pytest
from scenes import ALONG, EXACT, islands_movie, write_movie

from napari_kymograph import load
from napari_kymograph.plugin.recovery import Recovery

DOOMED = """
import os, signal, sys, napari, numpy
from qtpy.QtWidgets import QApplication
from napari_kymograph import Settings
from napari_kymograph import warm_up
from napari_kymograph.plugin.session import Session
from napari_kymograph.plugin.shared.dock import show_dock

def until(condition):
    while not (condition() and session.deferred.settled and session.recovery.settled):
        QApplication.processEvents()

warm_up.start = lambda: None
viewer = napari.Viewer()
dock, session = show_dock(viewer, "Reconstruct"), Session.of(viewer)
viewer.open(sys.argv[1], plugin="napari")
session.settings.load(Settings.model_validate_json(sys.argv[2]))
until(dock.curve.draw_button.isEnabled)
dock.curve.draw_button.click()
viewer.layers.selection.active.add_paths([[[16, 10], [16, 50]]])
until(dock.run_button.isEnabled)
dock.run_button.click()
until(lambda: session.results.ready)
layer = session.result_layers.track_layer(session.results.current)
session.results.current.kymograph.tracks["mine"] = numpy.array([[0, 30.0], [3, 60.0]])
layer.commit()
until(lambda: True)
os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
"""


@pytest.mark.slow
def test_curves_tracks_and_settings_come_back_after_the_window_is_killed(user, tmp_path):
    path = write_movie(tmp_path / "first.tif", islands_movie())
    settings = EXACT.replace(pixel_size=0.11, frame_interval=2.0)  # not the file's
    done = subprocess.run(
        [sys.executable, "-c", DOOMED, path, settings.model_dump_json()], capture_output=True, timeout=200
    )
    assert abs(done.returncode) in (9, signal.SIGTERM), done.stderr.decode()

    user.open(islands_movie(seed=1), "first.tif")
    assert user.main.recovery.isHidden()
    user.open(islands_movie(), "renamed.tif")
    assert "left unsaved" in user.main.recovery.note.text()
    assert user.settings.parsed().eta == "auto"
    user.press(user.main.recovery.restore_button)
    assert user.settings.parsed() == settings
    assert user.main.curve.drawings()[0].keyframes[1] == pytest.approx(ALONG), "on the frame that was shown"
    assert user.session.results.current.kymograph.tracks["mine"].tolist() == [[0, 30], [3, 60]]
    assert user.main.recovery.isHidden()

    # The restored work is itself unsaved, until it is saved.
    assert len(list(tmp_path.glob("config/recovery/*/*/*.json"))) == 2
    user.main.results.save(tmp_path / "too early")
    assert user.main.activity.cancel_button.isHidden()
    drawn = user.session.result_layers.track_layer(user.session.results.current)
    drawn.tracks["late"] = np.array([[0, 10.0], [3, 20.0]])
    drawn.commit()
    user.wait()
    assert "changed meanwhile" in user.message and list(load(tmp_path / "too early")[0].tracks) == ["mine"]
    assert len(list(tmp_path.glob("config/recovery/*/*/*.json"))) == 1
    user.main.results.save(tmp_path / "result")
    user.wait()
    assert not list(tmp_path.glob("config/recovery/*/*/*.json"))


def test_tracks_on_a_kymograph_from_elsewhere_come_back_with_its_calibration(user):
    session = user.session
    user.viewer.add_image(np.random.default_rng(0).random((30, 40)))
    (foreign,) = session.foreign_layers.layers
    foreign.size.value, foreign.tracks["mine"] = "0.16", np.array([[0, 5.0], [20, 25.0]])
    session.foreign_layers.track_layer(foreign).commit()
    user.wait()

    parts = ("movie", "results", "curve_layers", "track_layers", "result_layers", "foreign_layers", "deferred")
    next_window = Recovery(*(getattr(session, name) for name in parts))
    foreign.tracks.clear()
    foreign.size.value = ""
    user.wait()
    next_window.restore()
    assert (foreign.size.value, foreign.tracks["mine"].tolist()) == ("0.16", [[0, 5], [20, 25]])
