"""What differs on Windows and macOS, as far as any system can imitate it."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil
import pytest
from scenes import ALONG, EXACT, islands_movie, write_curve, write_movie

from napari_kymograph import InputError, load, open_movie, reconstruct, save
from napari_kymograph.cli.main import main


@pytest.mark.slow
def test_a_worker_that_is_spawned_gives_the_same_result(tmp_path):
    path = write_movie(tmp_path / "movie.tif", islands_movie())
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        (theirs,) = pool.submit(reconstruct, path, ALONG, EXACT).result()
    assert theirs.map == pytest.approx(reconstruct(path, ALONG, EXACT)[0].map, abs=1)


@pytest.mark.slow
def test_a_console_and_a_locale_without_unicode(tmp_path):
    movie, curve = write_movie(tmp_path / "movie.tif", islands_movie()), write_curve(tmp_path / "curve.csv")
    narrow = {"PYTHONIOENCODING": "ascii", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "LC_ALL": "C"}
    flags = ["--curve", curve, "--out", tmp_path / "out", "--find", "spots", "--figure", "svg"]
    command = [sys.executable, "-m", "napari_kymograph", "reconstruct", movie, *flags]
    done = subprocess.run(command, env=os.environ | narrow, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "µm" in (tmp_path / "out/methods.txt").read_text(encoding="utf-8")


def test_no_file_stays_open_which_windows_could_then_not_replace(tmp_path):
    movie, curve = write_movie(tmp_path / "movie.tif", islands_movie()), write_curve(tmp_path / "curve.csv")
    assert (
        main(["reconstruct", str(movie), "--curve", str(curve), "--out", str(tmp_path / "out"), "--eta", "0.01"]) == 0
    )
    results = load(tmp_path / "out")
    save(results, tmp_path / "out", overwrite=True)
    assert np.isfinite(results[0].map).any()
    assert [one.path for one in psutil.Process().open_files() if str(tmp_path / "out") in one.path] == []


def test_a_video_without_its_library_names_the_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    monkeypatch.delitem(sys.modules, "napari_kymograph.io.movies.formats.video", raising=False)
    (tmp_path / "cell.mp4").write_bytes(b"video")
    with pytest.raises(InputError, match="pip install av"):
        open_movie(tmp_path / "cell.mp4")
