import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from napari_kymograph.inputs.drawing import tidied
from napari_kymograph.model.bins import Bins, Layout
from napari_kymograph.model.curve import Curve, arc_lengths, through_time


def wander(seed, count=5):
    return np.cumsum(np.random.default_rng(seed).uniform([-0.3, -0.6, 0.5], [0.3, 0.6, 1.5], (count, 3)), axis=0)


def test_a_circle_has_its_length():
    angles = np.linspace(0, np.pi, 30)
    assert Curve(2 * np.column_stack([0 * angles, np.sin(angles), np.cos(angles)])).length == pytest.approx(
        2 * np.pi, 1e-4
    )


@given(st.integers(0, 999))
def test_the_spline_is_scipys_and_runs_at_unit_speed(seed):
    vertices = wander(seed)
    curve, chords = Curve(vertices), arc_lengths(vertices)
    reference = CubicSpline(chords, vertices, bc_type="natural")(np.linspace(0, chords[-1], 5000))
    assert curve.length == pytest.approx(arc_lengths(reference)[-1], rel=1e-3)
    steps = np.diff(arc_lengths(curve.at(np.arange(-1, curve.length + 1, 0.01))))
    assert steps == pytest.approx(0.01, rel=0.01)


def test_ends_continue_straight():
    corner = Curve(np.array([[0, 0, 0], [0, 0, 1], [0, 1, 1]]), smooth=False)
    assert corner.at(np.array([-0.5, 2.5])) == pytest.approx(np.array([[0, 0, -0.5], [0, 1.5, 1]]))


def test_keyframes_may_differ_in_vertices_and_direction():
    first = Curve(np.array([[0, 0, 0], [0, 0, 2]]))
    backwards = Curve(np.array([[0, 1, 4], [0, 1, 1], [0, 1, 0]]))
    curves = through_time({1: first, 3: backwards}, range(5), np.array([0, 1, 1.5, 3, 4]))
    assert [curve.length for curve in curves] == pytest.approx([2, 2, 2.5, 4, 4])
    assert [curve.vertices[0, 2] for curve in curves] == pytest.approx([0] * 5, abs=1e-9)
    assert curves[2].vertices[0, 1] == pytest.approx(0.25)


@given(st.floats(0.1, 20), st.floats(0.008, 0.5), st.floats(0, 2))
def test_bins_cover_the_extended_curve(length, size, extend):
    bins = Bins.along(Curve(np.array([[0, 0, 0], [0, 0, length]])), size, extend)
    assert bins.start == -extend
    assert (bins.count - 1) * size < length + 2 * extend <= bins.count * size + 1e-6


@pytest.mark.parametrize(("align", "share"), [("start", 0), ("centre", 0.5), ("end", 1)])
def test_the_anchor_stays_in_one_column(align, share):
    layout = Layout([Curve(np.array([[0, 0, 0], [0, 0, length]])) for length in (2.03, 3.11, 5)], 0.04, 0.5, align)
    columns = [
        layout.bins(row).first_column + (share * curve.length - layout.bins(row).start) / 0.04
        for row, curve in enumerate(layout.curves)
    ]
    assert np.ptp(columns) < 1e-9


def test_a_pixel_staircase_gets_its_true_length():
    x = np.arange(60)
    staircase = np.column_stack([np.round(0.45 * x), x])
    smooth, was_staircase = tidied(staircase)
    assert was_staircase
    assert arc_lengths(staircase)[-1] > 1.07 * np.hypot(0.45, 1) * 59
    assert arc_lengths(smooth)[-1] == pytest.approx(np.hypot(0.45, 1) * 59, rel=0.01)


@given(st.integers(0, 1000))
def test_a_shifted_curve_is_the_curve_through_the_shifted_vertices(seed):
    shift, lengths = np.array([0.2, -1.0, 3.0]), np.linspace(-1, 6, 30)
    moved, anew = Curve(wander(seed)).shifted(shift).shifted(shift), Curve(wander(seed) + 2 * shift)
    assert moved.at(lengths) == pytest.approx(anew.at(lengths))
    assert moved.landmarks == pytest.approx(anew.landmarks)
