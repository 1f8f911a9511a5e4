import json
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import tifffile
from file_sets import ome_set
from scenes import ALONG, EXACT, INTERVAL, PIXEL, even, film, line, spot, two_islands, write_curve, write_movie
from studies import QUICK, cell, table, write_study

from napari_kymograph import Drawing, InputError, Monitor, Settings, export_figure, load
from napari_kymograph.cli.main import main
from napari_kymograph.inputs.search import CurveSearch
from napari_kymograph.inputs.study import WHOLE_MOVIE, Label
from napari_kymograph.io.atomic import kept_in
from napari_kymograph.io.results.channel_names import names_for
from napari_kymograph.io.results.folder import save_in_place
from napari_kymograph.io.study.figure import write_comparison
from napari_kymograph.io.study.study_json import save_study
from napari_kymograph.io.study.tables import file_stem
from napari_kymograph.measure.study.answer import Answer
from napari_kymograph.measure.study.cards import doubtful_first
from napari_kymograph.measure.study.measures import BRIGHTNESS, MEASURES
from napari_kymograph.measure.study.methods import study_methods
from napari_kymograph.pipeline.batch import Task, find_tasks, one_movie
from napari_kymograph.pipeline.batch.planning import plan_task
from napari_kymograph.pipeline.study.curves import save_drawings
from napari_kymograph.pipeline.study.opening import labelled, open_study
from napari_kymograph.pipeline.study.progress import states_of
from napari_kymograph.pipeline.study.reviewing import cards_of, report_folder, report_study
from napari_kymograph.pipeline.study.running import run_study, set_aside
from napari_kymograph.pipeline.study.sharing import estimate_shared
from napari_kymograph.results.concerns import Concern, Kind

DATA = Path(__file__).parents[1] / "data"
SPEEDS = {"wt/day 1/a": 0.4, "wt/day 2/a": 0.5, "ko/day 1/a": 0.6, "ko/day 2/a": 0.72}


def opened(source, out=None):
    return open_study(source, out, Monitor())[0]


def stages(study):
    return [state.stage for state in states_of(study).values()]


def made_again(study):
    return [outcome.task.source for outcome in run_study(study, Monitor(1)) if not outcome.resumed]


def answer_of(study):
    return Answer(study, cards_of(study, Monitor()))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = opened(write_study(tmp_path_factory.mktemp("study"), SPEEDS)).with_settings(QUICK)
    save_study(study)
    run_study(study, Monitor(1))
    return study.source


@pytest.fixture
def study(finished, tmp_path):
    return opened(shutil.copytree(finished, tmp_path / "moved"))


def test_only_what_changed_is_run_again_and_the_user_s_curve_file_stays(study):
    assert (stages(study), made_again(study)) == (["done"] * 4, [])
    member, own = study.members[0], (study.source / "ko/day 1/a.csv").read_bytes()
    for shift in (1, 2):
        save_drawings(study, member, [Drawing({0: ALONG + np.array([0, shift])}, "mine")], keep_earlier=True)
    assert stages(study) == ["to run", "done", "done", "done"]
    assert [card.counts for card in cards_of(study, Monitor())] == [False, True, True, True]
    assert made_again(study) == [member.source]
    assert load(study.out / member.folder)[0].drawing.keyframes[0][0, 1] == 12
    assert (study.source / "ko/day 1/a.csv").read_bytes() == own
    assert [table(path)[0]["x"] for path in study.out.glob("drawn curves/earlier/*")] == ["11"]


def test_corrected_tracks_outlast_a_new_curve_beside_theirs_and_are_kept_if_theirs_moves(study):
    member, first = study.members[0], Drawing({0: ALONG}, "a.csv")
    (kymograph,) = load(folder := study.out / member.folder)
    kymograph.tracks["mine"] = np.array([[0, 10.0], [8, 30.0]])
    save_in_place([kymograph], folder, None)
    save_drawings(study, member, [first, Drawing({0: ALONG - [10, 0]}, "empty")], False)
    assert not set_aside(run_study(study, Monitor(1)))
    assert ["mine" in one.tracks for one in load(folder)] == [True, False]
    assert doubtful_first(cards_of(study, Monitor()))[0].curve == "empty"
    save_drawings(study, member, [Drawing({0: ALONG + np.array([0, 2])}, "a.csv")], False)
    assert "kept" in set_aside(run_study(study, Monitor(1)))[0]
    assert "mine" in load(kept_in(folder)[-1])[0].tracks


def test_settings_for_measuring_reconstruct_nothing_and_lose_no_correction(study, monkeypatch):
    monkeypatch.setattr(one_movie, "run", lambda *_: pytest.fail("it was reconstructed again"))
    (before,) = load(folder := study.out / study.members[0].folder)
    found = before.tracks["1"]
    before.tracks["mine"] = np.array([[0, 10.0], [8, 30.0]])
    save_in_place([before], folder, None)
    (study.out / study.members[3].folder / ".inputs").unlink()  # as when it is saved from the window
    study = study.with_settings(QUICK.replace(pause_speed=0.55))
    assert not set_aside(run_study(study, Monitor(1)))
    assert (stages(study), made_again(study)) == (["done"] * 4, [])
    speeds = [MEASURES[0].of(one.tally).value for one in answer_of(study).cells]
    assert speeds == pytest.approx([0.6, 0.72, np.nan, np.nan], abs=0.01, nan_ok=True)
    assert [row["pauses"] for row in table(folder / "tracks.csv")] == ["0", "1"]

    assert len(set_aside(run_study(study.with_settings(QUICK.replace(find=None)), Monitor(1)))) == 1
    assert not load(folder)[0].tracks and "mine" in load(kept_in(folder)[-1])[0].tracks
    run_study(study.with_settings(QUICK), Monitor(1))
    (after,) = load(folder)
    assert after.tracks["1"] == pytest.approx(found, abs=0.01) and np.array_equal(after.map, before.map)


def test_frames_in_doubt_count_and_the_card_says_so(study):
    before = [one.of(answer_of(study).cells[0].tally).value for one in MEASURES[:3]]
    (kymograph,) = load(folder := study.out / study.members[0].folder)
    kymograph.record.warn(Concern(Kind.POOR_FIT, "Poor.", frames=(0, 2, 4, 6)))
    save_in_place([kymograph], folder, None)
    answer = answer_of(study)
    assert [one.of(answer.cells[0].tally).value for one in MEASURES[:3]] == pytest.approx(before, nan_ok=True)
    assert answer.cards[0].verdict == "In doubt, but counted: 4 of its 9 frames."


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags |= {tag, *(name for name, _ in attributes)}
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_right_and_whole_and_keeps_text_as_text(study):
    odd, reason = '=<script>"$x^$ 対', '<i onclick="x">{{ 1 }} & so on'
    write_study(study.source, {"ko/day 2/b": 0.2, "ko/day 2/c": 0.2})
    (study.source / "ko/day 2/c.tif").write_text("no movie")
    study = opened(study.source)
    study = labelled(study, {one.folder: {"condition": odd} for one in study.members[:4]}, "given")
    study = study.excluding(study.members[2], WHOLE_MOVIE, reason)
    assert made_again(study) == ["ko/day 2/c.tif"]
    report_study(study, (), Monitor())
    folder = report_folder(study)
    cells = table(folder / "cells.csv")
    assert [float(row["speed_um_per_s"]) for row in cells] == pytest.approx([0.6, 0.72, 0.4, 0.5], abs=0.01)
    assert len(table(folder / "tracks.csv")) == len(table(folder / "kymographs.csv")) == 4
    speed = table(folder / "differences.csv")[0]
    assert (speed["condition"], speed["control"], speed["interval_from"]) == (f"'{odd}", "wt", "paired replicates")
    assert float(speed["difference"]) == pytest.approx(0.21, abs=0.01)
    assert min(float(row["low"] or 0) for row in table(folder / "conditions.csv")) == 0
    assert list(table(folder / "prism/speed.csv")[0]) == ["replicate", "wt", f"'{odd}"]
    assert [row["by"] for row in table(folder / "exclusions.csv")] == ["hand", "the program"]
    page = Page((folder / "report.html").read_text("utf-8"))
    assert not page.tags & {"script", "i", "onclick"}
    assert all(link.startswith(("data:", "#")) for link in page.links)
    for text in (
        odd,
        reason,
        "cannot be read",
        "2 replicates are too few",
        "guessed from the subfolders",
        "paired t test",
    ):
        assert text in page.text


def test_a_filament_keeps_its_name_and_so_its_exclusion_when_the_search_changes(tmp_path):
    movie = film(lambda _: [(line((0, 1.5, 1.5)), 3, even(3000)), (line((0, 4, 1.5)), 6, even(400))], shape=(1, 56, 90))
    task = Task(write_movie(tmp_path / "two.tif", movie), (), "two")

    def rows(**search):
        job = plan_task(task, QUICK, tmp_path, CurveSearch(**search), Monitor(1))
        return {one.name: round(next(iter(one.keyframes.values()))[:, -2].mean()) for one in job.drawings}

    assert rows() == {"filament 1": 15, "filament 2": 40}
    assert rows(min_length=5) == {"filament 2": 40}
    assert rows() == {"filament 1": 15, "filament 2": 40}


def test_a_copy_of_a_movie_does_not_count_twice(study):
    for ending in ("tif", "csv"):
        shutil.copy(study.source / f"wt/day 1/a.{ending}", study.source / f"wt/day 1/copy.{ending}")
    run_study(study := opened(study.source), Monitor(1))
    assert [card.obstacle for card in answer_of(study).left_out] == [
        "It is the same movie and curve as wt/day 1/a.tif."
    ]


def test_typed_labels_outrank_the_table_and_outlast_a_missing_file(study):
    member = study.members[0]
    save_study(labelled(study, {member.folder: {"condition": "typed"}}, "given"))
    (study.source / "conditions.csv").write_text("movie,condition,replicate\nko/day 1/a,x,r\nwt/day 1/a,y,\n")
    hidden = study.path(member.source).rename(study.source / "hidden")
    save_study(without := opened(study.out))
    assert (len(without.members), len(without.absent)) == (3, 1)
    hidden.rename(study.path(member.source))
    first, _, third, _ = opened(study.source).members
    assert (first.folder, first.condition, first.replicate) == (
        member.folder,
        Label("typed", "given"),
        Label("r", "table"),
    )
    assert (third.condition, third.replicate) == (Label("y", "table"), Label("day 1", "subfolders"))


def test_what_was_decided_follows_a_movie_that_is_renamed_or_moved(study):
    first, second, third, fourth = study.members
    study = labelled(study, {one.folder: {"condition": one.condition.text} for one in study.members}, "given")
    save_study(study.excluding(study.members[0], WHOLE_MOVIE, "dead"))
    # The last takes the name of one that is deleted, and the first was filed under the wrong condition.
    for old, new in (("wt/day 2/a", "wt/day 1/a"), ("ko/day 1/a", "wt/day 1/b")):
        for ending in ("tif", "csv"):
            (study.source / f"{old}.{ending}").replace(study.source / f"{new}.{ending}")
    study, notices = open_study(study.source, None, Monitor())
    assert [(one.folder, one.condition, one.replicate.text, one.excluded) for one in study.members] == [
        (second.folder, Label("ko", "given"), "day 2", {}),
        (fourth.folder, Label("wt", "given"), "day 1", {}),
        (first.folder, Label("wt", "subfolders"), "day 1", {WHOLE_MOVIE: "dead"}),
    ]
    assert [one.folder for one in study.absent] == [third.folder] and "ko/day 1/a.tif to wt/day 1/b.tif" in notices[0]
    assert made_again(study) == []
    assert [MEASURES[0].of(one.tally).value for one in answer_of(study).cells] == pytest.approx([0.72, 0.5], abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 2', '"format_version": 3', "Update"),
        ('"folder": "ko day 1 a"', '"folder": "../elsewhere"', "plain name"),
        ('"excluded": {}', '"excluded": 3', "members.0.excluded"),
        ('"eta": 0.005', '"eta": -1', "eta"),
        ('"excluded": {}', '"exclude": {"": "dead"}', "members.0.exclude: this name is unknown"),
        ('"control"', '"controls"', "controls: this name is unknown"),
        ('"text": "ko"', '"text": "k\xf6"', "line 13, has a character that is not UTF-8"),
        ('"control": ""', '"control": "",', "not valid JSON.*start afresh"),
    ],
)
def test_a_study_file_that_was_edited_is_refused_and_kept(study, old, new, message):
    path = study.out / "study.json"
    path.write_text(text := path.read_text().replace(old, new, 1), "cp1252")
    with pytest.raises(InputError, match=message):
        opened(study.source)
    assert path.read_text("cp1252") == text


def test_each_stage_position_is_a_movie(tmp_path):
    calibration = {"axes": "TYX", "PhysicalSizeX": PIXEL, "TimeIncrement": INTERVAL}
    with tifffile.TiffWriter(tmp_path / "plate.ome.tif") as tiff:
        for seed, speed in enumerate((0.4, 0.7)):
            tiff.write(cell(speed, seed).pixels, metadata=calibration)
    write_curve(tmp_path / "plate.csv")
    assert [task.position for task in find_tasks(tmp_path)] == [None], "as released, with no curve for the others"
    write_curve(tmp_path / "plate position 1.csv")
    assert [task.position for task in find_tasks(tmp_path)] == [0, 1]
    (tmp_path / "set").mkdir()
    ome_set(tmp_path / "set", np.zeros((3, 2, 1, 8, 8), np.uint16))
    (tmp_path / "frames").mkdir()
    for frame in range(3):
        tifffile.imwrite(tmp_path / "frames" / f"t{frame}.tif", np.zeros((8, 8), np.uint16))
    study = opened(tmp_path).with_settings(QUICK)
    names = ["frames", *(f"plate.ome.tif, position {i}" for i in (0, 1)), *(f"set/site{i}.ome.tif" for i in range(3))]
    assert [member.name for member in study.members] == names
    run_study(study, Monitor(1))
    assert [MEASURES[0].of(one.tally).value for one in answer_of(study).cells] == pytest.approx([0.4, 0.7], abs=0.01)


def test_figures_call_channels_what_their_movies_do(tmp_path):
    def write(name, seed, *channels):
        pixels = np.stack([cell(0.4, seed).pixels, cell(0.7, seed + 1).pixels], axis=1)
        header = {"axes": "TCYX", "PhysicalSizeX": PIXEL, "TimeIncrement": INTERVAL, "Channel": {"Name": channels}}
        tifffile.imwrite(tmp_path / f"{name}.ome.tif", pixels, metadata=header)
        write_curve(tmp_path / f"{name}.csv")

    def drawn(path):
        return Page(path.read_text("utf-8")).text

    odd = "$x^$/GFP"
    write("a", 0, odd, "mCherry")
    write("b", 2, odd, "DAPI")
    run_study(study := opened(tmp_path).with_settings(QUICK.replace(channel="all")), Monitor(1))
    answer = answer_of(study)
    speeds = [one for one in answer.shown if one.measure.name == "speed"]
    assert [one.title for one in speeds] == [f"Speed, {odd}", "Speed, channel 1"]
    assert "Channel 1 pools “DAPI” and “mCherry”" in " ".join(answer.cautions)
    write_comparison(speeds[0], [""], figure := tmp_path / f"{file_stem(speeds[0])}.svg")
    assert figure.name == "speed channel 0.svg" and odd in drawn(figure)
    export_figure(kymograph := load(study.out / "a/a.csv channel 0")[0], figure)
    assert f"a.csv, {odd}" in drawn(figure)
    write("a", 4, "another", "movie")
    assert names_for(kymograph) == {}


def test_settings_that_were_estimated_once_make_brightness_comparable(tmp_path):
    for seed, level in enumerate((1, 1.5)):
        movie = film(lambda _, level=level: [(line(), 4.0, lambda arc: level * two_islands(arc))], frames=6, seed=seed)
        write_curve(write_movie(tmp_path / f"{seed}.tif", movie).with_suffix(".csv"))
    study = replace(opened(tmp_path), settings=Settings(bias=200, eta=0.005, bin_size=0.1), same_settings=True)
    save_study(replace(study, shared=estimate_shared(study, Monitor(1))))
    run_study(study := opened(tmp_path), Monitor(1))
    assert "bias" not in study.shared.values and study.shared.values["sigma_xy"] == pytest.approx(0.13, rel=0.1)
    answer = answer_of(study)
    assert [one.title for one in answer.shown] == ["Brightness"]
    dim, bright = (BRIGHTNESS.of(cell.tally).value for cell in answer.cells)
    assert bright / dim == pytest.approx(1.5, rel=0.03)
    assert "(estimated once, from 2 movies); bias 200" in study_methods(answer)
    assert study.with_settings(EXACT).shared is None


def test_a_released_batch_opens_as_a_study_without_being_redone(tmp_path):
    folder = shutil.copytree(DATA / "batch_1", tmp_path / "batch")
    study = opened(folder, folder / "out")
    assert [card.reading.curve for card in cards_of(study, Monitor())] == ["cell.csv"]
    assert (made_again(study), stages(study)) == ([], ["done"])


def test_a_study_of_format_version_1_opens_whole(tmp_path):
    study = opened(shutil.copytree(DATA / "study_1", tmp_path / "study"))
    assert [(one.condition.text, one.excluded) for one in study.members] == [
        ("mutant", {"left": "blurred"}),
        ("wt", {}),
    ]
    assert (study.conditions, study.search.most, study.used_settings.sigma_xy) == (["mutant", "wt"], 2, 0.13)
    assert [state.curves for state in states_of(study).values()] == ["drawn", "file"]


def test_the_command_remembers_its_choices_and_refuses_slips(study, capsys):
    def listed(*flags):
        status = main(["study", str(study.source), "--list", *flags])
        return status, "".join(capsys.readouterr())

    assert "day 1 (guessed)\texcluded" in listed("--exclude", "ko/day 1/a.tif", "dead", "--control", "ko")[1]
    assert listed("--exclude", "wt/day 1/a.tif:a.csv", "bent", "--include", "ko/day 1/a.tif")[1].count("done") == 4
    stored = json.loads((study.out / "study.json").read_text())
    assert (stored["control"], stored["members"][2]["excluded"]) == ("ko", {"a.csv": "bent"})
    assert listed("--eta", "1")[1].count("to run") == 4 and opened(study.source).settings == QUICK.replace(eta=1)
    for flags in (
        ("--exclude", "b.tif", "x"),
        ("--exclude", "wt/day 1/a.tif:b", "x"),
        ("--control", "x"),
        ("--sample",),
    ):
        assert listed(*flags)[0] == 2


def test_before_and_after_are_paired_by_cell_each_at_its_own_time(tmp_path):
    for seed, (speed, event) in enumerate(((0.3, 8), (0.36, 8), (0.42, 5))):

        def slowed(frame, speed=speed, event=event):
            return [(line(), 4.0, spot(0.4 + speed * 0.5 * (frame + min(frame, event)) / 2, 8000))]

        write_movie(tmp_path / f"cell {seed}.tif", film(slowed, frames=18, shape=(1, 24, 60), seed=seed))
        write_curve(tmp_path / f"cell {seed}.csv")
    (tmp_path / "conditions.csv").write_text("movie,condition,event\ncell 0,drug,\ncell 1,drug,\ncell 2,drug,2.5\n")
    study = save_study(opened(tmp_path).with_settings(QUICK.replace(event=4)))
    run_study(study, Monitor(1))
    answer = report_study(study, (), Monitor())
    assert [cell.event for cell in answer.cells] == [4, 4, 2.5]
    (speed,) = (one for one in answer.shown if one.around_event and one.measure.name == "speed")
    found = speed.differences["drug after"]
    assert (found.percent, found.basis) == (pytest.approx(-50, abs=8), "paired cells") and found.estimate.high < 0
    assert "in pairs by cell" in study_methods(answer)
    with pytest.raises(InputError, match="Give its time in s"):
        labelled(study, {study.members[0].folder: {"event": "soon"}}, "given")


def test_curves_are_found_on_a_reference_image_which_is_no_cell(tmp_path):
    write_movie(tmp_path / "cell1.tif", cell(0.4, 0))
    write_movie(tmp_path / "cell1_MT.tif", film(lambda _: [(line(), 4.0, even(3000))], frames=1, shape=(1, 24, 60)))
    study, notices = open_study(tmp_path, None, Monitor())
    assert "cell1_MT.tif with cell1.tif" in " ".join(notices)
    study = replace(study, find_curves=True).with_settings(QUICK)
    (outcome,) = run_study(study, Monitor(1))
    assert "The curve was found automatically on cell1_MT.tif." in outcome.notices
    assert (len(answer_of(study).cells), outcome.tracks) == (1, 1)
