"""A track read as a filament's tip: its growths, shrinkages, catastrophes and rescues."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ..results.found import FoundTrack
from ..support.compiled import Array
from .columns import Dimension, measured
from .tracks import WAYS, CalibratedImage, Motion, Segment, in_time_order

_AT_SEED = 5.0  # standard errors of the tip's place, which are 0.4σ


@dataclass(frozen=True)
class TipSummary:
    """What belongs to a phase that never occurs is NaN."""

    growth: float = measured(Dimension.SPEED)
    shrinkage: float = measured(Dimension.SPEED)
    catastrophes: float = measured(Dimension.RATE)
    rescues: float = measured(Dimension.RATE)


@dataclass(frozen=True)
class TipEvents:
    catastrophes: int = measured(Dimension.NONE)
    rescues: int = measured(Dimension.NONE)


@dataclass(frozen=True)
class Excursion:
    """One growth or one shrinkage, with any pauses within it. Units are the image's."""

    start: float = measured(Dimension.TIME)
    lifetime: float = measured(Dimension.TIME)
    moving: float = measured(Dimension.TIME)  # the lifetime without its pauses
    length: float = measured(Dimension.LENGTH)
    speed: float = measured(Dimension.SPEED)
    start_seen: bool = measured(Dimension.NONE)
    ended: bool = measured(Dimension.NONE)  # by a catastrophe, or a rescue


@dataclass(frozen=True)
class TipLife:
    growths: list[Excursion]
    shrinkages: list[Excursion]

    @classmethod
    def of(
        cls, image: CalibratedImage, vertices: Array, pieces: Sequence[Segment], found: FoundTrack | None
    ) -> "TipLife":
        """`pieces` are the track's segments. A drawn tip grows away from the point that the rows are aligned on."""
        columns = in_time_order(vertices)[:, 1]
        way = found.growth if found else 1 if columns.mean() > image.fixed_column else -1
        out, back = WAYS[::way]
        ends = dict(
            zip(image.time_at(in_time_order(vertices)[1:, 0]).round(6).tolist(), columns[1:].tolist(), strict=True)
        )
        # A comet that comes back where it vanished has only paused.
        unseen_loss = [
            piece.state is Motion.UNSEEN and -way * piece.distance > _reach(found) * image.column_size
            for piece in pieces
        ]
        last = len(pieces) - 1
        marked = [
            piece for i, piece in enumerate(pieces)
            if piece.state in (*WAYS, Motion.SEED) or unseen_loss[i]
            or (piece.state is Motion.UNSEEN and i in (0, last))
        ]  # fmt: skip
        groups = [(state, list(some)) for state, some in groupby(marked, lambda piece: piece.state)]
        life = cls([], [])
        for (state, some), following in zip(groups, [*(state for state, _ in groups[1:]), None], strict=False):
            stop = some[-1].start + some[-1].duration
            if state is out:
                ended = following in (back, Motion.UNSEEN)
            else:  # growth that starts anew from the seed is no rescue
                ended = following is out and not _at_seed(ends.get(round(stop, 6), np.nan), found)
            if state in WAYS:
                moving, length = sum(piece.duration for piece in some), sum(abs(piece.distance) for piece in some)
                seen = some[0].start > image.times[0] or _at_seed(columns[0], found)
                one = Excursion(some[0].start, stop - some[0].start, moving, length, length / moving, bool(seen), ended)
                (life.growths if state is out else life.shrinkages).append(one)
        return life

    @property
    def events(self) -> TipEvents:
        return TipEvents(*(sum(one.ended for one in some) for some in (self.growths, self.shrinkages)))

    @property
    def summary(self) -> TipSummary:
        growing, shrinking = (sum(one.moving for one in some) or np.nan for some in (self.growths, self.shrinkages))
        grown, shrunk = (sum(one.length for one in some) for some in (self.growths, self.shrinkages))
        events = self.events
        return TipSummary(
            grown / growing, shrunk / shrinking, events.catastrophes / growing, events.rescues / shrinking
        )


def _reach(found: FoundTrack | None) -> float:
    return _AT_SEED * float(np.nan_to_num(found.column_errors).max(initial=0)) if found else 0.0


def _at_seed(column: float, found: FoundTrack | None) -> bool:
    return found is not None and found.seed is not None and found.growth * (column - found.seed) < _reach(found)


def with_tip_states(pieces: Sequence[Segment], vertices: Array, found: FoundTrack) -> list[Segment]:
    """Time at the seed is no pause, and what was not seen has no speed. It holds also after a vertex was moved."""
    rows, columns = in_time_order(vertices).T
    marked = []
    for piece, row, ends in zip(
        pieces, (rows[1:] + rows[:-1]) / 2, np.column_stack([columns[:-1], columns[1:]]), strict=True
    ):
        if any(first < row < last for first, last in found.unseen):
            piece = replace(piece, state=Motion.UNSEEN, velocity=np.nan)
        elif piece.state is Motion.PAUSE and all(_at_seed(end, found) for end in ends):
            piece = replace(piece, state=Motion.SEED)
        marked.append(piece)
    return marked
