import numpy as np
import pytest
import tifffile
from scenes import ALONG, EXACT, film, line, spot, write_movie

from napari_kymograph import InputError, open_movie, reconstruct, save
from napari_kymograph.cli.main import main


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    movie = write_movie(folder / "cell.tif", film(lambda t: [(line(), 4.0, spot(0.5 + 0.25 * t, 3000))], 12))
    save(reconstruct(movie, ALONG, EXACT.replace(find="spots")), folder / "result")
    return folder / "result"


def export(result, out, *flags):
    return main(["export", str(result), "--out", str(out), *flags])


def test_a_figure_has_the_width_and_colours_that_were_asked_for(result, tmp_path):
    flags = [
        "--figure",
        "tif",
        "--width",
        "85",
        "--colours",
        "inverted",
        "--panels",
        "movie,map",
        "--scale-bars",
        "--lengths",
        "0:3",
    ]
    assert export(result, tmp_path, *flags) == 0
    picture = tifffile.imread(tmp_path / "figure.tif")
    assert picture.shape[1] == pytest.approx(85 / 25.4 * 600, abs=1) and picture[..., :3].mean() > 180


@pytest.mark.parametrize("flags", ["--lengths 50:60", "--panels nn,photo", "--black 50 --white 20"])
def test_a_style_that_cannot_be_drawn_is_refused(result, tmp_path, flags, capsys):
    assert export(result, tmp_path / "out", *flags.split()) == 2
    assert flags.split()[0] in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("kind", ["gif", "mp4"])
def test_a_movie_has_every_frame_and_its_spot_moves(result, tmp_path, kind):
    assert export(result, tmp_path, "--movie", kind, "--panels", "map", "--figure", "png") == 0
    movie = open_movie(tmp_path / f"movie.{kind}")
    assert movie.count("T") == 12
    left = (slice(None), slice(200, 340), slice(32, 600))
    places = [movie.read(frame, 0, left)[0].sum(axis=0, dtype=float).argmax() for frame in (0, 5, 11)]
    assert (np.diff(places) > 50).all()


def test_split_channels_are_joined_with_their_calibration(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 999, (4, 2, 9, 11), dtype=np.uint16)
    for channel in (0, 1):
        header = {"axes": "TYX", "unit": "micron", "finterval": 0.5}
        path = tmp_path / f"C{channel + 1}-cell.tif"
        tifffile.imwrite(path, pixels[:, channel], imagej=True, resolution=(10, 10), metadata=header)
    assert [main(["join-channels", str(path)]) for _ in range(2)] == [0, 2]
    movie = open_movie(tmp_path / "cell joined.tif")
    assert (movie.order, movie.pixel_size, movie.frame_interval) == ("TCYX", pytest.approx(0.1), 0.5)
    assert np.array_equal(tifffile.imread(movie.path), pixels)


def test_a_tiff_whose_second_half_is_zeros_is_refused(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "half.tif") as file:
        for _ in range(20):
            file.write(np.ones((20, 30), np.uint16), contiguous=False, metadata=None)
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2 + 200].ljust(len(content), b"\0"))
    with pytest.raises(InputError, match="cut short"):
        open_movie(path)
