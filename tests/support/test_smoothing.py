import numpy as np
import pytest
from scipy import ndimage, stats

from napari_kymograph.support.robust import robust_sd
from napari_kymograph.support.smoothing import best_path, blur, local_mean


def test_blur_is_scipys():
    values = np.random.default_rng(0).normal(size=(9, 40))
    assert blur(values, (1.2, 2.5)) == pytest.approx(
        ndimage.gaussian_filter(values, (1.2, 2.5), mode="constant", truncate=3)
    )


def test_neither_edges_nor_gaps_darken_a_local_mean():
    weights = 1.0 * (np.random.default_rng(0).random((20, 30)) > 0.4)
    assert local_mean(7 * weights, (2, 2), weights) == pytest.approx(7)
    assert local_mean(np.full((20, 30), 7.0), (2, 0)) == pytest.approx(7)


def test_the_robust_spread_is_the_scaled_median_deviation():
    values = np.random.default_rng(0).normal(size=501)
    values -= np.median(values)
    assert robust_sd(np.r_[values, np.nan]) == pytest.approx(
        stats.median_abs_deviation(values, scale="normal"), rel=1e-4
    )


def test_the_best_path_is_that_of_a_full_search():
    gain = np.random.default_rng(1).normal(size=(5, 4))
    paths = np.array(list(np.ndindex(*[4] * 5)))
    totals = gain[np.arange(5), paths].sum(axis=1) - 0.3 * (np.diff(paths) ** 2).sum(axis=1)
    assert list(best_path(gain, 0.3, 3)) == list(paths[totals.argmax()])
