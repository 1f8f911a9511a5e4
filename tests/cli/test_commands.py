import csv
import errno
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import ALONG, islands_movie, write_curve, write_movie

from napari_kymograph import Movie, Settings, load, reconstruct
from napari_kymograph.cli import window
from napari_kymograph.cli.main import main


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_movie(tmp_path / "movie.tif", islands_movie())
    write_curve(tmp_path / "curve.csv")


def run(command):
    return main(command.split())


RECONSTRUCT = "reconstruct movie.tif --curve curve.csv"


def test_the_command_and_the_api_agree_and_run_json_reproduces_the_result(capsys):
    assert run(f"{RECONSTRUCT} --out first --geometry refine --sigma-xy 0.13") == 0
    assert "Estimated:" in capsys.readouterr().out
    assert run(f"{RECONSTRUCT} --out second --settings first/run.json") == 0
    (direct,) = reconstruct("movie.tif", ALONG, Settings(geometry="refine", sigma_xy=0.13))
    for folder in ("first", "second"):
        assert np.array_equal(tifffile.imread(f"{folder}/map.tif"), direct.map)


def test_a_flag_overrides_the_settings_which_override_the_file(tmp_path):
    (tmp_path / "settings.json").write_text('{"pixel_size": 0.2, "eta": 0.5}')
    run(f"{RECONSTRUCT} --out out --settings settings.json --eta 0.01")
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert [record["used"][name] for name in ("eta", "pixel_size", "frame_interval", "prior")] == [
        0.01,
        0.2,
        0.5,
        "laplace",
    ]
    assert [record["sources"][name] for name in ("eta", "frame_interval", "sigma_xy")] == ["given", "file", "estimated"]
    assert (record["settings"]["sigma_xy"], record["frames"]["converged"]) == (None, [True] * 4)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--eta much", "--eta"), ("--sigma-xy 0,13", "decimal comma"), ("--settings none.json", "none.json")],
)
def test_bad_input_exits_with_2_and_writes_nothing(flags, cause, capsys, tmp_path):
    assert run(f"{RECONSTRUCT} --out out {flags}") == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_simulate_reconstruct_and_export(tmp_path):
    assert run("simulate --out sim --photometry islands --frames 3 --planes 9 --psnr 30") == 0
    assert (
        run("reconstruct sim/movie.tif --curve sim/curve.csv --settings sim/settings.json --out out --figure png") == 0
    )
    assert np.nansum(load("out")[0].map) * 0.04 == pytest.approx(
        tifffile.imread("sim/truth.tif").sum() * 0.004, rel=0.05
    )
    assert run("export out --out paper --figure svg") == 0
    assert {path.name for path in (tmp_path / "paper").glob("[!.]*")} == {"figure.svg", "methods.txt"}
    assert run("export out --out out --overwrite") == 2
    assert (tmp_path / "out/figure.png").exists()


def test_beads_become_the_psf(tmp_path):
    y, x = np.indices((41, 41)) - 20.2
    bead = np.random.default_rng(0).poisson(50 + 5000 * np.exp(-0.5 * (y**2 + x**2) / 1.3**2))
    tifffile.imwrite("bead.tif", bead.astype(np.uint16))
    assert run(f"{RECONSTRUCT} --out out --beads bead.tif --pixel-size 0.1") == 0
    assert load("out")[0].settings.psf_mixture[0][1] == pytest.approx(0.13, rel=0.03)


@pytest.mark.slow
def test_with_no_display_the_sample_is_reconstructed_to_files(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(window, "has_display", lambda: False)
    (tmp_path / "sample-result").mkdir()
    assert run("") == 0
    assert "sample-result-2" in capsys.readouterr().out
    assert load("sample-result-2")[0].warnings == []


def test_experiments_write_figures_and_findings(tmp_path):
    assert run("experiments --out paper --only 4") == 0
    with (tmp_path / "paper/findings.csv").open(encoding="utf-8-sig") as file:
        assert [row["agrees"] for row in csv.DictReader(file)] == ["yes"]
    assert (tmp_path / "paper/4_bin_conditioning.png").exists()


def test_a_psf_in_nanometres_is_refused_and_a_pixel_in_nanometres_is_doubted(capsys):
    assert run(f"{RECONSTRUCT} --out a --sigma-xy 130") == 2
    assert "in nm" in capsys.readouterr().err
    assert run(f"{RECONSTRUCT} --out a --pixel-size 100 --sigma-xy 130") == 0
    assert "Is it in nm?" in capsys.readouterr().err


def test_running_out_of_memory_is_said_plainly(capsys, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(Movie, "read", exhausted)
    assert run(f"{RECONSTRUCT} --out a") == 2
    assert "ran out of memory" in capsys.readouterr().err


def test_a_folder_that_cannot_be_written_is_refused_before_any_work(capsys, monkeypatch):
    def read_only(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Path, "mkdir", read_only)
    monkeypatch.setattr(Movie, "read", lambda *_: pytest.fail("the work began"))
    assert run(f"{RECONSTRUCT} --out a") == 2
    assert "Choose a folder that you may write to" in capsys.readouterr().err
