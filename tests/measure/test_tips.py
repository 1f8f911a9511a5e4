"""Microtubules on seeds, with known truth. Units are pixels and frames."""

import numpy as np
import pytest
from scipy import ndimage

from napari_kymograph import Monitor, load, reconstruct, save
from napari_kymograph.measure.columns import keyed
from napari_kymograph.measure.finding import add_found, search, tip_findings
from napari_kymograph.measure.line_light import LineLight
from napari_kymograph.measure.statistics import distributions, summary_rows
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tally import Tally
from napari_kymograph.measure.tracks import CalibratedImage
from napari_kymograph.results.concerns import Kind
from napari_kymograph.simulate.samples import seeded

ROWS, COLUMNS = np.arange(200), np.arange(110)
# Growth at 0.6 a frame: back to the seed, then a rescue, then back to the seed, and cut by the movie's end.
PLUS = np.interp(ROWS, [0, 40, 44, 54, 104, 107, 137, 142, 150, 199], [0, 24, 0, 0, 30, 12, 30, 0, 0, 29.4])
MINUS = np.interp(ROWS, [0, 90, 94, 100, 199], [0, 18, 0, 0, 19.8])


def noisy(light, seed=0):
    return ndimage.gaussian_filter1d(1.0 * light, 1.3, axis=1) + np.random.default_rng(seed).normal(100, 1, light.shape)


def microtubule(seed_light=2.0, minus=MINUS):
    lattice = (50 + PLUS[:, None] > COLUMNS) & (30 - minus[:, None] < COLUMNS)
    return 4 * lattice * np.where((COLUMNS > 30) & (COLUMNS < 50), seed_light, 1)


def tips_in(values, *others, click=None):
    line, traced = LineLight.of_image(values), Traced(CalibratedImage(values, 1, 1.0 * ROWS), {})
    lines = [LineLight.of_image(other) for other in others]
    findings = tip_findings(line, Monitor(), lines, click) if click else search(line, "tip", Monitor(), lines)
    add_found(traced.tracks, traced.found, findings.tracks, "tip", line)
    return traced, {concern.kind for concern in findings.concerns}


def numbers(traced):
    return {row["quantity"]: row["value"] for row in map(keyed, summary_rows(traced))}


@pytest.mark.parametrize(("seed_light", "sign", "way"), [(2, 1, 1), (0, 1, -1), (1, -1, 1), (1, -1, -1)])
def test_both_ends_get_their_own_rates_and_a_return_to_the_seed_is_no_rescue(seed_light, sign, way):
    traced, doubts = tips_in(noisy(sign * microtubule(seed_light) + 0.03 * COLUMNS)[:, ::way])
    rows = {row["end"]: row for row in map(keyed, traced.track_rows())}
    assert [rows[end]["growth_um_per_s"] for end in ("plus", "minus")] == pytest.approx([0.6, 0.2], rel=0.1)
    assert [(rows[end]["catastrophes"], rows[end]["rescues"]) for end in ("plus", "minus")] == [(3, 1), (1, 0)]
    assert "seed" in {keyed(row)["state"] for row in traced.segment_rows()}
    assert doubts == {Kind.TIPS_EXPLAIN}


def test_each_growth_is_listed_and_the_last_is_censored():
    traced, _ = tips_in(noisy(microtubule(minus=0 * MINUS)))
    growths = list(map(keyed, traced.growth_rows()))
    assert [one["lifetime_s"] for one in growths] == pytest.approx([40, 50, 30, 49], abs=4)
    assert [one["ended"] for one in growths] == [True, True, True, False]
    lifetime = Tally.of(traced)["growth lifetime"]
    assert (lifetime.exposure, lifetime.amount) == pytest.approx((169, 3), rel=0.07)
    assert [one.name for one in distributions(traced)] == ["growth lifetime"]


@pytest.mark.slow
def test_a_channel_that_shows_the_tip_serves_one_that_does_not():
    seed_only = noisy(5.0 * ((COLUMNS > 30) & (COLUMNS < 50)) * np.ones((200, 1)), 1)
    assert numbers(tips_in(seed_only, noisy(microtubule()))[0])["growth speed"] == pytest.approx(0.6, rel=0.08)
    assert tips_in(seed_only)[1] == {Kind.TIP_UNSURE}


def test_shrinkage_between_two_comets_is_a_catastrophe_and_has_no_speed():
    behind = 50 + PLUS[:, None] - COLUMNS
    comet = 12 * np.exp(-np.abs(behind) / 3) * (behind > 0) * (np.diff(PLUS, prepend=0) > 0)[:, None]
    found = numbers(tips_in(noisy(comet))[0])
    assert (found["growth speed"], found["catastrophe frequency"]) == pytest.approx((0.6, 3 / 169), rel=0.1)
    assert np.isnan(found["shrinkage speed"])


def test_a_filament_that_only_shrinks_has_no_growth():
    found = numbers(tips_in(noisy(5 * (np.interp(ROWS, [0, 30, 60], [95, 95, 20])[:, None] > COLUMNS)))[0])
    assert found["shrinkage speed"] == pytest.approx(2.5, rel=0.1)
    assert np.isnan(found["growth speed"])


@pytest.mark.slow
def test_a_click_chooses_between_two_filaments():
    values = noisy(np.hstack([2 * microtubule(minus=0 * MINUS), microtubule(minus=0 * MINUS)]))
    assert tips_in(values)[0].found["1"].columns.max() == pytest.approx(80, abs=3)
    assert tips_in(values, click=(90, 175))[0].found["1"].columns.max() == pytest.approx(190, abs=3)


@pytest.mark.slow
def test_the_sample_gives_its_growth_speed_and_keeps_its_seed_when_saved(tmp_path):
    movie, curve, settings = seeded()
    kymographs = reconstruct(movie, curve, settings.replace(find="tip", prior="laplace", eta=0.01))
    save(kymographs, tmp_path)
    found = numbers(Traced.of(*load(tmp_path)))
    assert found == pytest.approx(numbers(Traced.of(*kymographs)), nan_ok=True)
    assert (found["growth speed"], found["minus end growth speed"]) == pytest.approx((0.03, 0.009), rel=0.12)
    assert (tmp_path / "growths.csv").exists()


def test_a_faster_edge_beyond_a_filament_that_only_shrinks_is_not_its_plus_end():
    light = 5.0 * (np.interp(ROWS, [0, 30, 60], [105, 105, 60])[:, None] > COLUMNS) * (COLUMNS > 40)
    stranger = np.interp(ROWS, [0, 60, 63, 199], [35, 15, 35, 35])[:, None]
    light = light + (stranger < COLUMNS) * (COLUMNS < 35) * 4 * np.random.default_rng(1).uniform(0, 2, (200, 1))
    assert [found.growth for found in tips_in(noisy(light))[0].found.values()] == [1]
