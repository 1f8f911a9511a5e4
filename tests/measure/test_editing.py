import numpy as np
import pytest

from napari_kymograph.measure import editing
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tracks import CalibratedImage, per_row
from napari_kymograph.results.found import FoundTrack, details, origin
from napari_kymograph.support.errors import InputError


def found_as(*paths):
    """Each track's light is its number, so that its rows can be recognised."""
    found = {}
    for number, path in enumerate(paths, 1):
        vertices = np.array(path, dtype=float)
        rows, columns = per_row(vertices, 100)
        ones = np.ones(len(rows))
        found[str(number)] = FoundTrack(
            "spots", vertices, int(rows[0]), columns, 0.2 * ones, number * ones, ones, (10,)
        )
    return {name: one.vertices.copy() for name, one in found.items()}, found


def states(tracks, found, name):
    traced = Traced(CalibratedImage(np.zeros((40, 50)), 1.0, np.arange(40.0)), tracks, found)
    return [piece.state for piece in traced.segments(name)]


def test_a_split_track_joins_again_with_all_its_rows():
    tracks, found = found_as([[0, 0], [10, 20], [20, 20]])
    before = found["1"]
    assert editing.split(tracks, found, "1", 14) == "2"
    assert [details(name, tracks, found).rows[[0, -1]].tolist() for name in "12"] == [[0, 14], [15, 20]]
    assert (found["1"].doubtful, found["2"].doubtful) == ((10,), ())
    assert editing.join(tracks, found, "2", "1") == "1"
    assert (list(tracks), list(found), origin("1", tracks, found)) == (["1"], ["1"], "corrected")
    assert tracks["1"] == pytest.approx(before.vertices)
    assert found["1"].columns == pytest.approx(before.columns)


def test_a_gap_gets_places_but_no_light_and_noise_makes_no_run():
    tracks, found = found_as([[0, 5], [10, 5]], [[14, 5.3], [20, 5.3]], [[25, 15], [30, 15]])
    editing.join(tracks, found, "1", "2")
    assert states(tracks, found, "1") == ["pause"]
    assert np.flatnonzero(np.isnan(found["1"].intensities)).tolist() == [11, 12, 13]
    editing.join(tracks, found, "1", "3")
    assert states(tracks, found, "1") == ["pause", "forward", "pause"]


def test_a_swap_turns_a_crossing_into_two_reversals():
    tracks, found = found_as([[0, 0], [20, 20]], [[0, 20], [20, 0]], [[0, 40], [20, 40]])
    assert editing.crossing_track(tracks, found, "1", 9, 5) == "2"
    with pytest.raises(InputError, match="No track meets"):
        editing.crossing_track(tracks, found, "3", 9, 5)
    assert editing.swap(tracks, found, "1", "2", 8) == 10
    assert [states(tracks, found, name) for name in "12"] == [["forward", "backward"], ["backward", "forward"]]
    assert details("1", tracks, found).intensities.tolist() == [1] * 11 + [2] * 10


def test_drawn_tracks_stay_drawn_and_deleted_names_are_not_used_again():
    tracks, found = found_as([[0, 0], [20, 20]])
    tracks["2"] = np.array([[20.2, 9.0], [0.4, 3.0]])
    editing.delete(tracks, ["1"])
    assert editing.split(tracks, found, "2", 8) == "3"
    assert (list(found), origin("3", tracks, found)) == (["1"], "drawn")


def test_refusals_change_nothing_and_each_change_can_be_undone():
    tracks, found = found_as([[0, 0], [20, 20]], [[5, 30], [15, 30]], [[25, 0], [30, 5]])
    history = editing.History(tracks, found)
    for edit, arguments in ((editing.split, ("1", 20)), (editing.join, "12"), (editing.swap, "13")):
        with pytest.raises(InputError):
            edit(tracks, found, *arguments)
    history.record()
    assert not history.can_undo
    editing.accept(tracks, found, ["2"])
    history.record()
    editing.join(tracks, found, "1", "3")
    history.record()
    history.undo()
    assert [origin(name, tracks, found) for name in tracks] == ["found", "corrected", "found"]
    history.undo()
    assert (origin("2", tracks, found), history.can_undo) == ("found", False)
