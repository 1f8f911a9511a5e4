from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import ALONG, EXACT, film, in_pixels, line, spot

from napari_kymograph import load, reconstruct
from napari_kymograph.io.table import table_text
from napari_kymograph.measure.columns import Column, Dimension, Units, keyed
from napari_kymograph.measure.ridges import snapped
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tracks import (
    CalibratedImage,
    per_row,
    segments,
    summary,
)

IMAGE = CalibratedImage(np.full((101, 200), 7.0), 0.1, np.arange(101) * 0.5)


@pytest.mark.parametrize("degrees", [0, 30, 45])
def test_two_pixels_a_frame_is_0_4_micrometres_a_second_at_any_angle(degrees):
    path = line((0, 1.0, 1.0), np.radians(degrees))
    movie = film(lambda t: [(path, 4.0, spot(0.4 + 0.2 * t))], frames=16, shape=(1, 50, 60))
    (kymograph,) = reconstruct(movie, in_pixels(path([0, 4]))[:, 1:], EXACT.replace(prior="spots", eta=0.02))
    rough = np.array([[0, 36 + 4], [15, 156 - 5]])
    track = snapped(kymograph.map, rough, "ridge", 10)
    assert summary(CalibratedImage.of(kymograph), track).speed == pytest.approx(0.4, rel=0.01)
    places = [kymograph.positions(row, column) for row, column in zip(*per_row(track, 16), strict=True)]
    assert np.array(places) == pytest.approx(in_pixels(path(0.4 + 0.2 * np.arange(16))), abs=0.3)


def test_runs_pauses_and_reversals():
    track = np.array([[0, 10], [20, 50], [40, 50], [50, 20], [100, 70]])
    assert [piece.state for piece in segments(IMAGE, track)] == ["forward", "pause", "backward", "forward"]
    assert asdict(summary(IMAGE, track)) == pytest.approx(
        {
            **{"direction": "forward", "speed": 12 / 40, "run_length": 12, "displacement": 6},
            **{"duration": 50, "pauses": 1, "paused": 10, "reversals": 2, "intensity": 7},
        }
    )
    assert asdict(Traced(IMAGE, {"1": track}).life("1").summary) == pytest.approx(
        {"growth": 9 / 35, "shrinkage": 3 / 5, "catastrophes": 1 / 35, "rescues": 1 / 5}
    )
    assert summary(IMAGE, track, pause_speed=0.3).pauses == 2
    parked = summary(IMAGE, track, pause_speed=9)
    assert (parked.direction, parked.speed, parked.pauses) == ("none", 0, 1)


def test_the_tables_begin_as_released():
    folder = Path(__file__).parents[1] / "data/format_1"
    (kymograph,) = load(folder)
    for name, rows in (
        ("tracks", Traced.of(kymograph).track_rows()),
        ("segments", Traced.of(kymograph).segment_rows()),
    ):
        released, rows = (folder / f"{name}.csv").read_text(encoding="utf-8"), [keyed(row) for row in rows]
        assert table_text(list(rows[0])[: released.split("\n")[0].count(",") + 1], rows) == released


@pytest.mark.parametrize(
    ("column", "key", "title"),
    [
        (Column.of("speed", Dimension.SPEED), "speed_um_per_s", "speed\nµm/s"),
        (Column.of("run_length", Dimension.LENGTH, Units("px", "frame")), "run_length_px", "run length\npx"),
        (Column.of("rescues", Dimension.RATE, Units("um", "min")), "rescues_per_min", "rescues\n1/min"),
        (Column.of("d", Dimension.DENSITY), "d_light_per_um", "d\nlight/µm"),
        (Column("runs_per_frame"), "runs_per_frame", "runs per frame"),
    ],
)
def test_a_column_is_named_for_files_and_for_the_screen(column, key, title):
    assert (column.key, column.title) == (key, title)


def test_uneven_timestamps_are_honoured():
    image = replace(IMAGE, times=np.r_[np.arange(51) * 0.5, 100 + np.arange(50) * 2.0])
    velocities = [piece.velocity for piece in segments(image, np.array([[0, 0], [50, 50], [61, 145]]))]
    assert velocities == pytest.approx([0.2, 0.1])


@given(st.lists(st.floats(0, 199), min_size=2, max_size=8))
def test_the_direction_of_drawing_does_not_matter(columns):
    track = np.column_stack([np.linspace(0, 100, len(columns)), columns])
    forwards = summary(IMAGE, track)
    assert asdict(summary(IMAGE, track[::-1])) == pytest.approx(asdict(forwards), nan_ok=True)
    assert forwards.displacement == pytest.approx(0.1 * (columns[-1] - columns[0]), abs=1e-9)


def test_a_level_line_has_no_speed():
    assert np.isnan(summary(IMAGE, np.array([[5, 0], [5, 50]])).speed)


def test_a_line_snaps_to_a_tips_edge():
    rows, columns = np.indices((60, 100))
    image = np.clip(20.3 + rows - columns + 0.5, 0, 1) + np.random.default_rng(0).normal(0, 0.1, (60, 100))
    assert snapped(image, np.array([[5, 22.5], [55, 78]]), "edge", 5)[:, 1] == pytest.approx([25.3, 75.3], abs=0.3)


def test_time_is_in_frames_if_the_movie_has_no_interval():
    (kymograph,) = reconstruct(replace(film(lambda _: []), frame_interval=None), ALONG, EXACT)
    kymograph.tracks["1"] = np.array([[0, 0], [2, 8]])
    assert keyed(Traced.of(kymograph).track_rows()[0])["speed_um_per_frame"] == pytest.approx(0.1)
