"""A study that was changed in two places at once, such as the window and the command line."""

from dataclasses import replace
from typing import TypeVar

from .study import Member, Study

Value = TypeVar("Value")


def merged(before: Study | None, ours: Study, theirs: Study) -> Study:
    """With both sides' changes. Where both changed the same thing, ours is the later decision."""
    before = before or Study(ours.source, ours.out)
    old, other = ({one.folder: one for one in (*study.members, *study.absent)} for study in (before, theirs))
    known = {one.folder for one in (*ours.members, *ours.absent)} | set(old)
    members, absent = (
        (
            *(_member(old.get(one.folder), one, other.get(one.folder)) for one in own),
            *(one for one in added if one.folder not in known),
        )
        for own, added in ((ours.members, theirs.members), (ours.absent, theirs.absent))
    )
    chosen = {
        name: _newer(*(getattr(study, name) for study in (before, ours, theirs)))
        for name in ("find_curves", "search", "same_settings", "control", "blind")
    }
    # What was estimated belongs to the settings that it was estimated under.
    estimating = theirs if ours.shared == before.shared else ours
    settings = _newer(before.settings, ours.settings, theirs.settings)
    shared = estimating.with_settings(settings).shared
    marks = theirs.marks | ours.marks
    return replace(ours, members=members, absent=absent, settings=settings, shared=shared, marks=marks, **chosen)


def _newer(before: Value, ours: Value, theirs: Value) -> Value:
    return theirs if ours == before else ours


def _member(before: Member | None, ours: Member, theirs: Member | None) -> Member:
    if theirs is None:
        return ours
    old = before.excluded if before else {}
    excluded = {
        curve: reason
        for curve in ours.excluded | theirs.excluded
        if (reason := _newer(old.get(curve), ours.excluded.get(curve), theirs.excluded.get(curve)))
    }
    labels = {}
    for kind in ("condition", "replicate", "event"):
        own, other = getattr(ours, kind), getattr(theirs, kind)
        was = getattr(before, kind) if before else other if own.origin == "given" else own
        labels[kind] = other if other.origin == "given" != own.origin and other != was else _newer(was, own, other)
    return replace(ours, excluded=excluded, **labels)
