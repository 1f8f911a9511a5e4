"""Messy folders, and two programs at one study."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
import zarr
from scenes import ALONG, EXACT, INTERVAL, PIXEL, islands_movie, write_curve
from studies import QUICK, cell, write_study

from napari_kymograph import InputError, Monitor, load, reconstruct, save
from napari_kymograph.cli.main import main
from napari_kymograph.inputs.study import WHOLE_MOVIE, Shared
from napari_kymograph.io.atomic import kept_in
from napari_kymograph.io.locks import locked
from napari_kymograph.io.study.figure import write_comparison
from napari_kymograph.io.study.study_json import save_study
from napari_kymograph.io.study.tables import exclusion_rows
from napari_kymograph.measure.columns import Units
from napari_kymograph.measure.intervals import Survival
from napari_kymograph.measure.study.answer import Answer, Comparison
from napari_kymograph.measure.study.measures import GROWTH_LIFETIME
from napari_kymograph.pipeline.study.opening import labelled, open_study
from napari_kymograph.pipeline.study.reviewing import cards_of
from napari_kymograph.pipeline.study.running import run_study


def opened(folder):
    return open_study(folder, None, Monitor())[0]


def answer(folder):
    run_study(study := opened(folder).with_settings(QUICK), Monitor(1))
    return Answer(study, cards_of(study, Monitor()))


def write_zarr(path, pixels, names, interval=INTERVAL):
    axes = [{"name": "t", "type": "time", "unit": "second"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [interval, 1, PIXEL, PIXEL]}]}
    about = {"multiscales": [{"axes": axes, "datasets": [level]}], "omero": {"channels": [{"label": n} for n in names]}}
    stored = np.stack([np.squeeze(pixels)] * len(names), axis=1)
    zarr.open_group(path, mode="w", attributes={"ome": about}).create_array("0", data=stored)
    write_curve(path.with_suffix(".csv"))


def test_two_programs_keep_each_other_s_decisions(tmp_path):
    window = save_study(opened(write_study(tmp_path, {"a": 0.4, "b": 0.5})))
    command = opened(tmp_path)
    command = save_study(replace(command.excluding(command.members[0], WHOLE_MOVIE, "blurred"), find_curves=True))
    window = save_study(labelled(window, {one.folder: {"condition": "wt"} for one in window.members}, "given"))
    assert [(one.condition.text, bool(one.excluded)) for one in window.members] == [("wt", True), ("wt", False)]
    save_study(window.excluding(window.members[0], WHOLE_MOVIE, "").with_settings(QUICK))
    save_study(replace(command, shared=Shared({"eta": 1.0}, 2)))
    last = opened(tmp_path)
    assert (last.members[0].excluded, last.find_curves, last.settings, last.shared) == ({}, True, QUICK, None)
    with locked(last.out, "run"), pytest.raises(InputError, match="in use"):
        run_study(last, Monitor(1))


def test_a_projection_is_passed_over_until_the_user_includes_it(tmp_path):
    study, notices = open_study(write_study(tmp_path, {"a": 0.4, "MAX_a": 0.4}), None, Monitor())
    assert "MAX_a.tif" in notices[0]
    assert [(row["cell"], row["by"]) for row in exclusion_rows(answer(tmp_path))] == [("MAX_a.tif", "the program")]
    save_study(study.excluding(next(one for one in study.members if one.excluded), WHOLE_MOVIE, ""))
    found = answer(tmp_path)
    assert len(found.cells) == 2 and "same cell as a.tif" in " ".join(found.cautions)


def test_conditions_that_were_filmed_differently_are_named(tmp_path):
    write_zarr(tmp_path / "wt/a.zarr", cell(0.4, 0).pixels, ["GFP", "mCherry"])
    write_zarr(tmp_path / "ko/a.zarr", cell(0.4, 1).pixels, ["mCherry", "GFP"], 2 * INTERVAL)
    said = " ".join(answer(tmp_path).cautions)
    assert "“GFP” and “mCherry”" in said and "frame interval differs by condition" in said
    assert "pixel size" not in said and "brightness differs" not in said


def test_renamed_movies_keep_their_curve_file_and_exclusion(tmp_path):
    write_zarr(write_study(tmp_path, {"a": 0.4}) / "b.zarr", cell(0.5, 1).pixels, ["GFP"])
    study = opened(tmp_path)
    save_study(study.excluding(study.members[1], WHOLE_MOVIE, "blurred"))
    for old, new in (("a.tif", "a good.tif"), ("b.zarr", "b bad.zarr")):
        (tmp_path / old).rename(tmp_path / new)
    save_study(opened(tmp_path))
    kept = [(one.curve_files, bool(one.excluded)) for one in opened(tmp_path).members]
    assert kept == [(("a.csv",), False), (("b.csv",), True)]


def test_a_rep_column_is_read_and_an_unused_one_is_named(tmp_path):
    (write_study(tmp_path, {"a": 0.4}) / "conditions.csv").write_text("Movie,Condition,Rep,Dish\na,wt,2,7\n")
    study, notices = open_study(tmp_path, None, Monitor())
    assert study.members[0].replicate.text == "2" and "“dish”" in notices[0]


def test_a_result_whose_only_correction_is_a_deletion_is_kept(tmp_path):
    (found,) = reconstruct(cell(0.4, 0), ALONG, QUICK)
    save([replace(found, tracks={})], tmp_path)
    save([found], tmp_path, overwrite=True)
    assert [load(folder)[0].tracks for folder in kept_in(tmp_path)] == [{}]


def test_a_bin_longer_than_the_curve_is_refused():
    with pytest.raises(InputError, match="less than one bin"):
        reconstruct(islands_movie(), ALONG, EXACT.replace(bin_size=25))


def test_a_batch_table_in_a_code_page_gets_a_notice(tmp_path, capsys):
    tifffile.imwrite(tmp_path / "é.tif", np.ones((4, 4), np.uint16))
    (tmp_path / "list.csv").write_bytes("movie,curve\né.tif,é.csv\n".encode("cp1252"))
    main(["batch", str(tmp_path / "list.csv"), "--out", str(tmp_path / "out"), "--threads", "1"])
    assert "does not say its encoding" in capsys.readouterr().err


def test_the_lifetime_figure_pools_each_condition_s_growths(tmp_path):
    groups = {"wt": {"1": [30.0]}, "_ko": {"1": [50.0]}}
    compared = Comparison(GROWTH_LIFETIME, GROWTH_LIFETIME.column(Units()), "s", None, groups, "")
    times = np.array([10.0, 20, 45])
    growths = {name: Survival.of(times, times < 40, np.arange(3)) for name in groups}
    write_comparison(compared, ["1"], tmp_path / "a.svg", growths)
    assert "_ko (3)" in (tmp_path / "a.svg").read_text("utf-8")
