"""The napari-kymograph command."""

import argparse
import io
import sys
from collections.abc import Sequence

from ..support.errors import InputError
from . import batch, experiments, export, find_curves, reconstruct, simulate, study, trace, window

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows console may not have σ or η
            stream.reconfigure(errors="replace")
    parser = argparse.ArgumentParser(
        prog="napari-kymograph",
        description="Kymographs of the light that was really on a filament. With no command, opens napari on a sample.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in (reconstruct, find_curves, trace, batch, study, export, simulate, experiments):
        command.add_to(commands)
    parser.set_defaults(run=window.run)
    arguments = parser.parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
