"""Which spot is which: swap tails where two meet, and join across gaps, if gaits and brightnesses then fit better."""

from collections.abc import Iterator

import numpy as np

from ...support.compiled import Array
from .gait import LIGHT_VARIANCE, PLACE_VARIANCE, TIME, Habits, brightness_cost, follow
from .strip import Spot

_WINDOW = 24  # rows to each side of a cut that have a say
_LONGEST_GAP = 14  # rows
_GAP_COST = 0.3  # nats a row
_LIFE = 9.0  # nats, for one more spot that appears and vanishes
_MEETING = 2.2  # in σ
_SURE = 2.5  # nats; a swap that loses by less is reported
_SCRAP = 3  # rows; an overlap this short is the same spot seen twice

_ROW, _HEIGHT, _FITTED = 5, 6, 7  # columns of a table, after those of `gait`


def sightings(spots: list[Spot], times: Array, sigma: float) -> list[Array]:
    """What each row says of each spot, trusted less the nearer another spot is."""
    tables, starts, stops = [], np.array([s.first for s in spots]), np.array([s.stop for s in spots])
    for spot in spots:
        overlap = np.zeros(len(spot.places))
        for other in (
            spots[k] for k in np.flatnonzero((starts < spot.stop) & (stops > spot.first)) if spots[k] is not spot
        ):
            mine, theirs = _shared(spot, other)
            likeness = np.exp(-(((spot.places[mine] - other.places[theirs]) / sigma) ** 2) / 5)
            overlap[mine] = np.maximum(overlap[mine], likeness)
        place, place_variance, height, height_variance = spot.measured.T[:4]
        level, unresolved = np.maximum(height, 0.4 * spot.heights), 1 / (1.02 - overlap)
        variances = (
            place_variance / sigma**2 * unresolved + 0.35 * overlap**3,
            height_variance / (level * spot.heights) * unresolved + 0.5 * overlap**3 + (height < 0.4 * spot.heights),
        )
        columns = times[spot.rows], place / sigma, variances[0], np.log(level), variances[1]
        tables.append(np.column_stack([*columns, np.arange(spot.first, spot.stop), spot.heights, spot.places]))
    return tables


def _shared(first: Spot, second: Spot) -> tuple[slice, slice]:
    start, stop = max(first.first, second.first), min(first.stop, second.stop)
    return slice(start - first.first, stop - first.first), slice(start - second.first, stop - second.first)


def relinked(spots: list[Spot], times: Array, sigma: float, habits: Habits) -> list[Spot]:
    """Spots that were not changed are returned as they are, with their `doubtful` rows brought up to date."""
    tables = dict(enumerate(sightings(spots, times, sigma)))
    options: dict[tuple[int, int], list[tuple[float, int]]] = {}

    def consider(key: int, among: list[int]) -> None:
        for other in among:
            if cuts := list(_cuts(tables[key], tables[other], sigma, habits)):
                options[key, other] = [(_saving(tables[key], tables[other], cut, habits), cut) for cut in cuts]

    for key in tables:
        consider(key, list(range(key)))
    fresh = len(spots)
    for _ in range(3 * len(spots)):
        pair = max(options, key=lambda pair: max(options[pair]), default=None)
        if pair is None or max(options[pair])[0] < 0.3:
            break
        swapped = _swapped(tables.pop(pair[0]), tables.pop(pair[1]), max(options[pair])[1])
        options = {keys: found for keys, found in options.items() if not set(keys) & set(pair)}
        for table in swapped:
            tables[fresh] = _without_gaps(table, times)
            consider(fresh, list(tables)[:-1])
            fresh += 1
    result = {
        key: spots[key]
        if key < len(spots)
        else Spot(int(table[0, _ROW]), table[:, _FITTED].copy(), table[:, _HEIGHT].copy())
        for key, table in tables.items()
    }
    for key, spot in result.items():
        near = [max(found) for keys, found in options.items() if key in keys]
        spot.doubtful = sorted(
            {int(np.clip(cut, spot.first, spot.stop - 1)) for saving, cut in near if saving > -_SURE}
        )
    return list(result.values())


def _cuts(first: Array, second: Array, sigma: float, habits: Habits) -> Iterator[int]:
    """The rows after which the two might be exchanged."""
    start, stop = int(max(first[0, _ROW], second[0, _ROW])), int(min(first[-1, _ROW], second[-1, _ROW])) + 1
    if stop <= start:
        early, late = (first, second) if first[0, _ROW] < second[0, _ROW] else (second, first)
        gap = start - stop + 1
        if (
            gap <= _LONGEST_GAP
            and abs(late[0, _FITTED] - early[-1, _FITTED]) / sigma < _MEETING + 2 * habits.speed * gap
        ):
            yield stop - 1
        return
    ours, theirs = (
        table[start - int(table[0, _ROW]) : stop - int(table[0, _ROW]), _FITTED] for table in (first, second)
    )
    apart = (ours - theirs) / sigma
    near = np.abs(apart) < _MEETING + 0.5 * habits.speed
    near[[0, -1]] |= np.abs(apart[[0, -1]]) < _MEETING + 2 * habits.speed
    if not near.any():
        return
    for begin, end in np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2):
        closest = begin + int(np.abs(apart[begin:end]).argmin())
        yield from {
            start + int(row) for row in (closest - 1, closest, *((begin - 1, end - 1) if end - begin > 2 else ()))
        }


def _swapped(first: Array, second: Array, cut: int, window: int | None = None) -> list[Array]:
    (head, tail), (other_head, other_tail) = (_halves(table, cut, window) for table in (first, second))
    pairs = ((head, other_tail), (other_head, tail))
    return [np.concatenate(pair) for pair in pairs if len(pair[0]) + len(pair[1])]


def _halves(table: Array, cut: int, window: int | None) -> tuple[Array, Array]:
    at = min(max(cut + 1 - int(table[0, _ROW]), 0), len(table))
    return (table[:at], table[at:]) if window is None else (table[max(at - window, 0) : at], table[at : at + window])


def _saving(first: Array, second: Array, cut: int, habits: Habits) -> float:
    before = [np.concatenate(_halves(table, cut, _WINDOW)) for table in (first, second)]
    after = _swapped(first, second, cut, _WINDOW)
    if cut in (max(first[-1, _ROW], second[-1, _ROW]), min(first[0, _ROW], second[0, _ROW]) - 1):
        return -np.inf  # nothing would change
    return sum(_cost(table, habits) for table in before) - sum(_cost(table, habits) for table in after)


def _cost(table: Array, habits: Habits) -> float:
    missing = table[-1, _ROW] - table[0, _ROW] + 1 - len(table)
    life = _LIFE * min(len(table) / (_SCRAP + 1), 1)
    return float(follow(table, habits)[0] + brightness_cost(table, habits.flicker) + life + _GAP_COST * missing)


def _without_gaps(table: Array, times: Array) -> Array:
    rows = np.arange(int(table[0, _ROW]), int(table[-1, _ROW]) + 1)
    if len(rows) == len(table):
        return table
    whole = np.column_stack([np.interp(rows, table[:, _ROW], column) for column in table.T])
    for variance in (PLACE_VARIANCE, LIGHT_VARIANCE):
        whole[~np.isin(rows, table[:, _ROW]), variance] = 10.0  # nothing was seen there
    whole[:, TIME] = times[rows]
    return whole
