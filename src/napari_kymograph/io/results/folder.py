"""The result folder: writing it, and reading it back."""

import json
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import tifffile

from ...inputs.drawing import Drawing
from ...inputs.figure_style import FigureStyle
from ...inputs.identity import MovieIdentity
from ...measure.channels import traced_with_channels
from ...model.bins import Bins, Layout
from ...model.curve import Curve
from ...results.kymograph import Kymograph
from ...support.compiled import Array
from ...support.errors import InputError
from ..atomic import complete_pending, kept_in, our_files, read_between_saves, safe_names, writing_folder
from ..curves.files import curve_csv
from ..table import read_table
from .handwork import handwork_lost
from .migration import likely_shapes
from .run_json import described, read_run_json, read_settings, record_from
from .tracks import TRACK_TABLES, found_from, read_strip, write_field_table, write_strip, write_track_tables

Extras = Callable[[Kymograph, Path], None]
_DAMAGED = OSError, LookupError, TypeError, ValueError, AttributeError, EOFError, BadZipFile, tifffile.TiffFileError


def save(kymographs: Sequence[Kymograph], folder: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a result folder, whole or not at all.

    Parameters
    ----------
    kymographs : list of Kymograph
        Several get a subfolder each. Their tracks are measured and saved too.
    folder : path
        It is made if needed.
    overwrite : bool
        Replace an earlier result there. Files that this package did not write are never touched. Tracks
        and curves made by hand that the new result lacks, and files edited since, go to a subfolder "earlier …".

    Raises
    ------
    InputError
        If the folder holds a result already, or cannot be written.
    """
    save_with(kymographs, Path(folder), overwrite, None)


def save_with(kymographs: Sequence[Kymograph], folder: Path, overwrite: bool, extras: Extras | None) -> None:
    """`extras` may add files to each kymograph's folder."""
    ours = {(folder / name).resolve() for name in our_files(folder)}
    if movies := [k.movie_path for k in kymographs if k.movie_path and Path(k.movie_path).resolve() in ours]:
        raise InputError(f"Writing to {folder} would replace the movie {Path(movies[0]).name}. Choose another folder.")
    with writing_folder(folder, overwrite, partial(handwork_lost, folder)) as staging:
        for kymograph, target in zip(kymographs, places_in(staging, kymographs), strict=True):
            _write_one(kymograph, target, kymographs)
            if extras:
                extras(kymograph, target)
        write_field_table(kymographs, staging)


def save_in_place(kymographs: Sequence[Kymograph], folder: Path, extras: Extras | None) -> None:
    """Write back what `load(folder)` gave, with new tracks. Our other files there, such as figures, stay."""
    places = [one.relative_to(folder) for one in result_folders(folder)]
    with writing_folder(folder, True, partial(handwork_lost, folder)) as staging:
        for name in our_files(folder):
            if name.name not in TRACK_TABLES and (folder / name).is_file():
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(folder / name, staging / name)
        for kymograph, place in zip(kymographs, places, strict=True):
            (staging / place).mkdir(exist_ok=True)
            _write_one(kymograph, staging / place, kymographs)
            if extras:
                extras(kymograph, staging / place)
        write_field_table(kymographs, staging)


def saved_with(folder: Path) -> Path:
    """The folder that was written as a whole: this one, or its parent if it is one of several kymographs."""
    folder = folder.resolve()
    return folder.parent if Path(folder.name, "run.json") in our_files(folder.parent) else folder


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
    pixels = values.astype(np.uint8 if values.dtype == bool else np.float32)
    tifffile.imwrite(path, pixels, imagej=True, resolution=resolution, metadata=header)


def _write_one(kymograph: Kymograph, folder: Path, among: Sequence[Kymograph]) -> None:
    interval = kymograph.record.frame_interval
    for name, values in (("nn.tif", kymograph.nn), ("map.tif", kymograph.map)):
        write_kymograph_image(folder / name, values, kymograph.bin_size, interval.value if interval else None)
    if kymograph.noise_like is not None:
        write_kymograph_image(
            folder / "noise_like.tif", kymograph.noise_like, kymograph.bin_size, interval.value if interval else None
        )
    _write_table(kymograph, folder / "kymograph.csv")
    (folder / "curve.csv").write_bytes(curve_csv([kymograph.curve()]))
    write_track_tables(traced_with_channels(kymograph, among), folder)
    if kymograph.strip:
        write_strip(folder / "strip.npz", *kymograph.strip)
    (folder / "run.json").write_text(
        json.dumps(described(kymograph), indent=1, allow_nan=False) + "\n", encoding="utf-8"
    )


def _write_table(kymograph: Kymograph, path: Path) -> None:
    @lru_cache(1)
    def template(bins: Bins) -> list[str]:
        """What the rows of a still curve share, with room for the NN and MAP values."""
        values = np.column_stack([bins.centres, bins.points / kymograph.voxel, kymograph.lengths[bins.columns]])
        lines = "%.6f,%.4f,%.4f,%.4f,%%.9g,%%.8g,%.6f\n" * bins.count % tuple(values.ravel().tolist())
        return ["", *lines.splitlines(keepends=True)]

    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("frame,time_s,length_um,z,y,x,nn,map,aligned_um\n")
        for row, frame in enumerate(kymograph.frames):
            bins, time = kymograph.layout.bins(row), "" if kymograph.times is None else f"{kymograph.times[row]:.10g}"
            values = np.column_stack([kymograph.nn[row, bins.columns], kymograph.map[row, bins.columns]])
            file.write((f"{frame},{time},".join(template(bins)) % tuple(values.ravel().tolist())).replace("nan", ""))


def result_folders(folder: Path) -> list[Path]:
    """The folders that hold one kymograph each."""
    complete_pending(folder)
    if (folder / "run.json").is_file():
        return [folder]
    with suppress(InputError):  # the results can be read without their list
        if listed := [folder / name.parent for name in our_files(folder) if name.name == "run.json"]:
            return listed
    found = sorted(path.parent for path in folder.glob("[!.]*/run.json"))
    return [one for one in found if one not in kept_in(folder)]


def load(folder: str | os.PathLike[str]) -> list[Kymograph]:
    """Read a result folder of this or any earlier release. The movie is not needed.

    Parameters
    ----------
    folder : path
        As given to `save` or `--out`, or one of its subfolders.

    Returns
    -------
    list of Kymograph

    Raises
    ------
    InputError
        If the folder holds no result, or a damaged one.
    """
    return read_between_saves(Path(folder), partial(_read_all, Path(folder)))


def _read_all(folder: Path) -> list[Kymograph]:
    if not (folders := result_folders(folder)):
        raise InputError(f"{folder} holds no run.json. Choose a folder that napari-kymograph wrote.")
    kymographs = []
    for one in folders:
        try:
            kymographs.append(_read_one(one))
        except InputError:
            raise
        except _DAMAGED as error:
            raise InputError(
                f"The result in {one} is incomplete or was edited ({error!r}). Reconstruct it again."
            ) from None
    return kymographs


def _read_one(folder: Path) -> Kymograph:
    stored, settings = read_run_json(folder / "run.json"), read_settings(folder / "run.json")
    record, per_frame = record_from(stored), stored["frames"]
    frames = range(per_frame["first"], per_frame["first"] + len(per_frame["gap"]))
    nn, density = (np.atleast_2d(tifffile.imread(folder / f"{name}.tif")) for name in ("nn", "map"))
    voxel = (record.z_step.value if record.z_step else 1.0, record.pixel_height.value, record.pixel_size.value)
    vertices = [points * voxel for points in _read_vertices(folder / "curve.csv")]
    for smooth in [stored["smooth"]] if "smooth" in stored else likely_shapes(record, frames, len(vertices)):
        curves = [Curve(*curve) for curve in zip(vertices, smooth, strict=True)]
        curves *= len(frames) if len(curves) == 1 else 1
        layout = Layout(curves, record.bin_size.value, record.extend.value, record.align.value)
        if layout.shape == nn.shape == density.shape:
            break
    else:
        raise ValueError("curve.csv, nn.tif and map.tif do not match")
    return Kymograph(
        name=stored["curve"],
        movie_name=stored["input"],
        channel=stored["channel"],
        frames=frames,
        times=None if per_frame["time_s"] is None else np.array(per_frame["time_s"]),
        nn=nn,
        map=density,
        gap=np.array(per_frame["gap"], dtype=float),
        fit_quality=np.array(per_frame["fit_quality"], dtype=float),
        settings=settings,
        record=record,
        layout=layout,
        voxel=voxel,
        drawing=Drawing(stored["drawn"], stored["curve"]) if stored["drawn"] else None,
        movie_path=stored["input_path"],
        movie_identity=MovieIdentity(**stored["input_identity"]) if stored["input_identity"] else None,
        colour=stored["colour"],
        found=found_from(stored.get("found", {})),
        figure=FigureStyle(**stored["figure"]) if stored.get("figure") else None,
        strip=read_strip(folder / "strip.npz"),
        tracks={name: np.array(vertices) for name, vertices in stored["tracks"].items()},
        noise_like=_read_marks(folder / "noise_like.tif", density.shape),
    )


def _read_marks(path: Path, shape: tuple[int, ...]) -> Array | None:
    if not path.is_file():
        return None
    if (marks := np.atleast_2d(tifffile.imread(path))).shape != shape:
        raise ValueError(f"{path.name} and map.tif do not match")
    return np.asarray(marks > 0)


def _read_vertices(path: Path) -> list[Array]:
    """(z, y, x) in pixels, for each frame that the file has."""
    try:  # as we wrote it, which for a long tracked movie is past the limit on tables
        with path.open(encoding="ascii") as file:
            header = file.readline().strip().split(",")
            columns = dict(zip(header, np.loadtxt(file, delimiter=",", ndmin=2).T, strict=True))
    except ValueError:  # as a spreadsheet saved it again
        table = read_table(path, lambda header: "x" in header, "columns named y and x")
        columns = {name: table.numbers(i) for i, name in enumerate(table.header)}
    points = np.column_stack([columns.get("z", np.zeros(len(columns["x"]))), columns["y"], columns["x"]])
    return np.split(points, np.flatnonzero(np.diff(columns["frame"])) + 1)
