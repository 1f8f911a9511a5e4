import numpy as np
import pytest
from scenes import ALONG, EXACT, islands_movie, solved

from napari_kymograph import InputError, Monitor, Scene, simulate_movie
from napari_kymograph.simulate.validation import validate


def in_photons(simulation):
    return (simulation.movie.pixels - simulation.scene.bias) / simulation.scene.grey_per_photon


def test_the_truth_is_the_papers_islands_and_accounts_for_the_light():
    simulation = simulate_movie(Scene(photometry="islands", planes=1, frames=60, grey_per_photon=10))
    levels = np.interp([0.5, 1.7, 2.7, 3.7, 4.8], simulation.lengths, simulation.truth[0])
    assert levels / levels[0] * 600 == pytest.approx([600, 0, 400, 0, 800])
    signal = in_photons(simulation).mean(axis=0) - 10
    assert signal.sum() == pytest.approx(simulation.truth[0].mean() * 5, rel=0.02)
    assert signal.max() == pytest.approx(60, rel=0.06)


def test_a_target_psnr_is_met_by_the_papers_formula():
    simulation = simulate_movie(Scene(planes=1, frames=200, psnr=20, grey_per_photon=10))
    mean = in_photons(simulation).mean(axis=0)
    assert 10 * np.log10((mean.max() - simulation.background) ** 2 / mean.mean()) == pytest.approx(20, abs=0.5)


def test_bleaching_motion_and_seeds():
    scene = Scene(planes=1, frames=11, bleaching=0.5, speed=-0.2, sway=10)
    simulation = simulate_movie(scene)
    assert in_photons(simulation)[10, :3].mean() == pytest.approx(5, rel=0.15)
    assert simulation.lengths[simulation.truth[[0, 10]].argmax(axis=1)] == pytest.approx([4, 2.9], abs=0.01)
    assert len(simulation.curve.keyframes) == 11
    assert np.array_equal(simulate_movie(scene).movie.pixels, simulation.movie.pixels)
    assert not np.array_equal(simulate_movie(scene.replace(seed=1)).movie.pixels, simulation.movie.pixels)


def test_a_huge_scene_is_refused():
    with pytest.raises(InputError, match="limit"):
        simulate_movie(Scene(frames=10**8))


def test_testing_settings_gives_a_v_around_a_good_eta():
    kymograph, model = solved(islands_movie(), ALONG, EXACT)
    found = validate(model, kymograph.regularisation, Monitor())
    assert found.bin_sizes == pytest.approx([0.0125, 0.025, 0.05, 0.1])
    assert found.errors[1, 4] < 0.6 * min(found.errors[1, 0], found.errors[1, -1])
