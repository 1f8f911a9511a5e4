"""What is known of a track that the product found, beyond its vertices."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..support.compiled import Array

TrackKind = Literal["spots", "tip", "flow"]
Sought = TrackKind | Literal["recovery"]
TrackOrigin = Literal["found", "corrected", "drawn"]


@dataclass(frozen=True, eq=False)
class FoundTrack:
    """Its arrays have a value for each row from `first`. Errors are standard errors, and NaN where there is none."""

    kind: TrackKind
    vertices: Array  # (row, column) of each change of velocity; a pause's two have the same column
    first: int
    columns: Array
    column_errors: Array
    intensities: Array  # a spot's whole light, or the density just inside a tip
    intensity_errors: Array
    doubtful: tuple[int, ...] = ()  # rows in which it may have been taken for another
    weak: bool = False  # short or dim
    growth: int = 1  # the way that a tip grows: 1 towards larger columns, or -1
    corrected: bool = False  # split, joined or followed by the user
    size: float | None = None  # in columns: a rod's length without the blur, or the decay length of a comet's tail
    diffusing: tuple[tuple[int, int], ...] = ()  # the first and last row of each stretch; all of its rows are vertices
    drift: float = 0.0  # of the stage, in columns a row; it is in the places, and no part of the spot's motion
    seed: float | None = None  # the column of the seed's end, if a tip comes back to one
    unseen: tuple[tuple[int, int], ...] = ()  # the first and last row of each time in which a tip did not show

    @property
    def rows(self) -> Array:
        return self.first + np.arange(len(self.columns))


Tracks = dict[str, Array]
Found = dict[str, FoundTrack]  # a name that is not among the tracks was deleted, and is not found again


def details(name: str, tracks: Tracks, found: Found) -> FoundTrack | None:
    """None if the track was drawn, or its vertices were moved since."""
    known, vertices = found.get(name), tracks.get(name)
    if known is None or vertices is None or np.shape(vertices) != known.vertices.shape:
        return None
    return known if (np.abs(vertices - known.vertices) <= 0.02).all() else None  # a layer rounds them


def origin(name: str, tracks: Tracks, found: Found) -> TrackOrigin:
    known = details(name, tracks, found)
    return "drawn" if name not in found else "found" if known and not known.corrected else "corrected"


def changed_by_hand(tracks: Tracks, found: Found) -> bool:
    """Whether any track was drawn, corrected or deleted."""
    return any(origin(name, tracks, found) != "found" for name in {*tracks, *found})
