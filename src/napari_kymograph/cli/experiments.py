"""The experiments command."""

import argparse
from typing import Any

from ..io.atomic import writing_folder
from ..io.table import table_bytes
from ..pipeline.monitor import Monitor
from ..support.progress import own_threads
from .flags import add_output


def add_to(commands: Any) -> None:
    parser = commands.add_parser("experiments", help="Reproduce the paper's simulated experiments.")
    add_output(parser, "a figure per experiment, and findings.csv")
    parser.add_argument("--only", type=int, nargs="+", choices=range(1, 7), metavar="N", help="Some of 1 to 6.")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from matplotlib.figure import Figure

    from ..experiments.conditioning import bin_conditioning, point_sources
    from ..experiments.recovery import eta_and_bin_size, length_bias, robustness, three_estimates

    experiments = (point_sources, three_estimates, eta_and_bin_size, bin_conditioning, robustness, length_bias)
    rows = []
    with writing_folder(arguments.out, arguments.overwrite) as folder, own_threads():
        for number in arguments.only or range(1, 7):
            experiment, figure = experiments[number - 1], Figure(figsize=(10, 6), layout="constrained")
            for claim, measured, agrees in experiment(figure, Monitor()):
                rows.append(
                    {"experiment": number, "claim": claim, "measured": measured, "agrees": "yes" if agrees else "no"}
                )
                print(f"{number}. {claim}. {measured}. Agrees: {rows[-1]['agrees']}.", flush=True)
            figure.savefig(folder / f"{number}_{experiment.__name__}.png", dpi=130)
        (folder / "findings.csv").write_bytes(table_bytes(list(rows[0]), rows))
    print(f"The figures and findings.csv are in {arguments.out.absolute()}")
    return 0
