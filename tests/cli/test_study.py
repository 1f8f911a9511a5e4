import pytest
from studies import table

from napari_kymograph import Monitor
from napari_kymograph.cli.main import main
from napari_kymograph.simulate.sample_study import write_sample_study

KNOWN = "--sigma-xy 0.125 --gain 1 --adu-factor 0.476 --bias 100 --background 15 --eta 0.01 --bin-size 0.11"


def test_the_sample_goes_from_a_bare_folder_to_a_report_that_finds_its_difference(tmp_path):
    write_sample_study(tmp_path / "sample", Monitor(), cells=2)  # of its three a day, to save time
    flags = ["--find-curves", "--geometry", "fixed", "--threads", "1", *KNOWN.split()]
    assert main(["study", str(tmp_path / "sample"), *flags]) == 0
    report = tmp_path / "sample/kymograph study/study report"
    speed = table(report / "differences.csv")[0]
    assert (speed["measure"], speed["condition"], speed["control"]) == ("speed", "treated", "control")
    assert float(speed["percent"]) == pytest.approx(20, abs=5)
    assert 0 < float(speed["low"]) < 0.2 * float(speed["control_mean"]) < float(speed["high"])
    assert len(table(report / "cells.csv")) == 16
    assert "kymographs were found automatically" in (report / "report.html").read_text("utf-8")
