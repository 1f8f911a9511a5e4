"""The numerical parts of the imaging model, each against a dense, brute-force or analytic answer."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats
from scipy.special import ndtr

from napari_kymograph.estimate.background import field
from napari_kymograph.estimate.geometry.ends import find_end
from napari_kymograph.estimate.geometry.placement import Placement
from napari_kymograph.estimate.line import Line, line_spread
from napari_kymograph.estimate.offsets import measure_offsets
from napari_kymograph.estimate.ridges import ridge_strength
from napari_kymograph.estimate.sources.crossings import find_crossings
from napari_kymograph.estimate.sources.points import find_sources
from napari_kymograph.estimate.tube import Tube, _resample
from napari_kymograph.model.operator import Grid
from napari_kymograph.model.psf import CrossSection, Psf

PIXEL, SIGMA, STATIONS = 0.1, 0.13, 60
TUBE = Tube.around(Grid((1, 64, 64), (1.0, PIXEL, PIXEL)), Psf(SIGMA))
ARC = np.arange(STATIONS) * PIXEL
LINE = Line(TUBE, CrossSection.of(Psf(SIGMA)), ARC)
SHAPE = LINE.profile.shape
SEEDS = pytest.mark.parametrize("seed", range(3))


def even_line(density, aside=0.0):
    return np.broadcast_to(density * PIXEL**2 * stats.norm.pdf(TUBE.across, aside, SIGMA), SHAPE)


def dense(bands):
    size = bands.shape[1]
    lower = sum(np.diag(band[: size - lag], -lag) for lag, band in enumerate(bands[:size]))
    return lower + np.tril(lower, -1).T


def test_the_line_spread_is_the_integral_of_the_point_spread():
    def point(along, across):
        return stats.norm.pdf(along, 0, SIGMA) * stats.norm.pdf(across, 0, SIGMA) * PIXEL**2

    expected = [integrate.quad(point, -1, 1, (across,))[0] for across in TUBE.across]
    assert line_spread(TUBE, LINE.section)[0, 0] == pytest.approx(expected, abs=1e-7)


@SEEDS
def test_resampling_is_exact_for_a_quadratic_image(seed):
    random = np.random.default_rng(seed)
    terms, places = random.normal(size=6), np.c_[np.zeros(5), random.uniform(8, 12, (5, 2))]

    def image(y, x):
        return np.stack(np.broadcast_arrays(1, y, x, y * x, y**2, x**2), -1) @ terms

    volume, across = image(*np.indices((20, 20)))[None], np.arange(-3.0, 4)
    normals = np.tile([0, 0.6, 0.8], (5, 1))
    sampled = _resample(volume, np.ones(volume.shape, bool), places, normals, np.zeros(1), across)
    assert sampled[:, 0] == pytest.approx(image(places[:, 1:2] + 0.6 * across, places[:, 2:] + 0.8 * across), abs=1e-3)


@SEEDS
def test_the_backgrounds_banded_normal_matrix_is_the_dense_one(seed):
    basis = field._Basis(TUBE, STATIONS)
    weight = np.random.default_rng(seed).uniform(0.5, 2, (STATIONS, len(TUBE.across)))
    bands = basis.bands(np.einsum("am,sa,an->smn", basis.across, weight, basis.across))
    design = np.kron(basis.along.toarray().T, basis.across)
    assert dense(bands.reshape(len(bands), -1)) == pytest.approx(design.T @ (weight.reshape(-1, 1) * design), abs=1e-8)


@pytest.mark.parametrize("contrast", [0.02, 0.3])
def test_the_backgrounds_contrast_maximises_the_dense_marginal_likelihood(contrast):
    random, stations = np.random.default_rng(0), 20
    basis, noise = field._Basis(TUBE, stations), 0.02
    design, prior = np.kron(basis.along.toarray().T, basis.across), basis.prior_bands(np.ones(basis.knots))
    modes = basis.across.shape[1]
    prior_bands = np.zeros((4 * modes + 1, basis.knots * modes))
    prior_bands[::modes] = prior.reshape(5, -1)
    covariance = design @ linalg.inv(dense(prior_bands)) @ design.T

    def distribution(scale):
        return stats.multivariate_normal(cov=scale**2 * covariance + noise**2 * np.eye(len(design)), seed=random)

    image = distribution(contrast).rvs()
    normal = basis.bands(np.tile(basis.across.T @ basis.across / noise**2, (stations, 1, 1)))
    found, _, solved = field._most_likely(normal, prior, design.T @ image / noise**2, 0.1)
    costs = [-distribution(found * factor).logpdf(image) for factor in (0.5, 1, 2)]
    assert costs[1] < min(costs) + 0.5
    kriged = found**2 * covariance @ linalg.solve(distribution(found).cov, image)
    assert basis.field(solved).ravel() == pytest.approx(kriged, abs=1e-5)


@SEEDS
def test_the_lines_density_is_the_weighted_least_squares_one(seed):
    random = np.random.default_rng(seed)
    image, weight = random.normal(5, 3, SHAPE), random.uniform(0.2, 1, SHAPE)
    roots = np.sqrt(weight[:, 0])
    expected = [linalg.lstsq((r * LINE.profile[0]).T, r * row[0])[0][0] for r, row in zip(roots, image, strict=True)]
    assert LINE.density(image, weight) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("aside", [-0.15, 0.03, 0.2])
def test_a_lines_offset_is_measured_in_one_step(aside):
    light = even_line(20000, aside)[None].astype(np.float32)
    offsets = measure_offsets(LINE, light, np.ones(light.shape, np.float32), np.full(SHAPE, 10.0), 1.0)
    assert offsets.offset[1] == pytest.approx(aside, rel=0.02)


def test_the_stated_variance_of_offsets_is_their_scatter():
    counts = np.random.default_rng(0).poisson(100 + even_line(3000), (40, *SHAPE))
    light = (counts - 100).astype(np.float32)
    offsets = measure_offsets(LINE, light, np.ones(light.shape, np.float32), np.full(SHAPE, 100.0), 1.0)
    assert np.mean(offsets.offset[1] ** 2 / offsets.variance[1]) == pytest.approx(1, abs=0.15)


def test_ridge_strength_of_noise_stays_within_a_standard_error():
    noise = np.random.default_rng(0).normal(0, 3, (20, 100, 1, 60))
    assert 0.7 < ridge_strength(noise, np.full(noise.shape, 9.0), np.array([1.5, 0, 1.5]), 1).std() < 1


@SEEDS
def test_a_point_beside_the_line_is_found_with_its_place_and_height(seed):
    random = np.random.default_rng(seed)
    along, aside = random.uniform(1, 5), random.choice([-1, 1]) * random.uniform(0.3, 0.6)
    point = 200 * np.exp(-0.5 * ((ARC[:, None, None] - along) ** 2 + (TUBE.across - aside) ** 2) / SIGMA**2)
    flat, radius = np.full(SHAPE, 20.0), SIGMA
    sources = find_sources(even_line(3000) + point, np.ones(SHAPE), flat, flat, LINE, radius, np.empty((0, 3)))
    station, _, column, height = sources[sources[:, 3].argmax()]
    assert (station * PIXEL, TUBE.across[0] + column * PIXEL) == pytest.approx((along, aside), abs=0.01)
    assert height == pytest.approx(200, rel=0.05)


@pytest.mark.parametrize("degrees", [40, 90, 125])
def test_a_crossing_line_is_carried_through_the_curve(degrees):
    angle = np.radians(degrees)
    distance = (ARC[:, None, None] - 3) * np.sin(angle) - TUBE.across * np.cos(angle)
    crossing, flat = 50 * np.exp(-0.5 * (distance / SIGMA) ** 2), np.full(SHAPE, 4.0)
    hidden = crossing * (np.abs(TUBE.across) > 2 * SIGMA)
    image, ((start, stop),) = find_crossings(hidden, flat, flat, LINE, 1.6 * SIGMA)
    middle = len(TUBE.across) // 2
    assert image[..., middle] == pytest.approx(crossing[..., middle], abs=4)
    assert start < 3 < stop


@pytest.mark.parametrize("side", [0, 1])
def test_an_end_lies_at_the_half_height_of_a_blurred_step(side):
    ends = (1.23, 4.56)
    light = 500 * (ndtr((ARC - ends[0]) / SIGMA) - ndtr((ARC - ends[1]) / SIGMA))
    found = find_end(ARC, light, np.full(STATIONS, 5.0), (1.5, 4.3), side, SIGMA, None)
    assert found.arc == pytest.approx(ends[side], abs=0.02)


@SEEDS
def test_centring_a_placement_keeps_its_stations(seed):
    random = np.random.default_rng(seed)
    placement = Placement(np.c_[0 * ARC, 0 * ARC, ARC], random.normal(size=(5, 3)), random.normal(0, 0.02, (5, 2, 4)))
    assert placement.centred().shifts.mean(axis=0) == pytest.approx(0)
    for row in range(5):
        assert placement.centred().stations(row) == pytest.approx(placement.stations(row), abs=0.005)
