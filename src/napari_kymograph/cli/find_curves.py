"""The find-curves command."""

import argparse
import sys
from pathlib import Path
from typing import Any

from ..support.errors import InputError
from .flags import Bar, add_movie_settings, add_search, search_from, settings_from


def add_to(commands: Any) -> None:
    parser = commands.add_parser("find-curves", help="Propose a curve for each filament of a movie.")
    parser.add_argument("movie", type=Path, help="Any movie that reconstruct takes.")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="A CSV, or a .zip of ImageJ ROIs.")
    parser.add_argument("--overwrite", action="store_true", help="Replace FILE if it exists.")
    add_search(parser)
    add_movie_settings(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from ..io.atomic import check_writable, write_file
    from ..io.curves.files import curve_csv, write_curves
    from ..pipeline.proposing import Proposer

    out, settings, search = arguments.out, settings_from(arguments), search_from(arguments)
    if out.suffix.lower() not in (".csv", ".zip") or out.is_dir() or not out.parent.is_dir():
        raise InputError(f"Cannot write curves to {out}. Name a .csv or .zip file, in a folder that exists.")
    if out.exists() and not arguments.overwrite:
        raise InputError(f"{out} exists. Choose another name, or replace it with --overwrite.")
    check_writable(out.parent)
    with Bar() as bar:
        proposer = Proposer(arguments.movie, settings, search, bar)
        drawings = proposer.everything()
    for notice in (*proposer.movie.notices, *proposer.notices):
        print(f"Note: {notice}", file=sys.stderr)
    if out.suffix.lower() == ".csv":
        write_file(out, curve_csv(drawings, named=True))
    elif drawings:
        write_curves(out, drawings, proposer.movie)
    if drawings:
        print(f"Found {len(drawings)} filament(s). Their curves are in {out.absolute()}")
    else:
        print("No filament shows. Try another --channel or a lower --min-length, or draw the curve.")
    return 0
