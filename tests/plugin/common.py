import numpy as np
import pytest
from scenes import ALONG, EXACT, film, islands_movie, line, spot

from napari_kymograph import reconstruct
from napari_kymograph.measure.columns import keyed
from napari_kymograph.plugin.layers.coordinates import carried

MOVIE = islands_movie()
EXPECTED = pytest.approx(reconstruct(MOVIE, ALONG, EXACT)[0].map, abs=1)
MOVING = film(lambda t: [(line(), 4.0, spot(0.5 + 0.2 * t))], frames=12)
TRACE = np.array([[0, 39.5], [11, 127.5]])


def images(viewer):
    return [layer.name for layer in viewer.layers if layer.name.startswith(("NN", "MAP"))]


def trace(user, measure, panel, vertices=TRACE):
    user.press(measure.editor.draw_button)
    layer = user.viewer.layers.selection.active
    layer.add_paths([carried(vertices, panel, layer)])
    user.wait()


def rows(table):
    return [keyed(row) for row in table.rows]


def said(dock):
    return dock.activity.messages.toPlainText()
