import pytest

from napari_kymograph.inputs.labelling import guess_labels
from napari_kymograph.inputs.references import reference_pairs
from napari_kymograph.io.movies.timestamps import frame_numbers, from_clock


@pytest.mark.parametrize(
    "pattern",
    [
        "{day}_{condition}_dish{number}_cell1.tif",
        "{condition}/{day}/dish {number}/cell1.tif",
        "{day}/{condition}_{number}/{condition}_{number}_MMStack_Pos0.ome.tif",
        "{condition}_{day}_cell{number}.tif",
    ],
)
def test_dishes_own_folders_and_strains_are_no_replicates(pattern):
    cells = [(condition, day, n) for condition in ("N2", "unc104") for day in ("20250301", "20250308") for n in (1, 2)]
    labels = guess_labels([pattern.format(condition=c, day=d, number=n) for c, d, n in cells])
    assert [(condition.text, replicate.text) for condition, replicate in labels] == [cell[:2] for cell in cells]


def test_references_pair_with_one_movie_and_a_mutant_is_none():
    names = ["a/cell1_MT.tif", "a/cell1_kinesin.tif", "a/cell2 ref.tif", "a/cell2.tif", "b/c_mt.tif", "b/c_wt.tif"]
    assert reference_pairs(names) == {names[0]: names[1], names[2]: names[3]}


def test_frames_named_by_the_clock_have_only_their_real_gaps():
    assert frame_numbers(from_clock([101556, 101558, 101600, 101602]), "movie") == (None, ())
    assert frame_numbers(from_clock([101556, 101558, 101602, 101604]), "movie")[0].tolist() == [0, 1, 3, 4]
    assert from_clock([10001, 10002, 10004]) == [10001, 10002, 10004]
