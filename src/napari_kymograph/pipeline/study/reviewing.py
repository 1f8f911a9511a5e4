"""A study's results, read back as cards and reported."""

from pathlib import Path

from ...inputs.study import Member, Study
from ...io.results.channel_names import names_for, own_name
from ...io.results.folder import load, result_folders
from ...io.study.report import write_report
from ...io.study.thumbnail import thumbnail
from ...measure.channels import traced_with_channels
from ...measure.study.answer import Answer
from ...measure.study.cards import Card, comparable
from ...measure.study.reading import Reading
from ...support.errors import InputError
from ...support.progress import Progress
from ..batch.tasks import REPORT
from .progress import State, states_of

_OBSTACLES = {"no curve": "It has no curve.", "to run": "It has not been run since it changed."}

Version = tuple[tuple[int, int], ...]
Readings = dict[Path, tuple[Version, list[Reading]]]


def version_of(folder: Path) -> Version:
    """It changes whenever a result is saved, and is empty if there is none."""
    try:
        return tuple(
            (stat.st_mtime_ns, stat.st_size) for stat in ((one / "run.json").stat() for one in result_folders(folder))
        )
    except OSError:
        return ()


def cards_of(study: Study, monitor: Progress, read: Readings | None = None) -> list[Card]:
    """One result is in memory at a time. `read` keeps what was read, for the next call."""
    read, states, cards = {} if read is None else read, states_of(study), []
    for done, member in enumerate(study.members):
        monitor.step("Reading the results", done, len(study.members))
        cards += _cards(study, member, states[member.folder], read)
    return comparable(cards)


def _cards(study: Study, member: Member, state: State, read: Readings) -> list[Card]:
    folder, obstacle = study.out / member.folder, state.error or _OBSTACLES.get(state.stage, "")
    try:
        if state.stage in ("failed", "no curve") or not (version := version_of(folder)):
            return [Card(member, state.curves, obstacle=obstacle.replace(" since it changed", " yet") or "No result.")]
        if folder not in read or read[folder][0] != version:
            read[folder] = version, _readings(folder, study.path(member.source))
    except InputError as error:
        return [Card(member, state.curves, obstacle=str(error))]
    return [Card(member, state.curves, reading, obstacle) for reading in read[folder][1]]


def _readings(folder: Path, movie: Path) -> list[Reading]:
    kymographs = load(folder)
    # A movie's only channel cannot be mixed up, and opening hundreds of movies would hold up the gallery.
    names = names_for(kymographs[0], movie) if "C" in kymographs[0].record.axes.value else {}
    traced = (traced_with_channels(one, kymographs) for one in kymographs)
    return [
        Reading.of(own, thumbnail(one), own_name(names, one.channel))
        for one, own in zip(kymographs, traced, strict=True)
    ]


def report_folder(study: Study) -> Path:
    return study.out / REPORT


def report_study(study: Study, formats: tuple[str, ...], monitor: Progress, read: Readings | None = None) -> Answer:
    answer = Answer(study, cards_of(study, monitor, read))
    if not answer.cells:
        first = answer.left_out[0]
        raise InputError(f"No kymograph counts, so there is nothing to report. {first.member.name}: {first.verdict}")
    write_report(answer, report_folder(study), formats, monitor)
    return answer
