import numpy as np
import pytest
from plugin.common import EXPECTED, images, rows, said, trace


def test_reconstruct_shows_what_was_typed_after_it_was_closed_even_mid_run(user, gate):
    user.prepare()
    user.press(user.main.run_button, wait=False)
    user.wait(lambda: len(images(user.viewer)) == 2)
    user.main.curve.over_time.setChecked(True)
    user.main.form.editors["keep_length"].setChecked(True)
    user.main.form.editors["solver"].choose("asb")
    for name, text in {"bias": "abc", "pixel_size": "0,1", "na": "1,200"}.items():
        user.main.form.editors[name].setText(text)
    main = user.reopen(user.main, "Reconstruct")
    gate.set()
    editors = main.form.editors
    assert [editors[name].text() for name in ("bias", "pixel_size", "na", "eta")] == ["abc", "0,1", "1,200", "0.005"]
    assert editors["solver"].value == "asb" and editors["keep_length"].isChecked() and main.curve.over_time.isChecked()
    assert "could mean two numbers" in user.message
    assert main.microscope.presets.currentText() == "Own values"
    assert images(user.viewer) == []

    user.type(bias="200", na="")
    editors["solver"].choose("asb+exact")
    assert user.reconstruct().kymograph.map == EXPECTED
    names = [layer.name for layer in user.viewer.layers]
    assert [sum(name.startswith(start) for name in names) for start in ("curve as used", "projection")] == [1, 1]


def test_compare_shows_what_was_chosen_after_it_was_closed(user):
    user.prepare()
    user.reconstruct()
    dock = user.dock("Compare")
    dock.slider.setValue(25)
    user.wait()
    dock.view.overlaid.choose(True)
    dock.view.wide.choose("maximum")
    dock.view.line_width.setValue(7)
    user.wait()
    for box in (dock.view.logarithmic, dock.view.length, dock.band):
        box.setChecked(True)
    dock.shapes.choose("two points")
    dock = user.reopen(dock, "Compare")
    view = dock.view
    assert (dock.eta, dock.shapes.value, view.wide.value, view.line_width.value()) == (0.05, "two points", "maximum", 7)
    assert view.overlaid.value and all(box.isChecked() for box in (view.logarithmic, view.length, dock.band))


def test_measure_and_the_virtual_microscope_show_what_was_typed_after_they_were_closed(user):
    user.viewer.add_image(np.zeros((20, 30)), name="first")
    layer = user.viewer.add_image(np.zeros((20, 30)), name="second")
    dock = user.dock("Measure")
    dock.targets.setCurrentText("second")
    trace(user, dock, layer, np.array([[0, 0], [10, 20]]))
    dock.calibration.size_field.setText("wide")
    dock.calibration.direction.choose(-1)
    dock.pause.setText("slow")
    dock.kind.choose("segments")
    dock.minutes.choose(True)
    dock.show_on_movie.setChecked(False)
    dock = user.reopen(dock, "Measure")
    assert (dock.targets.currentText(), dock.calibration.size_field.text(), dock.pause.text()) == (
        "second",
        "wide",
        "slow",
    )
    assert (dock.kind.value, dock.minutes.value, dock.show_on_movie.isChecked()) == ("segments", True, False)
    assert "cannot be 'slow'" in said(dock)
    dock.pause.clear()
    dock.calibration.size_field.clear()
    assert rows(dock.table)[0]["velocity_px_per_frame"] == pytest.approx(0.5)

    dock, typed = user.dock("Virtual microscope"), {"photometry": "islands", "frames": "many", "cell": True}
    for name, value in typed.items():
        dock.editors[name].value = value
    dock = user.reopen(dock, "Virtual microscope")
    assert {name: dock.editors[name].value for name in typed} == typed
