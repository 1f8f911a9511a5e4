"""Conditions and replicates, guessed from how movies are filed and named."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import PurePosixPath

from .derived import stem_of
from .study import CONTROL, Label

_YEAR, _MONTH = r"(?:19|20)?[0-9]{2}", "(?:0[1-9]|1[0-2]|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))"
_DATE = (
    rf"[0-3]?[0-9][-_.][0-3]?[0-9][-_.]20[0-9]{{2}}|{_YEAR}[-_.]?{_MONTH}[-_.]?[0-3][0-9]"
    rf"|[0-3][0-9][-_. ]?{_MONTH}[-_. ]?{_YEAR}"
)
_REPEATS = (
    "replicate|repeat|rep|experiment|expt|exp|day|batch|session|run|round|set|culture|animal|mouse|rat|litter|embryo|"
    "larva|fly|worm|donor|prep|trial|r|n"
)
_SINGLES = "cell|position|pos|fov|field|movie|series|image|img|stack|axon|neuron|roi"
_VESSELS = "plate|dish|coverslip|well"  # several of them are made from one culture
_ALONE = r"(?<![^\W_])(?:{})(?![^\W_])"  # between separators
_REPLICATE = re.compile(_ALONE.format(rf"(?:{_REPEATS})[ _-]?[0-9]+"), re.IGNORECASE)
_VESSEL = re.compile(_ALONE.format(rf"(?:{_VESSELS})[ _-]?[0-9]+"), re.IGNORECASE)
_DAY = re.compile(_ALONE.format(_DATE))
_CELL = re.compile(_ALONE.format(rf"(?:{_SINGLES})[ _-]?[0-9]+[a-z]?") + r"|(?<![^\W_])[0-9]+$", re.IGNORECASE)
_USUAL = 0.75  # if this share of the paths is built alike, the others are strays, which have no say


def guess_labels(sources: Sequence[str]) -> list[tuple[Label, Label]]:
    """A condition and a replicate for each relative path. Subfolders outrank names, and either may be missing."""
    shapes = [_shape(source) for source in sources]
    ((usual, count),) = Counter(shapes).most_common(1)
    guesses = _guessed(sources)
    if not _USUAL * len(sources) <= count < len(sources):
        return guesses
    regular = [source for source, shape in zip(sources, shapes, strict=True) if shape == usual]
    known = dict(zip(regular, _guessed(regular), strict=True))
    conditions = {condition.text: condition for condition, _ in known.values()}
    for source, (condition, replicate) in zip(sources, guesses, strict=True):
        parts = PurePosixPath(source).parts
        known.setdefault(source, (next((conditions[one] for one in parts if one in conditions), condition), replicate))
    return [known[source] for source in sources]


def path_parts(sources: Sequence[str]) -> list[list[str]]:
    """What a label could be taken from: each level of folders, and each word of the names, if it forms groups."""
    folders = [PurePosixPath(source).parts[:-1] for source in sources]
    words = [re.split("[ _]+", stem_of(source)) for source in sources]
    parts = [list(part) for some in (folders, words) for part in zip_longest(*some, fillvalue="")]
    return [part for i, part in enumerate(parts) if 1 < len(set(part)) < len(sources) and part not in parts[:i]]


def _shape(source: str) -> tuple[bool, ...]:
    return tuple(bool(_replicate_in(part)) for part in (*PurePosixPath(source).parts[:-1], stem_of(source)))


def _guessed(sources: Sequence[str]) -> list[tuple[Label, Label]]:
    paths = [PurePosixPath(_VESSEL.sub("", source).replace("//", "/").lstrip("/")) for source in sources]
    # Micro-Manager puts each movie in a folder of its own, and repeats that folder's name in the file's.
    paths = [
        path.parent.with_name(f"{path.parent.name}.tif") if "MMStack" in path.name and path.parent.name else path
        for path in paths
    ]
    folders = _from_folders([path.parts[:-1] for path in paths])
    return list(zip(*map(_better, folders, _from_names([stem_of(str(path)) for path in paths])), strict=True))


def _better(from_folders: list[str], from_names: list[str]) -> list[Label]:
    if any(from_folders):
        return [Label(text, "subfolders") for text in from_folders]
    return [Label(text, "file names" if text else None) for text in from_names]


def _replicate_in(text: str) -> str:
    """A date outranks a single letter, since N2 and R1 are also strains."""
    named = [match for match in _REPLICATE.finditer(text) if match[0] != "N2"]  # the wild type of C. elegans
    matches = [*(one for one in named if one[0][1].isalpha()), *_DAY.finditer(text), *named[::-1]]
    return matches[0][0] if matches else ""


def _from_folders(folders: list[tuple[str, ...]]) -> tuple[list[str], list[str]]:
    levels = [[parts[i] if i < len(parts) else "" for parts in folders] for i in range(max(map(len, folders)))]
    # A folder for each cell, or one for all, tells nothing.
    levels = [names for names in levels if len(set(names)) > 1 and not all(map(_is_one_cell, filter(None, names)))]
    repeats = [names for names in levels if all(map(_replicate_in, filter(None, names)))]
    others = [names for names in levels if names not in repeats]
    if not repeats and len(others) > 1:
        # The inner level, unless only that has a control.
        has_control = [any(map(CONTROL.search, names)) for names in others]
        repeats = [others.pop(0 if has_control[-1] and not has_control[0] else -1)]
    rests = [[_without(name, _replicate_in(name)) for name in names] for names in repeats]
    if not others:  # as in "control day 1"
        others = [rest for rest in rests if _are_groups(rest)]
    repeats = [[_replicate_in(name) or name for name in names] for names in repeats]
    return _joined(others, len(folders)), _joined(repeats, len(folders))


def _is_one_cell(name: str) -> bool:
    return bool(_CELL.fullmatch(name)) and not name.isdecimal()


def _joined(levels: list[list[str]], count: int) -> list[str]:
    return [" ".join(filter(None, (names[i] for names in levels))) for i in range(count)]


def _without(text: str, part: str) -> str:
    return " ".join(text.replace(part, " " * bool(part), 1).replace("_", " ").split()).strip(" -.")


def _are_groups(names: list[str]) -> bool:
    return all(names) and 1 < len(set(names)) <= len(names) / 2


def _from_names(stems: list[str]) -> tuple[list[str], list[str]]:
    replicates = [_replicate_in(stem) for stem in stems]
    words = []
    for stem, replicate in zip(stems, replicates, strict=True):
        rest = _DAY.sub(" ", stem.replace(replicate, " " * bool(replicate), 1))
        # A number at the end counts the cells, unless something else does: "dose 10 cell 3".
        counters = [match[0] for match in _CELL.finditer(rest)]
        before, _, after = rest.rpartition(counters[0]) if counters else (rest, "", "")
        words.append([word for word in re.split(r"[ _]+", f"{before} {after}") if word.strip("-.")])
    everywhere = set.intersection(*map(set, words))
    conditions = [" ".join(word for word in some if word not in everywhere).strip("-.") for some in words]
    none = [""] * len(stems)
    return conditions if _are_groups(conditions) else none, replicates if all(replicates) else none
