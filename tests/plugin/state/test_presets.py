import json

from napari_kymograph.plugin.state.presets import presets
from napari_kymograph.plugin.state.settings import TypedSettings


def test_presets_of_the_first_release_open(tmp_path):
    own = {"sigma_xy": 0.14, "sigma_z": None, "wavelength": 0.61, "psf_mixture": None}
    stored = {"TIRF": {"gain": 300.0, "psf_mixture": [[1.0, 0.1, 0.3, 0.0]], "channel_optics": {"1": own}}}
    (tmp_path / "config").mkdir()
    (tmp_path / "config/presets.json").write_text(json.dumps(stored))
    typed = TypedSettings()
    typed.load(presets()["TIRF"])
    assert typed["camera"] == "auto"
    assert (typed["gain"], typed["wavelength"], typed.parsed().psf_mixture) == ("300", "; 610", ((1, 0.1, 0.3, 0),))
