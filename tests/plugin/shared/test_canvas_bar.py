import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QOpenGLWidget
from scenes import ALONG, EXACT, INTERVAL, PIXEL, even, film, islands_movie, line

from napari_kymograph import Movie
from napari_kymograph.plugin.shared.canvas_bar import CanvasBar
from napari_kymograph.plugin.shared.manual import Manual
from napari_kymograph.results.record import Known


def test_channels_merge_keys_step_through_curves_and_the_buttons_hold_still(user, qtbot):
    pixels = np.stack([islands_movie(seed=seed).pixels for seed in (0, 1)], axis=1)
    user.prepare(Movie(pixels, "TCYX", PIXEL, frame_interval=INTERVAL))
    user.draw(ALONG + np.array([9, 0]))
    user.settings.load(EXACT.replace(channel="all"))
    user.wait()
    places = user.main.run_button.pos(), user.main.results.pos()
    user.reconstruct()
    assert (user.main.run_button.pos(), user.main.results.pos()) == places
    bar, layers = user.main.window().findChild(CanvasBar), user.session.result_layers
    first, second = (user.panels(result)["MAP"] for result in layers.on_canvas)
    assert first.extent.world == pytest.approx(second.extent.world)
    assert second.blending == "additive" and first.colormap.name != second.colormap.name
    assert sum(name.startswith("MAP") for name in user.listed) == 2
    layers.on_canvas[1].kymograph.record.relative = Known(True, "estimated")
    user.press(bar.merge)
    user.press(bar.merge)
    assert "MAP\n(mixed units)" in user.viewer.layers["kymograph captions"].features["text"].tolist()
    user.viewer.window.resize(1500, 900)
    user.wait(lambda: user.viewer.window.geometry()[2] == 1500)
    user.wait()
    texts = [text for layer in user.viewer.layers for text in getattr(layer, "features", {}).get("text", ())]
    assert "MAP (mixed units)" in [text.partition("\n")[0] for text in texts]
    user.press(bar.merge)
    assert second.extent.world[0, 0] > first.extent.world[1, 0] and second.blending != "additive"
    qtbot.keyClick(user.main.window().findChild(QOpenGLWidget), Qt.Key.Key_Down)
    user.wait()
    assert {result.kymograph.name for result in layers.on_canvas} == {bar.curves.currentText()} == {"curve 2"}
    user.open(islands_movie(seed=2), "other.tif")
    assert not layers.visible and bar.curves.currentText() == "Earlier results…"


def test_a_stack_shows_in_3d_and_its_result_comes_back_after_another_movie(user):
    user.prepare(film(lambda _: [(line((0.5, 1.6, 1.0)), 4.0, even(1500))], 3, (5, 32, 60)))
    result, bar = user.reconstruct(), user.main.window().findChild(CanvasBar)
    user.press(bar.volume)
    assert (user.viewer.dims.ndisplay, user.panels(result)["MAP"].opacity, bar.volume.text()) == (3, 0, "Back to 2D")
    user.press(bar.volume)
    assert (user.viewer.dims.ndisplay, user.panels(result)["MAP"].opacity) == (2, 1)
    user.open(islands_movie(), "other.tif")
    assert "MAP curve 1" not in user.listed and not bar.volume.isVisible()
    bar.curves.choose(result)
    user.wait()
    assert user.session.result_layers.on_canvas == [result] and "MAP curve 1" in user.listed
    captions = user.viewer.layers["kymograph captions"].features["text"]
    assert sum(text.endswith(result.kymograph.movie_name) for text in captions) == 2  # it lies beside the other movie


def test_each_dock_s_help_opens_its_page_and_links_lead_on(user):
    headings = {
        **{"Reconstruct": "Your first kymograph", "Measure": "Measuring", "Compare": "Checking and saving"},
        **{"Study": "Compare conditions", "Virtual microscope": "The virtual microscope"},
    }
    for name, heading in headings.items():
        user.dock(name).activity.help_button.click()
        manual = user.main.window().findChild(Manual)
        assert manual.text.textCursor().block().text().startswith(heading)
    manual.text.anchorClicked.emit(type(manual.text.source())("how-to/../warnings.md#tracks"))
    assert manual.text.textCursor().block().text() == "Tracks"
    manual.close()
