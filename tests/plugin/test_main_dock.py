import threading
from dataclasses import replace
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.utils.interactions import mouse_press_callbacks
from qtpy.QtWidgets import QScrollArea
from scenes import (
    ALONG,
    EXACT,
    KNOWN,
    error,
    even,
    film,
    islands_movie,
    line,
    spot,
    two_islands,
    write_curve,
    write_movie,
)

from napari_kymograph import reconstruct
from napari_kymograph.plugin.reconstruct.microscope_step import MicroscopeStep
from napari_kymograph.plugin.worker import THREAD_NAME
from napari_kymograph.problem.frame_model import FrameModel

MOVIE = islands_movie()
EXPECTED = pytest.approx(reconstruct(MOVIE, ALONG, EXACT)[0].map, abs=1)


def images(viewer):
    return [layer.name for layer in viewer.layers if layer.name.startswith(("NN", "MAP"))]


@pytest.fixture
def gate(monkeypatch):
    """Holds the solver until it is set."""
    event, solve = threading.Event(), FrameModel.solve
    monkeypatch.setattr(FrameModel, "solve", lambda *arguments: event.wait(60) and solve(*arguments))
    yield event
    event.set()


def test_from_a_file_through_drawing_to_both_kymographs(user):
    assert user.main.run_button.text() == "Waiting for a movie"
    movie = user.open(MOVIE)
    assert "Waiting for a curve" in user.main.run_button.text()
    user.draw(ALONG + np.array([1, 0]))
    user.type(gain="1", adu_factor="0,25", bias="200", sigma_xy="0.13")
    user.viewer.dims.set_current_step(0, 2)
    kymograph = user.reconstruct().kymograph

    nn, density = (user.viewer.layers[f"{name} curve 1"] for name in ("NN", "MAP"))
    _, y, x = np.floor(kymograph.positions(0, np.arange(200)) + 0.5).astype(int).T
    assert np.median(y) == 16, "a newcomer's curve is snapped"
    assert np.array_equal(nn.data[:, :200], MOVIE.pixels[:, y, x])
    assert error(replace(kymograph, map=density.data), two_islands) < 0.15
    assert (nn.extent.world[0] > movie.extent.world[1, 1:]).any()
    assert (user.viewer.dims.current_step[0], user.viewer.dims.nsteps[0]) == (2, 4)
    assert {"length (µm)", "time (s)"} <= set(user.viewer.layers["kymograph captions"].features["text"])
    assert user.viewer.layers["curves"].data[0] == pytest.approx(ALONG + np.array([1, 0]))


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


def test_nn_comes_first_and_cancel_restores_everything(user, gate):
    user.prepare()
    user.press(user.main.run_button, wait=False)
    user.wait(lambda: len(images(user.viewer)) == 2)
    assert np.isfinite(user.viewer.layers["NN curve 1"].data).all()
    assert np.isnan(user.viewer.layers["MAP curve 1"].data).all()
    user.press(user.main.activity.cancel_button)
    assert (images(user.viewer), user.message) == ([], "Cancelled.")
    gate.set()
    assert user.reconstruct().panels["MAP"].data == EXPECTED


def test_a_rerun_keeps_the_earlier_result_and_an_error_leaves_nothing_stuck(user, monkeypatch):
    user.prepare()
    first = user.reconstruct()
    with monkeypatch.context() as patch:
        patch.setattr(FrameModel, "solve", lambda *_: (_ for _ in ()).throw(RuntimeError("<b>broken")))
        user.reconstruct()
    assert "<b>broken" in user.message
    assert first.visible
    user.type(bias="60000")
    user.reconstruct()
    assert "above every grey value" in user.message
    user.type(bias="abc")
    assert "“Bias” cannot be 'abc'" in user.message
    assert not user.main.run_button.isEnabled()
    user.type(bias="200", eta="1")
    user.reconstruct()
    assert images(user.viewer) == ["NN curve 1", "MAP curve 1", "NN curve 1 #2", "MAP curve 1 #2"]
    assert first.panels["MAP"].data == EXPECTED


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
    user.wait(lambda: len(images(user.viewer)) == 2)
    kymograph = user.session.current.kymograph
    user.main.window().hide()
    user.wait()
    gate.set()
    user.wait(lambda: THREAD_NAME not in [thread.name for thread in threading.enumerate()])
    assert np.isnan(kymograph.map[-1]).all()


def test_estimates_look_different_and_never_replace_typed_values(user):
    user.open(MOVIE)
    user.draw()
    user.type(bias="200")
    user.press(user.main.microscope.estimate_button)
    editors = user.main.form.editors
    assert float(editors["sigma_xy"].placeholderText().removeprefix("≈")) == pytest.approx(0.13, abs=0.01)
    assert (editors["sigma_xy"].text(), editors["bias"].text()) == ("", "200")
    assert "italic" in editors["eta"].styleSheet() and "italic" not in editors["bias"].styleSheet()


def test_presets_are_remembered(user, qtbot):
    user.type(gain="300", sigma_xy="0.11; 0.14", wavelength="610")
    user.main.microscope.save_preset("TIRF <2>")
    user.type(gain="", sigma_xy="", wavelength="")
    later = MicroscopeStep(type(user.main.form)(user.main), user.main.activity)
    qtbot.addWidget(later)
    later.describe()
    later.presets.setCurrentText("TIRF <2>")
    assert (later.presets.value.gain, later.presets.value.optics(1).sigma_xy) == (300, 0.14)
    user.main.microscope.presets.setCurrentText("TIRF <2>")
    user.main.microscope.presets.activated.emit(0)
    assert [user.main.form.editors[name].text() for name in ("sigma_xy", "wavelength")] == ["0.11; 0.14", "610"]


def test_napari_s_own_reader_and_a_bare_shapes_layer(user, tmp_path):
    user.viewer.open(write_movie(tmp_path / "movie.tif", MOVIE), plugin="napari")
    user.viewer.add_shapes([ALONG], shape_type="line")
    user.main.form.load(EXACT)
    user.wait()
    assert user.reconstruct().kymograph.map == EXPECTED


def test_a_lazy_multiscale_layer_with_its_own_units_and_translation(user):
    levels = [da.from_array(MOVIE.pixels), da.from_array(MOVIE.pixels[:, ::2, ::2])]
    user.viewer.add_image(levels, scale=(500, 100, 100), translate=(0, 3000, -700), units=("ms", "nm", "nm"))
    user.viewer.add_shapes([ALONG / 10 + np.array([3, -0.7])], shape_type="path", units=("µm", "µm"))
    user.main.form.load(EXACT)
    user.wait()
    kymograph = user.reconstruct().kymograph
    assert kymograph.map[:, :200] == pytest.approx(
        EXPECTED.expected, abs=20
    )  # napari rounds vertices, which can add a bin
    assert kymograph.times[1] == pytest.approx(0.5)


def test_an_uncalibrated_rgb_layer_offers_channels_and_asks_for_the_pixel_size(user):
    user.viewer.add_image(np.stack([0 * MOVIE.pixels, MOVIE.pixels, 0 * MOVIE.pixels], axis=-1), rgb=True)
    user.wait()
    user.draw()
    assert user.main.run_button.text() == "Waiting for the pixel size"
    user.main.form.load(EXACT.replace(pixel_size=0.1, channel=1))
    user.wait()
    assert user.reconstruct().kymograph.map == EXPECTED


def test_all_channels_appear_in_their_colours_and_planes_can_be_time(user, tmp_path):
    header = {"axes": "ZCYX", "unit": "um", "spacing": 0.3}
    tifffile.imwrite(
        tmp_path / "two.tif", np.stack([MOVIE.pixels] * 2, 1), imagej=True, resolution=(10, 10), metadata=header
    )
    user.press(user.main.movie.open_button, tmp_path / "two.tif")
    user.press(user.main.curve.import_button, write_curve(tmp_path / "line.csv"))
    user.main.form.load(EXACT.replace(channel="all"))
    user.wait()
    user.reconstruct()
    assert "taken as time points" in user.message
    for channel in range(2):
        layer = user.viewer.layers[f"MAP line.csv, channel {channel}"]
        assert layer.data == EXPECTED
        assert layer.colormap.colors[-1] == pytest.approx(user.viewer.layers[channel].colormap.colors[-1])
    user.main.movie.planes.choose(True)
    user.main.movie.planes.activated.emit(1)
    user.wait()
    assert user.main.job().movie.count("Z") == 4


@pytest.mark.parametrize("ours", [True, False])
def test_of_two_curves_the_selected_one_is_used(user, ours):
    movie = user.open(MOVIE)
    if not ours:
        user.viewer.add_shapes(ndim=2, scale=movie.scale[1:], units=movie.units[1:])
    else:
        user.press(user.main.curve.draw_button)
    layer = user.main.curve.layers.value
    layer.add_paths([ALONG - np.array([8, 0]), ALONG + np.array([10, 0])])
    user.wait()
    assert len(user.main.job().drawings) == 2
    layer.data = [ALONG, layer.data[1]]
    user.wait()
    layer.mode, layer.selected_data = "select", {0}
    (drawing,) = user.main.job().drawings
    assert drawing.keyframes[next(iter(drawing.keyframes))] == pytest.approx(ALONG)
    assert "1 selected of 2" in user.main.curve.note.text()


def test_a_pair_of_tracked_ends_is_a_curve(user):
    movie = user.open(MOVIE)
    ends = [[end, frame, *ALONG[end] + [0, frame * end]] for end in range(2) for frame in range(4)]
    user.viewer.add_tracks(np.array(ends), scale=movie.scale, units=movie.units)
    assert user.main.job().drawings[0].keyframes[3] == pytest.approx(np.array([[16, 10], [16, 53]]))


def test_tracking_with_a_correction(user):
    def height(frame):
        return 15 + frame if frame < 3 else 47

    user.open(film(lambda t: [(line((0, height(t) / 10, 1)), 4.0, even(1500))], frames=6, shape=(1, 64, 60)))
    user.main.form.load(KNOWN)
    user.viewer.dims.set_current_step(0, 0)
    user.draw()
    user.press(user.main.curve.track_button)
    assert "lost in frames 3-5" in user.message
    user.viewer.dims.set_current_step(0, 4)
    user.wait()
    assert user.main.preview.curves()[0].lost
    user.press(user.main.curve.correct_button)
    layer = user.viewer.layers["curves"]
    layer.data = [layer.data[0] + np.array([30, 0])]
    user.wait()
    assert list(layer.features["label"]) == ["curve 1, keyframe 4"]
    user.viewer.dims.set_current_step(0, 2)
    user.wait()
    user.draw(ALONG + np.array([1, 0]))
    assert "keyframes on frames 0, 2, 4" in user.main.curve.note.text()
    kymograph = user.reconstruct().kymograph
    assert [kymograph.positions(row, 100)[1] for row in range(6)] == pytest.approx(
        [height(t) for t in range(6)], abs=0.3
    )
    assert kymograph.drawing.keyframes[0] == pytest.approx(ALONG)


def test_another_movie_gets_its_own_sliders_curve_and_settings(user):
    user.viewer.open_sample("napari-kymograph", "yeast")
    user.wait()
    assert user.session.settings().bias is None, "a batch must not inherit the sample's camera"
    user.type(last_frame="1")
    user.reconstruct()
    user.open(MOVIE)
    assert (user.viewer.dims.ndim, user.viewer.dims.nsteps[0]) == (3, 4)
    assert "Waiting for a curve" in user.main.run_button.text()
    assert (user.main.form.settings().bias, user.main.form.settings().last_frame) == (None, None)
    assert images(user.viewer) == ["NN microtubule", "MAP microtubule"]


def test_a_typed_eta_keeps_the_prior_and_coupling_that_it_was_shown_with(user):
    user.prepare(film(lambda _: [(line(), 4.0, spot(2, 600, 0.4))], frames=8))
    user.main.form.load(KNOWN)
    automatic = user.reconstruct().kymograph
    assert automatic.used["temporal"] > 0
    user.type(eta=str(automatic.used["eta"]))
    assert user.reconstruct().kymograph.map == pytest.approx(automatic.map, rel=0.01, abs=1)


def test_an_abandoned_line_and_a_distant_one_leave_the_first_curve_alone(user):
    user.prepare()
    layer = user.viewer.layers["curves"]
    event = SimpleNamespace(
        position=(1, 2.0, 2.0), pos=np.zeros(2), type="mouse_press", modifiers=[], is_dragging=False
    )
    mouse_press_callbacks(layer, event)
    user.wait()
    assert "double-click" in user.main.run_button.text()
    layer.mode = "pan_zoom"
    user.viewer.dims.set_current_step(0, 3)
    user.wait()
    user.draw(ALONG + np.array([12, 0]))
    assert [drawing.name for drawing in user.main.job().drawings] == ["curve 1", "curve 2"]


def test_a_dock_that_is_closed_and_reopened_is_as_it_was(user):
    user.prepare()
    user.viewer.window.remove_dock_widget(user.main.parent())
    user.wait()
    user.main = user.dock("Reconstruct")
    assert user.reconstruct().kymograph.map == EXPECTED
    assert [layer.name for layer in user.viewer.layers].count("curve as used") == 1


def test_another_stage_position_is_opened_and_stays_in_its_field(user, tmp_path):
    with tifffile.TiffWriter(tmp_path / "wells.ome.tif", ome=True) as tiff:
        for position in range(2):
            tiff.write(MOVIE.pixels + position, photometric="minisblack", metadata={"axes": "TYX"})
    user.press(user.main.movie.open_button, tmp_path / "wells.ome.tif")
    user.type(position="1\r")
    assert np.array_equal(user.main.movie.source.layer.data, MOVIE.pixels + 1)
    assert user.main.form.settings().position == 1
