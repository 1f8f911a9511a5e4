import numpy as np
import pytest
from scenes import ALONG, EXACT, GAIN, KNOWN, PIXEL, even, film, islands_movie, line, solved, spot
from scipy.signal import find_peaks

from napari_kymograph import InputError, Monitor, Movie, load, save
from napari_kymograph.measure.features import find_features
from napari_kymograph.pipeline.reconstruction import solved_again

ROUGH = KNOWN.replace(prior="spots", eta=0.02)


def peaks_shown(kymograph):
    """For each peak well inside the filament, whether it is shown as real."""
    found = find_features(kymograph.map, 0.05 * kymograph.map.max())
    chosen = (found.sign > 0) & (np.abs(kymograph.lengths[found.column] - 2) < 1.5)
    return ~kymograph.noise_like[found.row[chosen], found.column[chosen]]


def running(light, frames=16):
    """A movie of one spot, and its place in each frame."""
    places = 0.8 + 0.15 * np.arange(frames)
    return film(lambda frame: [(line(), 4.0, spot(places[frame], light))], frames), places


def faded_at(kymograph, places):
    near = np.abs(kymograph.lengths - places[:, None]) < 0.15
    return kymograph.noise_like[np.arange(len(places)), (kymograph.map * near).argmax(axis=1)]


def test_features_are_those_of_scipy():
    values = np.random.default_rng(0).integers(0, 1000, (3, 70)).repeat(2, axis=1).astype(float)
    values[:, [0, -1]] = 0
    found = find_features(values, 100)
    for row, sign in ((0, 1), (2, 1), (1, -1)):
        _, theirs = find_peaks(sign * values[row], prominence=100.5, plateau_size=1)
        ours = (found.row == row) & (found.sign == sign)
        assert found.column[ours].tolist() == theirs["left_edges"].tolist()
    assert not len(find_features(np.full((2, 5), np.nan), 0).row)


@pytest.mark.parametrize("temporal", [0, 2.5])
def test_ripples_on_an_even_filament_are_faded(temporal):
    movie = film(lambda _: [(line(), 4.0, even(500))], frames=12)
    shown = peaks_shown(solved(movie, ALONG, ROUGH.replace(temporal=temporal))[0])
    assert len(shown) > 30
    assert shown.sum() <= 12 + 0.05 * len(shown)  # each row's highest is the filament itself


def test_a_bright_spot_is_real_alone_and_a_dim_one_with_its_neighbours():
    movie, places = running(400)
    assert not faded_at(solved(movie, ALONG, ROUGH)[0], places).any()
    movie, places = running(40)
    alone, coupled, tracked = (
        faded_at(solved(movie, ALONG, ROUGH.replace(**values))[0], places).mean()
        for values in ({}, {"temporal": 2.5}, {"prior": "tracks", "eta": 1})
    )
    assert max(coupled, tracked) < alone / 2


def test_stripes_from_the_sensors_pattern_are_faded():
    pixels = film(lambda _: [(line(), 4.0, even(150))], frames=24, shape=(1, 48, 60)).pixels
    pattern = np.random.default_rng(1).normal(0, 3 * GAIN, pixels.shape[1:])
    kymograph, model = solved(Movie(pixels + pattern, "TYX", PIXEL), ALONG, ROUGH.replace(temporal=5))
    assert model.recording.fixed_variance > 4
    assert peaks_shown(kymograph).mean() < 0.2


def test_marks_follow_a_new_eta_and_are_left_out_if_every_value_is_given():
    kymograph, model = solved(islands_movie(), ALONG, ROUGH)
    marks = kymograph.noise_like.copy()
    assert solved_again(kymograph, model, 5, Monitor()).noise_like.sum() < marks.sum()
    assert np.array_equal(kymograph.noise_like, marks)
    kymograph, model = solved(islands_movie(), ALONG, EXACT)
    assert kymograph.noise_like is None and solved_again(kymograph, model, 1, Monitor()).noise_like is None


def test_marks_are_saved_and_a_folder_opens_without_them(tmp_path):
    kymograph, _ = solved(islands_movie(), ALONG, ROUGH)
    save([kymograph], tmp_path)
    assert kymograph.noise_like.any() and np.array_equal(load(tmp_path)[0].noise_like, kymograph.noise_like)
    (tmp_path / "noise_like.tif").write_bytes(b"no image")
    with pytest.raises(InputError, match="edited"):
        load(tmp_path)
    (tmp_path / "noise_like.tif").unlink()
    assert load(tmp_path)[0].noise_like is None
