import argparse
import json

import pytest

from napari_kymograph.cli.flags import add_settings, settings_from

MEASURED = {"psf_mixture": [[1, 0.16, 0.3, 0]]}


def merged(tmp_path, stored, flags):
    (tmp_path / "settings.json").write_text(json.dumps(stored))
    add_settings(parser := argparse.ArgumentParser())
    return settings_from(parser.parse_args(["--settings", str(tmp_path / "settings.json"), *flags.split()]))


@pytest.mark.parametrize(
    "stored", [MEASURED, {"channel_optics": {1: MEASURED}}, {"channel_optics": {1: {"sigma_xy": 1}}}]
)
@pytest.mark.parametrize(
    ("flags", "sigma"), [("--sigma-xy 0.14", 0.14), ("--sigma-xy 0.12,0.14", 0.14), ("--na 1.4 --wavelength 510", None)]
)
def test_a_flag_outranks_every_way_that_a_file_states_the_psf(tmp_path, stored, flags, sigma):
    optics = merged(tmp_path, stored, flags).optics(1)
    assert (optics.sigma_xy, optics.psf_mixture) == (sigma, None)


def test_other_flags_leave_a_measured_psf(tmp_path):
    assert merged(tmp_path, MEASURED, "--eta 1 --na 1.4").optics(0).psf_mixture


def test_a_new_pixel_size_keeps_the_files_aspect(tmp_path):
    assert merged(tmp_path, {"pixel_size": 0.1, "pixel_height": 0.2}, "--pixel-size 0.3").pixel_height == pytest.approx(
        0.6
    )
