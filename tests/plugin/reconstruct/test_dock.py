import threading
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
import tifffile
from plugin.common import EXPECTED, MOVIE, images
from qtpy.QtWidgets import QScrollArea
from scenes import (
    ALONG,
    KNOWN,
    error,
    film,
    islands_movie,
    line,
    spot,
    two_islands,
)

from napari_kymograph.plugin.shared.canvas_bar import CanvasBar
from napari_kymograph.plugin.worker import THREAD_NAME
from napari_kymograph.problem.frame_model import FrameModel


def test_from_a_file_through_drawing_to_both_kymographs(user):
    assert user.main.run_button.text() == "Waiting for a movie"
    assert user.next_step == ["Open…"]
    movie = user.open(MOVIE)
    assert "Waiting for a curve" in user.main.run_button.text() and user.next_step == ["Draw"]
    making = {"Open…", "Load…", "Draw", "Trace", "A to B", "Find filaments", "Help"}
    assert user.offered == making
    user.draw(ALONG + np.array([1, 0]))
    assert user.offered == making | {"Keep", "Drop", "Flip", "Trim", "Reconstruct"}, "nothing else fits the curve"
    shown = {name for name, editor in user.main.form.editors.items() if editor.isVisible()}
    assert (shown, user.next_step) == ({"pixel_size", "frame_interval"}, ["Reconstruct"])
    user.type(gain="1", adu_factor="0,25", bias="200", sigma_xy="0.13")
    user.viewer.dims.set_current_step(0, 2)
    kymograph = user.reconstruct().kymograph

    nn, density = (user.viewer.layers[f"{name} curve 1"] for name in ("NN", "MAP"))
    _, y, x = np.floor(kymograph.positions(0, np.arange(200)) + 0.5).astype(int).T
    assert np.median(y) == 16, "a newcomer's curve is snapped"
    assert "lies still" in user.main.curve.chosen.text()
    assert user.verdict == "✓ No problems were found."
    assert np.array_equal(nn.data[:, :200], MOVIE.pixels[:, y, x])
    assert error(replace(kymograph, map=density.data), two_islands) < 0.15
    assert (nn.extent.world[0] > movie.extent.world[1, 1:]).any()
    assert (user.viewer.dims.current_step[0], user.viewer.dims.nsteps[0]) == (2, 4)
    assert {"length (µm)", "time (s)"} <= set(user.viewer.layers["kymograph captions"].features["text"])
    assert user.viewer.layers["curves"].data[0] == pytest.approx(ALONG + np.array([1, 0]))
    assert user.listed == ["movie.tif", "NN curve 1", "MAP curve 1", "curves", "curve as used"]
    assert "σxy 0.13 µm" in user.main.microscope.summary.typed.text() and "η ≈" in user.main.summary.found.text()
    assert user.next_step == ["Find tracks"]

    def on_canvas(layer):
        """Its corners, as shares of the canvas."""
        camera = user.viewer.scene.camera
        return (layer.extent.world[:, -2:] - camera.center[-2:]) * camera.zoom / user.viewer.canvas.size + 0.5

    before, enlarge = on_canvas(density), user.main.window().findChild(CanvasBar).enlarge
    user.press(enlarge)
    both = np.array([on_canvas(nn)[0], on_canvas(density)[1]])
    assert both.min() > 0 and both.max() < 1 and np.ptp(both, axis=0).min() > 0.5
    assert on_canvas(movie)[1, 0] < 0
    user.press(enlarge)
    assert on_canvas(density) == pytest.approx(before, abs=0.01)
    user.press(enlarge)
    user.press(user.main.curve.draw_button)
    assert on_canvas(movie).min() > 0 and enlarge.text() == "Enlarge kymographs"


def test_the_sample_fits_a_small_screen_and_reconstructs(user):
    user.viewer.window.resize(1366, 768)
    user.viewer.open_sample("napari-kymograph", "yeast")
    user.wait()
    assert user.main.findChild(QScrollArea).verticalScrollBar().maximum() == 0
    assert user.viewer.window.geometry()[2:] == (1366, 768)
    assert all(editor.toolTip() for editor in user.main.form.editors.values())
    kymograph = user.reconstruct().kymograph
    assert kymograph.lengths[kymograph.map.mean(axis=0).argmax()] == pytest.approx(0.15, abs=0.1)
    guide = user.viewer.layers["curve as used"]
    assert user.viewer.layers["projection"].visible
    user.viewer.dims.set_current_step((0, 1), (3, 0))
    user.wait()
    assert not user.viewer.layers["projection"].visible
    assert (guide.data[:, 0, :2] == [3, 0]).all()
    user.viewer.dims.ndisplay = 3
    user.wait()
    assert np.ptp(guide.data[:, 0, 1]) > 1
    assert user.main.curve.side_view.isVisible()


def test_the_kymographs_follow_the_window_s_size_until_the_user_zooms(user):
    def width_at(*size):
        user.viewer.window.resize(*size)
        user.wait(lambda: user.viewer.window.geometry()[2] == size[0])
        user.wait()
        return np.ptp(layer.extent.world[:, 1]) * user.viewer.scene.camera.zoom

    user.prepare()
    layer = user.panels(user.reconstruct())["MAP"]
    small = width_at(1100, 700)
    assert width_at(1500, 900) > 1.5 * small
    user.viewer.scene.camera.zoom *= 2
    assert width_at(1500, 900) == pytest.approx(width_at(1100, 700), rel=0.01)


def test_a_draft_comes_first_and_cancel_restores_everything(user, gate):
    user.prepare()
    user.press(user.main.run_button, wait=False)
    user.wait(lambda: len(images(user.viewer)) == 2)
    assert np.isfinite(user.viewer.layers["NN curve 1"].data).all()
    layer = user.viewer.layers["MAP curve 1"]
    user.wait(lambda: user.session.results.current.draft is not None and "s left" in user.message)
    assert np.isnan(user.session.results.current.kymograph.map).all()
    assert user.viewer.layers["MAP curve 1"] is layer
    assert np.corrcoef(layer.data.mean(axis=0), two_islands(user.session.results.current.kymograph.lengths))[0, 1] > 0.9
    user.wait(lambda: user.session.deferred.settled)
    draft = layer.extent.world
    user.press(user.main.activity.cancel_button)
    assert (images(user.viewer), user.message) == ([], "Cancelled.")
    gate.set()
    layer = user.panels(user.reconstruct())["MAP"]
    assert layer.data == EXPECTED
    assert layer.extent.world == pytest.approx(draft, abs=0.05), "it sharpens in place"


def test_a_rerun_keeps_the_earlier_result_and_an_error_leaves_nothing_stuck(user, monkeypatch):
    user.prepare()
    first = user.reconstruct()
    with monkeypatch.context() as patch:
        patch.setattr(FrameModel, "solve", lambda *_: (_ for _ in ()).throw(RuntimeError("<b>broken")))
        user.reconstruct()
    assert "<b>broken" in user.message
    assert user.session.result_layers[first].visible
    user.type(bias="60000")
    user.reconstruct()
    assert "above every grey value" in user.message
    user.type(bias="abc")
    assert "“Bias” cannot be 'abc'" in user.message
    assert not user.main.run_button.isEnabled()
    user.type(bias="200", eta="1")
    user.reconstruct()
    assert images(user.viewer) == [
        "NN curve 1",
        "MAP curve 1",
        "NN curve 1 (η 1, pooling 0)",
        "MAP curve 1 (η 1, pooling 0)",
    ]
    assert user.panels(first)["MAP"].data == EXPECTED


def test_layers_deleted_mid_run(user, gate):
    user.prepare()
    user.press(user.main.run_button, wait=False)
    user.wait(lambda: len(images(user.viewer)) == 2)
    for name in ("movie.tif", "curves", "NN curve 1"):
        user.viewer.layers.remove(name)
    gate.set()
    user.wait()
    assert user.viewer.layers["MAP curve 1"].data == EXPECTED
    assert user.main.run_button.text() == "Waiting for a movie"


def test_closing_the_window_stops_the_run(user, gate):
    user.prepare(islands_movie(frames=30))
    user.press(user.main.run_button, wait=False)
    user.wait(lambda: getattr(user.session.results.current, "draft", None) is not None)
    kymograph = user.session.results.current.kymograph
    user.main.window().hide()
    user.wait()
    gate.set()
    user.wait(lambda: THREAD_NAME not in [thread.name for thread in threading.enumerate()])
    assert np.isnan(kymograph.map[-1]).all()


def test_another_movie_gets_its_own_sliders_curve_and_settings(user, tmp_path):
    user.viewer.open_sample("napari-kymograph", "yeast")
    user.wait()
    assert user.settings.for_other_movies().bias is None, "a batch must not inherit the sample's camera"
    user.type(last_frame="1")
    user.reconstruct()
    user.open(MOVIE)
    assert (user.viewer.dims.ndim, user.viewer.dims.nsteps[0]) == (3, 4)
    camera = user.viewer.scene.camera
    below_bar = 10 / camera.zoom
    assert camera.center[-2:] == pytest.approx((1.55 - below_bar, 2.95)), "hidden results take no room"
    assert user.verdict == ""
    assert "Waiting for a curve" in user.main.run_button.text()
    assert (user.settings.parsed().bias, user.settings.parsed().last_frame) == (None, None)
    user.draw()
    assert "curves on yeast" not in user.listed and "curves" in user.listed and "MAP microtubule" not in user.listed
    assert not user.main.results.find_button.isEnabled(), "the only result is another movie's, and hidden"

    tifffile.imwrite(tmp_path / "bare.tif", MOVIE.pixels, photometric="minisblack")
    with patch("napari._vispy.canvas.show_warning") as warned:
        user.press(user.main.movie.open_button, tmp_path / "bare.tif")
    assert not warned.called, "of inconsistent units"
    assert user.main.movie.request.isVisible() and "size of a pixel" in user.main.movie.request.text()
    user.type(pixel_size="0.1")
    assert not user.main.movie.request.isVisible()


def test_a_typed_eta_keeps_the_prior_and_coupling_that_it_was_shown_with(user):
    user.prepare(film(lambda _: [(line(), 4.0, spot(2, 600, 0.4))], frames=8))
    user.settings.load(KNOWN)
    automatic = user.reconstruct().kymograph
    assert automatic.used["temporal"] > 0
    assert user.main.form.editors["solver"].currentText() == "Both in turn"
    assert any(automatic.record.solver.asb_iterations) and automatic.record.solver.finish
    user.type(eta=str(automatic.used["eta"]))
    assert user.reconstruct().kymograph.map == pytest.approx(automatic.map, rel=0.01, abs=1)


def test_another_stage_position_is_opened_and_stays_in_its_field(user, tmp_path):
    with tifffile.TiffWriter(tmp_path / "wells.ome.tif", ome=True) as tiff:
        for position in range(2):
            tiff.write(MOVIE.pixels + position, photometric="minisblack", metadata={"axes": "TYX"})
    user.press(user.main.movie.open_button, tmp_path / "wells.ome.tif")
    user.type(position="1\r")
    assert np.array_equal(user.session.movie_layers.chosen.layer.data, MOVIE.pixels + 1)
    assert user.settings.parsed().position == 1
