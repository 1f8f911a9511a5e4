import av
import numpy as np
import pytest

from napari_kymograph.io.movies.formats import video
from napari_kymograph.io.movies.opening import open_movie

GREY = (np.arange(40)[:, None, None] * 5 + np.arange(48) + np.zeros((32, 1))).astype("u1")


@pytest.mark.parametrize("name", ["cell.avi", "cell.mp4"])
@pytest.mark.parametrize(("codec", "reordered"), [("mpeg4", "0"), ("mpeg4", "2"), ("h264", "2")])
def test_frames_in_any_order_are_those_that_a_player_shows(name, codec, reordered, write, tmp_path, monkeypatch):
    if codec == "h264" and "libx264" not in av.codecs_available:
        pytest.skip("This FFmpeg cannot write H.264.")
    monkeypatch.setattr(video, "capacity", lambda *_: 2)
    path = write.video(tmp_path / name, GREY, codec, bf=reordered)
    with av.open(str(path)) as container:
        shown = [frame.to_ndarray(format="rgb24").mean(axis=2).round() for frame in container.decode(video=0)]
    movie = open_movie(path)
    assert (movie.axes, movie.count("T"), movie.times, movie.pixel_size) == ("TYX", 40, None, None)
    assert "lossy" in movie.notices[0] and "frame rate" in movie.notices[0]
    for index in np.random.default_rng(0).permutation(40):
        assert np.array_equal(movie.pixels[index], shown[index])

    starts, start = [], video._Decoder._from
    monkeypatch.setattr(video._Decoder, "_from", lambda self, key: starts.append(key) or start(self, key))
    assert np.array_equal(movie.pixels[()], shown) and len(starts) <= 2


@pytest.mark.parametrize(("room", "most_starts"), [(None, 4), (24, 14)])
def test_two_curves_at_different_frames_share_the_decoding(room, most_starts, write, tmp_path, monkeypatch):
    if room:
        monkeypatch.setattr(video, "capacity", lambda *_: room)
    path = write.video(tmp_path / "cell.mp4", GREY, "mpeg4")
    shown, movie, starts, start = open_movie(path).pixels[()], open_movie(path), [], video._Decoder._from
    monkeypatch.setattr(video._Decoder, "_from", lambda self, key: starts.append(key) or start(self, key))
    for index in (np.arange(40)[:, None] + [0, 20]).ravel() % 40:
        assert np.array_equal(movie.pixels[index], shown[index])
    assert len(starts) <= most_starts


def test_false_colour_comes_as_its_mean_and_then_each_colour(write, tmp_path):
    colour = np.stack([0 * GREY, GREY, 255 - GREY // 2], axis=-1)
    movie = open_movie(write.video(tmp_path / "cell.avi", colour, "png", "rgb24"))
    assert list(movie.channel_names.values()) == ["mean", "red", "green", "blue"]
    assert np.array_equal(movie.pixels[:, 0], colour.mean(axis=-1).round())
    assert np.array_equal(movie.pixels[:, 1:], np.moveaxis(colour, -1, 1))


def test_sixteen_bits_are_kept(write, tmp_path):
    deep = GREY * np.uint16(201)
    assert np.array_equal(open_movie(write.video(tmp_path / "cell.avi", deep, "ffv1", "gray16le")).pixels[()], deep)
