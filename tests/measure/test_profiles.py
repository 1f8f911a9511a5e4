import numpy as np
import pytest
from scenes import ALONG, EXACT, PIXEL, film, islands_movie, line, solved, spot

from napari_kymograph import Monitor, Movie, Scene, reconstruct, simulate_movie
from napari_kymograph.measure.parametric import fit_shape
from napari_kymograph.measure.trust import prediction, uncertainty_band
from napari_kymograph.measure.wide_line import wide_line


def fit(result, name):
    kymograph, model = result
    return fit_shape(model, 0, kymograph.regularisation, name, Monitor()).parameters


def simulated(photometry):
    simulation = simulate_movie(Scene(photometry=photometry, frames=2, planes=9, peak=300))
    return solved(simulation.movie, simulation.curve, simulation.settings.replace(background=10, eta=0.002))


def test_the_comet_is_fitted():
    found = fit(simulated("comet"), "comet")
    assert (found["mu_um"], found["sigma_um"], found["c_um"]) == pytest.approx((4, 0.3, 0.6), abs=0.08)
    assert found["a_light"] / found["d_light_per_um"] == pytest.approx(15, rel=0.25)


def test_the_islands_are_fitted():
    found = fit(simulated("islands"), "islands")
    assert [found[f"{name}_um"] for name in "abcd"] == pytest.approx([1, 2.5, 3, 4.5], abs=0.04)
    assert found["phi3_light_per_um"] / found["phi1_light_per_um"] == pytest.approx(8 / 6, rel=0.1)


def test_two_points_are_fitted():
    movie = film(lambda _: [(line(), 4.0, spot(0.31, 3000, 0.01)), (line(), 4.0, spot(3.64, 1500, 0.01))])
    found = fit(solved(movie, ALONG, EXACT), "two points")
    assert found["length_um"] == pytest.approx(3.33, abs=0.015)
    assert (found["start_light"], found["end_light"]) == pytest.approx((3000, 1500), rel=0.08)


def test_the_prediction_is_the_noise_free_movie_and_the_residual_is_noise():
    kymograph, model = solved(islands_movie(), ALONG, EXACT)
    voxels, grey, residual = prediction(model, 1, kymograph.regularisation)
    assert grey == pytest.approx(islands_movie(noise=False).pixels[1][tuple(voxels[:, 1:].T)], rel=0.1)
    assert (residual.mean(), residual.std()) == pytest.approx((0, 1), abs=0.12)


def test_the_band_covers_a_smooth_truth_about_as_often_as_it_says():
    hump = spot(2, 3000, 0.6)
    movie = film(lambda _: [(line(), 4.0, hump)], frames=15)
    kymograph, model = solved(movie, ALONG, EXACT.replace(prior="curvature", eta=2e-7))
    lit, truth = np.abs(kymograph.lengths - 2) < 1.1, hump(kymograph.lengths)
    bands = [uncertainty_band(model, row, kymograph.regularisation, Monitor()) for row in range(15)]
    assert 0.8 < np.mean([((low <= truth) & (truth <= high))[lit] for low, high in bands]) < 0.97


@pytest.mark.parametrize("values", [{"prior": "spots", "eta": 0.03}, {"prior": "tracks", "eta": 2.5}])
def test_the_band_covers_clusters_narrower_than_the_psf(values):
    def clusters(frame):
        return lambda arc: 40 + spot(0.7 + 0.06 * frame, 400, 0.06)(arc) + spot(3.3 - 0.08 * frame, 300, 0.06)(arc)

    movie = film(lambda frame: [(line(), 4.0, clusters(frame))], frames=10)
    kymograph, model = solved(movie, ALONG, EXACT.replace(**values))
    held = []
    for row in range(0, 10, 2):
        low, high = uncertainty_band(model, row, kymograph.regularisation, Monitor())
        truth = clusters(row)(kymograph.lengths)
        held += list(((low <= truth) & (truth <= high))[truth > 150])
    assert np.mean(held) > 0.8


def test_the_wide_line_interpolates_and_takes_the_mean_or_maximum():
    y, x = np.indices((32, 60))
    movie = Movie(np.tile(300.0 + x + (y - 16) ** 2, (2, 1, 1)), "TYX", PIXEL)
    (kymograph,) = reconstruct(movie, ALONG, EXACT)
    ramp = 310 + kymograph.lengths / PIXEL
    for width, method, extra in ((1, "mean", 0), (5, "mean", 2), (5, "maximum", 4)):
        assert wide_line(movie.stack(0), kymograph.layout, range(2), width, method, Monitor())[1] == pytest.approx(
            ramp + extra
        )
