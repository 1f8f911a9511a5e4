from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import ALONG, EXACT, film, in_pixels, line, spot

from napari_kymograph import reconstruct
from napari_kymograph.measure.ridges import snapped
from napari_kymograph.measure.tracks import Sheet, on_movie, segments, summary

SHEET = Sheet(np.full((101, 200), 7.0), 0.1, np.arange(101) * 0.5)


@pytest.mark.parametrize("degrees", [0, 30, 45])
def test_two_pixels_a_frame_is_0_4_micrometres_a_second_at_any_angle(degrees):
    path = line((0, 1.0, 1.0), np.radians(degrees))
    movie = film(lambda t: [(path, 4.0, spot(0.4 + 0.2 * t))], frames=16, shape=(1, 50, 60))
    (kymograph,) = reconstruct(movie, in_pixels(path([0, 4]))[:, 1:], EXACT.replace(prior="spots", eta=0.02))
    rough = np.array([[0, 36 + 4], [15, 156 - 5]])
    track = snapped(kymograph.map, rough, "ridge", 10)
    assert summary(Sheet.of(kymograph), track)["speed_um_per_s"] == pytest.approx(0.4, rel=0.01)
    assert on_movie(kymograph, track)[:, 1:] == pytest.approx(in_pixels(path(0.4 + 0.2 * np.arange(16))), abs=0.3)


def test_runs_pauses_and_reversals():
    track = np.array([[0, 10], [20, 50], [40, 50], [50, 20], [100, 70]])
    assert [piece["state"] for piece in segments(SHEET, track)] == ["forward", "pause", "backward", "forward"]
    assert summary(SHEET, track) == pytest.approx(
        {
            **{"direction": "forward", "speed_um_per_s": 12 / 40, "run_length_um": 12, "displacement_um": 6},
            **{"duration_s": 50, "pauses": 1, "paused_s": 10, "reversals": 2, "intensity": 7},
            **{
                "growth_um_per_s": 9 / 35,
                "shrinkage_um_per_s": 3 / 5,
                "catastrophes_per_s": 1 / 35,
                "rescues_per_s": 1 / 5,
            },
        }
    )
    assert summary(SHEET, track, pause_speed=0.3)["pauses"] == 2


def test_uneven_timestamps_are_honoured():
    sheet = replace(SHEET, times=np.r_[np.arange(51) * 0.5, 100 + np.arange(50) * 2.0])
    velocities = [piece["velocity_um_per_s"] for piece in segments(sheet, np.array([[0, 0], [50, 50], [61, 145]]))]
    assert velocities == pytest.approx([0.2, 0.1])


@given(st.lists(st.floats(0, 199), min_size=2, max_size=8))
def test_the_direction_of_drawing_does_not_matter(columns):
    track = np.column_stack([np.linspace(0, 100, len(columns)), columns])
    forwards = summary(SHEET, track)
    assert summary(SHEET, track[::-1]) == pytest.approx(forwards, nan_ok=True)
    assert forwards["displacement_um"] == pytest.approx(0.1 * (columns[-1] - columns[0]), abs=1e-9)


def test_a_level_line_has_no_speed():
    assert np.isnan(summary(SHEET, np.array([[5, 0], [5, 50]]))["speed_um_per_s"])


def test_a_line_snaps_to_a_tips_edge():
    rows, columns = np.indices((60, 100))
    image = np.clip(20.3 + rows - columns + 0.5, 0, 1) + np.random.default_rng(0).normal(0, 0.1, (60, 100))
    assert snapped(image, np.array([[5, 22.5], [55, 78]]), "edge", 5)[:, 1] == pytest.approx([25.3, 75.3], abs=0.3)


def test_time_is_in_frames_if_the_movie_has_no_interval():
    (kymograph,) = reconstruct(replace(film(lambda _: []), frame_interval=None), ALONG, EXACT)
    assert summary(Sheet.of(kymograph), np.array([[0, 0], [2, 8]]))["speed_um_per_frame"] == pytest.approx(0.1)
