"""run.json: all of a result but its images and its curve."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...inputs.settings import Settings
from ...results.concerns import Concern, Kind
from ...results.kymograph import Kymograph
from ...results.record import CurveHistory, Known, RunRecord, SolverRun
from ...support.compiled import Array
from ...support.errors import InputError
from ..text import read_json
from .migration import from_version_1
from .tracks import stored_found

FORMAT_VERSION = 4  # since version 2, each has only added settings, values and kinds of warning


def _finite(values: Array) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]


def described(kymograph: Kymograph) -> dict[str, Any]:
    record, drawing, identity = kymograph.record, kymograph.drawing, kymograph.movie_identity
    units: dict[str, Any] = {"nn": "grey value", "map": f"{kymograph.unit}, in focus, per exposure"}
    if record.exposure:
        units["map_to_per_second"] = 1 / record.exposure.value
        if record.sigma_z:
            units["map_to_paper_phi"] = float(np.sqrt(2 * np.pi) * record.sigma_z.value / record.exposure.value)
    return {
        "format_version": FORMAT_VERSION,
        "version": record.version,
        "input": kymograph.movie_name,
        "input_path": kymograph.movie_path,
        "input_identity": identity and asdict(identity),
        "curve": kymograph.name,
        "channel": kymograph.channel,
        "colour": kymograph.colour,
        "warnings": kymograph.warnings,
        "concerns": [asdict(concern) | {"severity": concern.severity.name.lower()} for concern in record.concerns],
        "settings": kymograph.settings.model_dump(mode="json"),
        "used": kymograph.used,
        "sources": kymograph.sources,
        "units": units,
        "curve_history": asdict(record.curve),
        "shared_stretches_um": record.shared_stretches,
        "smooth": [curve.smooth for curve in kymograph.layout.curves[: len(kymograph.curve().keyframes)]],
        "solver": kymograph.solver,
        "frames": {
            "first": kymograph.frames[0],
            "lost": kymograph.lost,
            "poor_fit": record.frames_with(Kind.POOR_FIT),
            "time_s": None if kymograph.times is None else kymograph.times.tolist(),
            "converged": (kymograph.gap <= kymograph.settings.tolerance).tolist(),  # false in a blank frame
            "gap": _finite(kymograph.gap),
            "fit_quality": _finite(kymograph.fit_quality),
        },
        "drawn": {str(frame): points.tolist() for frame, points in drawing.keyframes.items()} if drawing else None,
        "tracks": {name: vertices.tolist() for name, vertices in kymograph.tracks.items()},
        "figure": kymograph.figure and kymograph.figure.model_dump(mode="json"),
        "found": stored_found(kymograph.found),
    }


def record_from(stored: dict[str, Any]) -> RunRecord:
    values: dict[str, Any] = {name: Known(value, stored["sources"][name]) for name, value in stored["used"].items()}
    return RunRecord(
        **values,
        curve=CurveHistory(**stored["curve_history"] | {"lost": tuple(stored["frames"]["lost"])}),
        shared_stretches=tuple((start, stop) for start, stop in stored.get("shared_stretches_um", ())),
        solver=SolverRun(**stored["solver"]) if stored["solver"] else None,
        concerns=[
            Concern(Kind(one["kind"]), one["message"], one["remedy"], tuple(one["frames"]), one["fix"])
            for one in stored["concerns"]
        ],
        version=stored["version"],
    )


def _read_known_version(path: Path) -> dict[str, Any]:
    stored = read_json(path)
    if (found := stored.get("format_version", 1)) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path.name} has format version {found!r:.20}, which this release cannot read. Update napari-kymograph."
        )
    return stored


def read_run_json(path: Path) -> dict[str, Any]:
    """In today's format, whichever release wrote it."""
    stored = _read_known_version(path)
    return from_version_1(stored) if stored.get("format_version", 1) == 1 else stored


def read_settings(path: str | os.PathLike[str]) -> Settings:
    """Read settings, to repeat a run or to treat other movies alike.

    Parameters
    ----------
    path : path
        A result's run.json, or a JSON file with the names of `Settings`.

    Returns
    -------
    Settings
        As they were asked for: what was left automatic is estimated anew.

    Raises
    ------
    InputError
        If the file cannot be read, or holds an unknown name or a bad value.
    """
    path = Path(path)
    stored = _read_known_version(path)
    values = stored.get("settings", {key: value for key, value in stored.items() if key != "format_version"})
    if not isinstance(values, dict):
        raise InputError(f"In {path.name}, 'settings' should hold names and values.")
    try:
        return Settings(**values)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
