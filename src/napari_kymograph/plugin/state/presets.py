"""Named microscopes, kept in the user's configuration folder."""

import json
import os
from pathlib import Path
from typing import Any

from platformdirs import user_config_path

from ...inputs.settings import TABLE_I, Settings
from ...io.atomic import write_file
from ...io.text import read_json
from ...support.errors import InputError

PRESET_FIELDS = (
    *("sigma_xy", "sigma_z", "na", "wavelength", "microscope", "psf_mixture", "channel_optics"),
    *("camera", "quantum_efficiency", "gain", "adu_factor", "bias", "read_noise", "exposure"),
)
BUILT_IN = {"Estimate from the movie": Settings(), "Example: spinning disk with EM-CCD": Settings(**TABLE_I)}


def config_folder() -> Path:
    return Path(os.environ.get("NAPARI_KYMOGRAPH_CONFIG") or user_config_path("napari-kymograph"))


def _path() -> Path:
    return config_folder() / "presets.json"


def _stored() -> dict[str, Any]:
    return read_json(_path()) if _path().exists() else {}


def presets() -> dict[str, Settings]:
    try:
        return BUILT_IN | {name: Settings(**values) for name, values in _stored().items()}
    except (InputError, TypeError) as error:
        raise InputError(f"Your presets in {_path()} cannot be read: {error}") from None


def store_preset(name: str, settings: Settings | None) -> None:
    """None removes it."""
    if name in BUILT_IN:
        raise InputError(f"“{name}” is built in and cannot be changed. Use another name.")
    stored = {other: values for other, values in _stored().items() if other != name}
    if settings is not None:
        stored[name] = settings.model_dump(mode="json", include=set(PRESET_FIELDS), exclude_defaults=True)
    try:
        _path().parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {_path().parent}: {error.strerror}. Check your permissions.") from None
    write_file(_path(), json.dumps(stored, indent=1).encode())
