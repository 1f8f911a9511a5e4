import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import EXACT, even, film, islands_movie, line, write_curve, write_movie

from napari_kymograph import InputError, Monitor, load, reconstruct, save
from napari_kymograph.cli.main import main
from napari_kymograph.io.atomic import kept_in
from napari_kymograph.pipeline.batch import cluster, find_tasks, newest_summary, one_movie, run_batch
from napari_kymograph.support import progress


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study").mkdir()
    for seed in range(6):
        write_movie(tmp_path / "study" / f"cell {seed}.tif", islands_movie(seed=seed))
        write_curve(tmp_path / "study" / f"cell {seed}.csv")
    (tmp_path / "settings.json").write_text(EXACT.model_dump_json())
    return tmp_path / "study"


def command(study, *more):
    return [
        "batch",
        str(study),
        "--out",
        str(study.parent / "out"),
        "--settings",
        str(study.parent / "settings.json"),
        *more,
    ]


def summary(study):
    with (study.parent / "out" / "summary.csv").open(encoding="utf-8-sig") as file:
        return {row["movie"]: row for row in csv.DictReader(file)}


def assert_all_right(study):
    for movie in study.glob("*.tif"):
        assert summary(study)[movie.name]["status"] == "done"
        expected = reconstruct(movie, movie.with_suffix(".csv"), EXACT)[0].map
        # Code that another process compiled may round differently.
        assert np.abs(load(study.parent / "out" / movie.stem)[0].map - expected).sum() < 1e-3 * expected.sum()


def wait_for_results(study, count):
    deadline = time.monotonic() + 180
    while len(found := list(study.parent.glob("out/*/run.json"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def test_movies_are_shared_with_another_process(study, monkeypatch):
    done_here, solve = [], one_movie.run

    def held_up(job, monitor):
        done_here.append(job.movie.name)
        wait_for_results(study, 5)
        return solve(job, monitor)

    monkeypatch.setattr(progress, "helpers", [])
    monkeypatch.setattr(one_movie, "run", held_up)
    assert main(command(study, "--threads", "2")) == 0
    assert done_here == ["cell 0.tif"]
    assert_all_right(study)


def test_one_bad_movie_does_not_stop_the_rest(study):
    (study / "cell 1.tif").write_bytes(b"not a movie")
    (study / "cell 2.csv").unlink()
    write_curve(study / "cell 3.csv", [[16, 10], [16, 90]])
    assert main(command(study)) == 1
    rows = summary(study)
    assert [row["status"] for row in rows.values()] == ["done", "failed", "failed", "done", "done", "done"]
    assert "cannot be read" in rows["cell 1.tif"]["error"]
    assert "curve file" in rows["cell 2.tif"]["error"]
    assert "outside the image" in rows["cell 3.tif"]["warnings"]
    assert (study.parent / "out/cell 0/preview.png").stat().st_size > 1000


def test_a_table_names_the_pairs(study):
    (study / "list.csv").write_text("Movie;Curve\ncell 0.tif;cell 1.csv\ncell 0.tif;cell 2.csv\n")
    tasks = find_tasks(study / "list.csv")
    assert [(task.folder, task.curves[0].name) for task in tasks] == [
        ("cell 0", "cell 1.csv"),
        ("cell 0 (2)", "cell 2.csv"),
    ]


@pytest.mark.slow
def test_a_killed_run_resumes_without_redoing_finished_work(study):
    with subprocess.Popen([sys.executable, "-m", "napari_kymograph", *command(study, "--threads", "1")]) as process:
        finished = wait_for_results(study, 2)
        process.kill()
    stamps = [path.stat().st_mtime_ns for path in finished]
    assert "waiting" in {row["status"] for row in summary(study).values()}
    assert main(command(study)) == 0
    assert [path.stat().st_mtime_ns for path in finished] == stamps
    assert_all_right(study)


def test_other_settings_are_not_mistaken_for_finished_work(study):
    tasks, out = find_tasks(study)[:1], study.parent / "out"
    run_batch(tasks, EXACT, out, False, Monitor())
    (refused,) = run_batch(tasks, EXACT.replace(eta=1), out, False, Monitor())
    assert "--overwrite" in refused.error
    run_batch(tasks, EXACT.replace(eta=1), out, True, Monitor())
    assert load(out / "cell 0")[0].used["eta"] == 1


def test_a_corrected_calibration_is_not_mistaken_for_finished_work(study):
    tasks, out = find_tasks(study)[:1], study.parent / "out"
    run_batch(tasks, EXACT, out, False, Monitor())
    with tifffile.TiffFile(tasks[0].movie, mode="r+") as tiff:
        tag = tiff.pages.first.tags["ImageDescription"]
        tag.overwrite(tag.value.replace("finterval=0.5", "finterval=2.5"))
    assert not run_batch(tasks, EXACT, out, True, Monitor())[0].resumed
    assert load(out / "cell 0")[0].times[1] == 2.5


@pytest.mark.parametrize("pattern", ["{}/cell", "x" * 70 + "{}"])
def test_adding_a_movie_moves_no_other_result_and_backslashes_work(tmp_path, pattern):
    def folders(numbers):
        names = [pattern.format(number) for number in numbers]
        for number, name in zip(numbers, names, strict=True):
            (tmp_path / name).parent.mkdir(exist_ok=True)
            write_movie(tmp_path / f"{name}.tif", islands_movie(frames=2, seed=number))
        rows = "".join(f"{name}.tif,line.csv\n" for name in names).replace("/", "\\")
        (tmp_path / "list.csv").write_text(f"movie,curve\n{rows}")
        outcomes = run_batch(find_tasks(tmp_path / "list.csv"), EXACT, tmp_path / "out", False, Monitor())
        assert {outcome.status for outcome in outcomes} == {"done"}
        return [(outcome.task.folder, outcome.resumed) for outcome in outcomes]

    write_curve(tmp_path / "line.csv")
    assert folders([2])[0][0] == (after := folders([1, 2]))[1][0] != after[0][0]
    assert [resumed for _, resumed in after] == [False, True]


@pytest.mark.slow
def test_a_summary_that_excel_has_locked_stops_nothing(study, monkeypatch):
    def locked(path, target):
        if target.name == "summary.csv":
            raise PermissionError(13, "Permission denied")
        return replace(path, target)

    replace, out = Path.replace, study.parent / "out"
    monkeypatch.setattr(Path, "replace", locked)
    assert run_batch(find_tasks(study)[:1], EXACT, out, False, Monitor())[0].status == "done"
    assert ",done," in newest_summary(out).read_text()


def test_tracks_drawn_on_a_result_survive_resuming_and_overwriting(study):
    tasks, out = find_tasks(study)[:1], study.parent / "out"
    run_batch(tasks, EXACT, out, False, Monitor())
    (kymograph,) = load(out / "cell 0")
    kymograph.tracks["mine"] = np.array([[0, 30.0], [3, 60.0]])
    save([kymograph], out / "cell 0", overwrite=True)
    assert run_batch(tasks, EXACT, out, True, Monitor())[0].resumed
    assert not run_batch(tasks, EXACT.replace(eta=1), out, True, Monitor())[0].resumed
    (earlier,) = kept_in(out / "cell 0")
    assert (list(load(earlier)[0].tracks), load(earlier)[0].used["eta"]) == (["mine"], 0.005)


def test_a_worker_writes_nothing_once_the_batch_is_stopped(study, monkeypatch):
    token, solve = study.parent / "token", one_movie.run
    token.touch()
    monkeypatch.setattr(one_movie, "run", lambda *arguments: (solve(*arguments), token.unlink())[0])
    paths = (study / "cell 0.tif").as_posix(), [(study / "cell 0.csv").as_posix()]
    reply = cluster._run_on_worker(*paths, "result", EXACT.model_dump_json(), False, token.as_posix())
    assert "was stopped" in json.loads(json.dumps(reply))["error"]
    assert not (study.parent / "result").exists()


def test_a_strangers_summary_is_kept(study):
    (study / "summary.csv").write_text("my,own\n1,2\n")
    with pytest.raises(InputError, match="not written by us"):
        run_batch(find_tasks(study), EXACT, study, True, Monitor())


CLUSTER = """
import sys
from distributed import LocalCluster
if __name__ == "__main__":
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50) as cluster:
        print(cluster.scheduler_address, flush=True)
        sys.stdin.read()
"""
WORKER = """
import asyncio, os, sys
from distributed import Worker
from napari_kymograph.io.results import folder as results

if sys.argv[2] == "doomed":  # dies half way through writing its first result
    results._write_table = lambda *_: os._exit(9)

async def serve():
    async with Worker(sys.argv[1], nthreads=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50):
        await asyncio.to_thread(sys.stdin.read)

asyncio.run(serve())
"""


@pytest.mark.slow
def test_a_cluster_finishes_although_a_worker_dies(study):
    def start(code, *arguments):
        return subprocess.Popen(
            [sys.executable, "-c", code, *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    with start(CLUSTER) as scheduler:
        address = scheduler.stdout.readline().strip()
        batch = subprocess.Popen([sys.executable, "-m", "napari_kymograph", *command(study, "--scheduler", address)])
        try:
            with start(WORKER, address, "doomed") as doomed:
                assert doomed.wait(180) == 9
            with start(WORKER, address, "sound"), start(WORKER, address, "sound"):
                assert batch.wait(180) == 0
        finally:
            batch.kill()
    assert_all_right(study)


def test_the_summary_counts_tracks_and_replaces_a_released_one(study):
    for path in study.glob("cell [1-5].*"):
        path.unlink()
    (study.parent / "out").mkdir()
    (study.parent / "out/summary.csv").write_text(
        "movie,curve,status,folder,kymographs,warnings,error\na,,done,a,1,,\n"
    )
    assert main(command(study, "--find", "spots")) == 0
    row, (kymograph,) = summary(study)["cell 0.tif"], load(study.parent / "out/cell 0")
    assert int(row["tracks"]) == len(kymograph.tracks)
    for concern in kymograph.record.concerns:
        assert concern.text in row["warnings" if concern.severity else "notices"]


def test_only_the_curve_whose_start_is_undecided_is_doubted(tmp_path):
    lights = even(2000), lambda arc: 3000 - 500 * arc
    movie = film(
        lambda _: [(line((0, y, 1)), 4.0, light) for y, light in zip((1, 3), lights, strict=True)], shape=(1, 42, 60)
    )
    write_movie(tmp_path / "cell.tif", movie)
    assert (
        main(
            [
                "batch",
                str(tmp_path),
                "--out",
                str(tmp_path / "out"),
                "--find-curves",
                "--start",
                "bright",
                "--eta",
                "0.01",
            ]
        )
        == 0
    )
    doubted = {
        round(one.layout.curves[0].landmarks[4, 1]): "wrong end" in " ".join(one.warnings)
        for one in load(tmp_path / "out" / "cell")
    }
    assert doubted == {1: True, 3: False}
