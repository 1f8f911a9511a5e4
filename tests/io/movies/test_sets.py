import shutil

import numpy as np
import pytest
import tifffile
from file_sets import micromanager_set, ome_set

from napari_kymograph import InputError, Settings, open_movie

CELLS = np.random.default_rng(1).integers(0, 4000, (3, 5, 2, 8, 9), np.uint16)  # position, then TCYX


def is_position(movie, position):
    return np.array_equal(movie.pixels, CELLS[position]) and movie.pixel_size == (position + 1) / 10


@pytest.mark.parametrize("companion", [False, True])
def test_each_file_of_an_ome_set_gives_its_own_position_and_finds_the_others(tmp_path, companion):
    paths = ome_set(tmp_path, CELLS, companion)
    for position, path in enumerate(paths):
        movie = open_movie(path)
        assert is_position(movie, position)
        assert (movie.axes, movie.positions, movie.notices) == ("TCYX", 3, ())
        assert is_position(open_movie(paths[1], position), position)
        assert is_position(open_movie(tmp_path, position), position)
    assert "3 positions" in open_movie(tmp_path).notices[0]


@pytest.mark.parametrize("companion", [False, True])
def test_missing_and_renamed_files_shift_no_position(tmp_path, companion):
    first, second, third = ome_set(tmp_path, CELLS, companion)
    first.unlink()
    renamed = third.rename(tmp_path / "mitosis.ome.tif")
    assert is_position(open_movie(second), 1)
    assert is_position(open_movie(second, 2), 2)
    assert is_position(open_movie(renamed), 2)
    with pytest.raises(InputError, match=r"site0\.ome\.tif, which is missing"):
        open_movie(second, 0)


def test_a_file_of_another_acquisition_is_not_taken_for_its_namesake(tmp_path):
    (tmp_path / "other").mkdir()
    paths = ome_set(tmp_path, CELLS)
    shutil.copy(ome_set(tmp_path / "other", CELLS + 1)[1], paths[1])
    with pytest.raises(InputError, match="another acquisition"):
        open_movie(paths[0], 1)


def test_a_companion_file_opens_and_is_asked_for(tmp_path):
    paths = ome_set(tmp_path, CELLS, companion=True)
    assert is_position(open_movie(tmp_path / "sites.companion.ome", 2), 2)
    (tmp_path / "sites.companion.ome").unlink()
    with pytest.raises(InputError, match=r"sites\.companion\.ome"):
        open_movie(paths[1]).arranged(Settings())
    assert open_movie(paths[1]).arranged(Settings(channels=2)).count("T") == 5


def test_a_renamed_copy_of_a_lone_ome_file_reads_itself(tmp_path):
    image = '<Pixels DimensionOrder="XYCZT" SizeX="9" SizeY="8" SizeC="1" SizeZ="1" SizeT="5">'
    xml = f'<OME><Image>{image}<TiffData><UUID FileName="0.tif">urn:a</UUID></TiffData></Pixels></Image></OME>'
    for number in range(2):
        tifffile.imwrite(tmp_path / f"{number}.tif", CELLS[number, :, 0], description=xml, metadata=None)
    assert np.array_equal(open_movie(tmp_path / "1.tif").pixels, CELLS[1, :, 0])


def test_one_image_with_a_file_per_channel(tmp_path):
    planes = "".join(
        f'<TiffData FirstC="{c}" PlaneCount="5"><UUID FileName="c{c}.ome.tif">urn:{c}</UUID></TiffData>' for c in (0, 1)
    )
    image = f'<Pixels DimensionOrder="XYTCZ" SizeX="9" SizeY="8" SizeC="2" SizeZ="1" SizeT="5">{planes}</Pixels>'
    for c in (0, 1):
        xml = f'<OME UUID="urn:{c}"><Image>{image}</Image></OME>'
        tifffile.imwrite(tmp_path / f"c{c}.ome.tif", CELLS[0, :, c], description=xml, metadata=None)
    for path in (tmp_path, tmp_path / "c1.ome.tif"):
        assert np.array_equal(open_movie(path).pixels, CELLS[0].swapaxes(0, 1))
    (tmp_path / "c1.ome.tif").unlink()
    with pytest.raises(InputError, match=r"c1\.ome\.tif, which is missing"):
        open_movie(tmp_path / "c0.ome.tif")


def test_micro_manager_s_files_give_their_own_pixels_size_and_times(tmp_path):
    folder = tmp_path / "day [2]"
    folder.mkdir()
    paths = micromanager_set(folder, CELLS[:, :, 0], planned=7)
    for position, path in enumerate(paths):
        for movie in (open_movie(path), open_movie(paths[1], position), open_movie(folder, position)):
            assert np.array_equal(movie.pixels, CELLS[position, :, 0])
            assert (movie.pixel_size, *movie.times) == pytest.approx([0.2, *(position + 1) * np.arange(5) ** 2])
            assert "first 5 of its 7" in movie.notices[0]
    paths[0].unlink()
    assert np.array_equal(open_movie(paths[2].rename(folder / "best.tif")).pixels, CELLS[2, :, 0])
    with pytest.raises(InputError, match="missing"):
        open_movie(paths[1], 0)


def test_a_folder_of_stacks_does_not_take_one_stack_s_times(tmp_path):
    for frame in range(2):
        header = {"axes": "ZYX", "Plane": {"DeltaT": [0, 0.1]}, "TimeIncrement": 30}
        tifffile.imwrite(tmp_path / f"t{frame}.ome.tif", CELLS[0, frame], metadata=header)
    assert open_movie(tmp_path).times == pytest.approx([0, 30])
