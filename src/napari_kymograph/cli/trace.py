"""The trace command."""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.settings import Settings
from ..io.atomic import check_free, writing_folder
from ..io.results.folder import load, places_in, result_folders, save
from ..io.results.foreign import read_foreign
from ..io.results.tracks import write_track_tables
from ..measure.columns import Units
from ..measure.finding import add_found, find_tracks, search
from ..measure.line_light import LineLight
from ..measure.tables import Traced
from ..measure.tracks import CalibratedImage
from ..support.errors import InputError
from .flags import Bar, add_fields, add_output, given


def add_to(commands: Any) -> None:
    parser = commands.add_parser("trace", help="Find and measure tracks on a result, or on a kymograph from elsewhere.")
    parser.add_argument("kymograph", type=Path, help="A result folder, or a TIFF or PNG with time running down.")
    parser.add_argument(
        "--find", choices=("spots", "tip"), required=True, help="Cargo and comets, or the filament's tip."
    )
    add_output(parser, "the tables. If it is the result folder itself, the tracks are saved in the result")
    parser.add_argument(
        "--channel", metavar="N", help="Default: all of a result, the first of an image, or the mean of its colours."
    )
    add_fields(parser, Settings, ("pixel_size", "frame_interval", "pause_speed"))
    parser.add_argument(
        "--dark-on-light", action=argparse.BooleanOptionalAction, help="Whether traces are dark. Default: estimated."
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    values = given(arguments, Settings)
    settings = Settings(**values)
    channel = None if "channel" not in values or settings.channel == "all" else settings.channel
    check_free(arguments.out, arguments.overwrite)
    traced = (_trace_result if arguments.kymograph.is_dir() else _trace_image)(arguments, settings, channel)
    for one in traced:
        doubted = sum(bool(one.review(name)) for name in one.tracks)
        print(f"{', '.join(map(str, one.image.labels.values()))}: {len(one.tracks)} track(s), {doubted} to review.")
    print(
        f"The tables are in {arguments.out.absolute()}" if any(one.tracks for one in traced) else "Nothing was found."
    )
    return 0


def _refuse_to_replace_a_result(out: Path) -> None:
    if result_folders(out):
        raise InputError(f"{out} holds another result. Choose a folder of its own for the tables.")


def _trace_result(arguments: argparse.Namespace, settings: Settings, channel: int | None) -> list[Traced]:
    if settings.pixel_size or settings.frame_interval:
        raise InputError(
            "A result has its own calibration. Leave out --pixel-size and --frame-interval, or reconstruct it again."
        )
    kymographs, in_place = load(arguments.kymograph), arguments.out.resolve() == arguments.kymograph.resolve()
    if not (chosen := [kymograph for kymograph in kymographs if channel in (None, kymograph.channel)]):
        raise InputError(f"{arguments.kymograph} has no channel {channel}. Choose one that was reconstructed.")
    if not in_place:
        _refuse_to_replace_a_result(arguments.out)
    with Bar() as bar:
        for kymograph in chosen:
            if settings.pause_speed is not None:
                kymograph.settings = kymograph.settings.replace(pause_speed=settings.pause_speed)
            find_tracks(kymograph, arguments.find, bar)
    if in_place:
        save(kymographs, arguments.out, overwrite=True)
    else:
        with writing_folder(arguments.out, arguments.overwrite) as staging:
            for kymograph, folder in zip(chosen, places_in(staging, chosen), strict=True):
                write_track_tables(Traced.of(kymograph), folder)
    return [Traced.of(kymograph) for kymograph in chosen]


def _trace_image(arguments: argparse.Namespace, settings: Settings, channel: int | None) -> list[Traced]:
    name, file = arguments.kymograph.name, read_foreign(arguments.kymograph)
    _refuse_to_replace_a_result(arguments.out)
    values = file.channel(channel, name)
    size, interval = settings.pixel_size or file.pixel_size, settings.frame_interval or file.frame_interval
    units = Units("um" if size else "px", "s" if interval else "frame")
    labels: dict[str, object] = {"movie": name} | ({} if channel is None else {"channel": channel})
    image = CalibratedImage(values, size or 1.0, np.arange(len(values)) * (interval or 1.0), units, labels)
    line, traced = LineLight.of_image(values, arguments.dark_on_light), Traced(image, {}, {}, settings.pause_speed)
    if line.inverted and arguments.dark_on_light is None:
        print(
            "Note: the traces were taken as dark on light. If they are not, give --no-dark-on-light.", file=sys.stderr
        )
    if not (size and interval):
        print(
            f"Note: speeds are in {units.length} per {units.time}. Give --pixel-size and --frame-interval for µm/s.",
            file=sys.stderr,
        )
    with Bar() as bar:
        add_found(traced.tracks, traced.found, search(line, arguments.find, bar), arguments.find, line)
    with writing_folder(arguments.out, arguments.overwrite) as folder:
        write_track_tables(traced, folder)
    return [traced]
