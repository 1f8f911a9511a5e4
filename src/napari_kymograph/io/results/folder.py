"""The result folder: writing it, and reading it back."""

import json
import os
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...inputs.drawing import Drawing
from ...inputs.settings import Settings
from ...measure.tracks import segment_rows, track_rows
from ...model.bins import Layout
from ...model.curve import Curve
from ...results.kymograph import Kymograph
from ...support.compiled import Array
from ...support.errors import InputError
from ..atomic import complete_pending, our_files, safe_names, writing_folder
from ..curves.files import curve_csv
from ..table import read_table, table_bytes
from ..text import read_json

FORMAT_VERSION = 1
Extras = Callable[[Kymograph, Path], None]


def save(kymographs: Sequence[Kymograph], folder: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a result folder, whole or not at all. Several kymographs get a subfolder each."""
    save_with(kymographs, Path(folder), overwrite, None)


def save_with(kymographs: Sequence[Kymograph], folder: Path, overwrite: bool, extras: Extras | None) -> None:
    """`extras` may add files to each kymograph's folder."""
    with writing_folder(folder, overwrite) as staging:
        for kymograph, target in zip(kymographs, places_in(staging, kymographs), strict=True):
            _write_one(kymograph, target)
            if extras:
                extras(kymograph, target)


def places_in(folder: Path, kymographs: Sequence[Kymograph]) -> list[Path]:
    """The folder itself for one kymograph, or a new subfolder for each of several."""
    if len(kymographs) == 1:
        return [folder]
    several_channels = len({kymograph.channel for kymograph in kymographs}) > 1
    names = safe_names(k.name[:44] + f" channel {k.channel}" * several_channels for k in kymographs)
    for name in names:
        (folder / name).mkdir()
    return [folder / name for name in names]


def write_kymograph_image(path: Path, values: Array, bin_size: float, interval: float | None) -> None:
    header = {"axes": "YX", "unit": "micron", "yunit": "sec" if interval else "frame"}
    resolution = (1 / bin_size, 1 / (interval or 1))
    tifffile.imwrite(path, values.astype(np.float32), imagej=True, resolution=resolution, metadata=header)


def _write_one(kymograph: Kymograph, folder: Path) -> None:
    for name, values in (("nn.tif", kymograph.nn), ("map.tif", kymograph.map)):
        write_kymograph_image(folder / name, values, kymograph.bin_size, kymograph.used.get("frame_interval"))
    _write_table(kymograph, folder / "kymograph.csv")
    (folder / "curve.csv").write_bytes(curve_csv([kymograph.curve()]))
    if kymograph.tracks:
        for name, rows in (("tracks", track_rows(kymograph)), ("segments", segment_rows(kymograph))):
            (folder / f"{name}.csv").write_bytes(table_bytes(list(rows[0]) if rows else [], rows))
    (folder / "run.json").write_text(json.dumps(_record(kymograph), indent=1, allow_nan=False) + "\n", encoding="utf-8")


def _write_table(kymograph: Kymograph, path: Path) -> None:
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("frame,time_s,length_um,z,y,x,nn,map\n")
        for row, frame in enumerate(kymograph.frames):
            bins = kymograph.layout.bins(row)
            values = (
                bins.centres,
                bins.points / kymograph.voxel,
                kymograph.nn[row, bins.columns],
                kymograph.map[row, bins.columns],
            )
            time = "" if kymograph.times is None else f"{kymograph.times[row]:.10g}"
            line = f"{frame},{time},%.6f,%.4f,%.4f,%.4f,%.9g,%.8g\n"
            file.write((line * bins.count % tuple(np.column_stack(values).ravel().tolist())).replace("nan", ""))


def _finite(values: Array) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]


def _record(kymograph: Kymograph) -> dict[str, Any]:
    used, drawing = kymograph.used, kymograph.drawing
    units: dict[str, Any] = {"nn": "grey value", "map": f"{kymograph.unit}, in focus, per exposure"}
    if "exposure" in used:
        units["map_to_per_second"] = 1 / used["exposure"]
        if "sigma_z" in used:
            units["map_to_paper_phi"] = float(np.sqrt(2 * np.pi) * used["sigma_z"] / used["exposure"])
    return {
        "format_version": FORMAT_VERSION,
        "version": version("napari-kymograph"),
        "input": kymograph.movie_name,
        "input_path": kymograph.movie_path,
        "curve": kymograph.name,
        "channel": kymograph.channel,
        "colour": kymograph.colour,
        "warnings": kymograph.warnings,
        "settings": kymograph.settings.model_dump(mode="json"),
        "used": used,
        "sources": kymograph.sources,
        "units": units,
        "solver": kymograph.solver,
        "frames": {
            "first": kymograph.frames[0],
            "lost": kymograph.lost,
            "poor_fit": [kymograph.frames[row] for row in kymograph.poor_rows],
            "time_s": None if kymograph.times is None else kymograph.times.tolist(),
            "converged": (kymograph.gap <= kymograph.settings.tolerance).tolist(),
            "gap": _finite(kymograph.gap),
            "fit_quality": _finite(kymograph.fit_quality),
        },
        "drawn": {str(frame): points.tolist() for frame, points in drawing.keyframes.items()} if drawing else None,
        "tracks": {name: vertices.tolist() for name, vertices in kymograph.tracks.items()},
    }


def _read_record(path: Path) -> dict[str, Any]:
    record = read_json(path)
    found = record.get("format_version", FORMAT_VERSION)
    if found != FORMAT_VERSION:
        raise InputError(
            f"{path.name} has format version {found!r:.20}, which this release cannot read. Update napari-kymograph."
        )
    return record


def read_settings(path: str | os.PathLike[str]) -> Settings:
    """From a result's run.json, or from a JSON file of settings alone."""
    path = Path(path)
    record = _read_record(path)
    values = record.get("settings", {key: value for key, value in record.items() if key != "format_version"})
    if not isinstance(values, dict):
        raise InputError(f"In {path.name}, 'settings' should hold names and values.")
    try:
        return Settings(**values)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def result_folders(folder: Path) -> list[Path]:
    """The folders that hold one kymograph each."""
    complete_pending(folder)
    if (folder / "run.json").is_file():
        return [folder]
    listed = [folder / name.parent for name in our_files(folder) if name.name == "run.json"]
    return listed or sorted(path.parent for path in folder.glob("[!.]*/run.json"))


def load(folder: str | os.PathLike[str]) -> list[Kymograph]:
    """The kymographs in a result folder. The movie is not needed."""
    if not (folders := result_folders(Path(folder))):
        raise InputError(f"{folder} holds no run.json. Choose a folder that napari-kymograph wrote.")
    kymographs = []
    for one in folders:
        try:
            kymographs.append(_read_one(one))
        except InputError:
            raise
        except (OSError, LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"The result in {one} is incomplete or was edited ({error!r}). Reconstruct it again."
            ) from None
    return kymographs


def _read_one(folder: Path) -> Kymograph:
    record, settings = _read_record(folder / "run.json"), read_settings(folder / "run.json")
    used, per_frame = record["used"], record["frames"]
    nn, density = (np.atleast_2d(tifffile.imread(folder / f"{name}.tif")) for name in ("nn", "map"))
    frames = range(per_frame["first"], per_frame["first"] + len(nn))
    voxel = (used.get("z_step", 1.0), used["pixel_height"], used["pixel_size"])

    table = read_table(folder / "curve.csv", lambda header: "x" in header, "columns named y and x")
    columns = {name: table.numbers(i) for i, name in enumerate(table.header)}
    points = np.column_stack([columns.get(axis, np.zeros(len(table.rows))) for axis in "zyx"]) * voxel
    smooth = settings.curve_shape == "spline"
    curves = [Curve(part, smooth) for part in np.split(points, np.flatnonzero(np.diff(columns["frame"])) + 1)]
    layout = Layout(
        curves * len(frames) if len(curves) == 1 else curves, used["bin_size"], used["extend"], used["align"]
    )
    if not layout.shape == nn.shape == density.shape:
        raise ValueError("curve.csv, nn.tif and map.tif do not match")
    return Kymograph(
        name=record["curve"],
        movie_name=record["input"],
        channel=record["channel"],
        frames=frames,
        times=None if per_frame["time_s"] is None else np.array(per_frame["time_s"]),
        nn=nn,
        map=density,
        gap=np.array(per_frame["gap"], dtype=float),
        fit_quality=np.array(per_frame["fit_quality"], dtype=float),
        lost=per_frame["lost"],
        settings=settings,
        used=used,
        sources=record["sources"],
        warnings=record["warnings"],
        layout=layout,
        voxel=voxel,
        drawing=Drawing(record["drawn"], record["curve"]) if record["drawn"] else None,
        movie_path=record["input_path"],
        colour=record["colour"],
        solver=record["solver"],
        poor_rows=[frames.index(frame) for frame in per_frame["poor_fit"]],
        tracks={name: np.array(vertices) for name, vertices in record["tracks"].items()},
    )
