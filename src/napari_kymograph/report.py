"""A result in words."""

from typing import Any

_WORDING = {
    "sigma_xy": "σxy {:.3g} µm",
    "sigma_z": "σz {:.3g} µm",
    "grey_per_photon": "{:.3g} grey levels per photon",
    "bias": "bias {:.5g}",
    "background_level": "background {:.3g} photons",
    "prior": "prior {}",
    "eta": "η {:.3g}",
    "temporal": "coupling over {:.2g} frames",
}


def estimates(used: dict[str, Any], sources: dict[str, str]) -> str:
    """The values that nobody gave."""
    guessed = (name for name in _WORDING if sources.get(name) in ("estimated", "assumed"))
    return ", ".join(
        _WORDING[name].format(used[name]) + " (assumed)" * (sources[name] == "assumed") for name in guessed
    )
