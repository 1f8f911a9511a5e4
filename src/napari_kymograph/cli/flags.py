"""Settings as command-line flags, and progress as a bar."""

import argparse
import sys
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from ..inputs.search import CurveSearch
from ..inputs.settings import PER_CHANNEL, READINGS, Settings
from ..io.movies.opening import open_movie
from ..io.results.run_json import read_settings
from ..pipeline.monitor import Monitor
from ..support.errors import InputError
from ..support.validated import Validated, flag

_GROUPS = {
    "movie": "axes slices channels position channel pixel_size pixel_height z_step frame_interval "
    "first_frame last_frame",
    "curve": "curve_shape geometry geometry_channel keep_length align",
    "microscope (one PSF value, or one per channel separated by commas)": "sigma_xy sigma_z wavelength na microscope "
    "contrast camera quantum_efficiency gain adu_factor bias read_noise exposure",
    "reconstruction": "background bin_size extend prior eta temporal solver tolerance",
    "several channels": "channel_shift channel_delay bleed_through same_camera",
    "measuring": " ".join(["find", "pause_speed", *READINGS]),
}


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="A run.json, or JSON settings. Flags override it."
    )
    parser.add_argument("--threads", type=count, metavar="N", help="Cores to use. Default: all.")
    for title, names in _GROUPS.items():
        add_fields(parser.add_argument_group(title), Settings, names.split())
    parser.add_argument("--beads", type=Path, metavar="FILE", help="A bead stack or PSF image, to use as the PSF.")


def add_movie_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="A run.json, or JSON settings. Flags override it."
    )
    add_fields(parser.add_argument_group("movie"), Settings, _GROUPS["movie"].split())
    parser.set_defaults(beads=None)


def add_search(parser: argparse.ArgumentParser) -> None:
    add_fields(parser.add_argument_group("finding filaments"), CurveSearch, CurveSearch.model_fields)


def search_from(arguments: argparse.Namespace) -> CurveSearch:
    values = given(arguments, CurveSearch)
    values.setdefault(
        "start", "point" if "start_point" in values else "marker" if "marker_channel" in values else "left"
    )
    return CurveSearch(**values)


def add_fields(parser: Any, model: type[Validated], names: Iterable[str]) -> None:
    for name in names:
        field = model.model_fields[name]
        text = f"{field.description}" + ("" if field.default in (None, False, ()) else f" Default: {field.default}.")
        if field.annotation is bool:
            parser.add_argument(flag(name), action=argparse.BooleanOptionalAction, help=text)
        else:
            parser.add_argument(flag(name), metavar=_choices(field.annotation) or "VALUE", help=text.replace("%", "%%"))


def _choices(annotation: Any) -> str:
    """As argparse lists them, if the value is one of a few words."""
    kinds = [annotation] if get_origin(annotation) is Literal else get_args(annotation)
    kinds = [kind for kind in kinds if kind is not type(None)]
    return f"{{{','.join(get_args(kinds[0]))}}}" if len(kinds) == 1 and get_origin(kinds[0]) is Literal else ""


def given(arguments: argparse.Namespace, model: type[Validated]) -> dict[str, Any]:
    return {name: value for name in model.model_fields if (value := getattr(arguments, name, None)) is not None}


def add_output(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help=f"The folder for {what}.")
    parser.add_argument("--overwrite", action="store_true", help="Replace what an earlier run wrote in DIR.")


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def settings_from(arguments: argparse.Namespace) -> Settings:
    base = read_settings(arguments.settings) if arguments.settings else Settings()
    changes = given(arguments, Settings)
    values = _without_what_flags_outrank(base, set(changes), bool(arguments.beads))
    for name in PER_CHANNEL:
        if len(each := changes.get(name, "").split(",")) > 1:
            if each[0].strip() == "0":
                raise InputError(
                    f"{flag(name)} {changes[name]} has a decimal comma. Use a point; commas separate channels."
                )
            del changes[name]
            for channel, value in enumerate(each):
                values["channel_optics"].setdefault(channel, {})[name] = value
    settings = Settings(**values | changes)
    if "pixel_size" in changes and "pixel_height" not in changes and base.pixel_height and base.pixel_size:
        settings = settings.replace(pixel_height=(settings.pixel_size or 1) * base.pixel_height / base.pixel_size)
    if arguments.beads:
        from ..estimate.psf.beads import fit_beads

        fit = fit_beads(open_movie(arguments.beads), settings, Monitor())
        print(fit.summary)
        settings = settings.replace(psf_mixture=fit.mixture)
    return settings


def _without_what_flags_outrank(base: Settings, flags: set[str], beads: bool) -> dict[str, Any]:
    """A file may state the PSF in a way that would beat a flag's: for one channel, or as measured."""
    values, outranked = base.model_dump(), flags & set(PER_CHANNEL)
    from_optics = flags & {"na", "wavelength"} and all(name in flags or values[name] for name in ("na", "wavelength"))
    if beads or from_optics:
        outranked |= {"sigma_xy", "sigma_z"}
        values |= {"sigma_xy": None, "sigma_z": None}
    if outranked - {"wavelength"}:
        outranked.add("psf_mixture")
        values["psf_mixture"] = None
    for own in values["channel_optics"].values():
        own |= dict.fromkeys(outranked)
    return values


class Bar(Monitor):
    """A progress bar on standard error, if that is a terminal."""

    def __init__(self, threads: int | None = None) -> None:
        super().__init__(threads)
        self._lock, self._stage = threading.Lock(), ""
        self._bar: Any = None
        if sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(leave=False, bar_format="{desc}: {bar} {n_fmt}/{total_fmt} {remaining} left")

    def report(self, stage: str, done: int, total: int) -> None:
        if self._bar is None:
            return
        with self._lock:
            if (stage, total or 1) != (self._stage, self._bar.total) or done < self._bar.n:
                self._stage = stage
                self._bar.set_description_str(stage, refresh=False)
                self._bar.reset(total or 1)
            self._bar.update(done - self._bar.n)

    def __enter__(self) -> "Bar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
