"""Thickness and drift, on filaments that only a few objects show."""

import numpy as np
import pytest
from scenes import KNOWN, even, film, line, spot
from scipy.ndimage import gaussian_filter, shift

from napari_kymograph import Monitor, reconstruct
from napari_kymograph.estimate.camera.polarity import is_dark
from napari_kymograph.pipeline.geometry import fit_geometry
from napari_kymograph.pipeline.job import plan

SHAPE, CLICKS = (1, 44, 90), np.array([[22.0, 10], [22, 45], [22, 80]])
QUICK = KNOWN.replace(geometry="auto", prior="gaussian", eta=5e-6)


def rod(middle):
    return lambda arc: 3000.0 * (np.abs(arc - middle) < 0.6)


def in_lane(offset, light):
    return line((0, 2.2 + offset, 1.0)), 7.0, light


@pytest.mark.parametrize("lane", [0.2, 0.28])
def test_a_rod_that_passes_a_parked_one_keeps_its_light(lane):
    def objects(frame):
        return [in_lane(lane, rod(2)), in_lane(lane, rod(5)), in_lane(-lane, rod(0.7 + 0.19 * frame))]

    (kymograph,) = reconstruct(film(objects, 30, SHAPE), CLICKS, QUICK)
    assert 1.5 * lane < kymograph.used["thickness"] < 4 * lane
    assert kymograph.map.sum(axis=1) * kymograph.bin_size == pytest.approx(3 * 3600, rel=0.2)


def test_cargo_on_one_line_is_no_thickness():
    def objects(frame):
        return [in_lane(0, rod(2)), in_lane(0, rod(0.7 + 0.19 * frame))]

    assert "thickness" not in reconstruct(film(objects, 30, SHAPE), CLICKS, QUICK)[0].used


def test_an_even_thick_filament_is_not_taken_for_a_wide_psf():
    lanes = [in_lane(offset, even(500)) for offset in np.linspace(-0.33, 0.33, 9)]
    (kymograph,) = reconstruct(film(lambda _: lanes, 16, SHAPE), CLICKS, QUICK.replace(sigma_xy=None))
    assert kymograph.used["sigma_xy"] < 0.16
    assert kymograph.used["thickness"] == pytest.approx(0.74, rel=0.2)


@pytest.mark.parametrize("outside", [False, True])
def test_cargo_just_outside_a_thick_filament_is_warned_of(outside):
    lanes = [in_lane(offset, even(60)) for offset in np.linspace(-0.2, 0.2, 7)]
    movie = film(lambda t: [*lanes, in_lane(0.55 * outside, spot(0.5 + 0.3 * t, 1500))], 20, SHAPE)
    (kymograph,) = reconstruct(movie, CLICKS, QUICK.replace(geometry="fixed"))
    assert any("just outside" in warning for warning in kymograph.warnings) == outside


def test_a_drift_that_one_vesicle_shows_is_followed_if_the_background_goes_along():
    texture = gaussian_filter(np.random.default_rng(0).normal(size=SHAPE[1:]), 8)
    cell = 60 * np.exp(0.25 * texture / texture.std())
    movie = film(
        lambda t: [in_lane(0.0125 * t, spot(1.5 + 0.02 * t, 1500))],
        40,
        SHAPE,
        lambda t: shift(cell, (0.125 * t, 0), order=1, mode="nearest"),
    )
    job = plan(movie, CLICKS, QUICK)
    curves = fit_geometry(job, job.drawings[0], Monitor()).curves
    found = [curve.at(np.array([1.5 + 0.02 * t]))[0, 1] for t, curve in enumerate(curves)]
    assert found == pytest.approx(2.2 + 0.0125 * np.arange(40), abs=0.05)


@pytest.mark.parametrize(("width", "dark"), [(1.5, True), (2.5, True), (10, False), (20, False)])
def test_a_narrow_dip_is_a_dark_filament_and_a_valley_of_the_background_is_not(width, dark):
    across = np.exp(-0.5 * ((np.arange(60)[:, None] - 30) / width) ** 2)
    image = np.random.default_rng(0).normal(200 - 60 * across, 2, (60, 100))
    along = np.column_stack([np.zeros(80), np.full(80, 30), np.arange(10, 90)])
    assert is_dark([image], [along]) == dark
