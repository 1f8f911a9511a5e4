"""The napari-kymograph command."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib import import_module

from ..support.errors import OUT_OF_MEMORY, InputError

_COMMANDS = (
    "reconstruct",
    "find-curves",
    "trace",
    "batch",
    "study",
    "export",
    "join-channels",
    "simulate",
    "experiments",
)
BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Windows would write to a file or pipe in a code page without σ or −
            stream.reconfigure(encoding="utf-8", errors="replace")
    parser = argparse.ArgumentParser(
        prog="napari-kymograph",
        description="Kymographs of the light that was really on a filament. With no command, opens napari on a sample.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    argv = sys.argv[1:] if argv is None else argv
    for name in argv[:1] if argv and argv[0] in _COMMANDS else _COMMANDS:  # importing all takes a tenth of a second
        import_module(f".{name.replace('-', '_')}", __package__).add_to(commands)
    parser.set_defaults(run=lambda arguments: import_module(".window", __package__).run(arguments))
    arguments = parser.parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print(f"Error: {OUT_OF_MEMORY}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
