from unittest.mock import patch

import numpy as np
import pytest
import tifffile
from plugin.common import MOVING, rows, said, trace
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QOpenGLWidget

from napari_kymograph.plugin.layers.coordinates import to_world


def click(user, qtbot, layer, place, modifier=Qt.KeyboardModifier.NoModifier):
    canvas, camera = user.main.window().findChild(QOpenGLWidget), user.viewer.scene.camera
    down, right = (to_world(layer, np.array(place, dtype=float)) - camera.center[-2:]) * camera.zoom
    point = QPoint(round(canvas.width() / 2 + right), round(canvas.height() / 2 + down))
    qtbot.mouseClick(canvas, Qt.MouseButton.LeftButton, modifier, point)
    user.wait()


def listed(dock, *keys):
    return sorted(tuple(row[key] for key in keys) for row in rows(dock.table))


def test_finding_and_correcting_on_two_dark_channels(user, qtbot, tmp_path):
    t, x = np.indices((40, 80))
    paths = (10 + t, 50 - t, 70)
    lights = [np.exp(-0.5 * ((x - path) / 1.5) ** 2) for path in paths]
    image = 200 - 50 * np.array([sum(lights), lights[0]]) + np.random.default_rng(0).normal(0, 2, (2, 40, 80))
    tifffile.imwrite(tmp_path / "dark.tif", image.astype(np.float32), imagej=True, metadata={"axes": "CYX"})
    dock = user.dock("Measure")
    user.press(dock.open_button, tmp_path / "dark.tif")
    layer, editor = user.viewer.layers["dark.tif"], dock.editor
    assert (dock.calibration.polarity.currentText(), dock.pause_label.text()) == (
        "dark on light",
        "Pause below (px/frame)",
    )
    user.press(dock.finder.button)
    assert listed(dock, "direction", "origin") == [("backward", "found"), ("forward", "found"), ("none", "found")]
    drawn = user.viewer.layers.selection.active
    assert len(np.unique(drawn.edge_color, axis=0)) == 3
    assert drawn.text.anchor == "center", "at their starts, the numbers would run into a caption"

    click(user, qtbot, layer, (18, 28))
    (index,) = dock.table.table.selectionModel().selectedRows()
    assert rows(dock.table)[index.row()]["direction"] == "forward"
    user.press(editor.swap_button)
    assert listed(dock, "reversals", "origin") == [(0, "found"), (1, "corrected"), (1, "corrected")]
    user.press(editor.undo_button)
    click(user, qtbot, layer, (8, 18))
    user.press(editor.split_button)
    assert len(rows(dock.table)) == 4
    click(user, qtbot, layer, (3, 13), Qt.KeyboardModifier.ShiftModifier)
    user.press(editor.join_button)
    click(user, qtbot, layer, (20, 70))
    user.press(editor.delete_button)
    user.press(dock.finder.button)
    assert listed(dock, "direction", "origin") == [("backward", "found"), ("forward", "corrected")]
    user.press(editor.follow_button)
    click(user, qtbot, layer, (20, 70))
    assert ("none", "corrected") in listed(dock, "direction", "origin"), said(dock)
    trace(user, dock, layer, np.array([[0, 2], [30, 5]]))
    assert listed(dock, "origin") == [("corrected",), ("corrected",), ("drawn",), ("found",)]

    dock.pause.setText("5")
    dock.refresh()
    assert set(listed(dock, "direction")) == {("none",)}
    dock.calibration.size_field.setText("0.1")
    assert (dock.pause.text(), dock.pause_label.text()) == ("", "Pause below (µm/frame)")
    user.press(dock.extras.save_button, tmp_path)
    assert {path.stem for path in tmp_path.glob("*tracks/*.csv")} >= {"tracks", "segments", "points"}

    user.viewer.dims.set_point(0, 1)
    user.press(dock.finder.button)
    assert not drawn.visible
    assert [row["channel"] for row in rows(dock.table)] == [1]
    for kind, count in (("together", 1), ("brightness", 2)):
        dock.kind.choose(kind)
        assert len(rows(dock.table)) == count
    dock.kind.choose("tips")
    assert {"catastrophes", "rescues"} <= set(rows(dock.table)[0])
    dock.kind.choose("summary")
    dock.extras.directions.setChecked(True)
    user.press(dock.extras.plots_button)
    assert "Speed (µm/frame)" in [axes.get_xlabel() for axes in dock.extras.plots.figure.axes]
    assert user.viewer.layers["directions dark.tif"].data.shape == (40, 80, 3)

    with patch("napari._vispy.canvas.show_warning") as warned:
        user.open(MOVING)
    assert not warned.called, "of inconsistent units"


def test_from_a_result_to_its_spot_on_the_movie_and_back(user, qtbot):
    user.prepare(MOVING)
    result = user.reconstruct()
    dock = user.dock("Measure")
    user.press(user.main.results.find_button)
    (row,) = rows(dock.table)
    assert row["speed_um_per_s"] == pytest.approx(0.4, rel=0.05)
    dock.table.table.selectRow(0)
    user.wait()
    spot = user.session.cursor.spot
    assert spot.place[1:] == pytest.approx([16, 15 + 2 * spot.frame], abs=0.5)
    dock.table.table.clearSelection()
    assert not dock.selection.names
    click(user, qtbot, user.session.movie_layers.chosen.layer, spot.place[1:])
    assert dock.selection.names == ["1"]
    user.dock("Compare").keep()
    assert (list(result.kymograph.found), user.session.results.current.kymograph.found) == (["1"], {})
