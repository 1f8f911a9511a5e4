import pytest

from napari_kymograph import InputError, Settings
from napari_kymograph.plugin.state.settings import TypedSettings


def test_settings_come_back_as_they_were_loaded():
    optics = {0: {"sigma_xy": 0.1}, 1: {"sigma_xy": 0.2, "psf_mixture": ((1, 0.1, 0.3, 0),)}}
    typed, settings = (
        TypedSettings(),
        Settings(wavelength=510, keep_length=True, pause_speed=0.2, channel_optics=optics),
    )
    typed.load(settings)
    assert (typed["sigma_xy"], typed["wavelength"], typed.parsed()) == ("0.1; 0.2", "510", settings)


def test_invalid_text_is_kept_and_spoils_only_its_own_setting():
    typed = TypedSettings()
    typed["bias"], typed["pixel_size"] = "abc", " 0,1 "
    with pytest.raises(InputError, match="abc"):
        typed.parsed()
    assert (typed["bias"], typed.parsed(["pixel_size"]).pixel_size) == ("abc", 0.1)


def test_a_fix_changes_the_psf_only_of_the_channel_that_needs_it():
    typed = TypedSettings()
    typed["sigma_xy"], typed["bias"] = "0.1", "7"
    typed.mend({"sigma_xy": 0.2, "bias": None, "geometry": "track"}, {1}, 3)
    assert (typed["sigma_xy"], typed["bias"], typed["geometry"]) == ("0.1; 0.2; 0.1", "", "track")
