import shutil

import numpy as np
import pytest
from qtpy.QtWidgets import QApplication, QDialog
from scenes import ALONG, EXACT, film, islands_movie, line, photons, spot, write_curve, write_movie

from napari_kymograph import Drawing, Movie, Settings, load, reconstruct, save
from napari_kymograph.plugin.layers.coordinates import carried, to_world

MOVING = film(lambda t: [(line(), 4.0, spot(0.5 + 0.2 * t))], frames=12)
TRACE = np.array([[0, 39.5], [11, 127.5]])


def trace(user, measure, panel, vertices=TRACE):
    user.press(measure.draw_button)
    layer = user.viewer.layers.selection.active
    layer.add_paths([carried(vertices, panel, layer)])
    user.wait()


def test_the_eta_slider_changes_the_profile_then_the_kymograph_and_loses_nothing(user):
    user.prepare()
    result, compare = user.reconstruct(), user.dock("Compare")
    before, smoother = (
        result.panels["MAP"].data.copy(),
        reconstruct(islands_movie(), ALONG, EXACT.replace(eta=0.05))[0].map,
    )
    user.viewer.dims.set_current_step(0, 2)
    compare.slider.setValue(25)
    user.wait()
    assert compare.plot.line.get_ydata() == pytest.approx(smoother[2], abs=1)
    assert result.panels["MAP"].data == pytest.approx(smoother, abs=1)
    user.press(compare.keep_button)
    assert np.array_equal(result.panels["MAP"].data, before)
    assert user.session.current.panels["MAP"].data == pytest.approx(smoother, abs=1)
    assert user.session.current.kymograph.settings.eta == compare.eta == 0.05


def test_views_links_and_trust(user):
    path = line((0.6, 1.6, 1.0), rise=0.3)
    movie = film(lambda _: [(path, 4.0, spot(3, 3000)), (path, 4.0, spot(0.5, 1000))], shape=(10, 32, 60))
    user.open(movie)
    user.main.curve.add_sketch([Drawing({0: path([0, 4]) / movie.voxel})], "curves")
    user.main.form.load(EXACT)
    user.wait()
    result, compare = user.reconstruct(), user.dock("Compare")
    nn, density = result.panels["NN"], result.panels["MAP"]

    user.session.click(to_world(density, np.array([3, 139.5])))
    user.wait()
    assert user.viewer.dims.current_step[:2] == (3, 6)
    assert user.session.spot[1] == pytest.approx(path([3])[0] / movie.voxel, abs=0.01)

    compare.view.logarithmic.setChecked(True)
    assert density.colormap.map(0.1)[0] == pytest.approx(nn.colormap.map(0.5)[0], abs=0.02)
    compare.view.layout_choice.choose(True)
    compare.view.length.setChecked(True)
    user.wait()
    assert nn.extent.world == pytest.approx(density.extent.world)
    next(action for key, action in user.viewer.keymap.items() if str(key) == "K")(user.viewer)
    assert (nn.visible, density.visible) == (True, False)

    compare.view.wide.choose("maximum")
    compare.view.read_wide_line()
    user.wait()
    assert result.panels["Wide line"].data.argmax(axis=1) == pytest.approx(139.5, abs=5)

    for button in (compare.predicted_button, compare.residual_button):
        user.press(button)
    assert np.nanmax(user.viewer.layers["predicted curve"].data[1, 6]) == pytest.approx(
        movie.pixels[1, 6].max(), rel=0.12
    )
    assert np.nanstd(user.viewer.layers["residual curve"].data[1]) == pytest.approx(1, abs=0.1)

    compare.band.setChecked(True)
    compare.shapes.choose("two points")
    user.wait()
    user.press(compare.fit_button)
    assert [row["end_um"] for row in compare.fits.table.rows] == pytest.approx([3] * 4, abs=0.02)


def test_two_movies_with_two_tracks_each_make_one_table(user):
    for name in ("a.tif", "b.tif"):
        user.dock("Reconstruct")
        user.prepare(MOVING, name)
        result, measure = user.reconstruct(), user.dock("Measure")
        trace(user, measure, result.panels["MAP"])
        trace(user, measure, result.panels["NN"], TRACE[::-1] * [1, 0.5])
    result.panels["MAP"].scale = (3, 0.7)
    user.wait()
    user.viewer.layers.selection.active.data = user.viewer.layers.selection.active.data
    user.wait()
    found = [(row["movie"], row["track"], round(row["speed_um_per_s"], 4)) for row in measure.table.table.rows]
    assert found == [("a.tif", "1", 0.4), ("a.tif", "2", 0.2), ("b.tif", "1", 0.4), ("b.tif", "2", 0.2)]
    on_movie = user.viewer.layers[f"on the movie: {result.title}"].data
    assert on_movie[:12, 1:] == pytest.approx(np.array([[t, 16, 15 + 2 * t] for t in range(12)]), abs=0.01)
    measure.table.copy()
    assert QApplication.clipboard().text().count("b.tif\t") == 2


def test_slow_speeds_on_a_kymograph_from_elsewhere(user):
    rows, columns = np.indices((100, 200))
    layer = user.viewer.add_image(np.exp(-0.5 * (rows - 20 - 0.12 * columns) ** 2), scale=(2, 5))
    measure = user.dock("Measure")
    measure.calibration.direction.choose(-1)
    trace(user, measure, layer, np.array([[70, 0], [76, 100]]))
    trace(user, measure, layer, np.array([[21, 0], [31, 100]]))
    assert measure.table.table.rows[0]["speed_px_per_frame"] == pytest.approx(0.06)
    measure.calibration.size_field.setText("1,200")
    assert "could mean two numbers" in measure.activity.messages.toPlainText()
    measure.calibration.size_field.setText("0,2")
    measure.calibration.interval.setText("2")
    drawn = user.viewer.layers.selection.active
    drawn.mode, drawn.selected_data = "select", {1}
    user.press(measure.ridge_button)
    assert [measure.table.table.item(row, 2).text() for row in range(2)] == ["0.006", "0.012"]
    measure.minutes.choose(True)
    assert measure.table.table.horizontalHeaderItem(2).text() == "speed\nµm/min"
    assert [measure.table.table.item(row, 2).text() for row in range(2)] == ["0.36", "0.72"]


@pytest.mark.parametrize("moved", [False, True])
def test_a_saved_folder_restores_everything(user, tmp_path, moved):
    user.prepare(MOVING)
    user.main.form.load(settings := EXACT.replace(geometry="refine", bin_size=0.025, align="end"))
    user.wait()
    saved = user.reconstruct()
    trace(user, user.dock("Measure"), saved.panels["MAP"])
    user.dock("Reconstruct")
    user.press(user.main.results.save_button, tmp_path)
    user.press(user.main.results.figure_button, tmp_path / "figure")
    assert "Samuylov" in (tmp_path / "figure methods.txt").read_text(encoding="utf-8")
    assert (tmp_path / "figure.pdf").exists()
    user.viewer.layers.clear()
    user.main.form.load(Settings())
    if moved:
        (tmp_path / "elsewhere").mkdir()
        shutil.move(tmp_path / "movie.tif", tmp_path / "elsewhere")

    user.viewer.open(tmp_path / "movie kymograph", plugin="napari-kymograph")
    user.wait()
    found = user.session.current
    for name in ("NN", "MAP"):
        np.testing.assert_equal(found.panels[name].data, getattr(saved.kymograph, name.lower()))
    tracks = user.viewer.layers["tracks curve 1"]
    assert carried(tracks.data[0], tracks, found.panels["MAP"]) == pytest.approx(TRACE, abs=1e-3)
    assert user.viewer.layers["curves"].data[0] == pytest.approx(ALONG)
    assert user.main.form.settings() == settings
    assert ("was not found" in user.message) == moved

    if moved:
        user.press(user.main.movie.open_button, tmp_path / "elsewhere/movie.tif")
    compare = user.dock("Compare")
    compare.slider.setValue(25)
    user.wait()
    expected = reconstruct(MOVING, ALONG, settings.replace(eta=0.05))[0].map
    assert np.abs(found.kymograph.map - expected).sum() < 0.005 * expected.sum()


def test_the_batch_dock_uses_the_main_docks_settings(user, tmp_path):
    for name in ("a", "b"):
        write_movie(tmp_path / f"{name}.tif", islands_movie())
    write_curve(tmp_path / "a.csv")
    user.main.form.load(EXACT)
    batch = user.dock("Batch")
    assert batch.run_button.text() == "Waiting for the movies"
    batch.source.value, batch.out.value = tmp_path, tmp_path / "out"
    user.press(batch.run_button)
    assert [row["status"] for row in batch.table.rows] == ["done", "failed"]
    assert load(tmp_path / "out/a")[0].settings == EXACT


def test_the_virtual_microscope_makes_a_movie_that_is_ready_to_reconstruct(user):
    dock = user.dock("Virtual microscope")
    for name, value in {"photometry": "islands", "frames": "4", "planes": "1", "psnr": "30"}.items():
        dock.editors[name].value = value
    user.press(dock.simulate_button)
    truth = user.viewer.layers["true kymograph"].data
    assert np.nansum(user.reconstruct().kymograph.map) * 0.04 == pytest.approx(truth.sum() * 0.004, rel=0.05)
    user.press(user.dock("Virtual microscope").test_button)
    assert [line.get_label() for line in dock.plot.axes.lines] == ["20 nm", "40 nm", "80 nm", "160 nm", "your η"]


def test_a_bead_image_becomes_the_psf(user, tmp_path):
    bead = photons(np.array([[0, 2.02, 2.0]]), 50_000, (1, 41, 41))[0] + 20
    image = Movie(np.random.default_rng(0).poisson(bead).astype(np.uint16), "YX")
    user.prepare()
    user.main.microscope.load_beads(write_movie(tmp_path / "bead.tif", image))
    user.wait()
    user.main.microscope.findChild(QDialog).close()
    assert user.reconstruct().kymograph.settings.psf_mixture[0][1] == pytest.approx(0.13, rel=0.03)


def test_a_loaded_result_keeps_its_pause_threshold(user, tmp_path):
    (kymograph,) = reconstruct(MOVING, ALONG, EXACT.replace(pause_speed=0.5))
    kymograph.tracks["1"] = TRACE
    save([kymograph], tmp_path / "saved")
    measure = user.dock("Measure")
    user.main.results.open(tmp_path / "saved")
    user.wait()
    assert (measure.pause.text(), measure.table.table.rows[0]["pauses"]) == ("0.5", 1)
