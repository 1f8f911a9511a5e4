"""Settings as command-line flags, and progress as a bar."""

import argparse
import sys
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..inputs.settings import PER_CHANNEL, Settings
from ..io.movies.opening import open_movie
from ..io.results.folder import read_settings
from ..pipeline.monitor import Monitor
from ..support.errors import InputError
from ..support.validated import Validated, flag

_GROUPS = {
    "movie": "axes slices channels position channel pixel_size pixel_height z_step frame_interval "
    "first_frame last_frame",
    "curve": "curve_shape geometry geometry_channel keep_length align",
    "microscope (one PSF value, or one per channel separated by commas)": "sigma_xy sigma_z wavelength na microscope "
    "quantum_efficiency gain adu_factor bias read_noise exposure",
    "reconstruction": "background bin_size extend prior eta temporal solver tolerance",
}


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="A run.json, or JSON settings. Flags override it."
    )
    parser.add_argument("--threads", type=count, metavar="N", help="Cores to use. Default: all.")
    for title, names in _GROUPS.items():
        add_fields(parser.add_argument_group(title), Settings, names.split())
    parser.add_argument("--beads", type=Path, metavar="FILE", help="A bead stack or PSF image, to use as the PSF.")


def add_fields(parser: Any, model: type[Validated], names: Iterable[str]) -> None:
    for name in names:
        field = model.model_fields[name]
        text = f"{field.description}" + ("" if field.default in (None, False) else f" Default: {field.default}.")
        if field.annotation is bool:
            parser.add_argument(flag(name), action=argparse.BooleanOptionalAction, help=text)
        else:
            parser.add_argument(flag(name), metavar="VALUE", help=text.replace("%", "%%"))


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
    optics = base.model_dump()["channel_optics"]
    for name in PER_CHANNEL:
        if name in changes:  # a flag overrides the file's values for single channels too
            values = changes[name].split(",")
            if len(values) > 1 and values[0].strip() == "0":
                raise InputError(
                    f"{flag(name)} {changes[name]} has a decimal comma. Use a point; commas separate channels."
                )
            for own in optics.values():
                own[name] = None
            if len(values) > 1:
                del changes[name]
                for channel, value in enumerate(values):
                    optics.setdefault(channel, {})[name] = value
    if changes.keys() & {"sigma_xy", "sigma_z"}:
        changes["psf_mixture"] = None
    settings = base.replace(**changes, channel_optics=optics)
    if arguments.beads:
        from ..estimate.psf.beads import fit_beads

        fit = fit_beads(open_movie(arguments.beads), settings, Monitor())
        print(fit.summary)
        settings = settings.replace(psf_mixture=fit.mixture)
    return settings


class Bar(Monitor):
    """A progress bar on standard error, if that is a terminal."""

    def __init__(self, threads: int | None = None) -> None:
        super().__init__(threads)
        self._lock, self._stage = threading.Lock(), ""
        self._bar = tqdm(disable=not sys.stderr.isatty(), leave=False, bar_format="{desc}: {bar} {n_fmt}/{total_fmt}")

    def report(self, stage: str, done: int, total: int) -> None:
        with self._lock:
            if (stage, total or 1) != (self._stage, self._bar.total) or done < self._bar.n:
                self._stage = stage
                self._bar.set_description_str(stage, refresh=False)
                self._bar.reset(total or 1)
            self._bar.update(done - self._bar.n)

    def __enter__(self) -> "Bar":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()
