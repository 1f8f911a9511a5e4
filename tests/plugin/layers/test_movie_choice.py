import numpy as np
import pytest
from plugin.common import MOVIE, said
from scenes import (
    ALONG,
    EXACT,
    islands_movie,
    write_movie,
)

from napari_kymograph import reconstruct, save
from napari_kymograph.plugin.layers.coordinates import to_world

OTHER_CELL = islands_movie(seed=1)
REFUSAL = "The open movie.tif has other pixels or another calibration"


def test_nothing_takes_another_cell_s_movie_of_the_same_name_for_a_result_s(user, tmp_path):
    (kymograph,) = reconstruct(write_movie(tmp_path / "movie.tif", MOVIE), ALONG, EXACT)
    kymograph.tracks["1"] = np.array([[0, 40], [3, 60]])
    save([kymograph], tmp_path / "saved")
    (tmp_path / "other").mkdir()
    user.main.results.open(tmp_path / "saved")
    user.wait()
    user.open(OTHER_CELL, "other/movie.tif")
    assert user.main.curve.layers.value is None, "its curve"
    result, simulate, _, compare = (
        user.session.results.current,
        *map(user.dock, ("Virtual microscope", "Measure", "Compare")),
    )
    user.session.result_layers.set_visible([result], True)
    user.wait()
    names = [layer.name for layer in user.viewer.layers]
    assert "tracks curve on the movie" not in names

    def read_wide_line():
        compare.view.wide.choose("mean")
        compare.view.wide.activated.emit(1)

    for name, dock, action in (
        ("slider", compare, lambda: compare.slider.setValue(25)),
        ("band", compare, lambda: compare.band.setChecked(True)),
        ("residual", compare, lambda: (compare.band.setChecked(False), compare.residual_button.click())),
        ("predicted", compare, compare.predicted_button.click),
        ("wide line", compare, read_wide_line),
        ("test my settings", simulate, simulate.test_button.click),
    ):
        dock.activity.messages.say("")
        action()
        user.wait()
        assert REFUSAL in said(dock), name
        assert (result.kymograph, result.model, compare.slider.value()) == (result.original, None, 0), name
        assert [layer.name for layer in user.viewer.layers] == names, name

    user.viewer.dims.set_current_step(0, 0)
    user.session.cursor.click(to_world(user.panels(result)["MAP"], np.array([3, 50])))
    assert (user.viewer.dims.current_step[0], user.session.cursor.place_on_movie(3)) == (0, None), "click-through"

    user.viewer.layers.remove("movie.tif")
    user.viewer.add_image(MOVIE.pixels, name="movie.tif", scale=(0.5, 0.2, 0.2), units=("s", "µm", "µm"))
    compare.slider.setValue(25)
    user.wait()
    assert REFUSAL in said(compare), "the same pixels, calibrated otherwise"

    user.open(MOVIE, "renamed.tif")
    assert user.main.curve.layers.value.name == "curves on movie.tif"
    compare.slider.setValue(25)
    user.wait()
    assert result.kymograph.map == pytest.approx(reconstruct(MOVIE, ALONG, EXACT.replace(eta=0.05))[0].map, abs=1)


def test_curves_fits_and_typed_sizes_go_with_the_pixels_and_not_the_name(user):
    layer = user.viewer.add_image(MOVIE.pixels, scale=(0.5, 0.1, 0.1), units=("s", "µm", "µm"))
    user.wait()
    user.draw()
    curves = user.main.curve.layers.value
    user.settings.load(EXACT)
    user.settings["geometry"] = "refine"
    user.wait()
    user.press(user.main.curve.preview_button)
    assert user.main.preview.curves()[0].fitted

    user.type(last_frame="2")
    layer.data = OTHER_CELL.pixels
    user.wait()
    assert (user.main.curve.layers.value, user.settings["last_frame"]) == (None, "")
    user.main.curve.layers.choose(curves)
    user.wait()
    assert "drawn on another movie" in user.main.curve.note.text()
    assert not user.main.preview.curves()[0].fitted

    layer.data, layer.name = MOVIE.pixels.copy(), "renamed"
    user.wait()
    assert user.main.preview.curves()[0].fitted
