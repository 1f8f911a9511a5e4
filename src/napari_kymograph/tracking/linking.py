"""Which spot is which: swap tails where two meet, and join across gaps, if motions and brightnesses then fit better."""

import heapq

import numpy as np

from ..results.strip import Strip
from ..support.compiled import Array, as_variable, kernel
from .kalman import LIGHT_VARIANCE, PLACE, PLACE_VARIANCE, TIME, MotionParameters, brightness_cost, follow
from .shape import Shape
from .spot import Spot, nearest_others

CUT_WINDOW = 18  # rows to each side of a cut that have a say
_LONGEST_GAP = 14  # rows
_GAP_COST = 0.3  # nats a row
_WORTH = 0.3  # nats that a swap must save
_MEETING = 2.2  # in σ
_SURE = 1.5  # nats; a swap that loses by less is reported, if it would change where the spots go
_REMEMBERED = 2**16  # costs
_HOPELESS = 20.0  # nats that a brief meeting loses by its likeliest swaps
_RESET, _LONGEST_OVERLAP = 8.0, 16  # nats for a change of speed, brightness and shape at once; and rows
END_ZONE = 8.0  # in σ from the rim of a strip, which reaches past the curve
_SCRAP = 3  # rows; an overlap this short is the same spot seen twice

_ROW, _HEIGHT, _FITTED, _SIZE, _TAIL = 5, 6, 7, 8, 9  # columns of a table, after those of `kalman`


def detections(spots: list[Spot], times: Array, sigma: float) -> list[Array]:
    """What each row says of each spot, trusted less the nearer another spot is."""
    tables = []
    for spot, beside in zip(spots, nearest_others(spots, 0.0, to_body=False), strict=True):
        overlap = np.exp(-((beside / sigma) ** 2) / 5)
        place, place_variance, height, height_variance = spot.measured.T[:4]
        level, unresolved = np.maximum(height, 0.4 * spot.heights), 1 / (1.02 - overlap)
        variances = (
            place_variance / sigma**2 * unresolved + 0.35 * overlap**3,
            height_variance / (level * spot.heights) * unresolved + 0.5 * overlap**3 + (height < 0.4 * spot.heights),
        )
        columns = times[spot.rows], place / sigma, variances[0], np.log(level * spot.shape.area), variances[1]
        tables.append(
            np.column_stack(
                [
                    *columns,
                    np.arange(spot.first, spot.stop),
                    spot.heights,
                    spot.places,
                    np.full((len(place), 2), spot.shape[1:]),
                ]
            )
        )
    return tables


def relinked(spots: list[Spot], above: Strip, sigma: float, motion: MotionParameters) -> list[Spot]:
    """`above` is the light above the baseline.

    Spots that were not changed are returned as they are, with their `doubtful` rows brought up to date.
    """
    times = above.times
    tables = dict(enumerate(detections(spots, times, sigma)))
    boxes = np.full((7 * len(spots), 4), np.nan)  # each swap adds two tables
    reach = np.array([_LONGEST_GAP, sigma * (_MEETING + 2 * motion.speed * _LONGEST_GAP)])
    options: list[tuple[float, int, int, int]] = []  # a heap of the loss, the two tables and the cut
    known = np.zeros((_REMEMBERED, 2))
    tried: set[tuple[int, int]] = set()

    def consider(key: int) -> None:
        """Against the earlier tables that come near."""
        extent = tables[key][:, [_ROW, _FITTED]]
        low, high = boxes[key, :2], boxes[key, 2:] = extent.min(axis=0), extent.max(axis=0)
        near = ((boxes[:key, :2] <= high + reach) & (boxes[:key, 2:] >= low - reach)).all(axis=1)
        # Only tables whose ends lie near each other in time can hand over.
        gaps = np.maximum(low[0] - boxes[:key, 2], boxes[:key, 0] - high[0])
        for other, gap in zip(np.flatnonzero(near).tolist(), gaps[near].tolist(), strict=True):
            pair = tables[key], tables[other]
            saving, cut = _best_cut(*pair, sigma, motion, known)
            if -_LONGEST_OVERLAP < gap <= _SCRAP:
                saving, cut = max((saving, cut), _handover(*pair, sigma, motion))
            if saving > -_SURE and not _meet_at_an_end(*pair, above):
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
        if loss + sum(_darkness(table, above, motion) for table in swapped) > -_WORTH:
            continue
        tried.add((cut, round(place)))
        del tables[pair[0]], tables[pair[1]]
        boxes[pair] = np.nan
        for table in (one for one, other in (swapped, swapped[::-1]) if len(one) and not _lies_on(one, other, sigma)):
            tables[fresh] = _without_gaps(table, times)
            consider(fresh)
            fresh += 1
    result = {
        key: spots[key]
        if key < len(spots)
        else Spot(int(table[0, _ROW]), table[:, _FITTED].copy(), table[:, _HEIGHT].copy(), _shape(table, above))
        for key, table in tables.items()
    }
    rows: dict[int, set[int]] = {key: set() for key in result}
    for _, *pair, cut in (*options, *doubtful):
        for key in (
            pair if set(pair) <= set(result) and _part_ways(tables[pair[0]], tables[pair[1]], cut, sigma) else ()
        ):
            rows[key].add(min(max(cut, result[key].first), result[key].stop - 1))
    for key, spot in result.items():
        spot.doubtful = sorted(rows[key])
    return list(result.values())


@kernel
def _best_cut(first: Array, second: Array, sigma: float, motion: MotionParameters, known: Array) -> tuple[float, int]:
    """The most that exchanging two spots after some row would save, and that row."""
    first_row, second_row = int(first[0, _ROW]), int(second[0, _ROW])
    start, stop = max(first_row, second_row), min(first_row + len(first), second_row + len(second))
    best = (-np.inf, 0)
    if stop <= start:
        early, late = (first, second) if first_row < second_row else (second, first)
        gap = start - stop + 1
        if (
            gap <= _LONGEST_GAP
            and abs(late[0, _FITTED] - early[-1, _FITTED]) / sigma < _MEETING + 2 * motion.speed * gap
        ):
            best = (_saving(first, second, stop - 1, motion, known), stop - 1)
        return best
    begin, closest, least = -1, 0, np.inf
    for row in range(start, stop + 1):
        apart = (
            abs(first[row - first_row, _FITTED] - second[row - second_row, _FITTED]) / sigma if row < stop else np.inf
        )
        if apart < _MEETING + motion.speed * (2.0 if row in (start, stop - 1) else 0.5):
            begin = row if begin < 0 else begin
            if apart < least:
                closest, least = row, apart
        elif begin >= 0:
            cuts = (closest - 1, closest, begin - 1, row - 1)
            here = -np.inf
            for k in range(4 if row - begin > 2 else 2):
                if k == 2 and row - begin < 8 and here < -_HOPELESS:
                    break
                saving = _saving(first, second, cuts[k], motion, known)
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
def _saving(first: Array, second: Array, cut: int, motion: MotionParameters, known: Array) -> float:
    if cut >= max(first[-1, _ROW], second[-1, _ROW]) or cut < min(first[0, _ROW], second[0, _ROW]):
        return -np.inf  # nothing would change
    before = _cost(first, first, cut, motion, known) + _cost(second, second, cut, motion, known)
    return before - _cost(first, second, cut, motion, known) - _cost(second, first, cut, motion, known)


@kernel
def _cost(head: Array, tail: Array, cut: int, motion: MotionParameters, known: Array) -> float:
    table = _spliced(head, tail, cut, as_variable(CUT_WINDOW))
    if not len(table):
        return 0.0
    # A swap leaves most windows as they were. They are told by a weighted sum, and their costs are looked up.
    mark = 0.0
    for i in range(len(table)):
        mark += (i + 1) * (table[i, PLACE] + table[i, PLACE_VARIANCE] + table[i, TIME] / 7)
    slot = int(abs(mark) * 4096) % len(known)
    if known[slot, 0] == mark:
        return known[slot, 1]
    cost = track_cost(table, motion)
    known[slot, 0], known[slot, 1] = mark, cost
    return cost


@kernel
def track_cost(table: Array, motion: MotionParameters) -> float:
    """Of there being such a spot, of its motion and brightness, and of the rows that it lacks."""
    if not len(table):
        return 0.0
    missing = table[-1, _ROW] - table[0, _ROW] + 1 - len(table)
    life = motion.birth_cost * min(len(table) / (_SCRAP + 1), 1.0)
    cost, velocities = follow(table, motion)
    for i in range(1, len(table)):
        if (i == 1 or velocities[i] != velocities[i - 1]) and velocities[i] * motion.direction_log_odds < 0:
            cost += abs(motion.direction_log_odds)
    return cost + brightness_cost(table, motion.flicker) + life + _GAP_COST * missing


def _handover(first: Array, second: Array, sigma: float, motion: MotionParameters) -> tuple[float, int]:
    """The saving if one goes on where the other ends, and may change all but its place there; and the row."""
    early, late = (first, second) if first[0, _ROW] < second[0, _ROW] else (second, first)
    gap = late[0, _ROW] - early[-1, _ROW]
    if min(late[-1, _ROW] - early[-1, _ROW], late[0, _ROW] - early[0, _ROW]) < _SCRAP:
        return -np.inf, 0
    cut = int(min(early[-1, _ROW], (early[-1, _ROW] + late[0, _ROW]) // 2))
    apart = np.interp(cut + 1, late[:, _ROW], late[:, _FITTED]) - np.interp(cut, early[:, _ROW], early[:, _FITTED])
    spread = np.hypot(0.8, motion.speed * max(gap, 1))
    return float(
        motion.birth_cost - _RESET - np.log(2.5 * spread * max(gap, 1)) - 0.5 * (apart / sigma / spread) ** 2
    ), cut


def _meet_at_an_end(first: Array, second: Array, strip: Strip) -> bool:
    """Where the curve ends, one spot leaves and another comes in."""
    early, late = (first, second) if first[0, _ROW] < second[0, _ROW] else (second, first)
    last, reach = strip.light.shape[1] - 1, END_ZONE * strip.sigma
    ends, before, after = early[-1, _FITTED], early[-5:, _FITTED][0], late[:5, _FITTED][-1]
    outwards = 1 if ends > last / 2 else -1
    bounces = min((ends - before) * outwards, (ends - after) * outwards) > strip.sigma
    return bool(bounces and min(ends, last - ends) < reach and late[0, _ROW] > early[-1, _ROW] - _SCRAP)


def _lies_on(scrap: Array, other: Array, sigma: float) -> bool:
    if len(scrap) > _LONGEST_OVERLAP or len(other) <= len(scrap):
        return False
    places = np.interp(scrap[:, _ROW], other[:, _ROW], other[:, _FITTED], np.inf, np.inf)
    return bool(np.abs(places - scrap[:, _FITTED]).mean() < _MEETING * sigma)


def _shape(table: Array, above: Strip) -> Shape:
    size, tail = table[np.argsort(table[:, _SIZE] + np.abs(table[:, _TAIL]))[len(table) // 2], _SIZE:].tolist()
    return Shape(above.sigma, size, tail)


def _part_ways(first: Array, second: Array, cut: int, sigma: float) -> bool:
    """Whether two spots came from different places and go to different ones, so that a swap would matter."""
    rows = cut + np.array([-CUT_WINDOW, CUT_WINDOW]) / 2
    places = [np.interp(rows, table[:, _ROW], table[:, _FITTED], np.nan, np.nan) for table in (first, second)]
    return not (np.abs(places[0] - places[1]) < 2 * _MEETING * sigma).any()


def _darkness(table: Array, above: Strip, motion: MotionParameters) -> float:
    """The cost of the rows in a gap that lack the spot's light. Where it hides behind another, they do not."""
    cost = 0.0
    for ends in (table[i : i + 2] for i in np.flatnonzero(np.diff(table[:, _ROW]) > 1)):
        rows = np.arange(int(ends[0, _ROW]) + 1, int(ends[1, _ROW]))
        places, heights = np.interp(rows, ends[:, _ROW], ends[:, _FITTED]), np.full(len(rows), ends[:, _HEIGHT].min())
        seen, variance = (
            Spot(rows[0], places, heights, _shape(table, above)).measure(above.light, above.precision)[:, 2:].T
        )
        cost += np.clip(heights * (heights / 2 - seen) / variance, 0, -0.6 * np.log(motion.dark)).sum()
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
