"""The trace command."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.settings import READINGS, Settings
from ..io.atomic import check_free, our_files, writing_folder
from ..io.results.figure import FIGURE_FORMATS, figure_writer, write_traced_figure
from ..io.results.folder import load, places_in, result_folders, save_in_place, saved_with
from ..io.results.foreign import read_foreign
from ..io.results.tracks import write_field_table, write_track_tables
from ..measure.channels import traced_with_channels
from ..measure.columns import Units
from ..measure.field import relate
from ..measure.finding import add_found, find_tracks, search_picture
from ..measure.line_light import LineLight, checked_spot_width, within
from ..measure.readings import doubts_of_recovery
from ..measure.tables import Traced
from ..measure.tracks import CalibratedImage
from ..results.concerns import OF_TRACKS, Concern, Kind
from ..results.kymograph import Kymograph
from ..support.compiled import Array
from ..support.errors import InputError
from ..support.validated import interval_from
from .flags import Bar, add_fields, add_output, given


def add_to(commands: Any) -> None:
    parser = commands.add_parser("trace", help="Find and measure tracks on a result, or on a kymograph from elsewhere.")
    parser.add_argument("kymograph", type=Path, help="A result folder, or a kymograph as TIFF or PNG.")
    parser.add_argument(
        "--find",
        choices=("spots", "tip", "flow", "recovery"),
        required=True,
        help="Separate objects, the filament's tips, a texture that moves as a whole, or a bleached stretch.",
    )
    add_output(parser, "the tables. If it is the result folder itself, the tracks are saved in the result")
    parser.add_argument(
        "--channel",
        metavar="N",
        help="A number, or all. Default: all of a result, the first of an image, or the mean of its colours. "
        "A tip is sought in all of an image's channels together.",
    )
    add_fields(parser, Settings, ("pixel_size", "frame_interval", "pause_speed", *READINGS))
    parser.add_argument(
        "--dark-on-light", action=argparse.BooleanOptionalAction, help="Whether traces are dark. Default: estimated."
    )
    parser.add_argument("--time", choices=("down", "right"), help="The way that time runs in an image. Default: down.")
    parser.add_argument(
        "--spot-width", type=float, metavar="PIXELS", help="The σ of a point's image in an image. Default: estimated."
    )
    parser.add_argument(
        "--stretch", metavar="FROM:TO", help="Measure only this part of an image, in pixels along the filament."
    )
    parser.add_argument("--figure", choices=FIGURE_FORMATS, help="Also write a figure in this format, and methods.txt.")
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
        f"The tables are in {arguments.out.absolute()}"
        if any(one.is_measured for one in traced)
        else "Nothing was found."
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
    if arguments.time or arguments.spot_width or arguments.stretch:
        raise InputError("--time, --spot-width and --stretch are for images. Leave them out for a result.")
    in_place = arguments.out.resolve() == arguments.kymograph.resolve()
    # One of several kymographs is measured in its siblings' channels, and saved with them.
    whole, asked = saved_with(arguments.kymograph), arguments.kymograph.resolve()
    kymographs = load(whole)
    named = [one for one, place in zip(kymographs, result_folders(whole), strict=True) if asked in (whole, place)]
    if not (chosen := [kymograph for kymograph in named if channel in (None, kymograph.channel)]):
        raise InputError(f"{arguments.kymograph} has no channel {channel}. Choose one that was reconstructed.")
    if not in_place:
        _refuse_to_replace_a_result(arguments.out)
    with Bar() as bar:
        for kymograph in chosen:
            asked = settings.model_dump(include={"pause_speed", *READINGS}, exclude_none=True)
            kymograph.settings = kymograph.settings.replace(**asked)
            find_tracks(kymograph, arguments.find, bar)
    relate(kymographs)
    kinds = {*OF_TRACKS, Kind.BLEED_THROUGH}
    _warn(concern for kymograph in chosen for concern in kymograph.record.concerns if concern.kind in kinds)

    def extras(kymograph: Kymograph, folder: Path) -> None:
        if arguments.figure and kymograph in chosen:
            figure_writer(arguments.figure)(kymograph, folder)

    if in_place:
        save_in_place(kymographs, whole, extras)
        if not arguments.figure and any(name.name == "methods.txt" for name in our_files(whole)):
            _note("the figure and methods.txt are from before these tracks. Give --figure to renew them.")
    else:
        with writing_folder(arguments.out, arguments.overwrite) as staging:
            for kymograph, folder in zip(chosen, places_in(staging, chosen), strict=True):
                write_track_tables(traced_with_channels(kymograph, kymographs), folder)
                extras(kymograph, folder)
            write_field_table(chosen, staging)
    return [Traced.of(kymograph) for kymograph in chosen]


def _trace_image(arguments: argparse.Namespace, settings: Settings, channel: int | None) -> list[Traced]:
    name, file = arguments.kymograph.name, read_foreign(arguments.kymograph)
    _refuse_to_replace_a_result(arguments.out)
    if arguments.time == "right":
        file = replace(file, channels=file.channels.swapaxes(1, 2), pixel_size=None, frame_interval=None)
    width, stretch = checked_spot_width(arguments.spot_width), arguments.stretch and interval_from(arguments.stretch)
    size, interval = settings.pixel_size or file.pixel_size, settings.frame_interval or file.frame_interval
    units = Units("um" if size else "px", "s" if interval else "frame")

    def untraced(values: Array, number: int | None) -> Traced:
        labels: dict[str, object] = {"movie": name} | ({} if number is None else {"channel": number})
        values, times = within(values, stretch), np.arange(len(values)) * (interval or 1.0)
        sigma = width or LineLight.of_image(values, arguments.dark_on_light).spot_width
        image = CalibratedImage(
            values, size or 1.0, times, units, labels, spot_width=sigma, dark_on_light=arguments.dark_on_light
        )
        return Traced(image, {}, {}, settings.pause_speed, settings=settings)

    channels = [untraced(values, number) for number, values in enumerate(file.channels)]
    if file.colour and (file.channels == file.channels[0]).all():  # a grey picture that was saved in colour
        channels = channels[:1]
    chosen = channels if settings.channel == "all" else [untraced(file.channel(channel, name), channel)]
    if not (size and interval):
        _note(f"speeds are in {units.length} per {units.time}. Give --pixel-size and --frame-interval for µm/s.")
    for number, traced in enumerate(chosen):
        if arguments.find == "recovery":
            _warn(doubts := doubts_of_recovery(traced))
            chosen[number] = replace(traced, concerns=doubts)
            continue
        # Unless a channel was chosen, a tip is sought in all of them together.
        together = arguments.find == "tip" and settings.channel != "all" and channel is None
        line, *others = (
            LineLight.of_image(one.image.values, arguments.dark_on_light, width)
            for one in (channels if together else [traced])
        )
        if line.inverted and arguments.dark_on_light is None and arguments.find == "spots":
            _note("the traces were taken as dark on light. If they are not, give --no-dark-on-light.")
        if not width and arguments.find != "flow":
            _note(f"spots were estimated to have a σ of {line.spot_width:.2g} pixels. If not, give --spot-width.")
        with Bar() as bar:
            findings = search_picture(line, arguments.find, bar, others)
        add_found(traced.tracks, traced.found, findings.tracks, arguments.find, line)
        _warn(findings.concerns)
        chosen[number] = replace(traced, concerns=findings.concerns)
    with writing_folder(arguments.out, arguments.overwrite) as staging:
        for number, traced in enumerate(chosen):
            folder = staging / f"channel {number}" if len(chosen) > 1 else staging
            folder.mkdir(exist_ok=True)
            rest = [one for one in channels if one.channel != traced.channel or "channel" not in traced.image.labels]
            write_track_tables(replace(traced, others=tuple(rest) if len(channels) > 1 else ()), folder)
            if arguments.figure:
                write_traced_figure(traced, folder, arguments.figure)
    return chosen


def _warn(concerns: Iterable[Concern]) -> None:
    for concern in concerns:
        print(f"{'Warning' if concern.severity else 'Note'}: {concern.text}", file=sys.stderr)


def _note(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)
