from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import even, film, in_pixels, line, spot, write_movie
from scipy.spatial import KDTree

from napari_kymograph import CurveSearch, InputError, Monitor, Settings, find_curves
from napari_kymograph.cli.main import main
from napari_kymograph.io.curves.files import read_curves
from napari_kymograph.model.curve import Curve
from napari_kymograph.pipeline.proposing import Proposer

SHAPE = (1, 64, 100)
MAIN, ACROSS = line((0, 2.6, 1.0), 0.3, -0.06), line((0, 1.0, 3.0), 0.9)
CROSSED = film(lambda _: [(MAIN, 8.0, lambda arc: 2500 - 200 * arc), (ACROSS, 5.5, even(3000))], shape=SHAPE)


def vertices(drawing):
    return next(iter(drawing.keyframes.values()))


def missed(drawing, path, length):
    """The farthest that the true filament gets from the curve, in pixels."""
    truth = in_pixels(path(np.linspace(0.2, length - 0.2, 50)))[:, -vertices(drawing).shape[1] :]
    return KDTree(Curve(vertices(drawing), smooth=False).sample(0.1)).query(truth)[0].max()


def cargo(way):
    """No lattice, and two vesicles that wander beside the path."""
    wander = np.cumsum(np.random.default_rng(1).normal(0, 0.1, (60, 2, 3)) * (0, 1, 1), axis=0)

    def filaments(frame):
        spots = [(MAIN, 8.0, spot((way * speed * frame + start) % 8)) for start, speed in ((0, 0.25), (3, 0.2))]
        return spots + [(line(at), 0.2, spot(0.1, 900)) for at in wander[frame] + [(0, 1.5, 3), (0, 5, 7)]]

    return film(filaments, frames=60, shape=SHAPE)


def test_crossing_filaments_stay_whole():
    found = find_curves(CROSSED)
    assert len(found) == 2
    for path, length in ((MAIN, 8.0), (ACROSS, 5.5)):
        best = min(found, key=lambda one: missed(one, path, length))
        assert missed(best, path, length) < 0.8
        assert Curve(vertices(best)).length / 10 == pytest.approx(length, abs=0.7)


@settings(max_examples=8)
@given(st.floats(0, 6.28), st.floats(-0.2, 0.2), st.integers(0, 99))
def test_a_filament_is_found_whichever_way_it_lies(angle, bend, seed):
    path = line((0, 4 - 2 * np.sin(angle), 4 - 2 * np.cos(angle)), angle, round(bend, 3))
    (found,) = find_curves(film(lambda _: [(path, 4.0, even(600))], shape=(1, 80, 80), seed=seed))
    assert missed(found, path, 4.0) < 1


@pytest.mark.parametrize("way", [1, -1])
def test_cargo_alone_shows_the_path_and_its_direction(way):
    (found,) = find_curves(cargo(way), search=CurveSearch(start="forward"))
    assert missed(found, MAIN, 8.0) < 1.5
    assert np.sign(vertices(found)[-1, 1] - vertices(found)[0, 1]) == way


@pytest.mark.parametrize("noise", [True, False])
def test_an_empty_movie_has_none(noise):
    assert find_curves(film(lambda _: [], frames=20, shape=SHAPE, noise=noise)) == []


def test_hot_pixels_hide_nothing():
    hot = np.random.default_rng(0).random(SHAPE[1:]) < 0.01
    found = find_curves(replace(CROSSED, pixels=np.where(hot, 9000, CROSSED.pixels)))
    assert len(found) == 2
    assert min(missed(one, MAIN, 8.0) for one in found) < 0.8


def test_depth_is_found():
    path = line((0.8, 2.0, 1.0), 0.1, rise=0.25)
    (found,) = find_curves(film(lambda _: [(path, 5.0, even(1500))], frames=2, shape=(12, 44, 70)))
    assert missed(found, path, 5.0) < 0.8


def test_a_filament_that_moves_is_given_on_the_first_frame():
    movie = film(lambda t: [(line((0, 1.5 + 0.3 * t, 1.0)), 7.0, even(1500))], frames=12, shape=SHAPE)
    (found,) = find_curves(movie, Settings(first_frame=2))
    assert list(found.keyframes) == [2]
    assert missed(found, line((0, 2.1, 1.0)), 7.0) < 0.8


def test_a_region_and_a_length_narrow_the_search():
    (long,) = find_curves(CROSSED, search=CurveSearch(min_length=6.5))
    assert missed(long, MAIN, 8.0) < 0.8
    (piece,) = find_curves(CROSSED, search=CurveSearch(region="20,62 45,99"))
    assert vertices(piece)[[0, -1], 1] == pytest.approx([63, 90], abs=3)


def test_rules_for_the_start():
    pole = film(lambda _: [(line((0, 3.4, 9.3)), 0.2, spot(0.1, 2000))], shape=SHAPE).pixels
    movie = replace(CROSSED, pixels=np.stack([CROSSED.pixels[..., ::-1], pole[..., ::-1]], 1), axes="TCYX", layout={})

    def starts_left(**rule):
        (found,) = find_curves(movie, search=CurveSearch(min_length=6.5, **rule))
        return vertices(found)[0, 1] < 50

    assert starts_left()
    assert not starts_left(start="bright")
    assert not starts_left(start="point", start_point=(0, 99))
    assert starts_left(start="marker", marker_channel=1)


def test_a_rule_that_cannot_tell_says_so():
    proposer = Proposer(CROSSED, Settings(), CurveSearch(start="forward", most=1), Monitor())
    assert len(proposer.everything()) == 1
    assert "direction of filament 1" in proposer.notices[0]


def test_one_click_and_two():
    proposer = Proposer(CROSSED, Settings(), CurveSearch(), Monitor())
    first, second = in_pixels(MAIN([7.0, 2.0]))[:, 1:]
    assert missed(proposer.clicked(first[None] + 2, 0), MAIN, 8.0) < 0.8
    assert vertices(proposer.clicked(np.array([first, second]), 0))[[0, -1]] == pytest.approx(
        np.array([first, second]), abs=1
    )
    corner = proposer.clicked(np.array([second, in_pixels(ACROSS([5.0]))[0, 1:]]), 0)
    both = in_pixels(np.r_[MAIN(np.linspace(0, 8, 200)), ACROSS(np.linspace(0, 5.5, 200))])[:, 1:]
    assert KDTree(both).query(vertices(corner))[0].max() < 2.5
    with pytest.raises(InputError, match="No filament shows there"):
        proposer.clicked(np.array([[58.0, 12.0]]), 0)


def test_the_command(tmp_path, capsys):
    movie, out = write_movie(tmp_path / "movie.tif", CROSSED), tmp_path / "found.csv"
    command = ["find-curves", str(movie), "--out", str(out), "--min-length", "6.5", "--start-point", "0,99"]
    assert main(command) == 0
    assert out.read_text("utf-8-sig").startswith("curve,frame,y,x")
    (found,), _ = read_curves(out, CROSSED)
    assert missed(found, MAIN, 8.0) < 0.8 and vertices(found)[0, 1] > 80
    before = out.read_bytes()
    for extra, remedy in (
        ([], "--overwrite"),
        (["--overwrite", "--region", "5,5"], "two corners"),
        (["--overwrite", "--region", "500,5 600,50"], "must lie on it"),
        (["--overwrite", "--start", "marker"], "--marker-channel"),
    ):
        assert main([*command, *extra]) == 2
        assert remedy in capsys.readouterr().err
    assert out.read_bytes() == before
