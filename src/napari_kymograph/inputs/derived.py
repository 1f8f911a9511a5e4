"""Files among a study's movies that are no cells of their own, told by the names that Fiji and others give them."""

import re
from collections.abc import Collection, Sequence
from pathlib import PurePosixPath

_PROJECTED, _SPLIT = "(?:MAX|AVG|SUM|MIN|STD|MED)_", r"C[0-9]-"
_ADDED = re.compile(
    rf"^(?:{_PROJECTED}|{_SPLIT}|DUP_|(?i:(?:reslice|kymograph|kymo)(?: of | from |[ _-])))+"
    r"|(?i:[ _-](?:kymo(?:graph)?[ _-]?[0-9]*|max|mip|proj(?:ection)?|still|snap(?:shot)?|ch[0-9]+|copy))+$"
)
_NO_MOVIE = re.compile(r"(?<![a-z])(beads?|psfs?|kymo(graph)?s?|reslice|snapshots?|stills?|flat ?field)(?![a-z])", re.I)


def derived_files(sources: Sequence[str], with_curves: Collection[str]) -> dict[str, str]:
    """Why each is no cell. Of the files of one cell, that with a curve counts, or else the original."""
    sources, cells, reasons = list(dict.fromkeys(sources)), dict[tuple[str, str], list[str]](), dict[str, str]()
    for source in sources:
        cells.setdefault((str(PurePosixPath(source).parent), _ADDED.sub("", stem_of(source))), []).append(source)
    for files in cells.values():
        kept = min(files, key=lambda one: (one not in with_curves, len(stem_of(one)), one))
        reasons |= {
            one: f"it seems to show the same cell as {PurePosixPath(kept).name}" for one in files if one != kept
        }
    # Where many are named so, the word is the experiment's own, as in a bead assay.
    named = {source: match[0] for source in sources if (match := _NO_MOVIE.search(source))}
    odd = {source: word for source, word in named.items() if source not in with_curves and source not in reasons}
    if 2 * len(odd) < len(sources) - len(reasons):
        reasons |= {source: f"it has “{word}” in its name, and no curve" for source, word in odd.items()}
    return reasons


def stem_of(source: str) -> str:
    return re.sub(r"\.ome$", "", PurePosixPath(source).stem, flags=re.IGNORECASE)
