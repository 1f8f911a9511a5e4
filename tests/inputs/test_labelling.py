import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_kymograph.inputs.labelling import guess_labels


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("{c}/day {r}/cell {n}.tif", ("KO", "day 2")),
        ("raw/Exp{r}/{c}/{n}.tif", ("KO", "Exp2")),
        ("2024-03-0{r}/{c}/cell{n}/movie.tif", ("KO", "2024-03-02")),
        ("{c}/{r}/a{n}.tif", ("KO", "2")),
        ("{c} rep{r}/{n}.tif", ("KO", "rep2")),
        ("{c}/hela_rep{r}_{n}.tif", ("KO", "rep2")),
        ("EB1_{c}_rep{r}_cell{n}.ome.tif", ("KO", "rep2")),
        ("24030{r}_{c}-{r}0{n}.nd2", ("KO", "240302")),
        ("{c}_{r}{n}.tif", ("KO", "")),
        ("{c} 10 cell {r}{n}.tif", ("KO", "")),
        ("{c}{r}{n}.tif", ("", "")),
    ],
)
def test_common_ways_to_file_movies(pattern, expected):
    sources = [pattern.format(c=c, r=r, n=n) for c in ("wt", "KO") for r in (1, 2) for n in (1, 2, 3)]
    guesses = guess_labels(sources)
    assert {tuple(label.text for label in labels) for labels in guesses[-3:]} == {expected}
    assert all(label.guessed == bool(label.text) for labels in guesses for label in labels)


@given(st.lists(st.text("ab1 2_-./é", min_size=1, max_size=12), min_size=1, max_size=8))
def test_a_guess_does_not_depend_on_the_order(names):
    sources = [f"x{name}.tif" for name in names]
    assert guess_labels(sources[::-1]) == guess_labels(sources)[::-1]


@pytest.mark.parametrize(
    "days", [("12.03.2024", "2.4.2024"), ("Batch 1", "Batch 2"), ("12Mar24", "19Mar24"), ("Anna", "Ben")]
)
@pytest.mark.parametrize("pattern", ["{r}/{c}/cell{n}.tif", "{c}/{r}/cell{n}.tif"])
@pytest.mark.parametrize("strays", [[], ["beads/psf.tif"], ["test.tif"]])
def test_days_may_be_outside_or_inside_and_a_stray_has_no_say(days, pattern, strays):
    truth = {pattern.format(c=c, r=r, n=n): (c, r) for c in ("WT", "KO") for r in days for n in (1, 2)}
    guesses = guess_labels([*truth, *strays])[: len(truth)]
    assert [(condition.text, replicate.text) for condition, replicate in guesses] == list(truth.values())


def test_a_stray_beside_the_movies_leaves_their_replicates():
    sources = [f"{c}/day{r}_cell{n}.tif" for c in ("WT", "KO") for r in (1, 2) for n in (1, 2)]
    assert [one.text for _, one in guess_labels([*sources, "WT/beads.tif"])][-3:] == ["day2", "day2", ""]
