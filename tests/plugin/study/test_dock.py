import numpy as np
import pytest
from plugin.common import said, trace
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QInputDialog
from scenes import ALONG
from studies import QUICK, table, write_study

from napari_kymograph import load
from napari_kymograph.plugin import contributions
from napari_kymograph.plugin.widgets.messages import Note


def column(dock, number):
    rows = dock.movies.table.rows
    return [rows.data(rows.index(row, number)) for row in range(rows.rowCount())]


def test_from_a_folder_to_a_report(user, tmp_path, qtbot, monkeypatch):
    folder = write_study(tmp_path / "movies", {"ko/a": 0.6, "wt/a": 0.4, "wt/b": 0.5})
    for name in ("ko/a", "wt/b"):
        (folder / f"{name}.csv").unlink()
    dock = user.dock("Study")
    user.press(dock.open_button, folder)
    assert (column(dock, 1), column(dock, 4)) == (["ko", "wt", "wt"], ["no curve", "to run", "no curve"])
    user.settings.load(QUICK)
    dock.movies.options.take_button.click()

    interval = dock.movies.options.sizes["frame_interval"]
    qtbot.keyClicks(interval, "-1")
    user.press(dock.run_button)
    assert "“Interval” cannot be" in said(dock)
    interval.clear()
    qtbot.keyClicks(interval, "0,25\r")  # half the files' own

    dock.movies.table.selectColumn(2)
    qtbot.keyClicks(dock.movies.table, "1")
    qtbot.keyClick(dock.movies.table.focusWidget() or QApplication.focusWidget(), Qt.Key.Key_Return)
    user.wait()
    assert column(dock, 2) == ["1"] * 3

    user.press(dock.movies.next_button)
    user.press(dock.movies.tools.buttons["Draw"])
    user.viewer.layers.selection.active.add_paths([ALONG])
    dock.movies.next_button.click()  # at once, before the line has been taken in
    user.wait()
    assert column(dock, 3) == ["by hand", "file", "none"]
    assert [layer.name for layer in user.session.curve_layers.offered] == ["curves"]
    user.press(dock.run_button)
    assert "2 of 2 movies done" in said(dock)

    user.press(dock.review.open_button)  # the movie with no curve
    dock.movies.options.numbers["marker_channel"].setText("0")
    dock.movies.options.read_search()
    user.press(trace_button := dock.movies.tools.buttons["Trace"])
    assert user.session.search.parsed().start == "marker" and trace_button.isChecked()
    dock.pages.setCurrentWidget(dock.review)
    assert not user.main.curve.finding.buttons["Trace"].isChecked(), "no tool stays in use out of sight"

    dock.movies.options.scheduler.setText(" ")
    dock = user.reopen(dock, "Batch")  # the released name
    assert column(dock, 4) == ["done", "done", "no curve"] and dock.movies.options.scheduler.text() == " "
    gallery = dock.review.gallery
    assert [card.member.name for card in gallery.cards] == ["wt/b.tif", "ko/a.tif", "wt/a.tif"]
    monkeypatch.setattr(QInputDialog, "getItem", lambda *_, **__: ("<b>dead</b>", True))
    user.press(dock.review.exclude_button)
    assert gallery.chosen.member.name == "ko/a.tif" and gallery.cards[-1].verdict == "Excluded: <b>dead</b>"

    result = folder / "kymograph study/ko a"
    stamp = (result / "run.json").stat().st_mtime_ns
    user.press(dock.review.correct_button)
    assert (result / "run.json").stat().st_mtime_ns == stamp, "looking changes nothing"
    trace(user, user.dock("Measure"), user.panels(user.session.results.current)["MAP"], np.array([[0, 5], [8, 13.0]]))
    assert len(load(result)[0].tracks) == 2
    assert not user.session.visit.passes_over(user.session.results.current)
    user.dock("Reconstruct")
    user.reconstruct()
    notes = [note.text() for note in user.dock("Measure").findChildren(Note)]
    assert "do not count in the study" in user.message and any("do not count in the study" in one for one in notes)

    user.dock("Batch")
    user.press(dock.report_button)
    cells = table(folder / "kymograph study/study report/cells.csv")
    assert [float(row["speed_um_per_s"]) for row in cells] == pytest.approx([0.6 + 0.2, 2 * 0.4], abs=0.02)
    assert "Too few" in dock.answer.cautions.text() and not dock.answer.picture.pixmap().isNull()

    curves = user.session.curve_layers.layer
    curves.selected_data = {0}
    curves.remove_selected()
    user.wait()
    assert column(dock, 3)[0] == "removed" and not dock.answer.open_button.isEnabled()

    tiny = {"control/day 1/a": 0.4, "treated/day 1/a": 0.6}
    monkeypatch.setattr(contributions, "write_sample_study", lambda folder, _: write_study(folder, tiny, curves=False))
    user.viewer.open_sample("napari-kymograph", "conditions")
    user.wait(lambda: user.session.visit.folder.value == "control day 1 a")
    user.wait()
    assert column(dock, 1) == ["control", "treated"] and user.session.visit.on_screen


def test_one_click_swaps_conditions_and_replicates_or_takes_them_from_the_path(user, tmp_path):
    names = [f"{outer}/{inner}/cell 1" for outer in "ab" for inner in "xy"]
    dock = user.dock("Study")
    user.press(dock.open_button, write_study(tmp_path / "movies", dict.fromkeys(names, 0.5)))
    for wanted, expected in (("Swap", ("xyxy", "aabb")), ("Conditions: a, b", ("aabb", "aabb"))):
        dock.movies.offer_labels()
        next(one for one in dock.movies.relabel_menu.actions() if one.text().startswith(wanted)).trigger()
        user.wait()
        assert ("".join(column(dock, 1)), "".join(column(dock, 2))) == expected
