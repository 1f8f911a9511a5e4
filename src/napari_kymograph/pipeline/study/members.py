"""Which of the movies that are there now is which of a study's, although files are renamed, moved and deleted."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...inputs.derived import derived_files
from ...inputs.labelling import guess_labels
from ...inputs.references import REFERENCE_OF, reference_pairs
from ...inputs.study import PASSED_OVER, WHOLE_MOVIE, Label, Member, Study
from ...io.study.conditions import tidy_label
from ...io.study.marks import mark_of
from ...io.text import first_of
from ..batch.summary import earlier_folders
from ..batch.tasks import Task, in_folders

# What must agree, the surest first. The file outranks its name, since cells get renumbered when one is deleted.
# A table may list a movie twice, with other curves.
_AGREEING = (("name", "mark", "curves"), ("name", "mark"), ("mark",), ("name", "curves"), ("name",))


def with_movies(study: Study, tasks: list[Task]) -> tuple[Study, list[str]]:
    """With a member for each task, which keeps what was decided about its movie. Also notices."""
    known, marks = [*study.members, *study.absent], [mark_of(task.movie) for task in tasks]
    present = [Member(task.source, task.position, "", _curve_files(study, task)) for task in tasks]
    earlier = _recognised(present, marks, known, study.marks)
    folders = _folders(study, tasks, earlier)
    guessed_before = dict(zip((one.folder for one in study.members), _guesses(study.members), strict=True))
    members, renamed, passed, paired = [], [], list[str](), list[str]()
    derived = _derived(present, earlier) if study.source.is_dir() else {}
    for now, before, folder, guesses in zip(present, earlier, folders, _guesses(present), strict=True):
        member, outdated = replace(before or now, source=now.source, curve_files=now.curve_files, folder=folder), None
        if before and tidy_label(before.source) != tidy_label(now.source):
            renamed.append(f"{before.name} to {member.name}")
            outdated = guessed_before.get(folder)
        if before and not now.curve_files:  # its curve file may still have the movie's earlier name
            member = replace(member, curve_files=_unclaimed(before.curve_files, present, study))
        if not before and now.source in derived:  # only once, so that the user can include it
            member = replace(member, excluded={WHOLE_MOVIE: f"{PASSED_OVER}{derived[now.source]}."})
            (paired if derived[now.source].startswith(REFERENCE_OF) else passed).append(member.name)
        labels = map(_label, (member.condition, member.replicate), guesses, outdated or guesses)
        members.append(replace(member, condition=next(labels), replicate=next(labels)))
    absent = tuple(one for one in known if one.folder not in folders)
    notices = [f"Renamed or moved, with their curves and exclusions: {first_of(renamed)}."] if renamed else []
    notices += [f"Movies that are no longer there: {first_of([one.name for one in absent])}."] * bool(absent)
    notices += [f"Excluded, since they seem to be no cells of their own: {first_of(passed)}."] * bool(passed)
    if pairs := [f"{name} with {derived.get(name, '').removeprefix(REFERENCE_OF)}" for name in paired]:
        notices.append(f"Paired as reference images, which are no cells: {first_of(pairs)}. Include one to undo that.")
    all_marks = study.marks | {folder: mark for folder, mark in zip(folders, marks, strict=True) if mark}
    return replace(study, members=tuple(members), absent=absent, marks=all_marks), notices


def _derived(present: list[Member], earlier: list[Member | None]) -> dict[str, str]:
    """A movie that was there before may have a drawn curve."""
    used = [now.source for now, before in zip(present, earlier, strict=True) if before or now.curve_files]
    sources = [member.source for member in present]
    pairs = {image: REFERENCE_OF + movie for image, movie in reference_pairs(sources).items() if image not in used}
    return derived_files([source for source in sources if source not in pairs], used) | pairs


def _unclaimed(files: tuple[str, ...], present: list[Member], study: Study) -> tuple[str, ...]:
    claimed = {file for member in present for file in member.curve_files}
    return tuple(file for file in files if file not in claimed and study.source.is_dir() and study.path(file).exists())


def _curve_files(study: Study, task: Task) -> tuple[str, ...]:
    def named(path: Path) -> str:
        try:
            return Path(os.path.relpath(path, study.path(""))).as_posix()
        except ValueError:  # on another drive
            return path.as_posix()

    return tuple(map(named, task.curves))


def _recognised(
    present: list[Member], marks: list[str], known: list[Member], known_marks: dict[str, str]
) -> list[Member | None]:
    def key(member: Member, mark: str, agreeing: tuple[str, ...]) -> tuple[object, ...]:
        facts = {"name": tidy_label(member.source), "mark": mark or object(), "curves": member.curve_files}
        return member.position, *(facts[name] for name in agreeing)

    earlier: list[Member | None] = [None] * len(present)
    for agreeing in _AGREEING:
        taken, free = {one.folder for one in earlier if one}, dict[tuple[object, ...], list[Member]]()
        for member in known:
            if member.folder not in taken:
                free.setdefault(key(member, known_marks.get(member.folder, ""), agreeing), []).append(member)
        for i, (member, mark) in enumerate(zip(present, marks, strict=True)):
            if not earlier[i] and (fits := free.get(key(member, mark, agreeing))):
                earlier[i] = fits.pop(0)
    return earlier


def _folders(study: Study, tasks: list[Task], earlier: list[Member | None]) -> list[str]:
    taken = [member.folder for member in (*study.members, *study.absent)]
    of_batch, in_summary = earlier_folders(tasks, study.out)
    folders = [one.folder if one else old * (old not in taken) for one, old in zip(earlier, of_batch, strict=True)]
    in_use = [task.source.split("/")[0] for task in tasks] * (study.out == study.source)
    return [one.folder for one in in_folders(tasks, folders, taken + in_summary + in_use, study.source.is_dir())]


def _guesses(members: Sequence[Member]) -> list[tuple[Label, ...]]:
    guesses = guess_labels([member.source for member in members]) if members else []
    return [tuple(replace(one, text=tidy_label(one.text)) for one in pair) for pair in guesses]


def _label(label: Label, guess: Label, earlier_guess: Label) -> Label:
    """What was given stays, unless it only confirmed a name or folder that the movie no longer has."""
    refiled = label.text == earlier_guess.text != guess.text and label.text and guess.text
    return replace(label, text=tidy_label(label.text)) if label.origin == "given" and not refiled else guess
