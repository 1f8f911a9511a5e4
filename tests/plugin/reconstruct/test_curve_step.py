from types import SimpleNamespace

import numpy as np
import pytest
from napari.utils.interactions import mouse_press_callbacks
from plugin.common import MOVIE
from scenes import ALONG, KNOWN, even, film, line


def test_curves_come_from_our_layer_any_shapes_or_a_pair_of_tracked_ends(user):
    movie = user.open(MOVIE)
    user.press(user.main.curve.draw_button)
    check_that_the_selected_of_two_is_used(user)
    user.viewer.add_shapes(ndim=2, scale=movie.scale[1:], units=movie.units[1:])
    check_that_the_selected_of_two_is_used(user)

    ends = [[end, frame, *ALONG[end] + [0, frame * end]] for end in range(2) for frame in range(4)]
    user.viewer.add_tracks(np.array(ends), scale=movie.scale, units=movie.units)
    assert user.main.job().drawings[0].keyframes[3] == pytest.approx(np.array([[16, 10], [16, 53]]))


def check_that_the_selected_of_two_is_used(user):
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


def test_tracking_with_a_correction(user):
    def height(frame):
        return 15 + frame if frame < 3 else 47

    user.open(film(lambda t: [(line((0, height(t) / 10, 1)), 4.0, even(1500))], frames=6, shape=(1, 64, 60)))
    user.settings.load(KNOWN)
    user.viewer.dims.set_current_step(0, 0)
    user.draw()
    user.main.form.editors["geometry"].choose("track")
    user.wait()
    user.press(user.main.curve.preview_button)
    assert "lost in frames 3-5" in user.message
    user.reconstruct()
    assert user.verdict.startswith("⚠ Usable, except for frames 3-5.")
    user.follow_advice("Go to frame 3")
    assert user.viewer.dims.current_step[0] == 3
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
