import numpy as np
import pytest

from napari_kymograph import InputError
from napari_kymograph.measure.channels import brightness_rows, together_rows
from napari_kymograph.measure.columns import keyed
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.tracks import CalibratedImage


def channel(values=None, **tracks):
    values = np.zeros((100, 200)) if values is None else values
    image = CalibratedImage(values, 0.1, 0.5 * np.arange(len(values)))
    return Traced(image, {name: np.array(track, dtype=float) for name, track in tracks.items()})


def test_companions_count_and_crossings_do_not():
    second = channel(
        companion=[(20, 41), (60, 81), (70, 20)],
        head_on=[(0, 150), (99, 50)],
        overtaking=[(0, 10), (99, 129)],
        parked=[(0, 60), (99, 60)],
    )
    (row,) = map(keyed, together_rows(channel(cargo=[(0, 20), (99, 119)]), second))
    assert (row["other_track"], row["state"], row["start_s"], row["duration_s"]) == ("companion", "moving", 10, 20)
    assert row["separation_um"] == pytest.approx(0.1)


def test_brightness_is_read_in_each_channel_where_there_is_an_image():
    lit = np.full((100, 200), 3.0)
    lit[:, 45:56], lit[:10] = 10, np.nan
    first = channel(still=[(0, 50), (99, 50)], outside=[(0, 300), (9, 300)])
    rows = [keyed(row) for row in brightness_rows(first, [first, channel(lit)])]
    assert [(row["brightness"], row["background"], row["frames"]) for row in rows[:2]] == [(0, 0, 100), (10, 3, 90)]
    assert np.isnan(rows[3]["brightness"])
    with pytest.raises(InputError, match="differ"):
        brightness_rows(first, [channel(lit[:50])])
