import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from imagecodecs import png_encode

from napari_kymograph import Movie, Scene, load, methods_text, reconstruct, save, simulate_movie
from napari_kymograph.cli.main import main

ROWS, COLUMNS = np.mgrid[:40, :120]
CALIBRATION = "--pixel-size 0.1 --frame-interval 0.5"


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    return main(command.split())


def table(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def picture(*spots, seed=0):
    """Each spot is a first column and columns per row."""
    light = sum(150 * np.exp(-0.5 * ((COLUMNS - start - speed * ROWS) / 1.5) ** 2) for start, speed in spots)
    return np.random.default_rng(seed).normal(40 + light, 4).astype(np.uint8)


TWO = picture((10, 1), (110, -0.5))


@pytest.fixture(scope="module")
def two_channels():
    scene = Scene(photometry="cargo", planes=1, frames=16, length=6, speed=0.3, cargo_density=0.6, peak=150, seed=3)
    simulation = simulate_movie(scene)
    pixels = np.asarray(simulation.movie.pixels).reshape(16, 1, *scene.grid.shape[1:])
    movie = Movie(np.repeat(pixels, 2, axis=1), "TCYX", pixel_size=0.16, frame_interval=0.55)
    return reconstruct(movie, simulation.curve, simulation.settings.replace(channel="all", eta=0.1, bin_size=0.08))


@pytest.mark.parametrize("name", ["grey.tif", "grey.png", "rgb.png", "dark.png"])
def test_any_picture_gives_the_true_speeds(name, capsys):
    values = {"rgb.png": np.dstack([TWO, TWO // 2, 0 * TWO]), "dark.png": 255 - TWO}.get(name, TWO)
    if name.endswith("tif"):
        tifffile.imwrite(name, values)
    else:
        Path(name).write_bytes(png_encode(values))
    assert run(f"trace {name} --find spots --out out {CALIBRATION}") == 0
    found = {row["quantity"]: row["value"] for row in table("out/statistics.csv")}
    assert [float(found[f"mean speed {way}"]) for way in ("forward", "backward")] == pytest.approx([0.2, 0.1], rel=0.05)
    assert ("dark on light" in capsys.readouterr().err) == (name == "dark.png")
    assert Path("out/channels.csv").exists() == (name == "rgb.png")


def test_all_channels_of_a_picture_with_a_figure():
    name = "=$a^$.tif"
    tifffile.imwrite(name, np.stack([TWO, picture((10, 1), seed=1)]), imagej=True, metadata={"axes": "CYX"})
    assert run(f"trace {name} --find spots --out out --channel all --figure svg") == 0
    (pair,) = table("out/channel 0/together.csv")
    assert (pair["movie"], pair["state"]) == (f"'{name}", "moving") and float(pair["duration_frame"]) > 35
    bright = [row["track"] for row in table("out/channel 0/channels.csv") if float(row["brightness"]) > 100]
    assert len(bright) == 3 and bright.count(pair["track"]) == 2
    assert "brightness_1" in table("out/channel 0/points.csv")[0]
    assert name in Path("out/channel 0/figure.svg").read_text(encoding="utf-8")
    assert "2 tracks were measured (2 left as found)" in Path("out/channel 0/methods.txt").read_text(encoding="utf-8")


def test_a_result_is_traced_into_another_folder(two_channels):
    save(two_channels, "result")
    assert run("trace result --find spots --out out --channel 1 --figure svg") == 0
    assert {row["measured_in"] for row in table("out/channels.csv")} == {"0", "1"}
    assert "forward" in Path("out/figure.svg").read_text(encoding="utf-8")
    assert not any(kymograph.tracks for kymograph in load("result"))


def test_tracing_in_place_keeps_every_other_file(two_channels):
    save(two_channels, "result")
    first, second = sorted(path.parent for path in Path("result").glob("*/run.json"))
    inventory, ours = Path("result/.kymograph-files.json"), ["figure.pdf", "preview.png", ".inputs"]
    inventory.write_text(json.dumps(json.loads(inventory.read_text()) + [f"{first.name}/{name}" for name in ours]))
    for name in (*ours, "notes.txt"):
        (first / name).write_text(name)
    assert main(["trace", str(second), "--find", "spots", "--out", str(second), "--overwrite"]) == 0
    assert [bool(kymograph.tracks) for kymograph in load("result")] == [False, True]
    assert run("trace result --find spots --out result --overwrite") == 0
    assert all((first / name).read_text() == name for name in (*ours, "notes.txt"))
    assert f"{first.name}/.inputs" in json.loads(inventory.read_text())
    assert table(first / "together.csv")

    kymograph = load("result")[0]
    count = len(kymograph.tracks)
    next(iter(kymograph.tracks.values()))[0, 1] += 1
    kymograph.tracks["mine"] = np.array([[0.0, 5], [9, 20]])
    assert f"({count - 1} left as found, 1 corrected by hand, 1 drawn by hand)" in methods_text(kymograph)
    assert "track was" not in methods_text(two_channels[0]) and "Kaplan" not in methods_text(two_channels[0])


def test_a_table_of_the_users_is_not_replaced(two_channels, capsys):
    save(two_channels[:1], "result")
    Path("result/statistics.csv").write_text("mine")
    assert run("trace result --find spots --out result --overwrite") == 2
    assert "not written by us" in capsys.readouterr().err and Path("result/statistics.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("absent.tif", "no kymograph at"),
        ("broken.png", "cannot be read"),
        ("notes.txt", "not a TIFF or PNG"),
        ("movie.tif", "reconstruct --find"),
        ("row.tif", "rows and columns"),
        ("empty", "no run.json"),
        ("good.tif --channel 2", "no channel 2"),
    ],
)
def test_bad_input_is_refused_with_its_cause(given, cause, capsys):
    Path("empty").mkdir()
    for name in ("broken.png", "notes.txt"):
        Path(name).write_text("text")
    for name, values in (("good.tif", TWO), ("row.tif", TWO[:1]), ("movie.tif", np.stack([TWO] * 12))):
        tifffile.imwrite(name, values)
    assert run(f"trace {given} --find spots --out out") == 2
    assert cause in capsys.readouterr().err and not Path("out").exists()


def test_a_blank_picture_has_no_tracks_and_still_a_figure(capsys):
    tifffile.imwrite("blank.tif", 0 * TWO)
    assert run("trace blank.tif --find spots --out out --figure svg") == 0
    assert "Nothing was found" in capsys.readouterr().out and Path("out/figure.svg").exists()
