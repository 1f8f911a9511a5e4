import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats

from napari_kymograph.support.robust import quantile, robust_sd
from napari_kymograph.support.smoothing import best_path, blur, local_mean


@given(st.integers(2, 40), st.sampled_from([3, 40, 150, 2500]), st.floats(0.2, 6), st.booleans())
def test_blur_and_local_mean_are_scipys_and_a_gap_stays_local(rows, columns, sigma, gap):
    values = np.random.default_rng(rows).normal(size=(rows, columns))
    values[0, 0] = np.nan if gap else 0
    theirs, seen = (
        ndimage.gaussian_filter(one, (1.2, sigma), mode="constant", truncate=3)
        for one in (values, np.ones_like(values))
    )
    np.testing.assert_allclose(blur(values, (1.2, sigma)), theirs, atol=1e-12)
    np.testing.assert_allclose(local_mean(values, (1.2, sigma)), theirs / seen, atol=1e-12)


@given(st.integers(1, 30), st.floats(0, 1), st.sampled_from([0, 1]))
def test_a_quantile_is_numpys(count, share, axis):
    values = np.random.default_rng(count).normal(size=(count, 5))
    assert quantile(values, share, axis) == pytest.approx(np.quantile(values, share, axis))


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
