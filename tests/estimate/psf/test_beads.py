import numpy as np
import pytest
from scenes import photons

from napari_kymograph import InputError, Monitor, Movie, Settings
from napari_kymograph.estimate.psf.beads import fit_beads

PARTS = ((0.6, 0.12, 0.3, 0.0), (0.4, 0.3, 0.5, 0.4))


def bead_stack(parts=PARTS, light=40_000):
    places, shape = np.array([[2.4, 2.03, 2.1], [2.55, 6.1, 2.46], [2.3, 4.2, 6.0]]), (21, 84, 84)
    mean = sum(photons(places + np.array([z, 0, 0]), light * w, shape, [axial, s, s]) for w, s, axial, z in parts)
    return Movie(np.random.default_rng(0).poisson(mean + 20).astype(np.uint16), "ZYX", 0.1, 0.25)


def test_a_known_mixture_is_recovered():
    fit = fit_beads(bead_stack(), Settings(), Monitor())
    assert fit.beads == 3
    assert fit.residual < 0.3 * fit.single_residual
    core, halo = sorted(sorted(fit.mixture, reverse=True)[:2], key=lambda part: part.sigma_xy)
    assert (core.sigma_xy, core.sigma_z, halo.sigma_xy, halo.sigma_z) == pytest.approx((0.12, 0.3, 0.3, 0.5), rel=0.1)
    assert halo.z_offset - core.z_offset == pytest.approx(0.4, abs=0.05)


def test_one_gaussian_stays_one_in_a_single_image():
    image = Movie(bead_stack(PARTS[:1]).pixels[10], "YX", 0.1)
    ((weight, sigma_xy, _, _),) = fit_beads(image, Settings(), Monitor()).mixture
    assert (weight, sigma_xy) == pytest.approx((1, 0.12), rel=0.03)


def test_a_stack_without_beads_is_refused():
    with pytest.raises(InputError, match="No bead"):
        fit_beads(bead_stack(light=0), Settings(), Monitor())
