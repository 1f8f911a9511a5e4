"""Which spot is which: swap tails where two meet, and join across gaps, if gaits and brightnesses then fit better."""

import heapq

import numpy as np

from ...results.strip import Strip
from ...support.compiled import Array, kernel
from .gait import LIGHT_VARIANCE, PLACE, PLACE_VARIANCE, TIME, Habits, brightness_cost, follow
from .strip import Spot, measure, nearest_others

_WINDOW = 18  # rows to each side of a cut that have a say
_LONGEST_GAP = 14  # rows
_GAP_COST = 0.3  # nats a row
_BLINK = 1.5  # nats a row, at most, for a spot that clearly does not show
_WORTH = 0.3  # nats that a swap must save
_LIFE = 9.0  # nats, for one more spot that appears and vanishes
_MEETING = 2.2  # in σ
_SURE = 2.5  # nats; a swap that loses by less is reported
_REMEMBERED = 2**16  # costs
_HOPELESS = 20.0  # nats that a brief meeting loses by its likeliest swaps
_SCRAP = 3  # rows; an overlap this short is the same spot seen twice

_ROW, _HEIGHT, _FITTED, _WIDTH = 5, 6, 7, 8  # columns of a table, after those of `gait`


def sightings(spots: list[Spot], times: Array, sigma: float) -> list[Array]:
    """What each row says of each spot, trusted less the nearer another spot is."""
    tables = []
    for spot, beside in zip(spots, nearest_others(spots, 0.0), strict=True):
        overlap = np.exp(-((beside / sigma) ** 2) / 5)
        place, place_variance, height, height_variance = spot.measured.T[:4]
        level, unresolved = np.maximum(height, 0.4 * spot.heights), 1 / (1.02 - overlap)
        variances = (
            place_variance / sigma**2 * unresolved + 0.35 * overlap**3,
            height_variance / (level * spot.heights) * unresolved + 0.5 * overlap**3 + (height < 0.4 * spot.heights),
        )
        columns = times[spot.rows], place / sigma, variances[0], np.log(level), variances[1]
        tables.append(
            np.column_stack(
                [*columns, np.arange(spot.first, spot.stop), spot.heights, spot.places, np.full(len(place), spot.width)]
            )
        )
    return tables


def relinked(spots: list[Spot], above: Strip, sigma: float, habits: Habits) -> list[Spot]:
    """`above` is the light above the baseline.

    Spots that were not changed are returned as they are, with their `doubtful` rows brought up to date.
    """
    times = above.times
    tables = dict(enumerate(sightings(spots, times, sigma)))
    boxes = np.full((7 * len(spots), 4), np.nan)  # each swap adds two tables
    reach = np.array([_LONGEST_GAP, sigma * (_MEETING + 2 * habits.speed * _LONGEST_GAP)])
    options: list[tuple[float, int, int, int]] = []  # a heap of the loss, the two tables and the cut
    known = np.zeros((_REMEMBERED, 2))
    tried: set[tuple[int, int]] = set()

    def consider(key: int) -> None:
        """Against the earlier tables that come near."""
        extent = tables[key][:, [_ROW, _FITTED]]
        low, high = boxes[key, :2], boxes[key, 2:] = extent.min(axis=0), extent.max(axis=0)
        near = ((boxes[:key, :2] <= high + reach) & (boxes[:key, 2:] >= low - reach)).all(axis=1)
        for other in np.flatnonzero(near).tolist():
            saving, cut = _best_cut(tables[key], tables[other], sigma, habits, known)
            if saving > -_SURE:
                heapq.heappush(options, (-saving, key, other, cut))

    for key in tables:
        consider(key)
    fresh, doubtful = len(spots), []
    while options and options[0][0] <= -_WORTH and fresh + 2 <= len(boxes):
        loss, *pair, cut = option = heapq.heappop(options)
        if not (pair[0] in tables and pair[1] in tables):
            continue
        first, second = tables[pair[0]], tables[pair[1]]
        # Each swap is judged in a window of its own, so several can undo each other for ever.
        place = sum(np.interp(cut, table[:, _ROW], table[:, _FITTED]) for table in (first, second))
        if (cut, round(place)) in tried:
            doubtful.append(option)
            continue
        swapped = [_spliced(*order, cut, len(times)) for order in ((first, second), (second, first))]
        if loss + sum(_darkness(table, above, sigma) for table in swapped) > -_WORTH:
            continue
        tried.add((cut, round(place)))
        del tables[pair[0]], tables[pair[1]]
        boxes[pair] = np.nan
        for table in filter(len, swapped):
            tables[fresh] = _without_gaps(table, times)
            consider(fresh)
            fresh += 1
    result = {
        key: spots[key]
        if key < len(spots)
        else Spot(
            int(table[0, _ROW]), table[:, _FITTED].copy(), table[:, _HEIGHT].copy(), float(np.median(table[:, _WIDTH]))
        )
        for key, table in tables.items()
    }
    rows: dict[int, set[int]] = {key: set() for key in result}
    for _, *pair, cut in (*options, *doubtful):
        for key in pair if pair[0] in result and pair[1] in result else ():
            rows[key].add(min(max(cut, result[key].first), result[key].stop - 1))
    for key, spot in result.items():
        spot.doubtful = sorted(rows[key])
    return list(result.values())


@kernel
def _best_cut(first: Array, second: Array, sigma: float, habits: Habits, known: Array) -> tuple[float, int]:
    """The most that exchanging two spots after some row would save, and that row."""
    first_row, second_row = int(first[0, _ROW]), int(second[0, _ROW])
    start, stop = max(first_row, second_row), min(first_row + len(first), second_row + len(second))
    best = (-np.inf, 0)
    if stop <= start:
        early, late = (first, second) if first_row < second_row else (second, first)
        gap = start - stop + 1
        if (
            gap <= _LONGEST_GAP
            and abs(late[0, _FITTED] - early[-1, _FITTED]) / sigma < _MEETING + 2 * habits.speed * gap
        ):
            best = (_saving(first, second, stop - 1, habits, known), stop - 1)
        return best
    begin, closest, least = -1, 0, np.inf
    for row in range(start, stop + 1):
        apart = (
            abs(first[row - first_row, _FITTED] - second[row - second_row, _FITTED]) / sigma if row < stop else np.inf
        )
        if apart < _MEETING + habits.speed * (2.0 if row in (start, stop - 1) else 0.5):
            begin = row if begin < 0 else begin
            if apart < least:
                closest, least = row, apart
        elif begin >= 0:
            cuts = (closest - 1, closest, begin - 1, row - 1)
            here = -np.inf
            for k in range(4 if row - begin > 2 else 2):
                if k == 2 and row - begin < 8 and here < -_HOPELESS:
                    break
                saving = _saving(first, second, cuts[k], habits, known)
                here = max(here, saving)
                best = (saving, cuts[k]) if saving > best[0] else best
            begin, least = -1, np.inf
    return best


@kernel
def _spliced(head: Array, tail: Array, cut: int, window: int) -> Array:
    """Up to `window` rows of one table until the cut, and as many of the other after it."""
    until = min(max(cut + 1 - int(head[0, _ROW]), 0), len(head))
    after = min(max(cut + 1 - int(tail[0, _ROW]), 0), len(tail))
    taken, added = min(until, window), min(len(tail) - after, window)
    table = np.empty((taken + added, head.shape[1]))
    for i in range(len(table)):
        for column in range(head.shape[1]):
            table[i, column] = head[until - taken + i, column] if i < taken else tail[after + i - taken, column]
    return table


@kernel
def _saving(first: Array, second: Array, cut: int, habits: Habits, known: Array) -> float:
    if cut >= max(first[-1, _ROW], second[-1, _ROW]) or cut < min(first[0, _ROW], second[0, _ROW]):
        return -np.inf  # nothing would change
    before = _cost(first, first, cut, habits, known) + _cost(second, second, cut, habits, known)
    return before - _cost(first, second, cut, habits, known) - _cost(second, first, cut, habits, known)


@kernel
def _cost(head: Array, tail: Array, cut: int, habits: Habits, known: Array) -> float:
    table = _spliced(head, tail, cut, _WINDOW)
    if not len(table):
        return 0.0
    # A swap leaves most windows as they were. They are told by a weighted sum, and their costs are looked up.
    mark = 0.0
    for i in range(len(table)):
        mark += (i + 1) * (table[i, PLACE] + table[i, PLACE_VARIANCE] + table[i, TIME] / 7)
    slot = int(abs(mark) * 4096) % len(known)
    if known[slot, 0] == mark:
        return known[slot, 1]
    missing = table[-1, _ROW] - table[0, _ROW] + 1 - len(table)
    life = _LIFE * min(len(table) / (_SCRAP + 1), 1.0)
    cost = follow(table, habits)[0] + brightness_cost(table, habits.flicker) + life + _GAP_COST * missing
    known[slot, 0], known[slot, 1] = mark, cost
    return cost


def _darkness(table: Array, above: Strip, sigma: float) -> float:
    """The cost of the rows in a gap that lack the spot's light. Where it hides behind another, they do not."""
    cost = 0.0
    for ends in (table[i : i + 2] for i in np.flatnonzero(np.diff(table[:, _ROW]) > 1)):
        rows = np.arange(int(ends[0, _ROW]) + 1, int(ends[1, _ROW]))
        places, heights = np.interp(rows, ends[:, _ROW], ends[:, _FITTED]), np.full(len(rows), ends[:, _HEIGHT].min())
        seen, variance = measure(above.light, above.precision, rows[0], places, heights, sigma)[:, 2:4].T
        cost += np.clip(heights * (heights / 2 - seen) / variance, 0, _BLINK).sum()
    return cost


def _without_gaps(table: Array, times: Array) -> Array:
    rows = np.arange(int(table[0, _ROW]), int(table[-1, _ROW]) + 1)
    if len(rows) == len(table):
        return table
    whole = np.column_stack([np.interp(rows, table[:, _ROW], column) for column in table.T])
    for variance in (PLACE_VARIANCE, LIGHT_VARIANCE):
        whole[~np.isin(rows, table[:, _ROW]), variance] = 10.0  # nothing was seen there
    whole[:, TIME] = times[rows]
    return whole


def stitched(spots: list[Spot], sigma: float) -> list[Spot]:
    """One that begins where another ends is that one. A comet that changes its shape falls into such pieces."""
    done: list[Spot] = []
    for late in sorted(spots, key=lambda spot: spot.first):
        apart = [_seam(early, late) / sigma if early.stop > late.first - _LONGEST_GAP else np.inf for early in done]
        if min(apart, default=np.inf) > _MEETING:
            done.append(late)
            continue
        early = done.pop(int(np.argmin(apart)))
        rows = np.arange(early.first, late.stop)
        known = np.r_[np.arange(early.first, early.stop), np.arange(late.first, late.stop)] - early.first
        heights = np.r_[early.heights, late.heights]
        light = np.bincount(known, heights)
        places = np.bincount(known, heights * np.r_[early.places, late.places])[light > 0] / light[light > 0]
        merged = (np.interp(rows, rows[light > 0], values) for values in (places, light[light > 0]))
        done.append(Spot(early.first, next(merged), next(merged), max(early.width, late.width)))
    return done


def _seam(early: Spot, late: Spot) -> float:
    """How far apart two are where one takes over from the other."""
    overlap = early.stop - late.first
    if late.stop <= early.stop or not -_LONGEST_GAP / 2 <= overlap <= len(early.places):
        return np.inf
    if overlap > 0:
        apart = np.abs(early.places[-overlap:] - late.places[:overlap])
        return float(apart.min() if overlap <= 2 * _SCRAP else apart.mean())
    # Over a row or two, it may have run on at the pace of either.
    paces = [np.diff(part).mean() for part in (early.places[-3:], late.places[:3]) if len(part) > 1 and overlap > -2]
    return float(np.abs(late.places[0] - early.places[-1] - (1 - overlap) * np.array([0, *paces])).min())
