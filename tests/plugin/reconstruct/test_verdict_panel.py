import numpy as np
import pytest
from scenes import ALONG, EXACT, KNOWN, even, film, islands_movie, line

from napari_kymograph.plugin.layers.coordinates import to_world
from napari_kymograph.results.concerns import Concern, Kind


def test_one_click_mends_a_curve_beside_the_light_and_notices_stay_beside_their_fields(user):
    user.viewer.add_image(islands_movie().pixels, scale=(1, 0.1, 0.1), axis_labels=tuple("tyx"))
    user.wait()
    user.draw(ALONG + np.array([1.5, 0]))
    user.settings.load(KNOWN.replace(prior="laplace", temporal=0))
    user.wait()
    user.reconstruct()
    assert user.verdict.startswith("⚠ Do not rely on this result yet. • The curve runs about")
    assert "time is in frames" in user.main.movie.notices.text() and "time is in frames" not in user.verdict
    user.follow_advice("Show the residual")
    assert "residual curve 1" in user.viewer.layers
    user.follow_advice("Fit the curve")
    assert (user.settings["geometry"], user.verdict) == ("auto", "✓ No problems were found.")

    record = user.session.results.current.kymograph.record
    record.warn(*(Concern(Kind.OTHER, f"<b>{n}") for n in range(3)), Concern(Kind.CAMERA_KIND_UNKNOWN, "Which?"))
    user.session.result_layers.redraw()
    user.wait()
    assert "<b>2" in user.verdict and "Which?" not in user.verdict
    user.follow_advice("Show 1 more")
    user.follow_advice("It is an EM-CCD")
    assert user.session.results.current.kymograph.settings.camera == "emccd"


def test_a_crossing_is_marked_and_what_is_drawn_leaves_the_values_alone(user):
    def across(arc):
        return np.column_stack([0 * np.asarray(arc), 0.1 + np.asarray(arc), 0 * np.asarray(arc) + 3.0])

    user.open(film(lambda _: [(line(), 4.0, even(600)), (across, 3.0, even(2500))], frames=6))
    user.draw()
    user.settings.load(EXACT.replace(background="auto", eta="auto", temporal=0, bin_size=0.01))
    user.wait()
    result = user.reconstruct()
    user.follow_advice("Show what was set aside")
    aside = user.viewer.layers["set aside curve 1"].data[2]
    assert aside[16, 30] > 250 > 10 * aside[16, 18]

    kymograph, layer = result.kymograph, user.panels(result)["MAP"]
    kymograph.map[:], kymograph.noise_like = 0, np.zeros(kymograph.map.shape, bool)
    kymograph.map[:, [100, 300]], kymograph.noise_like[:, 295:305] = 1000, True
    stored = kymograph.map.copy()
    user.session.result_layers[result].refresh_map(rescale=True)
    user.session.result_layers.redraw()
    user.viewer.scene.camera.zoom = 0.25 / layer.scale[1]  # four bins to a pixel
    user.wait()
    captions = set(user.viewer.layers["kymograph captions"].features["text"])
    assert {"doubtful detail is faded", "blue bars: another filament"} <= captions
    drawn = layer._data_view[0]  # what napari hands to the graphics card
    assert (drawn[:200] > drawn.max() / 2).sum() >= 7 and layer.contrast_limits[1] <= drawn.max()
    assert (drawn[:200].sum(), drawn[200:].sum()) == pytest.approx((1000, 200))
    assert layer.get_value(to_world(layer, np.array([0, 300])), world=True) == 1000
    user.session.compare.fade.value = False
    user.viewer.scene.camera.zoom *= 20
    user.wait()
    assert np.array_equal(layer._data_view, stored) and np.array_equal(layer.data, stored)
