"""The reconstruct command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..io.atomic import check_free, check_kind, kept_in
from ..io.results.figure import FIGURE_FORMATS, figure_writer
from ..io.results.folder import save_with
from ..pipeline.reconstruction import reconstruct_files
from ..results.kymograph import Kymograph
from ..results.methods import estimates
from ..results.verdict import automatic_fit, verdict_on
from .flags import Bar, add_output, add_settings, settings_from


def add_to(commands: Any) -> None:
    parser = commands.add_parser("reconstruct", help="Make NN and MAP kymographs from a movie and its curves.")
    parser.add_argument(
        "movie",
        type=Path,
        help="A TIFF, a folder with one per frame, or ND2, CZI, LIF, DV, OIB, OIF, IMS, OME-Zarr, ND, AVI or MP4.",
    )
    parser.add_argument("--curve", type=Path, required=True, metavar="FILE", help="CSV, ImageJ ROI, SWC or SNT traces.")
    add_output(parser, "the result")
    parser.add_argument("--figure", choices=FIGURE_FORMATS, help="Also write a figure and a methods paragraph.")
    add_settings(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    check_free(arguments.out, arguments.overwrite)
    check_kind(arguments.out, "run.json")
    kept = kept_in(arguments.out)
    with Bar(arguments.threads) as bar:
        kymographs = reconstruct_files(arguments.movie, arguments.curve, settings, bar)
    save_with(kymographs, arguments.out, arguments.overwrite, arguments.figure and figure_writer(arguments.figure))
    tell(kymographs, arguments.out)
    for folder in set(kept_in(arguments.out)) - set(kept):
        print(f"Earlier work by hand was kept in {folder.absolute()}")
    return 0


def tell(kymographs: Sequence[Kymograph], folder: Path) -> None:
    for kymograph in kymographs:
        rows, columns = kymograph.map.shape
        print(f"{kymograph.name}, channel {kymograph.channel}: {rows} frames × {columns} bins.")
        if kymograph.settings.geometry == "auto":
            record = kymograph.record
            print(f"Geometry: {record.geometry.value}. {automatic_fit(record.geometry.value, record.curve.fitted)}")
        if found := estimates(kymograph.record):
            print(f"Estimated: {found}.")
        if kymograph.settings.find:
            print(f"Found {len(kymograph.tracks)} track(s).")
        verdict = verdict_on([kymograph])
        print(verdict.headline, flush=True)
        for label, findings in (("Warning", verdict.warnings), ("Note", verdict.notices)):
            for finding in findings:
                print(f"{label}: {finding.concern.text}", file=sys.stderr)
    print(f"The result is in {folder.absolute()}")
