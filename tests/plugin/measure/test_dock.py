from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from plugin.common import MOVING, TRACE, rows, trace
from qtpy.QtWidgets import QApplication
from scenes import ALONG, EXACT, islands_movie

from napari_kymograph import reconstruct, save
from napari_kymograph.plugin.measure.subjects import Subjects
from napari_kymograph.plugin.state.results import Result


def test_two_movies_with_two_tracks_each_make_one_table(user):
    for name in ("a.tif", "b.tif"):
        user.dock("Reconstruct")
        user.prepare(MOVING, name)
        result, measure = user.reconstruct(), user.dock("Measure")
        trace(user, measure, user.panels(result)["MAP"])
        trace(user, measure, user.panels(result)["NN"], TRACE[::-1] * [1, 0.5])
    user.panels(result)["MAP"].scale = (3, 0.7)
    user.wait()
    user.viewer.layers.selection.active.data = user.viewer.layers.selection.active.data
    user.wait()
    assert len(rows(measure.table)) == 2
    measure.list_all.setChecked(True)
    found = [(row["movie"], row["track"], round(row["speed_um_per_s"], 4)) for row in rows(measure.table)]
    assert found == [("a.tif", "1", 0.4), ("a.tif", "2", 0.2), ("b.tif", "1", 0.4), ("b.tif", "2", 0.2)]
    on_movie = user.viewer.layers[f"tracks {result.title} on the movie"].data
    assert on_movie[:12, 1:] == pytest.approx(np.array([[t, 16, 15 + 2 * t] for t in range(12)]), abs=0.01)
    measure.table.copy_button.click()
    assert QApplication.clipboard().text().count("\tb.tif\t") == 2

    before = rows(measure.table)[-2]["intensity"]
    user.dock("Compare").slider.setValue(75)
    user.wait()
    assert rows(measure.table)[-2]["intensity"] < 0.9 * before


def test_slow_speeds_on_a_kymograph_from_elsewhere(user):
    y, x = np.indices((100, 200))
    layer = user.viewer.add_image(np.exp(-0.5 * (y - 20 - 0.12 * x) ** 2), scale=(2, 5))
    measure = user.dock("Measure")
    measure.calibration.direction.choose(-1)
    trace(user, measure, layer, np.array([[70, 0], [76, 100]]))
    trace(user, measure, layer, np.array([[21, 0], [31, 100]]))
    assert rows(measure.table)[0]["speed_px_per_frame"] == pytest.approx(0.06)
    measure.calibration.size_field.setText("1,200")
    assert "could mean two numbers" in measure.activity.messages.toPlainText()
    assert not rows(measure.table)
    measure.calibration.size_field.setText("0,2")
    measure.calibration.interval.setText("2")
    drawn = user.viewer.layers.selection.active
    drawn.mode, drawn.selected_data = "select", {1}
    user.press(measure.editor.ridge_button)
    assert [measure.table.table.item(row, 2).text() for row in range(2)] == ["0.006", "0.012"]
    measure.minutes.choose(True)
    assert measure.table.table.horizontalHeaderItem(2).text() == "speed\nµm/min"
    assert [measure.table.table.item(row, 2).text() for row in range(2)] == ["0.36", "0.72"]


def test_a_loaded_result_keeps_its_pause_threshold(user, tmp_path):
    (kymograph,) = reconstruct(MOVING, ALONG, EXACT.replace(pause_speed=0.5))
    kymograph.tracks["1"] = TRACE
    save([kymograph], tmp_path / "saved")
    measure = user.dock("Measure")
    user.main.results.open(tmp_path / "saved")
    user.wait()
    assert (measure.pause.text(), rows(measure.table)[0]["pauses"]) == ("0.5", 1)
    measure.pause.clear()
    user.session.results.add(Result(replace(kymograph, tracks={}), "of a later run", finished=False))
    assert measure.pause.text() == ""


def test_channels_are_of_one_movie_whatever_its_name():
    (one,), (other,) = (reconstruct(islands_movie(seed=seed), ALONG, EXACT) for seed in (0, 1))
    results = [Result(kymograph, "") for kymograph in (one, replace(one, channel=1), replace(other, channel=1))]
    subjects = Subjects(SimpleNamespace(results=results, foreign_layers=SimpleNamespace(layers={})))
    assert subjects.channels(results[0]) == results[:2]
