from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from napari_kymograph import InputError, Monitor, Settings
from napari_kymograph.io.results.plots import charts_of
from napari_kymograph.measure.finding import add_found, search
from napari_kymograph.measure.light.recovery import fit_recovery
from napari_kymograph.measure.light.steps import levels_of
from napari_kymograph.measure.line_light import LineLight
from napari_kymograph.measure.statistics import measured
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tracks import CalibratedImage
from napari_kymograph.results.methods import reading_sentences

ROWS, COLUMNS, SIGMA = np.arange(120.0), np.arange(200.0), 1.6


def filmed(light, seed=0, background=20):
    return np.random.default_rng(seed).poisson(gaussian_filter1d(light, SIGMA, axis=1) + background).astype(float)


def recovering(half_time, mobile):
    missing = 0.8 * (ROWS >= 20) * (1 - mobile * (1 - 0.5 ** ((ROWS - 20).clip(0) / half_time)))
    return 300 * (1 - missing[:, None] * (np.abs(COLUMNS - 100) < 15)) * 0.997 ** ROWS[:, None]


def spots(paths, tail=0.0):
    light = np.zeros((len(ROWS), len(COLUMNS)))
    for path in paths:
        behind = path[:, None] - COLUMNS
        light += np.nan_to_num(
            150 * np.exp(-behind.clip(0) / tail) * (behind + 0.5).clip(0, 1)
            if tail
            else 500 * (1 - np.abs(behind)).clip(0)
        )
    return light


def traced_in(values, channel=0, find=True):
    image = CalibratedImage(values, 1.0, ROWS, labels={"channel": channel}, spot_width=SIGMA)
    traced = Traced(image, {}, {})
    if find:
        add_found(traced.tracks, traced.found, search(traced.line, "spots", Monitor()).tracks, "spots", traced.line)
    return traced


def numbers(traced):
    return {quantity.name: number.estimate.value for quantity, number in measured([traced]).items()}


def runs(count=6, speed=2.0):
    return [np.where(start <= ROWS, 10 + speed * (ROWS - start), np.nan) for start in 16 * np.arange(count)]


@given(st.floats(4, 20), st.floats(0.4, 1), st.integers(0, 99))
def test_a_recovery_is_found_and_fitted_despite_fading(half_time, mobile, seed):
    line = LineLight.of_image(filmed(recovering(half_time, mobile), seed, 0), False, SIGMA)
    found = fit_recovery(line, ROWS)
    assert (found.row, found.columns) == (20, pytest.approx((85.5, 114.5), abs=1))
    for fitted, truth in ((found.half_time, half_time), (found.mobile, mobile), (found.depth, 0.8)):
        assert fitted.value == pytest.approx(truth, abs=3.5 * fitted.error) and fitted.error < 0.15 * truth


def test_a_recovery_that_is_cut_short_warns_and_none_is_refused():
    line = LineLight.of_image(filmed(recovering(70, 0.9), background=0), False, SIGMA)
    assert "before the plateau" in fit_recovery(line, ROWS).doubts[0].text
    with pytest.raises(InputError, match="No bleach was found"):
        fit_recovery(LineLight.of_image(filmed(np.full((120, 200), 300.0)), False, SIGMA), ROWS)


@given(st.lists(st.integers(12, 30), min_size=1, max_size=4), st.integers(0, 99))
def test_steps_are_found_where_dyes_bleach(lives, seed):
    truth = np.repeat(np.arange(len(lives), 0, -1.0), lives)
    levels = levels_of(truth + np.random.default_rng(seed).normal(0, 0.12, len(truth)), np.full(len(truth), 0.12))
    assert np.count_nonzero(np.diff(levels)) == len(lives) - 1 and np.median(np.abs(levels - truth)) < 0.1


def test_a_comet_s_length_is_that_without_the_blur():
    assert numbers(traced_in(filmed(spots(runs(3, 1.2)[::2], tail=5))))["comet length"] == pytest.approx(5, rel=0.15)


def test_a_dim_partner_needs_no_track_of_its_own():
    partner = traced_in(filmed(0.08 * spots(runs()[::3]), seed=1), channel=1, find=False)
    found = numbers(replace(traced_in(filmed(spots(runs()))), others=(partner,)))
    assert (found["share with channel 1"], found["share with channel 1 by chance"]) == pytest.approx((1 / 3, 0))


def test_an_event_splits_the_speed_and_every_plot_has_its_table():
    from matplotlib.figure import Figure

    way = 0.3 * ROWS + 0.5 * (ROWS - 60).clip(0)
    paths = [10 + way, 40 + way, 150 - way, 190 - way]
    settings = Settings(event=60, band="20:40", reference="rest", min_duration=5)
    traced = replace(traced_in(filmed(spots(paths))), settings=settings)
    found = numbers(traced)
    assert (found["mean speed before"], found["mean speed after"]) == pytest.approx((0.3, 0.8), rel=0.06)
    assert len(reading_sentences(settings, "px", "frames")) == 4
    for chart in charts_of([traced], "1"):
        chart.draw(axes := Figure().subplots())
        assert chart.rows() and axes.get_xlabel(), chart.title
