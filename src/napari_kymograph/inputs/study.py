"""A study as the user set it up: its movies, what each belongs to, and what was left out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import ConfigDict, with_config

from ..support.errors import InputError
from .search import CurveSearch
from .settings import MEASURING, Settings

LabelOrigin = Literal["subfolders", "file names", "table", "given"]
WHOLE_MOVIE = ""  # in place of a curve's name
PASSED_OVER = "Passed over, since "  # begins the reason of an exclusion that the user did not make
NO_CONDITION = "no condition"
CONTROL = re.compile(r"(?<![a-z])(control|ctrl|ctl|wt|wild[ _-]?type|dmso|untreated|vehicle|mock)(?![a-z])", re.I)
_stored = with_config(ConfigDict(extra="forbid"))  # or a slip in a name would silently lose what it holds


@_stored
@dataclass(frozen=True)
class Label:
    """A condition or a replicate, and where its name came from."""

    text: str = ""
    origin: LabelOrigin | None = None

    @property
    def guessed(self) -> bool:
        return bool(self.text) and self.origin in ("subfolders", "file names")


@_stored
@dataclass(frozen=True)
class Member:
    """One movie, which counts as one cell."""

    source: str  # its path from the study's folder or table
    position: int | None
    folder: str  # of its result; no other member has it
    curve_files: tuple[str, ...] = ()  # the user's own
    condition: Label = Label()
    replicate: Label = Label()
    excluded: dict[str, str] = field(default_factory=dict)  # the reason, by curve or for WHOLE_MOVIE
    event: Label = Label()  # its own time of the study's event, in s

    def __post_init__(self) -> None:
        if not re.fullmatch(r"([0-9]{1,9}([.,][0-9]*)?)?", self.event.text):
            raise InputError(f"The event of {self.name} cannot be {self.event.text!r:.40}. Give its time in s.")

    @property
    def event_time(self) -> float | None:
        return float(self.event.text.replace(",", ".")) if self.event.text else None

    @property
    def name(self) -> str:
        return self.source + f", position {self.position}" * (self.position is not None)

    def reason_against(self, curve: str) -> str:
        return self.excluded.get(WHOLE_MOVIE) or self.excluded.get(curve, "")


@_stored
@dataclass(frozen=True)
class Shared:
    """What was estimated once for all movies, by the names of `Settings`."""

    values: dict[str, Any]
    movies: int  # that it was estimated from
    doubts: tuple[str, ...] = ()


@_stored
@dataclass(frozen=True)
class Study:
    source: Path  # a folder of movies, or a table of them
    out: Path
    members: tuple[Member, ...] = ()
    absent: tuple[Member, ...] = ()  # their files are gone, but may come back
    settings: Settings = field(default_factory=lambda: Settings(geometry="auto", find="spots"))
    find_curves: bool = False  # in movies that have none
    search: CurveSearch = field(default_factory=CurveSearch)
    same_settings: bool = False
    shared: Shared | None = None
    control: str = ""
    blind: bool = False  # the review hides names and conditions
    marks: dict[str, str] = field(default_factory=dict)  # of each member's file, by its folder
    as_stored: Any = field(default=None, compare=False, repr=False)  # the Study last read or written, to merge from

    def path(self, text: str) -> Path:
        return (self.source if self.source.is_dir() else self.source.parent) / text

    def member(self, folder: str) -> Member | None:
        return next((member for member in self.members if member.folder == folder), None)

    def with_members(self, changed: Iterable[Member]) -> "Study":
        new = {member.folder: member for member in changed}
        return replace(self, members=tuple(new.get(member.folder, member) for member in self.members))

    def excluding(self, member: Member, curve: str, reason: str) -> "Study":
        """With no reason, it is included again."""
        excluded = {name: why for name, why in (member.excluded | {curve: reason.strip()}).items() if why}
        return self.with_members([replace(member, excluded=excluded)])

    def with_settings(self, settings: Settings) -> "Study":
        """What was estimated under other settings must be estimated again."""
        same = settings.model_dump(exclude=MEASURING) == self.settings.model_dump(exclude=MEASURING)
        return replace(self, settings=settings, shared=self.shared if same else None)

    def sharing(self, same_settings: bool) -> "Study":
        """Switched off and on again, it estimates anew."""
        return replace(self, same_settings=same_settings, shared=self.shared if same_settings else None)

    @property
    def in_force(self) -> Shared | None:
        return self.shared if self.same_settings else None

    @property
    def used_settings(self) -> Settings:
        return self.settings.replace(**self.in_force.values) if self.in_force else self.settings

    @property
    def conditions(self) -> list[str]:
        """The control first. Unless one was chosen, it is the one that is called so, or else the first."""
        names = list(dict.fromkeys(member.condition.text or NO_CONDITION for member in self.members))
        return sorted(names, key=lambda name: (name != self.control, not CONTROL.search(name), name == NO_CONDITION))
