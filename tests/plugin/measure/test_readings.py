import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from scenes import film, line, spot

from napari_kymograph import Settings, load


def sample(user, key):
    user.viewer.open_sample("napari-kymograph", key)
    user.wait()
    user.settings["geometry"] = "fixed"
    user.wait()
    return user.reconstruct(), user.dock("Measure")


def type_into(qtbot, user, field, text):
    field.clear()
    qtbot.keyClicks(field, text)
    qtbot.keyClick(field, Qt.Key.Key_Return)
    user.wait()


def drag(user, dock, name, start, stop):
    """Between two (row, column) of the kymograph."""
    user.press(dock.readings.mark_buttons[name])
    drawn = user.session.result_layers.track_layer(user.session.results.current)
    user.session.cursor.last_drag = tuple(drawn.in_world(np.array([start, stop], dtype=float)))
    user.session.cursor.dragged.emit()
    user.wait()


def test_a_recovery_is_fitted_corrected_and_saved_with_a_band(user, qtbot, tmp_path):
    result, dock = sample(user, "frap")
    dock.finder.sought.choose("recovery")
    user.press(dock.finder.button)
    half_time, mobile = (
        float(text.split(" (")[0].split()[-1 - ("s (" in text)]) for text in dock.answer.numbers.text().split("\n")[:2]
    )
    assert (half_time, mobile) == pytest.approx((10, 0.7), rel=0.15)
    assert (dock.answer.charts.value, dock.readings.fields["bleach_frame"].found) == ("Recovery", "≈ 20")
    assert not result.kymograph.tracks

    dock.readings.fold.expand(animate=False)
    columns = result.kymograph.columns_at(np.array([1.0, 3.0]))
    drag(user, dock, "band", (10, columns[0]), (12, columns[1]))
    assert dock.answer.charts.value == "Light in the band" and user.viewer.scene.camera.mouse_pan
    type_into(qtbot, user, dock.readings.fields["band"], "50:60")
    assert "outside the kymograph" in dock.activity.messages.toPlainText()
    user.press(dock.answer.copy_button)
    assert len(QApplication.clipboard().text().splitlines()) == 101

    user.press(user.main.results.save_button, tmp_path / "a new name")
    (saved,) = load(tmp_path / "a new name")
    assert (saved.settings.find, saved.settings.band) == ("recovery", pytest.approx((1, 3), abs=0.02))
    assert {"recovery.csv", "light.csv"} <= {path.name for path in (tmp_path / "a new name").iterdir()}


def test_one_press_measures_both_colours_and_they_load_merged(user, qtbot, tmp_path):
    sample(user, "two_colours")
    dock, (vesicles, motors) = user.dock("Measure"), user.session.results
    dock.targets.choose(vesicles)
    user.press(dock.finder.button)
    assert vesicles.kymograph.tracks and motors.kymograph.tracks
    assert dock.answer.numbers.text().startswith("Share with channel 1 0.")
    dock.selection.choose(vesicles, list(vesicles.kymograph.tracks)[:1])
    user.wait()
    assert dock.answer.charts.value == "Light of the track"

    user.press(user.main.results.figure_button)
    dialog = user.main.results.dialog
    for name, box in dialog.panels.items():
        box.setChecked(name in ("map", "merge"))
    dialog.fields["width"].setText("85")
    user.wait()
    user.press(dialog.save_button, tmp_path / "figure.svg")
    assert 'width="240.94' in (tmp_path / "figure.svg").read_text("utf-8")

    user.press(user.main.results.save_button, tmp_path / "saved")
    assert load(tmp_path / "saved")[0].figure.panels == ("map", "merge")
    user.main.results.open(tmp_path / "saved")
    user.wait()
    first, second = (user.panels(one)["MAP"] for one in user.session.result_layers.on_canvas)
    assert np.allclose(first.extent.world, second.extent.world)
    assert np.ptp(first.extent.world, axis=0).min() * user.viewer.scene.camera.zoom > 50


def test_a_field_is_pooled_cut_at_an_event_and_filtered(user, qtbot):
    def filaments(frame):
        return [(line((0, y, 1.0)), 5.0, spot(0.5 + step * frame, 3000)) for y, step in ((1.0, 0.1), (3.0, 0.2))]

    user.open(film(filaments, frames=20, shape=(1, 44, 70)))
    for y in (10.0, 30.0):
        user.draw(np.array([[y, 10], [y, 60]]))
    user.settings.load(Settings(frame_interval=1, sigma_xy=0.13, geometry="fixed"))
    user.wait()
    user.reconstruct()
    dock = user.dock("Measure")
    user.press(dock.finder.button)
    assert [len(one.kymograph.tracks) for one in user.session.results] == [1, 1]

    def speeds():
        lines = dock.answer.numbers.text().split("\n")
        return [float(text.split(" µm/s")[0].split()[-1]) for text in lines if text.startswith("Speed forward")]

    assert speeds() == pytest.approx([0.15], rel=0.05)
    dock.readings.fold.expand(animate=False)
    drag(user, dock, "event", (10, 20), (10, 20))
    assert speeds() == pytest.approx([0.15, 0.15], rel=0.08)
    type_into(qtbot, user, dock.readings.fields["min_distance"], "2,5")
    assert speeds() == pytest.approx([0.2, 0.2], rel=0.08)

    tracks = dock.selection.target.kymograph.tracks
    dock.selection.choose(dock.selection.target, list(tracks))
    for button, count in ((dock.editor.delete_button, 0), (dock.editor.undo_button, 1), (dock.editor.redo_button, 0)):
        user.press(button)
        assert len(tracks) == count
