import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, shift

from napari_kymograph.estimate.camera.scanning import doubts_of_scanning


@pytest.mark.parametrize(("pixels", "doubts"), [(0, 0), (0.1, 0), (0.8, 1), (-2, 1)])
def test_lines_that_were_scanned_both_ways_are_named(pixels, doubts):
    rng = np.random.default_rng(0)
    images = gaussian_filter(800.0 * (rng.random((20, 40, 60)) < 0.005), (0, 1.4, 1.4))
    images[:, 1::2] = shift(images[:, 1::2], (0, 0, pixels), order=1)
    assert len(list(doubts_of_scanning(rng.poisson(images + 10)))) == doubts
