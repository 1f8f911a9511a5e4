"""The join-channels command."""

import argparse
from pathlib import Path
from typing import Any

from ..io.movies.joining import join_channels, joined_path, split_channels
from ..support.errors import InputError
from .flags import Bar


def add_to(commands: Any) -> None:
    parser = commands.add_parser("join-channels", help="Make one movie of files that hold a channel each.")
    parser.add_argument(
        "files", type=Path, nargs="+", help="In the order of the channels. C1-cell.tif finds its fellows."
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="Default: “cell joined.tif” beside them.")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    files = arguments.files if len(arguments.files) > 1 else split_channels(arguments.files[0])
    if not files:
        raise InputError(f"No other channel of {arguments.files[0]} was found. Name all of the files.")
    if (target := arguments.out or joined_path(files[0])).exists():
        raise InputError(f"{target} exists, and is kept. Choose another name (--out).")
    with Bar() as bar:
        join_channels(files, target, bar)
    print(f"The movie is {target.absolute()}")
    return 0
