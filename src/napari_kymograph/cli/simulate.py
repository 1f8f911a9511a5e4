"""The simulate command."""

import argparse
from typing import Any

from ..io.atomic import check_free, writing_folder
from ..io.curves.files import curve_csv
from ..io.results.folder import write_kymograph_image
from ..simulate.microscope import TRUTH_STEP, simulate_movie, write_movie
from ..simulate.scene import Scene
from .flags import Bar, add_fields, add_output, given


def add_to(commands: Any) -> None:
    parser = commands.add_parser("simulate", help="Make a movie with known truth in the virtual microscope.")
    add_output(parser, "movie.tif, curve.csv, settings.json, truth.tif and scene.json")
    add_fields(parser, Scene, Scene.model_fields)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    scene = Scene(**given(arguments, Scene))
    check_free(arguments.out, arguments.overwrite)
    with Bar() as bar:
        simulation = simulate_movie(scene, bar)
    with writing_folder(arguments.out, arguments.overwrite) as folder:
        write_movie(folder / "movie.tif", simulation)
        write_kymograph_image(folder / "truth.tif", simulation.truth, TRUTH_STEP, scene.frame_interval)
        (folder / "curve.csv").write_bytes(curve_csv([simulation.curve]))
        (folder / "settings.json").write_text(
            simulation.settings.model_dump_json(indent=1, exclude_defaults=True), "utf-8"
        )
        (folder / "scene.json").write_text(scene.model_dump_json(indent=1), "utf-8")
    print(f"A movie with a PSNR of {simulation.psnr:.1f} dB is in {arguments.out.absolute()}")
    return 0
