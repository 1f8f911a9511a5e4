from dataclasses import replace

import numpy as np
import pytest
from scenes import (
    ALONG,
    BIAS,
    EXACT,
    GAIN,
    KNOWN,
    error,
    even,
    film,
    in_pixels,
    islands_movie,
    line,
    solved,
    two_islands,
)

from napari_kymograph import Scene, Settings, reconstruct, simulate_movie


def one(movie, settings, curve=ALONG):
    return reconstruct(movie, curve, settings)[0]


def says(kymograph, text):
    return any(text in warning for warning in kymograph.warnings)


@pytest.mark.parametrize(("scale", "excess", "read_noise"), [(2.0, 1, 1.5), (130.0, 2, 0.3)])
def test_the_camera_and_psf_are_found_from_the_movie(scale, excess, read_noise):
    scene = Scene(
        photometry="even", peak=80, cell=True, grey_per_photon=scale, excess_noise=excess, read_noise=read_noise
    )
    simulation = simulate_movie(scene)
    kymograph = one(simulation.movie, Settings(eta=0.01), simulation.curve)
    used = kymograph.used
    assert used["grey_per_photon"] == pytest.approx(scale, rel=0.12)
    assert used["bias"] == pytest.approx(1839, abs=4 * scale)
    assert (used["sigma_xy"], used["sigma_z"]) == pytest.approx((0.13, 0.255), rel=0.05)
    assert {kymograph.sources[name] for name in ("grey_per_photon", "bias", "sigma_xy", "sigma_z")} == {"estimated"}
    assert kymograph.unit == "photons/µm"


def test_an_8_bit_movie_is_relative():
    movie = islands_movie()
    kymograph = one(replace(movie, pixels=(movie.pixels // 4).astype(np.uint8)), Settings())
    assert kymograph.unit == "relative units"
    assert says(kymograph, "only 8 bits")


def test_saturated_pixels_are_no_measurements():
    movie = islands_movie()
    kymograph = one(replace(movie, pixels=np.minimum(movie.pixels, BIAS + 50 * GAIN).astype(np.uint16)), EXACT)
    assert says(kymograph, "saturated")
    assert kymograph.map[:, np.abs(kymograph.lengths - 1) < 0.3].mean() == pytest.approx(2000, rel=0.15)


def test_padding_and_nan_are_no_measurements():
    movie = islands_movie()
    padded, holes = movie.pixels.copy(), movie.pixels.astype(np.float32)
    padded[:, 19:], holes[:, 17, ::3] = 0, np.nan
    assert says(one(replace(movie, pixels=padded), KNOWN), "zeros")
    for pixels in (padded, holes):
        assert error(one(replace(movie, pixels=pixels), EXACT.replace(background="auto")), two_islands) < 0.2


def test_an_uneven_bleaching_background_and_a_neighbour_do_not_bias_the_light():
    def cell(frame):
        return (5 + 40 * np.exp(-(((np.arange(60) - 20) / 18) ** 2))) * np.exp(-frame / 10)

    movie = film(lambda _: [(line(), 4.0, even(500)), (line((0, 2.6, 1)), 4.0, even(3000))], 12, (1, 40, 60), cell)
    auto, uniform = (one(movie, EXACT.replace(background=name)) for name in ("auto", "uniform"))
    for place in (1, 3.3):
        assert auto.map[:, np.abs(auto.lengths - place) < 0.4].mean() == pytest.approx(500, rel=0.15)
    assert uniform.map[:, np.abs(auto.lengths - 3.3) < 0.4].mean() < 400


def test_the_papers_fit_follows_bleaching():
    movie = film(lambda _: [], frames=20, background=lambda frame: 4 + 16 * np.exp(-frame / 6))
    background = solved(movie, ALONG, EXACT.replace(background="uniform"))[1].background
    assert background.levels == pytest.approx(4 + 16 * np.exp(-np.arange(20) / 6), rel=0.03)


def test_a_typed_psf_that_the_movie_contradicts_is_kept_but_warned_of():
    kymograph = one(islands_movie(), KNOWN.replace(sigma_xy=0.08))
    assert kymograph.used["sigma_xy"] == 0.08
    assert kymograph.used["measured_sigma_xy"] == pytest.approx(0.13, rel=0.1)
    assert says(kymograph, "the filament measures 0.1")


def test_an_object_wider_than_a_line_is_warned_of():
    assert says(one(islands_movie(sigma=[0.3, 0.42, 0.42], shape=(1, 50, 60)), Settings()), "wider than a line")


def test_the_psf_comes_from_the_optics_before_it_is_estimated():
    kymograph = one(islands_movie(), EXACT.replace(sigma_xy=None, na=1.0, wavelength=560))
    assert kymograph.sources["sigma_xy"] == "optics"
    assert kymograph.used["sigma_xy"] == pytest.approx(0.13, rel=0.02)


def test_depth_is_found_for_a_flat_drawing():
    path = line((0.6, 1.6, 1.0), rise=0.3)
    movie, truth = film(lambda _: [(path, 4.0, even(1500))], shape=(11, 32, 60)), in_pixels(path([0, 4]))
    kymograph = one(movie, EXACT, truth[:, 1:])
    assert kymograph.layout.curves[0].at(np.array([0.5, 2, 3.5]))[:, 0] == pytest.approx([0.75, 1.2, 1.65], abs=0.08)
    assert says(kymograph, "depth was estimated")


@pytest.mark.parametrize("peak", [5, 2000])
def test_the_psf_is_never_the_cells_however_dim_or_bright_the_filament(peak):
    simulation = simulate_movie(Scene(photometry="islands", planes=15, cell=True, peak=peak, grey_per_photon=10))
    assert one(simulation.movie, Settings(eta=0.01), simulation.curve).used["sigma_xy"] == pytest.approx(0.13, rel=0.2)
