"""Files whose times have gaps or are placeholders, and files that declare absurd sizes."""

import json
from fractions import Fraction

import av
import numpy as np
import pytest
import tifffile

from napari_kymograph import InputError, Settings, open_movie

TAKEN = [0, 1, 3, 4, 5, 7, 8]


def times(path):
    return open_movie(path).arranged(Settings(frame_interval=2)).times.tolist()


def edit(path, change):
    change(content := json.loads(path.read_text()))
    path.write_text(json.dumps(content))


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [(TAKEN, TAKEN), ([10, 15, 25], [0, 1, 3]), ([0, 103, 198, 305], [0, 1, 2, 3]), ([5, 10, 15], [0, 1, 2])],
)
def test_a_folder_s_times_follow_its_numbers(tmp_path, numbers, expected):
    for number in numbers:
        tifffile.imwrite(tmp_path / f"t{number:03}.tif", np.ones((5, 6), np.uint16))
    assert times(tmp_path) == [2 * number for number in expected]


@pytest.mark.parametrize("suffix", ["avi", "mp4"])
def test_a_video_s_times_allow_for_dropped_frames(tmp_path, suffix):
    with av.open(str(path := tmp_path / f"a.{suffix}"), "w") as container:
        stream = container.add_stream("mpeg4", rate=25)
        codec = getattr(stream, "cctx", None) or stream.codec_context
        codec.height = codec.width = 32
        for number in TAKEN:
            frame = av.VideoFrame.from_ndarray(np.full((32, 32), 20 * number, np.uint8), format="gray")
            frame.pts, frame.time_base = number, Fraction(1, 25)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    assert times(path) == [2 * number for number in TAKEN]


def test_a_zarr_s_interval_of_one_millisecond_is_a_placeholder(write, pixels, tmp_path):
    path = write.ome_zarr(tmp_path, pixels, version=2)
    edit(path / "A/1/0/.zattrs", lambda about: about["multiscales"][0].pop("coordinateTransformations"))
    movie = open_movie(path)
    assert movie.times is None and "1 millisecond" in movie.notices[0]


@pytest.mark.parametrize("axis", ["c", "angle"])
def test_a_zarr_that_declares_two_billion_steps_is_refused(write, pixels, tmp_path, axis):
    path = write.ome_zarr(tmp_path, pixels, version=2)
    edit(path / "A/1/0/.zattrs", lambda about: about["multiscales"][0]["axes"].__setitem__(1, {"name": axis}))
    edit(path / "A/1/0/0/.zarray", lambda about: about["shape"].__setitem__(1, 2 * 10**9))
    with pytest.raises(InputError, match="declares"):
        open_movie(path).arranged(Settings())


def test_an_oif_opens_below_brackets_and_with_an_absurd_count(write, pixels, tmp_path):
    (folder := tmp_path / "[ATP] 1 mM").mkdir()
    path = write.oif(folder, pixels)
    path.write_bytes(path.read_bytes().replace(*(f"MaxSize={n}".encode("utf-16-le") for n in (4, 2 * 10**9))))
    movie = open_movie(path)
    assert movie.count("T") == 4 and "2000000000 frames" in movie.notices[0]
