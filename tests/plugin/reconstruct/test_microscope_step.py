import numpy as np
import pytest
from plugin.common import MOVIE
from qtpy.QtWidgets import QDialog
from scenes import photons, write_movie

from napari_kymograph import Movie
from napari_kymograph.plugin.state.presets import presets


def test_estimates_look_different_and_never_replace_typed_values(user):
    user.open(MOVIE)
    user.draw()
    user.type(bias="200")
    user.press(user.main.microscope.estimate_button)
    editors = user.main.form.editors
    assert float(editors["sigma_xy"].placeholderText().removeprefix("≈")) == pytest.approx(0.13, abs=0.01)
    assert (editors["sigma_xy"].text(), editors["bias"].text()) == ("", "200")
    summary = user.main.microscope.summary
    assert summary.typed.text() == "Set: Bias 200 grey." and summary.found.text().startswith("σxy ≈ 0.1")
    assert "italic" in editors["eta"].styleSheet() and "italic" not in editors["bias"].styleSheet()


def test_presets_are_remembered_and_a_bead_image_becomes_the_psf(user, tmp_path):
    user.type(gain="300", sigma_xy="0.11; 0.14", wavelength="610")
    user.main.form.editors["camera"].choose("emccd")
    user.main.microscope.save_preset("TIRF <2>")
    user.settings["camera"] = "auto"
    user.type(gain="", sigma_xy="", wavelength="")
    assert (presets()["TIRF <2>"].gain, presets()["TIRF <2>"].optics(1).sigma_xy) == (300, 0.14)
    user.main.microscope.presets.setCurrentText("TIRF <2>")
    user.main.microscope.presets.activated.emit(0)
    assert [user.main.form.editors[name].text() for name in ("sigma_xy", "wavelength")] == ["0.11; 0.14", "610"]
    assert user.main.form.editors["camera"].currentText() == "EM-CCD"
    user.wait()
    assert user.main.microscope.summary.typed.text() == "Set: TIRF <2>."

    bead = photons(np.array([[0, 2.02, 2.0]]), 50_000, (1, 41, 41))[0] + 20
    image = Movie(np.random.default_rng(0).poisson(bead).astype(np.uint16), "YX")
    user.prepare()
    user.main.microscope.load_beads(write_movie(tmp_path / "bead.tif", image))
    user.wait()
    user.main.microscope.findChild(QDialog).close()
    assert user.reconstruct().kymograph.settings.psf_mixture[0][1] == pytest.approx(0.13, rel=0.03)
