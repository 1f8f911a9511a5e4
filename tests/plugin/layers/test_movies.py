import dask.array as da
import numpy as np
import pytest
import tifffile
from file_sets import micromanager_set, ome_set
from plugin.common import EXPECTED, MOVIE
from scenes import ALONG, EXACT, write_curve, write_movie

from napari_kymograph.plugin.layers.source_file import movie_shown


def test_napari_s_own_reader_and_a_bare_shapes_layer(user, tmp_path):
    user.viewer.open(write_movie(tmp_path / "movie.tif", MOVIE), plugin="napari")
    user.viewer.add_shapes([ALONG], shape_type="line")
    user.settings.load(EXACT)
    user.wait()
    assert user.reconstruct().kymograph.map == EXPECTED


def test_a_lazy_multiscale_layer_with_its_own_units_and_translation(user):
    levels = [da.from_array(MOVIE.pixels), da.from_array(MOVIE.pixels[:, ::2, ::2])]
    user.viewer.add_image(levels, scale=(500, 100, 100), translate=(0, 3000, -700), units=("ms", "nm", "nm"))
    user.viewer.add_shapes([ALONG / 10 + np.array([3, -0.7])], shape_type="path", units=("µm", "µm"))
    user.settings.load(EXACT)
    user.wait()
    kymograph = user.reconstruct().kymograph
    assert kymograph.map[:, :200] == pytest.approx(
        EXPECTED.expected, abs=20
    )  # napari rounds vertices, which can add a bin
    assert kymograph.times[1] == pytest.approx(0.5)


def test_an_uncalibrated_rgb_layer_offers_channels_and_asks_for_the_pixel_size(user):
    user.viewer.add_image(np.stack([0 * MOVIE.pixels, MOVIE.pixels, 0 * MOVIE.pixels], axis=-1), rgb=True)
    user.wait()
    user.draw()
    assert user.main.run_button.text() == "Waiting for the pixel size"
    user.settings.load(EXACT.replace(pixel_size=0.1, channel=1))
    user.wait()
    assert user.reconstruct().kymograph.map == EXPECTED


def test_all_channels_appear_in_their_colours_and_planes_can_be_time(user, tmp_path):
    header = {"axes": "ZCYX", "unit": "um", "spacing": 0.3}
    tifffile.imwrite(
        tmp_path / "two.tif", np.stack([MOVIE.pixels] * 2, 1), imagej=True, resolution=(10, 10), metadata=header
    )
    user.press(user.main.movie.open_button, tmp_path / "two.tif")
    user.press(user.main.curve.import_button, write_curve(tmp_path / "line.csv"))
    user.settings.load(EXACT.replace(channel="all"))
    user.wait()
    user.reconstruct()
    assert user.main.movie.planes.currentText() == "Time points"
    for channel in range(2):
        layer = user.viewer.layers[f"MAP line.csv, channel {channel}"]
        assert layer.data == EXPECTED
        assert layer.colormap.colors[-1] == pytest.approx(user.viewer.layers[channel].colormap.colors[-1])
    user.main.movie.planes.choose(True)
    user.main.movie.planes.activated.emit(1)
    user.wait()
    assert user.main.job().movie.count("Z") == 4


def last_image(user):
    movie = user.session.movie.movie
    return movie.read(movie.count("T") - 1, movie.count("C") - 1, (slice(None),) * 3)[0]


def test_stage_positions_in_napari_s_own_reader_follow_their_slider(user, tmp_path):
    cells = [MOVIE.pixels.astype(np.uint16) + 9 * position for position in range(4)]  # as many as there are frames
    user.viewer.open(micromanager_set(tmp_path, cells)[0], plugin="napari")
    for position in (3, 0):
        user.viewer.dims.set_current_step(1, position)
        user.wait()
        movie = user.session.movie.movie
        assert (movie.order, movie.pixel_size) == ("TYX", pytest.approx(0.2))
        assert np.array_equal(last_image(user), cells[position][-1])
    user.draw()
    user.settings.load(EXACT)
    user.wait()
    assert len(user.reconstruct().kymograph.frames) == 4


def test_napari_s_bare_pages_get_their_axes_and_calibration(user, tmp_path):
    cells = np.random.default_rng(0).integers(0, 999, (2, 3, 2, 8, 9), np.uint16)
    user.viewer.open(ome_set(tmp_path, cells, companion=True)[1], plugin="napari")
    movie = user.session.movie.movie
    assert (movie.order, movie.count("T"), movie.pixel_size) == ("TCYX", 3, 0.2)
    assert np.array_equal(last_image(user), cells[1, -1, -1])


def test_a_layer_gets_the_calibration_of_the_position_that_it_shows(tmp_path):
    cells = np.random.default_rng(0).integers(0, 999, (2, 3, 2, 8, 9), np.uint16)
    second = ome_set(tmp_path, cells)[1]
    assert [movie_shown(second, cell, int)[0].pixel_size for cell in cells] == [0.1, 0.2]
