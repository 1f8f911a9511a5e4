import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_kymograph.model.operator import Rows, dense, selected
from napari_kymograph.problem.binning import merged
from napari_kymograph.solve.likelihood import observed


@given(st.integers(0, 1000))
def test_merged_rows_are_the_weighted_means_of_the_shifted_ones(seed):
    rng, count, length = np.random.default_rng(seed), 12, 21
    bell = np.exp(-((np.arange(length) - 10) ** 2) / 10)
    rows = Rows(rng.integers(0, 20, count), length * np.arange(count + 1), np.tile(bell, count), 40)
    data = observed(rows, rng.poisson(20, count), 3.0)._replace(weight=rng.uniform(0.1, 1, count))
    kept, group, shift = np.delete(np.arange(count), [0, 4, 5]), np.arange(9) // 3, rng.uniform(-8, 8, 9)
    np.testing.assert_array_equal(dense(selected(rows, kept)), dense(rows)[kept])

    moved = [
        ndimage.shift(dense(rows)[j], by, order=1, mode="grid-constant") for j, by in zip(kept, shift, strict=True)
    ]
    shares = np.eye(3)[group].T * data.weight[kept]
    result = merged(data, kept, group, shift)
    np.testing.assert_allclose(result.weight, shares.sum(axis=1))
    np.testing.assert_allclose(result.weight * result.counts, shares @ data.counts[kept])
    np.testing.assert_allclose(dense(result.rows), shares @ moved / result.weight[:, None], atol=0.005)  # cut tails
