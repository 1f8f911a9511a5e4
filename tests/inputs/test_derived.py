import pytest

from napari_kymograph.inputs.derived import derived_files

CELLS = [f"wt/cell{number}.tif" for number in (1, 2, 3)]


@pytest.mark.parametrize(
    "name",
    ["MAX_cell1", "AVG_C2-cell1", "Reslice of cell1", "cell1_kymograph", "cell1-snapshot", "beads 100nm", "psf/a"],
)
def test_what_lies_beside_the_movies_is_no_cell(name):
    assert list(derived_files([f"wt/{name}.tif", *CELLS], CELLS)) == [f"wt/{name}.tif"]


def test_the_file_with_the_curve_counts_and_a_projection_alone_is_a_cell():
    assert list(derived_files(["a.nd2", "MAX_a.tif", "MAX_b.tif"], ["MAX_a.tif"])) == ["a.nd2"]
    assert list(derived_files(["C2-a.tif", "C1-a.tif", "other/C2-a.tif"], [])) == ["C2-a.tif"]


def test_a_bead_assay_keeps_its_movies():
    assert derived_files([f"beads {name}.tif" for name in "abc"], []) == {}
