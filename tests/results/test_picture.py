import numpy as np
import pytest
from scenes import ALONG, EXACT, islands_movie

from napari_kymograph import export_figure, reconstruct
from napari_kymograph.results.picture import averaged, faded, joining_width, widths_for


@pytest.mark.parametrize("per_pixel", [2, 5, 17])
def test_a_hairline_reaches_a_pixel_in_every_row(per_pixel):
    values = np.zeros((60, 600), np.float32)
    values[np.arange(60), 100 + 3 * np.arange(60)], values[:, 500:] = 1, np.nan
    picture = averaged(values, widths_for(np.array([0.5, per_pixel]), True), True)
    peaks = np.nanmax(picture[:, ::per_pixel], axis=1)
    assert peaks.min() > 0.6 * peaks.max()
    assert np.nansum(picture, axis=1) == pytest.approx(1, rel=1e-4)
    assert np.array_equal(np.isnan(picture), np.isnan(values))


def test_fading_cuts_no_hole_in_a_lit_filament():
    values = np.array([[10.0, 10, 60, 10, 60, 10]])
    assert faded(values, np.arange(6)[None] == 2).tolist() == [[10, 10, 20, 10, 60, 10]]
    assert values[0, 2] == 60


def test_a_figure_says_what_its_marks_mean(tmp_path):
    (kymograph,) = reconstruct(islands_movie(), ALONG, EXACT)
    kymograph.noise_like, kymograph.record.shared_stretches = kymograph.map > 100, ((1.0, 1.5),)
    export_figure(kymograph, tmp_path / "figure.svg")
    text = (tmp_path / "figure.svg").read_text(encoding="utf-8")
    assert "noise alone" in text and "another filament" in text


def test_only_spots_that_jump_are_widened_and_never_beyond_the_psf():
    (kymograph,) = reconstruct(islands_movie(), ALONG, EXACT)
    widths = []
    for step in (0, 2, 40):
        kymograph.map[:] = 0
        kymograph.map[np.arange(4), 20 + step * np.arange(4)] = 1
        widths.append(joining_width(kymograph))
    assert 1 == widths[0] < widths[1] < widths[2] < 2 * 0.13 / kymograph.bin_size
