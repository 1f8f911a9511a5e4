"""The export command."""

import argparse
from pathlib import Path
from typing import Any

from ..inputs.figure_style import FigureStyle
from ..io.results.figure import FIGURE_FORMATS
from ..io.results.folder import result_folders
from ..io.study.study_json import load_study
from ..io.text import read_json
from ..pipeline.exporting import export_results
from ..support.errors import InputError
from .flags import Bar, add_fields, add_output, given


def add_to(commands: Any) -> None:
    parser = commands.add_parser("export", help="Make figures, movies and a methods paragraph from results.")
    parser.add_argument("result", type=Path, help="A result folder, or the folder of a study's results.")
    add_output(parser, "the figure and methods.txt")
    parser.add_argument("--figure", choices=FIGURE_FORMATS, default="pdf", help="The figure's format. Default: pdf.")
    parser.add_argument("--movie", choices=("mp4", "gif"), help="Also write the movie beside its kymograph.")
    parser.add_argument("--style", type=Path, metavar="FILE", help="Use the figure's style in this run.json.")
    add_fields(parser.add_argument_group("the figure's style"), FigureStyle, FigureStyle.model_fields)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    folders, choices = [arguments.result], given(arguments, FigureStyle)
    if study := load_study(arguments.result):
        folders = [study.out / one.folder for one in study.members if result_folders(study.out / one.folder)]
    if arguments.style:
        if not isinstance(stored := read_json(arguments.style).get("figure"), dict):
            raise InputError(f"{arguments.style} holds no style. Export a figure of that result, and save it again.")
        choices = stored | choices
    with Bar() as bar:
        export_results(folders, arguments.out, arguments.overwrite, choices, (arguments.figure, arguments.movie), bar)
    print(f"The figure and methods are in {arguments.out.absolute()}")
    return 0
