"""What commit 56072f4 promised: its names, arguments, flags and folders. Add to these lists, but never take away."""

import inspect
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from scenes import ALONG, EXACT, islands_movie

import napari_kymograph as nk
from napari_kymograph.cli.main import main

DATA = Path(__file__).parent / "data"
SIGNATURES = {
    "reconstruct": "movie curves settings monitor",
    "open_movie": "path position",
    "read_settings": "path",
    "save": "kymographs folder overwrite",
    "load": "folder",
    "export_figure": "kymograph path",
    "methods_text": "kymograph",
    "simulate_movie": "scene monitor",
    "Drawing": "keyframes name",
    "Monitor": "threads",
    "Movie": "pixels axes pixel_size z_step frame_interval name pixel_height timestamps na wavelengths exposures "
    "colours path positions notices doubt",
}
SETTINGS = (
    "axes slices channels position channel pixel_size pixel_height z_step frame_interval first_frame last_frame "
    "curve_shape geometry geometry_channel keep_length align sigma_xy sigma_z wavelength na microscope "
    "quantum_efficiency gain adu_factor bias read_noise exposure background bin_size extend prior eta temporal "
    "solver tolerance"
)
SCENE = (
    "geometry photometry length speed sway frames planes pixel_size z_step frame_interval sigma_xy sigma_z peak "
    "background psnr bleaching cell grey_per_photon bias excess_noise read_noise seed"
)
FLAGS = {
    "reconstruct": f"curve out overwrite figure settings threads beads {SETTINGS}",
    "batch": f"out overwrite scheduler settings threads beads {SETTINGS}",
    "export": "out overwrite figure",
    "simulate": f"out overwrite {SCENE}",
    "experiments": "out overwrite only",
}


@pytest.mark.parametrize(("name", "arguments"), SIGNATURES.items())
def test_arguments_keep_their_names_and_order_and_new_ones_are_optional(name, arguments):
    found, released = list(inspect.signature(getattr(nk, name)).parameters.values()), arguments.split()
    assert [parameter.name for parameter in found[: len(released)]] == released
    assert all(parameter.default is not inspect.Parameter.empty for parameter in found[len(released) :])


def test_the_other_names_stay():
    assert set(f"{SETTINGS} psf_mixture channel_optics pause_speed".split()) <= set(nk.Settings.model_fields)
    assert set(SCENE.split()) <= set(nk.Scene.model_fields)
    assert {"scene", "movie", "curve", "truth", "background", "psnr"} <= {field.name for field in fields(nk.Simulation)}
    assert all(hasattr(nk.Simulation, name) for name in ("lengths", "settings", "error", "map_error"))
    assert all(hasattr(nk.Monitor(), name) for name in ("report", "show", "cancelled", "threads"))
    assert issubclass(nk.InputError, ValueError)
    assert issubclass(nk.Cancelled, Exception)


@pytest.mark.parametrize(("command", "names"), FLAGS.items())
def test_flags_stay(command, names, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    listed = set(capsys.readouterr().out.replace(",", " ").split())
    assert {"--" + name.replace("_", "-") for name in names.split()} <= listed


def test_a_kymograph_keeps_its_attributes_and_their_types():
    (found,) = nk.reconstruct(islands_movie(), ALONG + np.array([0, 15]), EXACT)
    assert found.nn.shape == found.map.shape == (len(found.times), len(found.lengths)) == (4, 200)
    assert found.gap.shape == found.fit_quality.shape == (4,)
    assert (found.frames, found.unit, found.lost, found.tracks, found.channel) == (range(4), "photons/µm", [], {}, 0)
    assert (found.used["eta"], found.used["prior"], found.sources["eta"]) == (0.005, "laplace", "given")
    assert type(found.used) is type(found.sources) is type(found.solver) is dict
    assert set(nk.load(DATA / "format_1")[0].used) <= set(found.used) == set(found.sources)
    assert {"name", "finish", "tolerance", "asb_iterations", "finish_rounds"} <= set(found.solver)
    assert [type(text) for text in found.warnings] == [str]
    assert found.curve().keyframes[0] == pytest.approx(ALONG + np.array([0, 15]))


def test_a_batch_of_format_version_1_resumes_without_being_redone(tmp_path, capsys):
    study = shutil.copytree(DATA / "batch_1", tmp_path / "study")
    before = (study / "out/cell/run.json").read_bytes()
    assert main(["batch", str(study), "--out", str(study / "out"), "--settings", str(study / "settings.json")]) == 0
    assert "1 from an earlier run" in capsys.readouterr().out
    assert (study / "out/cell/run.json").read_bytes() == before
    (found,) = nk.load(study / "out/cell")
    assert found.warnings[0].startswith("No filament shows")
    assert found.settings == nk.read_settings(study / "settings.json")


@pytest.mark.parametrize(
    ("folder", "version", "light"),
    [("format_2", "0.1.0", 117385.9), ("format_3", "0.3.0", 125901.5), ("format_4", "0.3.0", 125901.5)],
)
def test_a_released_folder_opens_whole_and_can_be_measured_and_saved_again(folder, version, light, tmp_path):
    (found,) = nk.load(DATA / folder)
    assert version in nk.methods_text(found)
    assert found.map.sum() == pytest.approx(light)
    assert np.diff(found.tracks["1"][:, 1]) / 7 * found.bin_size == pytest.approx(0.18, abs=0.002)
    nk.save([found], tmp_path / "again")
    (again,) = nk.load(tmp_path / "again")
    assert np.array_equal(again.map, found.map) and again.tracks["1"] == pytest.approx(found.tracks["1"])
    assert len(nk.find_tracks(again)) == 1


def test_format_4_keeps_what_is_read_off_a_result_and_its_figure():
    (found,) = nk.load(DATA / "format_4")
    assert (found.settings.band, found.settings.event, found.figure.colours) == ((1, 2), 1.5, "inverted")
