import os
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
from worker_jobs import until_cancelled, with_company

from napari_kymograph.support import progress as progress_module
from napari_kymograph.support import workers as workers_module
from napari_kymograph.support.progress import Cancelled, Progress
from napari_kymograph.support.workers import Workers


def shared(folder, monitor, jobs=2):
    return Workers(folder, partial(Path, folder), jobs, monitor)


@pytest.fixture(autouse=True)
def nothing_compiles(monkeypatch):
    monkeypatch.setattr(progress_module, "helpers", [])


def test_jobs_run_in_two_processes_at_once_and_come_in_order(tmp_path):
    with shared(tmp_path, Progress(2)) as workers:
        results = workers.map("", with_company, [(name, os.getpid(), None) for name in "abcd"])
    assert [name for name, _ in results] == list("abcd")
    assert results[0][1] == os.getpid() != results[1][1]


@pytest.mark.parametrize("fate", ["dies", "raises"])
def test_a_job_that_another_process_fails_at_is_done_here(tmp_path, fate, capfd):
    with shared(tmp_path, Progress(2)) as workers:
        results = workers.map("", with_company, [(name, os.getpid(), fate) for name in "abc"])
    assert results == [(name, os.getpid()) for name in "abc"]
    assert capfd.readouterr().err == ""


def test_an_error_in_a_job_is_raised_as_it_is(tmp_path):
    with pytest.raises(ZeroDivisionError), shared(tmp_path, Progress(2)) as workers:
        workers.map("", lambda _, item, __: 1 / item, [0])


def test_a_cancel_lets_every_process_end_its_step(tmp_path):
    class OnceBothBegan(Progress):
        def check(self):
            self.cancelled = len(list(tmp_path.glob("*.began"))) == 2
            super().check()

    with pytest.raises(Cancelled), shared(tmp_path, OnceBothBegan(2)) as workers:
        workers.map("", until_cancelled, "abc")
    assert sorted(path.name for path in tmp_path.glob("*.stopped")) == ["a.stopped", "b.stopped"]


@pytest.mark.parametrize(("threads", "compiling"), [(1, False), (2, True)])
def test_no_process_starts_without_a_spare_core_or_while_loops_are_compiled(tmp_path, monkeypatch, threads, compiling):
    monkeypatch.setattr(progress_module, "helpers", [SimpleNamespace(poll=lambda: None)] * compiling)
    monkeypatch.setattr(workers_module, "_WORTH_STARTING", 0)
    monkeypatch.setattr("loky.backend.process.LokyProcess.start", lambda _: pytest.fail("a process was started"))
    with shared(tmp_path, Progress(threads)) as workers:
        assert workers.map("", lambda _, item, __: time.sleep(0.05) or item, "abc") == list("abc")
