import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from napari_kymograph.measure.columns import Units
from napari_kymograph.measure.study.answer import Comparison
from napari_kymograph.measure.study.difference import Basis, difference
from napari_kymograph.measure.study.measures import MEASURES


def draw(rng, counts, first=0, between=0.0):
    return {str(first + i): list(5 + rng.normal(0, between) + rng.normal(0, 1, n)) for i, n in enumerate(counts)}


def means(group):
    return [np.mean(cells) for cells in group.values()]


def interval(found):
    return found.estimate.low, found.estimate.high


def test_intervals_are_those_of_the_usual_t_tests():
    rng = np.random.default_rng(0)
    a, b, c = draw(rng, [4, 4, 4]), draw(rng, [3, 6, 2]), draw(rng, [4] * 5, first=10)
    welch = stats.ttest_ind(means(c), means(a), equal_var=False)
    assert interval(difference(a, b)) == pytest.approx(stats.ttest_rel(means(b), means(a)).confidence_interval())
    assert interval(difference(a, c)) == pytest.approx(welch.confidence_interval())
    assert (difference(a, b).p, difference(a, c).p) == pytest.approx(
        (stats.ttest_rel(means(b), means(a)).pvalue, welch.pvalue)
    )
    assert interval(difference(a, c, comparisons=2)) == pytest.approx(welch.confidence_interval(0.975))
    assert difference(a, c, comparisons=2).adjusted_p == pytest.approx(min(2 * welch.pvalue, 1))
    alone = difference({"": a["0"]}, {"": b["1"]})
    assert interval(alone) == pytest.approx(stats.ttest_ind(b["1"], a["0"], equal_var=False).confidence_interval())
    assert [difference(a, b).basis, difference(a, c).basis, alone.basis] == [Basis.PAIRED, Basis.UNPAIRED, Basis.CELLS]
    assert "these cells only" in alone.caveat


@pytest.mark.parametrize(
    ("control", "other", "first", "between"),
    [([2, 6, 15], [12, 3, 7], 0, 0.7), ([3, 3, 3], [12] * 5, 10, 0.3), ([1, 6, 15], [12, 3, 7, 2], 10, 0.0)],
)
def test_the_interval_covers_zero_in_unbalanced_null_studies(control, other, first, between):
    rng = np.random.default_rng(1)
    found = (
        interval(difference(draw(rng, control, 0, between), draw(rng, other, first, between))) for _ in range(1200)
    )
    assert 0.92 <= np.mean([low <= 0 <= high for low, high in found]) <= 0.98


@pytest.mark.parametrize(
    ("control", "other", "reason"),
    [
        ({"1": [1, 2]}, {"1": [3, 4, 5]}, "at least 3 cells"),
        ({"1": [1, 2, 3], "2": [2, 3, 5]}, {"1": [3, 4, 5] * 30}, "at least 2 replicates"),
        ({"1": [0, 0], "2": [0]}, {"3": [0, 0], "4": [0]}, "do not vary"),
        ({"": [0, 0, 0]}, {"": [0, 0, 0]}, "do not vary"),
        ({}, {"1": [1]}, "no value"),
    ],
)
def test_there_is_no_interval_where_the_data_give_none(control, other, reason):
    found = difference(control, other)
    assert np.isnan(interval(found)).all() and reason in found.caveat


def test_few_and_lone_replicates_are_named():
    caveat = difference({"a": [1], "b": [2], "c": [9]}, {"a": [2], "b": [4]}).caveat
    assert "2 replicates are too few" in caveat and "do not enter: c" in caveat


COUNTS = st.lists(st.integers(3, 6), min_size=2, max_size=4)


@given(COUNTS, COUNTS, st.sampled_from([0, 1, 10]), st.floats(0.01, 100))
def test_swapping_conditions_and_changing_the_unit_change_nothing_else(control, other, first, factor):
    rng = np.random.default_rng(2)
    a, b = draw(rng, control), draw(rng, other, first)
    scaled = [{name: [factor * value for value in cells] for name, cells in one.items()} for one in (b, a)]
    assert interval(difference(*scaled)) == pytest.approx(-factor * np.array(interval(difference(a, b)))[::-1])


@given(COUNTS, COUNTS, st.sampled_from([0, 1, 10]))
def test_the_difference_is_that_of_the_two_means_beside_it(control, other, first):
    rng = np.random.default_rng(3)
    groups = {"wt": draw(rng, control), "ko": draw(rng, other, first)}
    compared = Comparison(MEASURES[0], MEASURES[0].column(Units()), "", None, groups, "")
    found = compared.differences["ko"]
    assert found.estimate.value == pytest.approx(compared.mean("ko").value - compared.mean("wt").value)
    assert f"n = {found.counts[1]} " in compared.sentence("ko")


@pytest.mark.parametrize(("name", "most"), [("share_of_time_paused", 1), ("speed", 0.27 + 12.706 * 0.09)])
def test_an_interval_holds_only_values_that_can_be(name, most):
    (measure,) = (one for one in MEASURES if one.name == name)
    groups = {"wt": {"1": [0.18], "2": [0.36]}, "ko": {"1": [0.5], "2": [0.2]}, "alone": {"1": [0.3]}}
    compared = Comparison(measure, measure.column(Units()), "", None, groups, "")
    assert (compared.mean("wt").low, compared.mean("wt").high) == pytest.approx((0, most), abs=1e-3)
    assert (compared.differences["ko"].estimate.low == -1) == (most == 1)
    assert np.isnan(compared.mean("alone").low)
