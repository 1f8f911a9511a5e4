"""A track as its runs and pauses, and which of them the movie or the curve cuts short."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..support.compiled import Array
from .tables import Traced
from .tracks import Motion, in_time_order

_FOREIGN_SIGMA = 1.5  # columns: the spots of a picture that was sampled as microscopes usually are
_END_SIGMAS = 2.0  # a spot this near the curve's end cannot be told from one that leaves
_END_ROWS = 1.5  # a track may miss the movie's first or last row, by a blink or by a click


@dataclass(frozen=True)
class Phase:
    """Consecutive movement one way, or a pause. Units are the image's."""

    track: str
    state: Motion
    duration: float
    distance: float  # never negative
    start_seen: bool
    end_seen: bool
    hop_duration: float  # of those, what may be a hop to another spot
    hop_distance: float

    @property
    def sure_duration(self) -> float:
        """With `sure_distance`, what speeds are taken from."""
        return self.duration - self.hop_duration

    @property
    def sure_distance(self) -> float:
        return self.distance - self.hop_distance


def spot_sigma(traced: Traced) -> float:
    """In columns."""
    result = traced.result
    return _FOREIGN_SIGMA if result is None else float(result.record.sigma_xy.value / result.bin_size)


def curve_ends(traced: Traced) -> Array:
    """The columns between which the curve is seen, for each row. They are equal where it is not."""
    seen = np.isfinite(traced.image.values)
    ends = np.column_stack([seen.argmax(axis=1), seen.shape[1] - seen[:, ::-1].argmax(axis=1)]) - 0.5
    if (result := traced.result) is not None:
        layout = result.layout
        drawn = [(layout.indent(row), layout.indent(row) + curve.length) for row, curve in enumerate(layout.curves)]
        ends = np.clip(result.columns_at(np.array(drawn)), ends[:, :1], ends[:, 1:])
    return np.asarray(ends * np.any(seen, axis=1, keepdims=True))


def phases(traced: Traced, names: list[str]) -> list[Phase]:
    ends = curve_ends(traced)
    return [phase for name in names for phase in _phases(traced, name, ends)]


def _phases(traced: Traced, name: str, ends: Array) -> list[Phase]:
    vertices, last_row = in_time_order(traced.tracks[name]), len(ends) - 1

    def in_view(vertex: int, neighbour: int, outwards: int) -> bool:
        """Whether the spot would have been seen a row beyond this end of its track."""
        (row, column), (rows, columns) = vertices[vertex], vertices[vertex] - vertices[neighbour]
        if (last_row - row if outwards > 0 else row) < _END_ROWS:
            return False
        low, high = ends[int(np.clip(round(row) + outwards, 0, last_row))]
        beyond, margin = column + columns / abs(rows), _END_SIGMAS * spot_sigma(traced)
        return bool(high > low and (beyond < high - margin if columns > 0 else beyond > low + margin))

    hops = traced.hops(name)
    groups = [(state, list(pieces)) for state, pieces in groupby(traced.segments(name), lambda piece: piece.state)]
    return [
        Phase(
            name,
            state,
            sum(piece.duration for piece in pieces),
            abs(sum(piece.distance for piece in pieces)),
            # Only movement bounds a pause: a spot that appears or vanishes at rest may have rested for longer.
            start_seen=number > 0 or (state is not Motion.PAUSE and in_view(0, 1, -1)),
            end_seen=number < len(groups) - 1 or (state is not Motion.PAUSE and in_view(-1, -2, 1)),
            hop_duration=sum(piece.duration for piece in pieces if piece.segment in hops),
            hop_distance=abs(sum(piece.distance for piece in pieces if piece.segment in hops)),
        )
        for number, (state, pieces) in enumerate(groups)
    ]
