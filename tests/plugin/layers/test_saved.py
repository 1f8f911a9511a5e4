import shutil

import numpy as np
import pytest
from plugin.common import MOVIE, MOVING, TRACE, trace
from scenes import ALONG, EXACT, write_movie

from napari_kymograph import Settings, reconstruct, save
from napari_kymograph.plugin.layers.coordinates import carried


@pytest.mark.parametrize("moved", [False, True])
def test_a_saved_folder_restores_everything(user, tmp_path, moved):
    user.prepare(MOVING)
    user.settings.load(settings := EXACT.replace(geometry="refine", bin_size=0.025, align="end"))
    user.wait()
    saved = user.reconstruct()
    trace(user, user.dock("Measure"), user.panels(saved)["MAP"])
    user.dock("Reconstruct")
    user.press(user.main.results.save_button, tmp_path)
    user.press(user.main.results.figure_button)
    user.press(user.main.results.dialog.save_button, tmp_path / "figure")
    assert "Samuylov" in (tmp_path / "figure methods.txt").read_text(encoding="utf-8")
    assert (tmp_path / "figure.pdf").exists()
    user.viewer.layers.clear()
    user.settings.load(Settings())
    if moved:
        (tmp_path / "elsewhere").mkdir()
        shutil.move(tmp_path / "movie.tif", tmp_path / "elsewhere")

    user.viewer.open(tmp_path / "movie kymograph", plugin="napari-kymograph")
    user.wait()
    found = user.session.results.current
    for name in ("NN", "MAP"):
        np.testing.assert_equal(user.panels(found)[name].data, getattr(saved.kymograph, name.lower()))
    tracks = user.viewer.layers["tracks curve 1"]
    assert carried(tracks.data[0], tracks, user.panels(found)["MAP"]) == pytest.approx(TRACE, abs=1e-3)
    assert user.viewer.layers["curves"].data[0] == pytest.approx(ALONG)
    assert user.settings.parsed() == settings
    assert ("was not found" in user.message) == moved

    if moved:
        user.press(user.main.movie.open_button, tmp_path / "elsewhere/movie.tif")
    compare = user.dock("Compare")
    compare.slider.setValue(25)
    user.wait()
    expected = reconstruct(MOVING, ALONG, settings.replace(eta=0.05))[0].map
    assert np.abs(found.kymograph.map - expected).sum() < 0.005 * expected.sum()


def test_a_result_whose_path_holds_another_movie_by_now_opens_without_it(user, tmp_path):
    path = write_movie(tmp_path / "movie.tif", MOVIE)
    save(reconstruct(path, ALONG, EXACT), tmp_path / "saved")
    user.open(MOVING)
    user.main.results.open(tmp_path / "saved")
    user.wait()
    assert "movie.tif" not in user.viewer.layers
    assert "is another one by now" in user.message

    user.viewer.layers.clear()
    user.viewer.open(path, plugin="napari")
    user.type(bias="7")
    user.main.results.open(tmp_path / "saved")
    user.wait()
    assert "is another one by now" in user.message
    assert (user.settings["bias"], user.main.curve.layers.value) == ("7", None), "the user's movie gets nothing of it"
