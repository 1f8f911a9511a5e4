import numpy as np
import pytest
from plugin.common import rows
from qtpy.QtWidgets import QTabBar
from scenes import ALONG, EXACT, film, islands_movie, line, spot

from napari_kymograph import Drawing, reconstruct
from napari_kymograph.plugin.compare.dock import CompareDock
from napari_kymograph.plugin.layers.coordinates import to_world
from napari_kymograph.plugin.measure.dock import MeasureDock


def test_the_eta_slider_changes_the_profile_then_the_kymograph_and_loses_nothing(user):
    user.prepare()
    result, compare = user.reconstruct(), user.dock("Compare")
    before, smoother = (
        user.panels(result)["MAP"].data.copy(),
        reconstruct(islands_movie(), ALONG, EXACT.replace(eta=0.05))[0].map,
    )
    for kind, name in ((CompareDock, "Compare"), (MeasureDock, "Measure")):  # as napari's menu opens them
        user.viewer.window.add_dock_widget(kind(user.viewer), name=f"{name} (Kymograph)")
        user.wait()
    assert user.dock("Measure") and user.dock("Compare") is compare
    user.wait()
    tabs = next(bar for bar in compare.window().findChildren(QTabBar) if bar.isVisible())
    assert [tabs.tabText(i) for i in range(tabs.count())] == ["Reconstruct", "Compare", "Measure"]
    height = compare.plot.height()
    user.viewer.window.resize(1366, compare.window().height() + 300)
    user.wait(lambda: compare.plot.height() > height + 150)
    row = result.kymograph.nn[0], before[0] / 5
    for held, top in ((False, before[0].max() / 5), (True, before.max())):
        compare.plot.show_row(*row, None, None, held)
        assert compare.plot.axes.get_ylim() == pytest.approx((0, 1.08 * top))

    user.viewer.dims.set_current_step(0, 2)
    compare.slider.setValue(25)
    user.wait()
    assert compare.plot.line.get_ydata() == pytest.approx(smoother[2], abs=1)
    assert user.panels(result)["MAP"].data == pytest.approx(smoother, abs=1)
    compare.slider.setValue(50)
    compare.follow.stop()
    compare.follow.timeout.emit()
    user.press(compare.activity.cancel_button)
    assert compare.eta == 0.05, "the slider shows the kymograph's own"
    user.press(compare.keep_button)
    assert np.array_equal(user.panels(result)["MAP"].data, before)
    assert user.panels(user.session.results.current)["MAP"].data == pytest.approx(smoother, abs=1)
    assert user.session.results.current.kymograph.settings.eta == compare.eta == 0.05
    compare.slider.setValue(25)
    user.session.results.choose(result)
    user.wait()
    assert result.kymograph is result.original, "the η was meant for the other"


def test_views_links_and_trust(user):
    path = line((0.6, 1.6, 1.0), rise=0.3)
    movie = film(lambda _: [(path, 4.0, spot(3, 3000)), (path, 4.0, spot(0.5, 1000))], shape=(10, 32, 60))
    user.open(movie)
    user.session.curve_layers.add_sketch([Drawing({0: path([0, 4]) / movie.voxel})], "curves")
    user.settings.load(EXACT)
    user.wait()
    result, compare = user.reconstruct(), user.dock("Compare")
    nn, density = user.panels(result)["NN"], user.panels(result)["MAP"]

    user.session.cursor.click(to_world(density, np.array([3, 139.5])))
    user.wait()
    assert user.viewer.dims.current_step[:2] == (3, 6)
    assert user.session.cursor.spot.place == pytest.approx(path([3])[0] / movie.voxel, abs=0.01)

    compare.view.logarithmic.setChecked(True)
    assert density.colormap.map(0.1)[0] == pytest.approx(nn.colormap.map(0.5)[0], abs=0.02)
    compare.view.overlaid.choose(True)
    compare.view.length.setChecked(True)
    user.wait()
    assert nn.extent.world == pytest.approx(density.extent.world)
    next(action for key, action in user.viewer.keymap.items() if str(key) == "K")(user.viewer)
    assert (nn.visible, density.visible) == (True, False)

    compare.view.wide.choose("maximum")
    compare.view.read_wide_line()
    user.wait()
    assert user.panels(result)["Wide line"].data.argmax(axis=1) == pytest.approx(139.5, abs=5)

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
    assert [row["end_um"] for row in rows(compare.fits)] == pytest.approx([3] * 4, abs=0.02)
    assert compare.fits.isVisible()
    sharp = np.nanmax(user.viewer.layers["predicted curve"].data[1, 6])
    compare.band.setChecked(False)
    compare.slider.setValue(75)
    user.wait()
    assert not compare.fits.isVisible(), "they are of another η"
    assert np.nanmax(user.viewer.layers["predicted curve"].data[1, 6]) < 0.9 * sharp
