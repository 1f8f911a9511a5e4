import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import PIXEL, Z_STEP, line, photons

from napari_kymograph.experiments.conditioning import point_matrix, reciprocal_condition, ring
from napari_kymograph.model.bins import Bins
from napari_kymograph.model.camera import Camera
from napari_kymograph.model.curve import Curve
from napari_kymograph.model.operator import Grid, adjoint, build_operator, dense, forward
from napari_kymograph.model.psf import Component, Psf, psf_from_optics

GRID = Grid((9, 40, 50), (Z_STEP, PIXEL, PIXEL))
PATH = line((0.8, 1.2, 0.9), bend=0.3, rise=0.15)


def imaged(psf, size, density):
    bins = Bins(Curve(PATH(np.linspace(0, 3.2, 60))), 0.0, size, round(3.2 / size))
    operator, image = build_operator(bins, psf, GRID), np.zeros(GRID.shape)
    image[tuple(operator.voxels.T)] = forward(operator.rows, density(bins.centres))
    return image


@pytest.mark.parametrize("size", [0.008, 0.04, 0.16, 0.4])
def test_the_operator_is_the_sum_over_many_point_sources(size):
    def steps(arc):
        return 100.0 + 900 * (arc // 0.8 % 2)

    arc = np.arange(0.0005, 3.2, 0.001)
    truth = photons(PATH(arc), steps(arc) * 0.001, GRID.shape)
    assert np.abs(imaged(Psf(0.13, 0.3), size, steps) - truth).max() < 3e-4 * truth.max()


def test_a_mixture_is_the_sum_of_its_gaussians():
    arc, parts = np.arange(0.001, 3.2, 0.002), (Component(0.7, 0.12, 0.3, 0), Component(0.3, 0.3, 0.4, 0.5))
    truth = sum(
        photons(PATH(arc) + np.array([z, 0, 0]), w * 0.002, GRID.shape, [axial, s, s]) for w, s, axial, z in parts
    )
    assert np.abs(imaged(Psf(0.12, 0.3, parts), 0.04, np.ones_like) - truth).max() < 5e-4 * truth.max()


@given(st.integers(0, 999))
def test_the_adjoint_is_the_transpose_on_any_tangle(seed):
    rng = np.random.default_rng(seed)
    rows = build_operator(Bins.along(Curve(rng.uniform(-0.3, 3, (5, 3))), 0.1, 0.2), Psf(0.13, 0.3), GRID).rows
    density, image = rng.normal(size=rows.columns), rng.normal(size=len(rows.first))
    assert forward(rows, density) == pytest.approx(dense(rows) @ density)
    assert adjoint(rows, image) == pytest.approx(image @ dense(rows))


def test_result_1_of_the_paper():
    assert reciprocal_condition(point_matrix(np.array([[0.3, 0], [0.3, 0], [4, 4]]))) < 1e-14
    apart = point_matrix(np.array([[0, 0], [0.5, 12.5], [12, 0]]))
    norms = np.linalg.norm(apart, axis=0)
    assert reciprocal_condition(apart) == pytest.approx(norms.min() / norms.max())
    assert reciprocal_condition(point_matrix(np.array([[0, 0], [0, 12]]))) == pytest.approx(1)
    closer = [reciprocal_condition(point_matrix(ring(4, radius))) for radius in (4, 2, 1, 0.5, 0.25)]
    assert closer == sorted(closer, reverse=True)
    assert closer[-1] > 0


def test_the_camera_has_the_variance_that_it_states():
    camera = Camera(130.0, 1839.0, excess_noise=2, read_noise=1.5)
    found = (camera.expose(np.full(200_000, 20.0), np.random.default_rng(0)) - 1839) / 130
    assert (found.mean(), found.var()) == pytest.approx((20, 2 * 20 + 1.5**2), rel=0.01)


def test_the_psf_from_optics_is_as_wide_as_the_airy_disc():
    assert 2.355 * psf_from_optics(1.4, 0.51, "widefield", 1e-3).sigma_xy == pytest.approx(0.514 * 0.51 / 1.4, rel=0.05)
