"""With the prior, η and the coupling in time left automatic."""

import numpy as np
import pytest
from scenes import ALONG, KNOWN, error, even, film, islands_movie, line, spot, two_islands

from napari_kymograph import reconstruct


def automatic(movie, **changes):
    return reconstruct(movie, ALONG, KNOWN.replace(**changes))[0]


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_gives_an_empty_kymograph(seed):
    kymograph = automatic(film(lambda _: [], frames=12, seed=seed))
    # 100 photons per µm would add 3 to a background of 10, which is one standard deviation of its noise.
    assert kymograph.map.mean() < 10
    assert kymograph.map.max() < 60


@pytest.mark.parametrize("level", [300, 3000])
def test_an_even_filament_does_not_break_into_clusters(level):
    kymograph = automatic(film(lambda _: [(line(), 4.0, even(level))], frames=12))
    inner = kymograph.map[:, np.abs(kymograph.lengths - 2) < 1.6]
    assert inner.mean() == pytest.approx(level, rel=0.06)
    assert inner.std() < 0.1 * level


def test_the_chosen_eta_is_near_the_best():
    movie = islands_movie(frames=10)
    errors = [error(automatic(movie, prior="laplace", eta=eta), two_islands) for eta in np.geomspace(3e-4, 0.1, 9)]
    chosen = automatic(movie, prior="laplace", temporal=0)
    assert chosen.sources["eta"] == "estimated"
    assert error(chosen, two_islands) < 1.25 * min(errors)


def test_the_prior_suits_the_light():
    assert automatic(islands_movie(frames=10)).used["prior"] == "laplace"
    spots = film(lambda _: [(line(), 4.0, lambda arc: spot(1)(arc) + spot(2.5)(arc))], frames=10)
    kymograph = automatic(spots)
    assert kymograph.map[:, np.abs(kymograph.lengths - 1.75) < 0.5].max() < 0.02 * kymograph.map.max()


@pytest.mark.parametrize("seed", range(3))
def test_islands_keep_their_flat_tops_although_one_moves(seed):
    def islands(frame):
        return lambda arc: 600.0 * ((np.abs(arc - 0.6) < 0.4) | (np.abs(arc - 2.0 - 0.1 * frame) < 0.45))

    kymograph = automatic(film(lambda t: [(line(), 4.0, islands(t))], frames=12, seed=seed))
    truth = np.array([islands(frame)(kymograph.lengths) for frame in range(12)])
    assert np.abs(kymograph.map - truth).sum() < 0.3 * truth.sum()


def test_coupling_in_time_helps_a_slow_signal():
    hump = spot(2, 600, 0.4)
    movie = film(lambda _: [(line(), 4.0, hump)], frames=16)
    assert error(automatic(movie), hump) < 0.7 * error(automatic(movie, temporal=0), hump)


@pytest.mark.parametrize("temporal", ["auto", 2.5])
def test_coupling_neither_smears_nor_slows_crossing_spots(temporal):
    def places(frame):
        return 0.4 + 0.25 * frame, 3.6 - 0.18 * frame

    movie = film(lambda t: [(line(), 4.0, spot(place)) for place in places(t)], frames=14)
    coupled, alone = automatic(movie, temporal=temporal), automatic(movie, temporal=0)
    apart = [frame for frame in range(14) if np.ptp(places(frame)) > 0.8]

    def moments(kymograph, which):
        offsets = kymograph.lengths - np.array([places(frame)[which] for frame in apart])[:, None]
        light = kymograph.map[apart] * (np.abs(offsets) < 0.4)
        return [(light * offsets**power).sum(axis=1) / light.sum(axis=1) for power in (1, 2)]

    for which in (0, 1):
        shift, spread = moments(coupled, which)
        assert abs(np.polyfit(apart, shift, 1)[0]) < 0.003
        assert np.sqrt(spread.mean()) < 1.25 * np.sqrt(moments(alone, which)[1].mean())


def test_a_curve_beside_the_light_is_warned_of():
    (kymograph,) = reconstruct(islands_movie(), ALONG + np.array([1.5, 0]), KNOWN)
    assert kymograph.poor_rows == [0, 1, 2, 3]
    assert any("beside the light" in text for text in kymograph.warnings)
    assert any("does not explain the data" in text for text in kymograph.warnings)
    assert automatic(islands_movie()).fit_quality == pytest.approx(1, abs=0.3)
