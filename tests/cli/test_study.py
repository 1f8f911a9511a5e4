import pytest
from studies import table

from napari_kymograph import Monitor
from napari_kymograph.cli.main import main
from napari_kymograph.simulate.sample_study import write_sample_study

KNOWN = "--sigma-xy 0.125 --gain 1 --adu-factor 0.476 --bias 100 --background 15 --eta 0.01 --bin-size 0.11"


@pytest.mark.slow
def test_the_sample_goes_from_a_bare_folder_to_a_report_that_finds_its_difference(tmp_path):
    write_sample_study(tmp_path / "sample", Monitor(), cells=1)  # of its three a day, to save time
    flags = ["--find-curves", "--geometry", "fixed", "--threads", "1", *KNOWN.split()]
    assert main(["study", str(tmp_path / "sample"), *flags]) == 0
    report = tmp_path / "sample/kymograph study/study report"
    speed = table(report / "differences.csv")[0]
    assert (speed["measure"], speed["condition"], speed["control"]) == ("speed", "treated", "control")
    truth = [float(row["speed_um_per_s"]) for row in table(tmp_path / "sample/true speeds.csv")]
    drawn = (sum(truth[4:]) - sum(truth[:4])) / 4
    assert float(speed["difference"]) == pytest.approx(drawn, abs=0.015)
    assert float(speed["low"]) < drawn < float(speed["high"])
    assert (speed["test"], speed["n_control"]) == ("paired t test", "4")
    assert len(table(report / "cells.csv")) == 8
    assert "kymographs were found automatically" in (report / "report.html").read_text("utf-8")
