"""A table that gives movies their condition and replicate."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from ...inputs.study import Member
from ...support.errors import InputError
from ..table import from_text, read_table
from ..text import encoding_notices, first_of

CONDITIONS_FILE = "conditions.csv"
_HEADINGS = {
    "movie": ("movie", "file", "filename", "file name"),
    "position": ("position",),
    "condition": ("condition", "treatment", "group"),
    "replicate": ("replicate", "rep", "repeat", "biological replicate", "experiment", "exp"),
    "event": ("event", "event (s)", "event_s"),
}

Labels = dict[str, dict[str, str]]  # by a member's folder: its condition, its replicate, or both


def read_conditions(path: Path, members: Sequence[Member]) -> tuple[Labels, list[str]]:
    """Also notices. An empty cell says nothing."""

    def columns(header: list[str]) -> dict[str, int]:
        found = {name: [header.index(one) for one in words if one in header] for name, words in _HEADINGS.items()}
        return {name: places[0] for name, places in found.items() if places}

    about_letters = encoding_notices(path)
    table = read_table(
        path, lambda header: {"movie", "condition"} <= set(columns(header)), "columns named movie and condition"
    )
    where, labels, unknown = columns(table.header), Labels(), []
    by_path, by_name = dict[str, list[Member]](), dict[str, list[Member]]()
    for member in members:
        for index, text in ((by_path, member.source), (by_name, PurePosixPath(member.source).name)):
            for spelling in _spellings(text, member.position):
                index.setdefault(spelling, []).append(member)
    for line, row in zip(table.lines, table.rows, strict=True):
        cells = {name: tidy_label(from_text(row[column])) for name, column in where.items()}
        movie, position = cells.pop("movie"), cells.pop("position", "")
        key = _plain(movie + f", position {position}" * bool(position))
        if not (named := by_path.get(key) or by_name.get(key)):
            unknown.append(f"“{movie}” (line {line})")
        elif len(sources := sorted({member.source for member in named})) > 1:
            raise InputError(
                f"{path.name}, line {line}: “{movie}” may be {sources[0]} or {sources[1]}. Write its path like that."
            )
        for member in named or ():
            own = labels.setdefault(member.folder, {})
            for kind, text in cells.items():
                if text and own.setdefault(kind, text) != text:
                    raise InputError(
                        f"{path.name}, line {line}: {member.name} has the {kind} “{own[kind]}” already. Keep one row."
                    )
    if not labels:
        raise InputError(
            f"{path.name} names none of the study's movies, such as {members[0].source}. It begins with {unknown[0]}."
        )
    notices = [f"{path.name} names movies that are not in the study: {first_of(unknown)}."] * bool(unknown)
    if missing := [member.name for member in members if member.folder not in labels]:
        notices.append(f"{path.name} does not name {first_of(missing)}.")
    unused = [
        f"“{name}”" for i, name in enumerate(table.header) if name not in ("", "curve") and i not in where.values()
    ]
    if unused:
        notices.append(
            f"{path.name} has columns that are not used: {first_of(unused)}. Used are {', '.join(_HEADINGS)}."
        )
    return labels, notices + about_letters


def tidy_label(text: str) -> str:
    """What looks the same must be the same, or a condition would fall apart into two."""
    visible = re.sub("[\x00-\x08\x0e-\x1b\u200b\u200e\u200f\u2060\u00ad]", "", text)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", tidy_label(text)).replace("\\", "/").removeprefix("./").casefold()


def _spellings(source: str, position: int | None) -> set[str]:
    bare = re.sub(r"(\.ome)?\.\w+$", "", source, flags=re.IGNORECASE)
    endings = ("",) if position is None else ("", f", position {position}")
    return {_plain(text + ending) for text in (source, bare) for ending in endings}
