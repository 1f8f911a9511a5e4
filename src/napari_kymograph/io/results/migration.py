"""What format version 1 left unsaid, worked out from what it did say."""

from typing import Any

from ...inputs.settings import Settings
from ...results.concerns import Kind
from ...results.record import RunRecord

# Version 1 stored warnings as text alone. These are its own words, so they never change.
_PHRASES = {
    "The model does not explain the data": Kind.POOR_FIT,
    "The solver did not converge": Kind.UNSOLVED,
    "The filament was lost": Kind.LOST,
    "No filament shows near the curve in": Kind.LOST,
    "No filament shows near the curve,": Kind.NO_FILAMENT,
    "nm beside the light": Kind.BESIDE_THE_LIGHT,
    "is not tied to a visible end": Kind.UNANCHORED,
    "Part of the curve lies outside": Kind.OUTSIDE_IMAGE,
    "more than a good objective blurs": Kind.WIDER_THAN_A_LINE,
    "but the filament measures": Kind.PSF_CONTRADICTED,
    "could not be measured on this filament": Kind.PSF_ASSUMED,
    "near the curve are saturated": Kind.SATURATED,
    "what the given camera values imply": Kind.CAMERA_CONTRADICTED,
    "well below the bias": Kind.CAMERA_CONTRADICTED,
    "needs both the gain and the ADU factor": Kind.CAMERA_INCOMPLETE,
    "Brightness is in relative units": Kind.RELATIVE_UNITS,
    "Blocks of zeros": Kind.PADDING,
    "its depth was estimated": Kind.DEPTH_ESTIMATED,
    "does not state its frame interval": Kind.NO_INTERVAL,
    "is a staircase of pixels": Kind.CURVE_FILE,
    "taken as": Kind.MOVIE_FILE,
}


def from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    per_frame, used, sources = stored["frames"], dict(stored["used"]), dict(stored["sources"])
    unsolved = [per_frame["first"] + row for row, done in enumerate(per_frame["converged"]) if not done]
    frames = {Kind.POOR_FIT: per_frame["poor_fit"], Kind.LOST: per_frame["lost"], Kind.UNSOLVED: unsolved}
    kinds = [next((k for phrase, k in _PHRASES.items() if phrase in text), Kind.OTHER) for text in stored["warnings"]]
    if mixture := Settings(**stored["settings"]).psf_mixture:
        used["psf_gaussians"], sources["psf_gaussians"] = len(mixture), "given"
    found = Kind.NO_FILAMENT not in kinds and len(per_frame["lost"]) < len(per_frame["gap"])
    flat = any(len(vertices[0]) == 2 for vertices in (stored["drawn"] or {}).values())
    return stored | {
        "used": used,
        "sources": sources,
        "input_identity": None,
        "curve_history": {
            "fitted": used["geometry"] != "fixed" and found,
            "depth_estimated": flat and "z_step" in used,
        },
        "concerns": [
            {"kind": kind, "message": text, "remedy": "", "frames": frames.get(kind, []), "fix": {}}
            for kind, text in zip(kinds, stored["warnings"], strict=True)
        ],
    }


def likely_shapes(record: RunRecord, frames: range, count: int) -> list[list[bool]]:
    """Which of `count` stored curves were smooth, the likeliest guess first. A fitted one always was."""
    drawn, history = record.curve_shape.value == "spline", record.curve
    as_fitted = [drawn or (history.fitted and frame not in history.lost) for frame in frames[:count]]
    guesses = [as_fitted, [True] * count, [drawn] * count]
    return guesses[1:] + guesses[:1] if record.geometry.value == "track" and history.fitted else guesses
