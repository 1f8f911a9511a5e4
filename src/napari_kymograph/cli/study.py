"""The study command."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..inputs.search import CurveSearch
from ..inputs.study import WHOLE_MOVIE, Study
from ..io.results.figure import FIGURE_FORMATS
from ..support.errors import InputError
from .batch import SOME_FAILED, add_scheduler
from .flags import Bar, add_search, add_settings, given, search_from, settings_from


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "study",
        help="From a folder of movies to a report that compares conditions.",
        description="Choices are remembered. Run it again after any change: only what changed is made again.",
    )
    parser.add_argument("source", type=Path, help="A folder of movies, subfolders included, or a table as for batch.")
    parser.add_argument("--out", type=Path, metavar="DIR", help="Default: “kymograph study” beside the movies.")
    parser.add_argument("--sample", action="store_true", help="First write the sample study into this new folder.")
    parser.add_argument("--list", action="store_true", help="Only list the movies with their conditions.")
    parser.add_argument("--conditions", type=Path, metavar="FILE", help="A table of movie, condition and replicate.")
    parser.add_argument("--control", metavar="NAME", help="The condition that the others are compared with.")
    parser.add_argument(
        "--exclude",
        nargs=2,
        action="append",
        default=[],
        metavar=("MOVIE", "REASON"),
        help="Leave out a movie as --list names it, or with MOVIE:CURVE one of its curves.",
    )
    parser.add_argument("--include", action="append", default=[], metavar="MOVIE", help="Undo an exclusion.")
    switch = argparse.BooleanOptionalAction
    parser.add_argument("--find-curves", action=switch, help="Find filaments where a movie has no curve.")
    parser.add_argument("--same-settings", action=switch, help="Estimate the camera, PSF and prior once for all.")
    parser.add_argument("--figure", choices=FIGURE_FORMATS, default="svg", help="Write the figures in this format too.")
    add_scheduler(parser)
    add_search(parser)
    add_settings(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from ..io.study.report import REPORT_FILE
    from ..io.study.study_json import save_study
    from ..pipeline.batch import tally
    from ..pipeline.study.opening import open_study
    from ..pipeline.study.progress import states_of
    from ..pipeline.study.reviewing import report_folder, report_study
    from ..pipeline.study.running import run_study, set_aside
    from ..pipeline.study.sharing import estimate_shared
    from ..simulate.sample_study import write_sample_study

    with Bar(arguments.threads) as bar:
        if arguments.sample:
            write_sample_study(arguments.source, bar)
        study, notices = open_study(arguments.source, arguments.out, bar)
        _warn("Note", notices)
        study = save_study(_as_asked(study, arguments))
        if arguments.list:
            for member, state in zip(study.members, states_of(study).values(), strict=True):
                labels = (one.text + " (guessed)" * one.guessed for one in (member.condition, member.replicate))
                print(member.name, *labels, state.stage, sep="\t")
            return 0
        if study.same_settings and study.shared is None:
            study = save_study(replace(study, shared=estimate_shared(study, bar)))
        outcomes = run_study(study, bar, arguments.scheduler)
        print(tally(outcomes), flush=True)
        _warn("Warning", set_aside(outcomes))
        answer = report_study(study := save_study(study), (arguments.figure,), bar)
    unusable = [card for card in answer.left_out if not card.excluded]
    _warn("Left out", [f"{card.member.name}: {card.obstacle}" for card in unusable])
    _warn("Warning", answer.cautions)
    for one in answer.shown:
        for condition, found in one.differences.items():
            print(f"{one.title},", *filter(None, [one.sentence(condition), found.caveat, one.caveat]))
    print(f"The report is {report_folder(study) / REPORT_FILE}")
    return SOME_FAILED if any(outcome.error for outcome in outcomes) else 0


def _warn(kind: str, lines: list[str]) -> None:
    for line in lines:
        print(f"{kind}: {line}", file=sys.stderr)


def _as_asked(study: Study, arguments: argparse.Namespace) -> Study:
    from ..io.study.conditions import read_conditions
    from ..io.study.study_json import STUDY_FILE, save_study
    from ..pipeline.study.opening import labelled

    if arguments.position is not None:
        raise InputError("Each stage position is a movie of the study. Leave out --position, and use --exclude.")
    study = save_study(study)
    arguments.settings = arguments.settings or study.out / STUDY_FILE  # so that flags add to the earlier ones
    settings = settings_from(arguments)
    study = study.with_settings(settings.replace(position=None, find=settings.find or study.settings.find))
    search = search_from(arguments) if given(arguments, CurveSearch) else study.search
    switches = {name: on for name in ("find_curves", "same_settings") if (on := getattr(arguments, name)) is not None}
    study = replace(study, search=search, **switches)
    study = study.sharing(study.same_settings)
    if arguments.conditions:
        labels, notices = read_conditions(arguments.conditions, study.members)
        study = labelled(study, labels, "given")
        _warn("Note", notices)
    if arguments.control:
        if arguments.control not in study.conditions:
            raise InputError(f"No condition is called {arguments.control}. Choose from {', '.join(study.conditions)}.")
        study = replace(study, control=arguments.control)
    if any(not reason.strip() for _, reason in arguments.exclude):
        raise InputError("An exclusion needs a reason, which the report will give.")
    for name, reason in (*((name, "") for name in arguments.include), *arguments.exclude):
        study = _excluding(study, name, reason)
    return study


def _excluding(study: Study, name: str, reason: str) -> Study:
    from ..io.results.folder import load

    for member in study.members:
        if name.replace("\\", "/") == member.name:
            everything = study.with_members([replace(member, excluded={})])
            return study.excluding(member, WHOLE_MOVIE, reason) if reason else everything
        if name.replace("\\", "/").startswith(f"{member.name}:"):
            curve = name[len(member.name) + 1 :]
            if curve not in member.excluded and curve not in (
                known := {k.name for k in load(study.out / member.folder)}
            ):
                raise InputError(f"{member.name} has no curve called {curve}. Choose from {', '.join(sorted(known))}.")
            return study.excluding(member, curve, reason)
    raise InputError(f"The study has no movie called {name}. Name it as --list does, such as {study.members[0].name}.")
