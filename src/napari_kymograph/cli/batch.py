"""The batch command."""

import argparse
import sys
from pathlib import Path
from typing import Any

from .flags import Bar, add_output, add_search, add_settings, search_from, settings_from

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
    add_scheduler(parser)
    parser.add_argument("--find-curves", action="store_true", help="Find filaments where a movie has no curve.")
    add_search(parser)
    add_settings(parser)
    parser.set_defaults(run=_run)


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead of on local cores.")


def _run(arguments: argparse.Namespace) -> int:
    from ..io.text import encoding_notices
    from ..pipeline.batch import Handling, find_tasks, newest_summary, run_batch, tally

    settings, search = settings_from(arguments), search_from(arguments) if arguments.find_curves else None
    one_position = settings.position is not None
    tasks = find_tasks(arguments.source, "none" if one_position else "all" if search else "with curves")
    for notice in encoding_notices(arguments.source):
        print(f"Note: {notice}", file=sys.stderr)
    with Bar(arguments.threads) as bar:
        outcomes = run_batch(
            tasks, settings, arguments.out, arguments.overwrite, bar, arguments.scheduler, Handling(search=search)
        )
    failed = [outcome for outcome in outcomes if outcome.status != "done"]
    for outcome in failed:
        print(f"Failed: {outcome.task.movie.name}{outcome.task.at_position}: {outcome.error}", file=sys.stderr)
    print(f"{tally(outcomes)} See {newest_summary(arguments.out).absolute()}")
    return SOME_FAILED if failed else 0
