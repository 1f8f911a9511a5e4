import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from napari_kymograph.cli.main import main
from napari_kymograph.inputs.settings import Settings
from napari_kymograph.io.movies import formats
from napari_kymograph.io.movies.formats.facts import Facts
from napari_kymograph.io.movies.formats.planes import Planes, Sizes
from napari_kymograph.io.movies.opening import open_movie
from napari_kymograph.pipeline.batch import find_tasks
from napari_kymograph.support.errors import InputError

KINDS = ["czi", "lif", "dv", "oif", "oib", "ims", "ome_zarr", "nd", "nd_of_stk"]
BOX = (slice(1, 3), slice(2, 9), slice(5, 16))


def everything(movie):
    return movie.pixels[()].transpose([movie.axes.index(letter) for letter in "TZCYX"])


@pytest.mark.parametrize("kind", KINDS)
def test_pixels_calibration_and_positions(kind, write, pixels, tmp_path):
    path = getattr(write, kind)(tmp_path, pixels, pixels + 1)
    first, second = open_movie(path), open_movie(path, 1)
    assert np.array_equal(everything(first), pixels) and np.array_equal(everything(second), pixels + 1)
    assert "2 positions" in " ".join(first.notices) and "2 positions" not in " ".join(second.notices)
    assert second.positions == len(set(second.position_names)) == 2
    assert second.voxel == pytest.approx((0.5, 0.2, 0.1))
    assert second.times == pytest.approx([0, 2, 4, 6] if kind == "ome_zarr" else [0, 2, 5, 9], abs=1e-4)
    assert second.na == (None if kind in ("ome_zarr", "nd_of_stk") else 1.42)
    assert second.wavelengths.get(0) == (0.51 if kind in ("czi", "dv", "oif", "oib", "ims") else None)
    assert second.channel_names.get(0) == {"lif": None, "dv": "510 nm"}.get(kind, "GFP")
    with pytest.raises(InputError, match="none is 2"):
        open_movie(path, 2)

    places = list(np.ndindex(4, 2)) * 3
    with ThreadPoolExecutor(4) as pool:
        for (t, c), box in zip(places, pool.map(lambda place: first.read(*place, BOX), places), strict=True):
            assert np.array_equal(box, pixels[t, :, c][BOX])
    for key in [(-1, 1, 0, 3, 4), (slice(None, None, -2), 0, 1, slice(1, None, 3), -2), (0, 0, 0, slice(3, 3))]:
        assert np.array_equal(first.pixels[key], first.pixels[()][key])


@pytest.mark.parametrize("kept", [0, 0.02, 0.6])
@pytest.mark.parametrize("kind", [*KINDS, "avi", "mp4", "nd2"])
def test_a_file_that_is_cut_off_is_refused(kind, kept, write, pixels, tmp_path, capfd, caplog):
    if kind in ("avi", "mp4"):
        path = write.video(tmp_path / f"cell.{kind}", np.tile(pixels.reshape(-1, 12, 16), (4, 2)).astype("u1"))
    elif kind == "nd2":  # the index of an ND2 is at its end
        start = bytes.fromhex("dacebe0a200000004000000000000000") + b"ND2 FILE SIGNATURE CHUNK NAME01!Ver3.0"
        (path := tmp_path / "cell.nd2").write_bytes(start.ljust(8192, b"\0"))
    else:
        path = getattr(write, kind)(tmp_path, pixels)
    part = {"oif": "*/s_C001Z002T003.tif", "ome_zarr": "**/c/2/0/0/0/0"}.get(kind, path.name)
    part = next(tmp_path.glob("*GFP_s1_t3.*" if kind in ("nd", "nd_of_stk") else part))
    content = part.read_bytes().rstrip(b"\0") if kind == "oif" else part.read_bytes()
    part.write_bytes(content[: int(kept * len(content))])
    (tmp_path / "curve.csv").write_text("y,x\n5,2\n5,12\n")
    capfd.readouterr()
    caplog.clear()
    flags = ["--pixel-size", "0.1", "--sigma-xy", "0.15", "--sigma-z", "0.5", "--out", str(tmp_path / "out")]
    assert main(["reconstruct", str(path), "--curve", str(tmp_path / "curve.csv"), *flags]) == 2
    (line,) = capfd.readouterr().err.strip().splitlines()
    assert "cut short or damaged" in line and "Copy or export it again" in line and not caplog.records


@pytest.mark.parametrize("compression", [5, 6])
def test_czi_with_zstandard(compression, write, pixels, tmp_path):
    assert np.array_equal(everything(open_movie(write.czi(tmp_path, pixels, compression=compression))), pixels)


@pytest.mark.parametrize(("kind", "how"), [("czi", {"along": "M"}), ("czi", {"along": "H"}), ("lif", {"tiles": True})])
def test_tiles_and_further_dimensions_are_positions(kind, how, write, pixels, tmp_path):
    movie = open_movie(getattr(write, kind)(tmp_path, pixels, pixels + 1, **how), 1)
    assert np.array_equal(everything(movie), pixels + 1) and "mosaic" in movie.notices[0]


def test_a_microscopes_stack_is_not_taken_for_time(write, pixels, tmp_path):
    assert not open_movie(write.dv(tmp_path, pixels[:1])).planes_may_be_time(Settings())


def test_zarr_without_units_or_its_last_chunk(write, pixels, tmp_path):
    path = write.ome_zarr(tmp_path, pixels, version=2, unit=None)
    next(path.glob("**/3.0.0.0.0")).unlink()
    movie = open_movie(path / "A/1/0")
    assert movie.pixel_size is None and "no unit" in movie.notices[0] and "files are missing" in movie.notices[1]


def test_a_set_that_was_stopped_early_is_shorter_and_one_with_a_gap_is_refused(write, pixels, tmp_path):
    path = write.nd(tmp_path, pixels)
    (tmp_path / "cell_w1GFP_s1_t4.TIF").unlink()
    movie = open_movie(path)
    assert np.array_equal(everything(movie), pixels[:3]) and "first 3 of its 4" in movie.notices[0]
    (tmp_path / "cell_w1GFP_s1_t2.TIF").unlink()
    with pytest.raises(InputError, match="missing"):
        open_movie(path)


def test_a_wavelength_taken_less_often_is_a_position_of_its_own(write, pixels, tmp_path):
    path = write.nd(tmp_path, pixels)
    path.write_text('"WavePointsCollected", 2, 1, 3\n' + path.read_text())
    movie = open_movie(path, 1)
    assert np.array_equal(movie.pixels[()], pixels[::2, :, 1]) and movie.times == pytest.approx([0, 5])


def test_a_folders_movies_and_their_parts(write, pixels, tmp_path):
    paths = [writer(tmp_path, pixels) for writer in (write.nd, write.oif, write.ome_zarr)]
    for name in ("cell_w1GFP_thumb_s1_t1.tif", "cell_w1GFP_s1_t1_MAX.tif", "cell2_w1GFP_s1_t1.tif", "._cell.nd2"):
        (tmp_path / name).touch()
    assert formats.movies_in(tmp_path) == paths
    assert [len(formats.parts_of(path)) for path in paths] == [9, 25, 0]


@pytest.mark.parametrize(
    ("stamps", "times", "notice"),
    [([1, 2, 2, 4, 4], [0, 1, 2, 3, 4], "interpolated"), ([5, 4, 3, 2, 1], [0, 7, 14, 21, 28], "not used")],
)
def test_bad_timestamps_get_a_notice(stamps, times, notice, tmp_path):
    movie = replace(Facts(tmp_path), times=stamps, interval=7).movie(Planes(tmp_path, Sizes(5, 1, 1, 2, 2), "u1", None))
    assert movie.times == pytest.approx(times) and notice in movie.notices[0]


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, f"{formats.__name__}.leica", raising=False)
    monkeypatch.setitem(sys.modules, "liffile", None)
    (tmp_path / "cell.lif").touch()
    with pytest.raises(InputError, match=r"liffile.*Install"):
        open_movie(tmp_path / "cell.lif")


def test_no_library_is_imported_before_it_is_needed():
    libraries = {"av", "czifile", "h5py", "liffile", "mrc", "nd2", "oiffile", "zarr"}
    code = f"import sys, napari_kymograph.io.movies.opening; sys.exit(bool({libraries} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_batch_takes_each_format_but_not_the_parts_of_a_set(write, pixels, tmp_path):
    paths = [writer(tmp_path, pixels) for writer in (write.nd, write.oif, write.ome_zarr, write.dv)]
    for path in paths:
        (tmp_path / f"{path.name.split('.')[0]}.csv").touch()
    tasks = find_tasks(tmp_path)
    assert [task.movie for task in tasks] == sorted(paths)
    assert [len(task.curves) for task in tasks] == [1] * 4 and len({task.folder for task in tasks}) == 4
