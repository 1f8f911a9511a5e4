"""Corrections to tracks, in place: delete, split, join and swap, and their undoing."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..results.found import Found, FoundTrack, Tracks, details
from ..support.compiled import Array
from ..support.errors import InputError
from .finding import free_name
from .tracks import in_time_order, per_row

_PER_ROW = ("columns", "column_errors", "intensities", "intensity_errors")
_ALL_ROWS = 2**31
_AT_ONCE = 2  # rows; across a longer gap, the link is a piece of its own
_SAME_PLACE = 4.0  # standard errors


class History:
    """The states of one kymograph's tracks. Their arrays are replaced and never changed, so they can be shared."""

    def __init__(self, tracks: Tracks, found: Found) -> None:
        self._tracks, self._found = tracks, found
        self._states = [(dict(tracks), dict(found))]
        self._undone: list[tuple[Tracks, Found]] = []

    @property
    def can_undo(self) -> bool:
        return len(self._states) > 1

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    @property
    def names(self) -> set[str]:
        """All that a track has had."""
        return {name for tracks, _ in self._states for name in tracks}

    def record(self) -> None:
        """After a change."""
        tracks, found = self._states[-1]
        same = tracks.keys() == self._tracks.keys() and found == self._found
        if not same or not all(np.array_equal(tracks[name], self._tracks[name]) for name in tracks):
            self._states.append((dict(self._tracks), dict(self._found)))
            self._undone = []

    def undo(self) -> None:
        if self.can_undo:
            self._undone.append(self._states.pop())
            self._restore()

    def redo(self) -> None:
        if self.can_redo:
            self._states.append(self._undone.pop())
            self._restore()

    def _restore(self) -> None:
        self._tracks.clear()
        self._found.clear()
        self._tracks.update(self._states[-1][0])
        self._found.update(self._states[-1][1])


def delete(tracks: Tracks, names: Iterable[str]) -> None:
    """A found track stays in `found`, so that it is not found again."""
    for name in names:
        del tracks[name]


def accept(tracks: Tracks, found: Found, names: Iterable[str]) -> None:
    """Take tracks off the list for review, and keep them when tracks are found again."""
    for name in names:
        if known := details(name, tracks, found):
            found[name] = replace(known, corrected=True)


def split(tracks: Tracks, found: Found, name: str, row: int) -> str:
    """What follows the row becomes a track of its own, whose name is returned."""
    whole, new = _whole(name, tracks, found), free_name(tracks, found)
    if not whole.first < row < whole.rows[-1] - 1:
        raise InputError(f"That is at an end of track {name}. Click on it where it should be cut.")
    _store(tracks, found, [name], {name: _part(whole, 0, row), new: _part(whole, row + 1, _ALL_ROWS)})
    return new


def join(tracks: Tracks, found: Found, one: str, other: str) -> str:
    """The earlier track goes on as the later one, and keeps its name, which is returned."""
    wholes = {name: _whole(name, tracks, found) for name in (one, other)}
    (name, early), (gone, late) = sorted(wholes.items(), key=lambda item: item[1].first)
    if late.rows[-1] < early.rows[-1] + 2:
        raise InputError(f"Tracks {one} and {other} run at the same time, so they are two spots. Split one first.")
    _store(tracks, found, [one, other], {name: _linked(early, _part(late, int(early.rows[-1]) + 1, _ALL_ROWS))})
    del tracks[gone]
    found.pop(gone, None)
    return name


def swap(tracks: Tracks, found: Found, one: str, other: str, near: float | None = None) -> int:
    """Each goes on as the other from where they meet, which is returned. Of several meetings, that `near` a row."""
    first, second = _whole(one, tracks, found), _whole(other, tracks, found)
    rows, apart = _apart(first, second)
    if not len(rows):
        raise InputError(f"Tracks {one} and {other} do not run at the same time. To make one of them, press Join.")
    sizes = np.r_[np.inf, np.abs(apart), np.inf]
    meetings = np.flatnonzero((sizes[1:-1] <= sizes[:-2]) & (sizes[1:-1] <= sizes[2:]))
    reach = sizes.min() + 2 * np.abs(np.diff(apart)).max(initial=0)
    meetings = meetings[np.abs(apart[meetings]) <= reach]
    row = int(rows[np.abs(apart).argmin() if near is None else meetings[np.abs(rows[meetings] - near).argmin()]])
    pairs = {one: (first, second), other: (second, first)}
    new = {name: _linked(_part(a, 0, row), _part(b, row + 1, _ALL_ROWS)) for name, (a, b) in pairs.items()}
    _store(tracks, found, [one, other], new)
    return row


def crossing_track(tracks: Tracks, found: Found, name: str, row: int, reach: float) -> str:
    """The track that comes closest to this one around a row, within `reach` columns."""
    whole, distances = _whole(name, tracks, found), {}
    for other in _others(tracks, name):
        rows, apart = _apart(whole, _whole(other, tracks, found))
        if (close := np.abs(rows - row) <= 3).any():
            distances[other] = np.abs(apart[close]).min()
    if min(distances.values(), default=np.inf) > reach:
        raise InputError(f"No track meets track {name} there. Click on the crossing, or select both with Shift.")
    return min(distances, key=distances.__getitem__)


def _others(tracks: Tracks, name: str) -> list[str]:
    return [other for other in tracks if other != name and len(per_row(tracks[other], _ALL_ROWS)[0]) > 1]


def _apart(one: FoundTrack, other: FoundTrack) -> tuple[Array, Array]:
    """The rows at which both can be cut, and the distance between them in each."""
    rows = np.intersect1d(one.rows[1:-2], other.rows[1:-2])
    return rows, one.columns[rows - one.first] - other.columns[rows - other.first]


def _whole(name: str, tracks: Tracks, found: Found) -> FoundTrack:
    """A drawn track has places, but no errors or light."""
    if known := details(name, tracks, found):
        return known
    rows, columns = per_row(tracks[name], _ALL_ROWS)
    if len(rows) < 2:
        raise InputError(f"Track {name} spans no time. Delete it, and draw it again.")
    unknown = np.full(len(rows), np.nan)
    kind, growth = (found[name].kind, found[name].growth) if name in found else ("spots", 1)
    vertices = in_time_order(tracks[name])
    return FoundTrack(kind, vertices, int(rows[0]), columns, unknown, unknown, unknown, growth=growth)


def _store(tracks: Tracks, found: Found, sources: list[str], new: dict[str, FoundTrack]) -> None:
    """What is made of drawn tracks alone stays drawn. Without fitted rows, pauses are still judged by their speed."""
    fitted = any(details(name, tracks, found) for name in sources)
    earlier = next((found[name] for name in sources if name in found), None)
    for name, track in new.items():
        tracks[name] = track.vertices.copy()
        if fitted:
            found[name] = replace(track, corrected=True)
        elif earlier:
            found[name] = replace(earlier, corrected=True)


def _part(track: FoundTrack, first: int, last: int) -> FoundTrack:
    rows, columns = track.vertices.T
    ends = np.array([rows[0] if first <= track.first else first, rows[-1] if last >= track.rows[-1] else last], float)
    corners = np.r_[ends[0], rows[(rows > ends[0]) & (rows < ends[1])], ends[1]]
    kept = (track.rows >= first) & (track.rows <= last)
    return replace(
        track,
        vertices=np.column_stack([corners, np.interp(corners, rows, columns)]),
        first=max(first, track.first),
        doubtful=tuple(row for row in track.doubtful if first <= row <= last),
        diffusing=tuple((max(a, first), min(b, last)) for a, b in track.diffusing if min(b, last) > max(a, first)),
        **{name: getattr(track, name)[kept] for name in _PER_ROW},
    )


def _linked(early: FoundTrack, late: FoundTrack) -> FoundTrack:
    """The rows between them get a place, but no error or light."""
    gap = late.first - int(early.rows[-1]) - 1
    values = {name: np.r_[getattr(early, name), np.full(gap, np.nan), getattr(late, name)] for name in _PER_ROW}
    between = np.linspace(early.columns[-1], late.columns[0], gap + 2)[1:-1]
    values["columns"] = np.r_[early.columns, between, late.columns]
    vertices = _linked_vertices(early, late, gap)
    return replace(
        early,
        vertices=vertices,
        doubtful=early.doubtful + late.doubtful,
        weak=early.weak and late.weak,
        diffusing=early.diffusing + late.diffusing,
        unseen=tuple(sorted({*early.unseen, *late.unseen})),
        **values,
    )


def _linked_vertices(early: FoundTrack, late: FoundTrack, gap: int) -> Array:
    """A step of noise between them must not become a run, or a reversal."""
    head, tail = early.vertices.copy(), late.vertices.copy()
    resting = head[-1, 1] == head[-2, 1], tail[0, 1] == tail[1, 1]
    if all(resting):
        if abs(head[-1, 1] - tail[0, 1]) > _SAME_PLACE * np.hypot(early.column_errors[-1], late.column_errors[0]):
            return np.concatenate([head, tail])
        head[-2, 1] = tail[1, 1] = (head[-1, 1] + tail[0, 1]) / 2
        return np.concatenate([head[:-1], tail[1:]])
    if gap > _AT_ONCE:
        return np.concatenate([head, tail])
    corner = head[-1] if resting[0] else tail[0] if resting[1] else (head[-1] + tail[0]) / 2
    return np.concatenate([head[:-1], [corner], tail[1:]])
