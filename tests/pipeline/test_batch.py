import csv
import subprocess
import sys
import time

import numpy as np
import pytest
from scenes import EXACT, islands_movie, write_curve, write_movie

from napari_kymograph import InputError, Monitor, load, reconstruct
from napari_kymograph.cli.main import main
from napari_kymograph.pipeline.batch import find_tasks, run_batch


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
