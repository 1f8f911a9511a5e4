"""The batch command."""

import argparse
import sys
from pathlib import Path
from typing import Any

from .flags import Bar, add_output, add_settings, settings_from

SOME_FAILED = 1


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "batch", help="Reconstruct many movies with the same settings. Run it again to resume."
    )
    parser.add_argument(
        "source",
        type=Path,
        help="A folder of movies with curves of the same name, or a table with columns movie, curve.",
    )
    add_output(parser, "a result per movie, and summary.csv")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead of on local cores.")
    add_settings(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from ..pipeline.batch import find_tasks, newest_summary, run_batch, tally

    settings, tasks = settings_from(arguments), find_tasks(arguments.source)
    with Bar(arguments.threads) as bar:
        outcomes = run_batch(tasks, settings, arguments.out, arguments.overwrite, bar, arguments.scheduler)
    failed = [outcome for outcome in outcomes if outcome.status != "done"]
    for outcome in failed:
        print(f"Failed: {outcome.task.movie.name}: {outcome.error}", file=sys.stderr)
    print(f"{tally(outcomes)} See {newest_summary(arguments.out).absolute()}")
    return SOME_FAILED if failed else 0
