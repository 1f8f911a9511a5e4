import numpy as np
from qtpy.QtCore import Qt
from scenes import ALONG

from napari_kymograph.pipeline import reconstruction
from napari_kymograph.plugin.layers.coordinates import to_world
from napari_kymograph.plugin.shared.canvas_bar import CanvasBar
from napari_kymograph.support.progress import Cancelled


def three_curves(user):
    user.prepare()
    for shift in (-9, 9):
        user.draw(ALONG + np.array([shift, 0]))


def names(results):
    return [result.kymograph.name for result in results]


def test_one_curve_is_shown_and_is_chosen_by_list_key_or_click(user, qtbot):
    three_curves(user)
    user.reconstruct()
    layers, chooser = user.session.result_layers, user.main.window().findChild(CanvasBar).curves
    assert (names(layers.on_canvas), len(layers.visible)) == (["curve 1"], 3)
    qtbot.keyClick(chooser, Qt.Key.Key_Down)
    user.wait()
    assert names(layers.on_canvas) == ["curve 2"]
    place = np.r_[0, ALONG.mean(axis=0) + np.array([9, 0])]
    user.session.cursor.click(to_world(user.session.movie_layers.chosen.layer, place))
    user.wait()
    assert names(layers.on_canvas) == [chooser.currentText()] == ["curve 3"]
    chooser.choose(None)
    user.wait()
    assert len(layers.on_canvas) == 3


def test_a_cancelled_run_keeps_the_curves_that_were_done(user, monkeypatch):
    solve = reconstruction.solve_rows

    def until_the_third(kymograph, *rest):
        if kymograph.name == "curve 3":
            raise Cancelled
        solve(kymograph, *rest)

    monkeypatch.setattr(reconstruction, "solve_rows", until_the_third)
    three_curves(user)
    user.press(user.main.run_button)
    assert names(result for result in user.session.results if result.finished) == ["curve 1", "curve 2"]
    assert len(user.session.results) == 2
