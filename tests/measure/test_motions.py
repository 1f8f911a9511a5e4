"""Rods, diffusion, landings, flow and drift, on kymographs whose truth is known. Units are pixels and frames."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.special import erf

from napari_kymograph import Monitor
from napari_kymograph.measure.columns import keyed
from napari_kymograph.measure.finding import add_found, search
from napari_kymograph.measure.line_light import LineLight
from napari_kymograph.measure.statistics import summary_rows
from napari_kymograph.measure.study.measures import MEASURES
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tally import Tally
from napari_kymograph.measure.tracks import CalibratedImage
from napari_kymograph.results.concerns import Kind

ROWS = np.arange(100.0)


def body(width, places, peak=70.0, size=0.01):
    apart = (np.arange(width) - np.reshape(places, (-1, 1))) / 1.4 / np.sqrt(2)
    shape = erf(apart + size / 2.8 / np.sqrt(2)) - erf(apart - size / 2.8 / np.sqrt(2))
    return np.nan_to_num(np.reshape(peak, (-1, 1)) * shape / (2 * erf(size / 2.8 / np.sqrt(2))))


def counted(light, background=25, seed=0):
    return np.random.default_rng(seed).poisson(light + background).astype(float)


def traced_in(values, kind="spots"):
    line, traced = (
        LineLight.of_image(values),
        Traced(CalibratedImage(values, 1, np.arange(len(values), dtype=float)), {}),
    )
    findings = search(line, kind, Monitor())
    add_found(traced.tracks, traced.found, findings.tracks, kind, line)
    return traced, {concern.kind for concern in findings.concerns}


def numbers(traced):
    return {row["quantity"]: row["value"] for row in map(keyed, summary_rows(traced, only_measured=True))}


def test_each_rod_is_one_track_with_its_size_whether_it_moves_or_not():
    bodies = [(20 + 0.8 * ROWS, 14), (130 + 0 * ROWS, 26), (230 - 0.6 * ROWS, 8), (160 + 0 * ROWS, 0.01)]
    traced, doubts = traced_in(counted(sum(body(250, places, size=size) for places, size in bodies)))
    assert sorted(keyed(row)["size_um"] for row in traced.track_rows()) == pytest.approx([0, 8, 14, 26], abs=2)
    assert numbers(traced)["mean speed"] == pytest.approx(0.7, rel=0.04)
    assert not doubts


def test_diffusion_has_a_coefficient_and_no_speed():
    steps = np.random.default_rng(1).normal(0, 1.1, (5, 200))
    traced, _ = traced_in(counted(sum(body(400, 40 + 80 * k + walk.cumsum()) for k, walk in enumerate(steps))))
    found = numbers(traced)
    assert found["diffusion coefficient"] == pytest.approx(steps.var() / 2, rel=0.15)
    assert not {"mean speed", "mean run length", "flux forward"} & set(found)
    assert {keyed(row)["velocity_um_per_s"] for row in traced.segment_rows()} == {0}
    (measure,) = (one for one in MEASURES if one.name == "diffusion_coefficient")
    assert measure.of(Tally.of(traced, True)).value == pytest.approx(found["diffusion coefficient"])


@pytest.mark.slow
def test_landings_that_are_too_brief_to_be_found_bias_neither_the_rate_nor_the_dwell_time():
    rng, rows = np.random.default_rng(2), np.arange(300)
    starts, stays = rng.uniform(0, 300, 90), rng.exponential(12, 90)
    lit = (rows >= starts[:, None]) & (rows < (starts + stays)[:, None])
    found = numbers(
        traced_in(counted(sum(body(1100, np.full(300, 12.0 * k + 15), 70 * on) for k, on in enumerate(lit))))[0]
    )
    assert found["landing rate"] == pytest.approx(90 / 1100 / 300, rel=0.12)
    assert found["mean dwell time"] == pytest.approx(stays.mean(), rel=0.15)


def test_a_spot_that_is_dark_half_of_the_time_is_one_track():
    lit = np.random.default_rng(3).random((3, 100)) < 0.5
    assert (
        len(traced_in(counted(sum(body(200, 10 + 40 * k + ROWS, 70 * on) for k, on in enumerate(lit))))[0].tracks) == 3
    )


def test_single_photons_make_no_track():
    assert not traced_in(counted(np.zeros((200, 100)), 0.1))[0].tracks


def passing(speed, width):
    rng = np.random.default_rng(4)
    speeds = speed * rng.normal(1, 0.08, 12)
    return counted(
        sum(body(width, v * (ROWS - start)) for v, start in zip(speeds, rng.uniform(0, 85, 12), strict=True))
    )


def test_cargo_that_jumps_far_is_linked_or_else_the_interval_is_blamed():
    traced, doubts = traced_in(passing(27, 400))
    assert numbers(traced)["mean speed"] == pytest.approx(27, rel=0.08)
    assert not doubts
    assert Kind.FRAMES_TOO_FAR_APART in traced_in(passing(90, 600))[1]


def test_spots_that_slide_with_the_stage_are_parked_and_a_motor_keeps_its_own_speed():
    paths = [15 + 20 * k + 0.1 * ROWS for k in range(7)] + [160 - 0.9 * ROWS]
    traced, doubts = traced_in(counted(sum(body(180, path) for path in paths)))
    found = numbers(traced)
    assert (found["share moving"], found["mean speed"]) == pytest.approx((1 / 8, 1.0), rel=0.03)
    assert doubts == {Kind.STAGE_DRIFT}


def texture(velocities):
    rng, columns = np.random.default_rng(5), np.arange(len(velocities))
    pattern, still = (ndimage.gaussian_filter1d(rng.poisson(0.8, 900) * 25.0, 1.4) for _ in range(2))
    return counted(
        np.array([np.interp(300 + columns - velocities * row, np.arange(900), pattern) for row in ROWS])
        + still[columns]
    )


@pytest.mark.parametrize("velocity", [-1.5, 0.12])
def test_a_flow_is_measured_over_a_pattern_that_stays_and_suggested_when_spots_are_sought(velocity):
    values = texture(np.full(200, velocity))
    assert numbers(traced_in(values, "flow")[0]) == pytest.approx({"flow speed": velocity}, rel=0.04)
    # Single speckles of a slow flow can be followed, so its tracks are only faint.
    assert (Kind.FLOWING_TEXTURE if abs(velocity) > 1 else Kind.FAINT_TRACKS) in traced_in(values)[1]


def test_a_flow_towards_two_poles_has_a_speed_each_way_and_noise_has_none():
    found = numbers(traced_in(texture(np.repeat([-0.3, 0.5], 150)), "flow")[0])
    assert (found["flow speed backward"], found["flow speed forward"]) == pytest.approx((-0.3, 0.5), rel=0.1)
    assert traced_in(counted(np.zeros((100, 100))), "flow")[1] == {Kind.NO_FLOW}


def test_mirroring_changes_no_number():
    rng = np.random.default_rng(6)
    paths = [rng.uniform(20, 180) + np.cumsum(np.repeat(rng.choice([-1, 0, 1.4], 5), 20)) for _ in range(8)]
    values = counted(sum(body(200, path, rng.uniform(15, 60)) for path in paths))
    plain, mirrored = (numbers(traced_in(one)[0]) for one in (values, values[:, ::-1]))
    for name in ("mean speed", "mean run length", "mean pause time", "density"):
        assert mirrored[name] == pytest.approx(plain[name], rel=0.01)


def test_one_run_far_faster_than_all_others_does_not_move_the_mean_speed():
    traced, _ = traced_in(counted(sum(body(200, 10 + 22 * i + (0.3 + 0.08 * i) * ROWS, 40) for i in range(6))))
    leap = np.array([[10, 190.0], [18, 100.0]])
    traced.tracks["leap"] = leap
    assert numbers(replace(traced))["mean speed"] > 0.6, "what the user drew counts"
    columns, errors = np.linspace(190, 100, 9), np.full(9, 0.1)
    traced.found["leap"] = replace(traced.found["1"], vertices=leap, first=10, columns=columns, column_errors=errors)
    assert numbers(replace(traced))["mean speed"] == pytest.approx(0.5, rel=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_brief_runs_that_all_lead_one_way_are_not_chained_by_hops_back(seed):
    rng = np.random.default_rng(seed)
    landings = zip(rng.uniform(5, 110, 70), rng.integers(0, 95, 70), rng.exponential(7, 70), strict=True)
    paths = [
        np.where((row <= ROWS) & (row + life > ROWS), at + 2.5 * (ROWS - row), np.nan) for at, row, life in landings
    ]
    traced, _ = traced_in(counted(sum(body(150, path, 45.0) for path in paths), seed=seed))
    found = numbers(traced)
    assert found["flux backward"] < 0.02 * found["flux forward"]
    assert found["mean speed"] == pytest.approx(2.5, rel=0.03)
