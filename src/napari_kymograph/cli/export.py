"""The export command."""

import argparse
from pathlib import Path
from typing import Any

from ..io.atomic import writing_folder
from ..io.results.figure import FIGURE_FORMATS, figure_writer
from ..io.results.folder import load, places_in, result_folders
from ..support.errors import InputError
from .flags import add_output


def add_to(commands: Any) -> None:
    parser = commands.add_parser("export", help="Make a figure and a methods paragraph from a result folder.")
    parser.add_argument("result", type=Path, help="A result folder.")
    add_output(parser, "the figure and methods.txt")
    parser.add_argument("--figure", choices=FIGURE_FORMATS, default="pdf", help="The figure's format. Default: pdf.")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    kymographs = load(arguments.result)
    if result_folders(arguments.out):  # replacing our files there would delete the result itself
        raise InputError(f"{arguments.out} holds a result. Choose a folder of its own for the figure.")
    with writing_folder(arguments.out, arguments.overwrite) as staging:
        for kymograph, target in zip(kymographs, places_in(staging, kymographs), strict=True):
            figure_writer(arguments.figure)(kymograph, target)
    print(f"The figure and methods are in {arguments.out.absolute()}")
    return 0
