import csv
import errno
import json
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scenes import ALONG, EXACT, even, film, in_pixels, islands_movie, line

from napari_kymograph import (
    Drawing,
    InputError,
    Kymograph,
    Settings,
    export_figure,
    load,
    reconstruct,
    save,
)
from napari_kymograph.cli.main import main
from napari_kymograph.io.atomic import INVENTORY, kept_in, safe_names, writing_folder
from napari_kymograph.io.results import folder as results
from napari_kymograph.measure.columns import keyed
from napari_kymograph.measure.tables import Traced
from napari_kymograph.results.concerns import Kind

FORMAT_1 = Path(__file__).parents[2] / "data" / "format_1"
GROWING = Drawing({0: ALONG, 3: np.array([[16, 10], [17, 30], [16, 55]])}, "=SUM(1) $x^$")


@pytest.fixture(scope="module")
def kymograph():
    (found,) = reconstruct(islands_movie(), GROWING, Settings(align="centre", first_frame=1))
    found.tracks["@first"] = np.array([[0, 30.5], [2, 70.5]])
    return found


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_what_is_saved_comes_back_equal(kymograph, tmp_path):
    save([kymograph], tmp_path)
    (found,) = load(tmp_path)
    for field in fields(Kymograph):
        if field.name not in ("layout", "drawing", "strip"):
            np.testing.assert_equal(getattr(found, field.name), getattr(kymograph, field.name), field.name)
    np.testing.assert_equal(found.drawing.keyframes, GROWING.keyframes)
    for row in range(3):
        assert found.positions(row, np.arange(200)) == pytest.approx(kymograph.positions(row, np.arange(200)))


def test_a_folder_of_format_version_1_opens_whole():
    (found,) = load(FORMAT_1)
    assert (found.name, found.frames, found.settings.eta, found.map.shape) == ("microtubule", range(4), 0.005, (4, 50))
    assert found.map[:, np.abs(found.lengths - 1) < 0.3].mean() == pytest.approx(2000, rel=0.05)
    assert found.drawing.keyframes[0] == pytest.approx(ALONG)
    assert keyed(Traced.of(found).track_rows()[0])["speed_um_per_s"] == pytest.approx(0.4)


def test_the_files_are_as_documented(kymograph, tmp_path):
    save([kymograph], tmp_path)
    table = np.genfromtxt(tmp_path / "kymograph.csv", delimiter=",", names=True)
    assert table.dtype.names == ("frame", "time_s", "length_um", "z", "y", "x", "nn", "map", "aligned_um")
    assert table["map"][table["frame"] == 2] == pytest.approx(
        kymograph.map[1, kymograph.layout.bins(1).columns], nan_ok=True
    )
    with tifffile.TiffFile(tmp_path / "map.tif") as tiff:
        assert tiff.pages.first.resolution == pytest.approx((40, 2))
    with (tmp_path / "tracks.csv").open(encoding="utf-8-sig") as file:
        (track,) = csv.DictReader(file)
    assert (track["curve"], track["track"], float(track["speed_um_per_s"])) == ("'=SUM(1) $x^$", "'@first", 1)


def test_a_newer_format_and_a_damaged_folder_are_explained(kymograph, tmp_path):
    save([kymograph], tmp_path)
    (tmp_path / "map.tif").unlink()
    with pytest.raises(InputError, match="incomplete"):
        load(tmp_path)
    (tmp_path / "run.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="Update"):
        load(tmp_path)


def test_overwriting_removes_only_our_own_files(kymograph, tmp_path):
    out = tmp_path / "out"
    save([kymograph, replace(kymograph, name="../../escape")], out)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    for mine in (out / "notes.txt", tmp_path / "thesis.txt"):
        mine.write_text("mine")
    (out / INVENTORY).write_text(json.dumps([*json.loads((out / INVENTORY).read_text()), "../thesis.txt"]))
    with pytest.raises(InputError, match="--overwrite"):
        save([kymograph], out)
    save([kymograph], out, overwrite=True)
    assert not any(path.is_dir() for path in out.iterdir())
    assert (out / "notes.txt").read_text() == (tmp_path / "thesis.txt").read_text() == "mine"


def test_a_strangers_file_is_never_replaced(kymograph, tmp_path):
    (tmp_path / "curve.csv").write_text("mine")
    with pytest.raises(InputError, match="not written by us"):
        save([kymograph], tmp_path, overwrite=True)
    assert {name: held for name, held in contents(tmp_path).items() if held} == {Path("curve.csv"): b"mine"}


def test_a_full_disk_leaves_the_earlier_result(kymograph, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    save([kymograph], tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(results, "_write_table", full)
    with pytest.raises(InputError, match="No space"):
        save([replace(kymograph, map=0 * kymograph.map)], tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("survivor", [1, 2])
def test_a_kill_leaves_one_whole_result(kymograph, tmp_path, survivor):
    save([kymograph], tmp_path)
    code = f"""
import os, pathlib, sys, napari_kymograph as k
(found,) = k.load(sys.argv[1])
found.map *= 2
found.nn *= 2
move = pathlib.Path.replace
pathlib.Path.replace = lambda *paths: ({survivor} == 2 and move(*paths), os._exit(9))
k.save([found], sys.argv[1], overwrite=True)
"""
    assert subprocess.run([sys.executable, "-c", code, tmp_path], check=False).returncode == 9
    (found,) = load(tmp_path)
    np.testing.assert_equal((found.nn, found.map), (survivor * kymograph.nn, survivor * kymograph.map))


@given(st.lists(st.text() | st.sampled_from(["..", "NUL", "a", "A", "C:\\x"]), max_size=6))
def test_any_names_become_distinct_folders_in_place(names):
    safe = safe_names(names)
    assert len({name.casefold() for name in safe}) == len(names)
    assert all(name.strip(". ") == name != "NUL" and not set(name) & set("/\\:\0") and name for name in safe)


@pytest.mark.parametrize(("name", "start"), [("f.png", b"\x89PNG"), ("f.PDF", b"%PDF"), ("f.svg", b"<?xml")])
def test_figures(kymograph, tmp_path, name, start):
    export_figure(kymograph, tmp_path / name)
    content = (tmp_path / name).read_bytes()
    assert content.startswith(start)
    assert name != "f.svg" or all(
        text.encode() in content for text in ("$x^$", "Length (µm)", "Time (s)", "logarithmic")
    )


@pytest.mark.parametrize("version", [1, 2])
def test_a_straight_drawing_that_was_snapped_opens_as_saved(tmp_path, version):
    path = line(start=(0, 1.0, 1.0), bend=0.3)
    movie, clicks = film(lambda _: [(path, 4.0, even(1500))], 2, (1, 48, 60)), in_pixels(path(np.linspace(0, 4, 7)))
    settings = EXACT.replace(geometry="refine", curve_shape="straight", bin_size=0.002)
    (saved,) = reconstruct(movie, clicks[:, 1:], settings)
    save([saved], tmp_path)
    if version == 1:
        stored = json.loads((tmp_path / "run.json").read_text())
        stored = {key: stored[key] for key in json.loads((FORMAT_1 / "run.json").read_text())}
        (tmp_path / "run.json").write_text(json.dumps(stored | {"format_version": 1}))
    assert load(tmp_path)[0].layout.longest == pytest.approx(saved.layout.longest, abs=1e-7)


def test_a_migrated_folder_has_typed_warnings_and_can_be_saved_again(tmp_path):
    (old,) = load(FORMAT_1.parent / "batch_1/out/cell")
    assert [concern.kind for concern in old.record.concerns] == [Kind.NO_FILAMENT]
    assert not old.record.curve.fitted
    save([old], tmp_path)
    assert load(tmp_path)[0].record == old.record


def test_the_aligned_column_is_the_place_in_the_image(kymograph, tmp_path):
    save([kymograph], tmp_path)
    table = np.genfromtxt(tmp_path / "kymograph.csv", delimiter=",", names=True)
    columns = np.round((table["aligned_um"] + 0.5) / kymograph.bin_size - 0.5).astype(int)
    assert (table["aligned_um"] - table["length_um"]).max() > 0.1
    image = tifffile.imread(tmp_path / "map.tif")
    assert image[table["frame"].astype(int) - 1, columns] == pytest.approx(table["map"], nan_ok=True)


def test_overwriting_keeps_an_edited_table_and_a_curve_that_the_new_result_lacks(kymograph, tmp_path):
    plain = replace(kymograph, tracks={})
    save([plain], tmp_path)
    save([plain], tmp_path, overwrite=True)
    assert not kept_in(tmp_path)
    (tmp_path / "kymograph.csv").write_text("my notes")
    curve = (tmp_path / "curve.csv").read_bytes()
    save([replace(plain, drawing=Drawing({0: ALONG}))], tmp_path, overwrite=True)
    assert contents(*kept_in(tmp_path)) == {Path("kymograph.csv"): b"my notes", Path("curve.csv"): curve}
    assert len(load(tmp_path)) == 1


def test_a_result_replaces_neither_a_simulated_movie_nor_its_own_input(kymograph, tmp_path):
    assert main(["simulate", "--out", str(tmp_path / "demo"), "--frames", "1", "--planes", "1"]) == 0
    before = contents(tmp_path / "demo")
    with pytest.raises(InputError, match="holds a simulated movie"):
        save([kymograph], tmp_path / "demo", overwrite=True)
    assert contents(tmp_path / "demo") == before
    save([kymograph], tmp_path / "out")
    with pytest.raises(InputError, match="would replace the movie"):
        save([replace(kymograph, movie_path=str(tmp_path / "out/nn.tif"))], tmp_path / "out", overwrite=True)


def test_no_path_on_the_way_is_much_longer_than_the_final_one(tmp_path):
    with writing_folder(tmp_path, overwrite=False) as staging:
        assert len(staging.name) <= 19
