"""The command with no arguments: napari on the sample, or with no display the sample's result as files."""

import argparse
import os
import sys
from itertools import count
from pathlib import Path

from ..support.errors import InputError
from .flags import Bar
from .reconstruct import tell


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def run(_: argparse.Namespace) -> int:
    if not has_display():
        return _sample_to_files()
    try:
        import qtpy  # noqa: F401
    except ImportError as error:
        raise InputError(f"napari needs Qt ({error}). Install this project with its extra 'qt'.") from None
    from ..plugin.launch import run_napari

    run_napari()
    return 0


def _sample_to_files() -> int:
    from .. import warm_up
    from ..io.results.figure import figure_writer
    from ..io.results.folder import save_with
    from ..pipeline.reconstruction import reconstruct
    from ..simulate.samples import yeast

    print("There is no display, so the sample is reconstructed to files.", flush=True)
    helpers = warm_up.compile_ahead()
    names = (Path("sample-result" + f"-{number}" * (number > 1)) for number in count(1))
    folder = next(name for name in names if not name.exists())
    with Bar() as bar:
        kymographs = reconstruct(*yeast(), bar)
    save_with(kymographs, folder, False, figure_writer("png"))
    tell(kymographs, folder)
    for helper in helpers:
        helper.wait()
    return 0
