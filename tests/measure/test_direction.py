import numpy as np
import pytest
from matplotlib.colors import to_rgb

from napari_kymograph.measure.direction import DIRECTION_COLOURS, direction_colours
from napari_kymograph.measure.tracks import Motion

ROWS, COLUMNS = np.mgrid[:80, :300]


@pytest.mark.parametrize("speed", [0, 0.1, -0.1, 0.6, -2, 7, -15])
def test_slow_and_jumping_spots_get_their_colour(speed):
    spot = np.exp(-0.5 * ((COLUMNS - 150 - speed * (ROWS - 40)) / 2) ** 2)
    colours = direction_colours(np.random.default_rng(0).normal(spot, 0.05), 2)[spot > 0.7]
    way = Motion.PAUSE if speed == 0 else Motion.FORWARD if speed > 0 else Motion.BACKWARD
    expected = np.array(to_rgb(DIRECTION_COLOURS[way]))
    hues = colours / colours.max(axis=1, keepdims=True)
    assert np.mean(np.abs(hues - expected / expected.max()).max(axis=1) < 0.15) > 0.95


def test_there_is_no_colour_without_light():
    values = np.exp(-0.5 * ((COLUMNS - 4 * ROWS) / 2) ** 2)
    values[30:35] = np.nan
    colours = direction_colours(values, 2)
    assert colours[~(values > 1e-3)].max() < 0.01 and 0.8 < colours.max() <= 1
    for blank in (np.full((3, 4), np.nan), np.ones((1, 1))):
        assert not direction_colours(blank, 2).any()
