import numpy as np
import pytest
import tifffile
from scenes import even, film, line

from napari_kymograph import Drawing
from napari_kymograph.plugin.layers.coordinates import to_world

UPPER, LOWER = line((0, 1.5, 1.0)), line((0, 4.0, 1.0))
TWO = film(lambda _: [(UPPER, 6.0, lambda arc: 1000 + 300 * arc), (LOWER, 4.0, even(1500))], shape=(1, 56, 84))


def click(user, y, x):
    cursor = user.session.cursor
    cursor.last_click = to_world(user.session.movie_layers.chosen.layer, np.array([0.0, y, x])), False
    cursor.clicked.emit()
    user.wait()


def ends(user):
    """Each curve's y, and the x of its start and its end, from the top down."""
    curves = [next(iter(one.keyframes.values())) for one in user.main.job().drawings]
    return np.array(sorted((points[0, 0], points[0, 1], points[-1, 1]) for points in curves))


def near(*rows):
    return pytest.approx(np.array(rows), abs=3.5)


def test_finding_and_editing_by_clicks(user, tmp_path):
    user.open(TWO)
    tools = user.main.curve.finding
    user.press(tools.find_button)
    assert ends(user) == near((15, 10, 70), (40, 10, 50))
    assert list(tmp_path.glob("config/recovery/*/*/*.json")), "found curves are unsaved work"
    assert user.viewer.layers["projection"].data == pytest.approx(TWO.pixels.max(axis=0))
    user.viewer.dims.set_current_step(0, 0)
    user.wait()
    assert "projection" not in user.viewer.layers
    for shortest, expected in (("5", [(15, 10, 70)]), ("", [(15, 10, 70), (40, 10, 50)])):
        tools.min_length.setText(shortest)
        user.press(tools.find_button)
        assert ends(user) == near(*expected), "in place of the last proposals"
    for tool, place, expected in (
        ("Drop", (40, 30), [(15, 10, 70)]),
        ("Keep", (40, 30), [(15, 10, 70), (40, 10, 50)]),
        ("Flip", (40, 30), [(15, 10, 70), (40, 50, 10)]),
        ("Trim", (15, 55), [(15, 10, 55), (40, 50, 10)]),
        ("Keep", (15, 30), [(15, 10, 55)]),
        ("Trace", (41, 20), [(15, 10, 55), (40, 10, 50)]),
    ):
        user.press(tools.buttons[tool])
        click(user, *place)
        assert ends(user) == near(*expected), tool
    user.press(tools.buttons["Drop"])
    click(user, 28, 78)
    assert "no curve there" in user.message

    tools.start.choose("point")
    tools.start.activated.emit(0)
    click(user, 28, 80)
    assert ends(user) == near((15, 55, 10), (40, 50, 10))

    tools.start.choose("left")
    tools.start.activated.emit(0)
    user.session.curve_tools.drop(np.array([40.0, 30]))  # while the rule is at work
    user.wait()
    assert ends(user) == near((15, 10, 55))

    user.session.search.start.value = "forward"
    user.press(tools.find_button)
    trimmed, found = user.main.job().drawings
    assert ends(user)[0] == pytest.approx([15, 10, 55], abs=3.5) and "1 had a curve" in user.message
    assert f"direction of {found.name}:" in user.message and trimmed.name not in user.message
    user.session.search.start.value = "left"

    check_a_region_and_two_clicks(user, tmp_path)


def check_a_region_and_two_clicks(user, tmp_path):
    """In the same viewer, since a new one is slow. This file stores time as Z."""
    user.viewer.layers.clear()
    about = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "z.tif", TWO.pixels, imagej=True, resolution=(10, 10), metadata=about)
    user.press(user.main.movie.open_button, tmp_path / "z.tif")
    user.viewer.dims.set_current_step(0, 2)
    user.main.curve.draw_button.click()
    assert user.session.curve_layers.sketch.frame == 2, "before any click can come"
    tools = user.main.curve.finding
    user.main.curve.more.click()
    user.press(tools.region_button)
    user.viewer.layers.selection.active.add_polygons([[(30, 0), (30, 80), (55, 80), (55, 0)]])
    user.press(tools.find_button)
    assert ends(user) == near((40, 10, 50))
    user.press(tools.buttons["A to B"])
    click(user, 16, 60)
    assert user.viewer.layers["dropped curves"].data[:, 0] == pytest.approx(np.array([[16, 60]] * 2), abs=2)
    click(user, 14, 25)
    assert ends(user) == near((15, 60, 25), (40, 10, 50))

    user.session.curve_tools.add([Drawing({0: np.array([[y, 10.0], [y, 40]])}) for y in (5, 28)])
    user.wait()
    assert set(user.viewer.layers["curves"].features["label"]) == {""}, "a crowd gets numbers in place of names"
    assert list(user.viewer.layers["curve numbers"].features["text"]) == ["1", "2", "3", "4"]
