import numpy as np
import pytest


def test_the_virtual_microscope_makes_a_movie_that_is_ready_to_reconstruct(user):
    dock = user.dock("Virtual microscope")
    for name, value in {"photometry": "islands", "frames": "4", "planes": "1", "psnr": "30"}.items():
        dock.editors[name].value = value
    user.press(dock.simulate_button)
    truth = user.viewer.layers["true kymograph"].data
    assert np.nansum(user.reconstruct().kymograph.map) * 0.04 == pytest.approx(truth.sum() * 0.004, rel=0.05)
    user.press(user.dock("Virtual microscope").test_button)
    assert [line.get_label() for line in dock.plot.axes.lines] == ["20 nm", "40 nm", "80 nm", "160 nm", "your η"]
