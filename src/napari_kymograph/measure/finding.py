"""Tracks found by themselves: spots, a filament's tips, or the lines of a flow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..results.concerns import Concern, Kind
from ..results.found import Found, FoundTrack, Sought, TrackKind, Tracks, origin
from ..results.kymograph import Kymograph
from ..support.compiled import Array
from ..support.errors import InputError
from ..support.progress import Progress
from ..tracking.bodies import bodies_of
from ..tracking.clicked import spot_through
from ..tracking.flow import FlowTile, find_flow
from ..tracking.search import Search
from ..tracking.shape import Shape
from ..tracking.spot import Spot
from ..tracking.spots import Traffic, find_spots, is_debris, stage_drift
from ..tracking.tip import Tip, find_tips, tip_through
from .diffusion import diffusing_stretches
from .doubts import doubts_of_flow, doubts_of_spots, doubts_of_tips
from .line_light import LineLight
from .orientation import doubts_of_orientation
from .pauses import transport_speed, vertices_of
from .readings import doubts_of_recovery
from .tables import Traced
from .tracks import HOP_ROWS, per_row

_DASH = 1.7  # times the usual speed
_STRIDE = 5  # rows over which the usual speed is taken, so that jitter counts for little
_WEAK = 35.0  # nats of evidence
_SAME = 2.0  # in σ, between a new track and one that the user has dealt with


@dataclass(frozen=True)
class Findings:
    tracks: list[FoundTrack]
    concerns: tuple[Concern, ...] = ()


def find_tracks(kymograph: Kymograph, kind: Sought = "spots", monitor: Progress | None = None) -> list[str]:
    """Find tracks, and put them in the kymograph's `tracks` and `found`. The movie is not needed.

    Tracks that were found earlier are replaced. Those that were drawn, corrected or deleted since stay so. Any
    doubts about the new ones are among the kymograph's `warnings`.

    Parameters
    ----------
    kymograph : Kymograph
    kind : "spots", "tip", "flow" or "recovery"
        Separate objects, the filament's ends, a texture that moves as a whole, or a bleached stretch, which has no
        tracks. There is nothing to tune.
        A spot needs about three frames, and a peak of twice one frame's noise.
    monitor : Monitor, optional
        For progress and cancelling.

    Returns
    -------
    list of str
        The names of the new tracks.
    """
    if kind == "recovery" or kymograph.settings.find == "recovery":  # it is fitted whenever it is needed
        kymograph.settings = kymograph.settings.replace(find=kind)
    if kind == "recovery":
        drop_found(kymograph.tracks, kymograph.found)
        kymograph.record.doubt_tracks(*doubts_of_recovery(Traced.of(kymograph)))
        return []
    line = LineLight.of(kymograph)
    return add_findings(kymograph, search(line, kind, monitor or Progress()), kind, line)


def add_findings(kymograph: Kymograph, findings: Findings, kind: TrackKind, line: LineLight) -> list[str]:
    kymograph.record.doubt_tracks(*findings.concerns)
    return add_found(kymograph.tracks, kymograph.found, findings.tracks, kind, line)


def search_picture(line: LineLight, kind: TrackKind, monitor: Progress, others: Sequence[LineLight] = ()) -> Findings:
    """As `search`, in a picture from elsewhere, which may lie on its side. A fast flow has level stripes anyway."""
    findings = search(line, kind, monitor, others)
    if kind == "flow" and findings.tracks:
        return findings
    return replace(findings, concerns=(*doubts_of_orientation(line.strip.light), *findings.concerns))


def search(line: LineLight, kind: TrackKind, monitor: Progress, others: Sequence[LineLight] = ()) -> Findings:
    """`others` are further channels of the same kymograph, which may show a tip too."""
    if kind == "spots":
        return spot_findings(line, find_spots(line.strip, monitor))
    if kind == "tip":
        return tip_findings(line, monitor, others)
    if kind == "flow":
        tiles = find_flow(line.strip, slice(*line.on_curve))
        doubts = doubts_of_flow(tiles, line.strip, slice(*line.on_curve))
        return Findings([_flow_line(line, tile) for tile in tiles], tuple(doubts))
    raise InputError(f"{kind!r} is nothing that can be found. Choose spots, tip, flow or recovery.")


def spot_findings(line: LineLight, traffic: Traffic) -> Findings:
    fastest, drift = _DASH * traffic.motion.speed * traffic.sigma * line.cell_columns, stage_drift(traffic)
    moves = np.concatenate([np.zeros(1), *(np.diff(spot.places[::_STRIDE]) for spot in traffic.spots)])
    usual = transport_speed(np.full(len(moves), _STRIDE), moves / traffic.sigma)
    traffic = replace(traffic, spots=bodies_of(traffic, line.strip))
    own = [spot for spot in traffic.spots if not is_debris(spot, traffic, line.strip)]
    tracks = (
        _spot_track(line, spot, diffusing, traffic.sigma, traffic.motion.wander, drift, usual)
        for spot, diffusing in zip(own, diffusing_stretches(own, traffic.sigma), strict=True)
    )
    concerns = list(doubts_of_spots(replace(traffic, spots=own), line.strip, slice(*line.on_curve), drift))
    if left_out := len(traffic.spots) - len(own):
        message = f"{left_out} trace(s) were set aside as debris: they wander in from beside the filament, or off it."
        concerns.append(Concern(Kind.DEBRIS_LEFT_OUT, message, "Follow any that you want to keep."))
    return Findings([_with_dashes_marked(track, fastest) for track in tracks], tuple(concerns))


def _flow_line(line: LineLight, tile: FlowTile) -> FoundTrack:
    rows, times = np.array(tile.rows), line.strip.times[tile.rows]
    columns, unknown = line.columns(tile.place + tile.velocity * (times - times.mean())), np.full(len(rows), np.nan)
    return FoundTrack(
        "flow", np.column_stack([rows, columns])[[0, -1]], tile.rows[0], columns, unknown, unknown, unknown
    )


def _with_dashes_marked(track: FoundTrack, fastest: float) -> FoundTrack:
    """A brief piece that is far faster than the spots usually run may be a hop to another spot."""
    rows, columns = np.diff(track.vertices, axis=0).T
    dashes = track.vertices[:-1, 0][(rows <= HOP_ROWS) & (np.abs(columns) > fastest * rows)]
    marked = (int(row) for row in dashes if not any(first <= row < last for first, last in track.diffusing))
    return replace(track, doubtful=tuple(sorted({*track.doubtful, *marked})))


def _spot_track(
    line: LineLight,
    spot: Spot,
    diffusing: list[tuple[int, int]],
    sigma: float,
    wander: float,
    drift: float = 0.0,
    usual: float = 0.0,
) -> FoundTrack:
    places, variances = spot.places.copy(), spot.place_variances.copy()
    for first, last in diffusing:  # smoothing would hide a part of each step
        rows = np.arange(first, last + 1)
        rows = rows[spot.measured[rows, 1] < sigma**2]
        places[rows], variances[rows] = spot.measured[rows, :2].T
    slide = drift * np.arange(len(places))
    velocities = spot.velocities * (np.abs(spot.velocities - drift) > abs(drift) / 2)
    vertices = vertices_of(places - slide, velocities, diffusing, sigma, wander, usual, spot.shape.size)
    vertices = np.column_stack([vertices[:, 0] + spot.first, line.columns(vertices[:, 1] + drift * vertices[:, 0])])
    scale = np.where(spot.measured[:, 3] < 1e20, spot.shape.area * line.cell_size, np.nan)
    return FoundTrack(
        "spots",
        vertices,
        spot.first,
        line.columns(places),
        np.sqrt(variances) * line.cell_columns,
        spot.measured[:, 2] * scale,
        np.sqrt(spot.measured[:, 3]) * scale,
        tuple(spot.doubtful),
        spot.evidence < _WEAK,
        size=float(spot.shape.size + abs(spot.shape.tail)) * line.cell_columns,
        diffusing=tuple((spot.first + first, spot.first + last) for first, last in diffusing),
        drift=drift * line.cell_columns,
    )


def tip_findings(
    line: LineLight, monitor: Progress, others: Sequence[LineLight] = (), click: tuple[float, float] | None = None
) -> Findings:
    """A `click` is a (row, column) on a growth, or on the seed's end."""
    rows = np.flatnonzero(line.strip.precision.any(axis=1))  # a blank or lost frame says nothing about the tip
    rows = rows if len(rows) > 2 else np.arange(len(line.strip.times))
    strips = [line.strip_of(one).in_rows(rows) for one in (line, *others)]
    if line.ends is not None and line.growth and click is None:
        tips = [tip_through(line.cells(line.ends)[rows], strips[0], line.growth)]
    else:
        place = click and (int(np.abs(rows - click[0]).argmin()), float(line.cells(np.array(click[1]))))
        tips = find_tips(strips, monitor, line.growth, place)
    return Findings([_tip_track(line, tip, rows) for tip in tips], tuple(doubts_of_tips(tips)))


def _tip_track(line: LineLight, tip: Tip, rows: Array) -> FoundTrack:
    """`rows` are those in which the tip was sought."""
    spanned = np.arange(rows[0], rows[-1] + 1)
    turns = np.interp(tip.vertices[:, 0], np.arange(len(rows)), rows)
    return FoundTrack(
        "tip",
        np.column_stack([turns, line.columns(tip.vertices[:, 1])]),
        int(rows[0]),
        line.columns(np.interp(spanned, rows, tip.places)),
        np.full(len(spanned), tip.error * line.cell_columns),
        np.interp(spanned, rows, tip.brightness),
        np.full(len(spanned), np.nan),
        growth=tip.way,
        seed=None if tip.seed is None else float(line.columns(np.array(tip.seed))),
        unseen=tuple((int(rows[first]), int(rows[last])) for first, last in tip.unseen),
    )


def drop_found(tracks: Tracks, found: Found, kind: TrackKind | None = None) -> None:
    """Those of one kind or of all, unless the user has changed them."""
    for name in [
        name for name in tracks if origin(name, tracks, found) == "found" and kind in (None, found[name].kind)
    ]:
        del tracks[name], found[name]


def add_found(tracks: Tracks, found: Found, new: list[FoundTrack], kind: TrackKind, line: LineLight) -> list[str]:
    """In place of those of this kind that were found earlier, and left alone since."""
    drop_found(tracks, found, kind)
    settled = {name: one.vertices for name, one in found.items()} | tracks
    reach, rows = _SAME * line.strip.sigma * line.cell_columns, len(line.strip.light)
    paths = [
        per_row(vertices, rows) for name, vertices in settled.items() if name not in found or found[name].kind == kind
    ]
    names = []
    for track in new:
        covered = np.zeros(len(track.columns), bool)
        for crossed, columns in (path for path in paths if len(path[0])):
            covered |= np.abs(np.interp(track.rows, crossed, columns, np.inf, np.inf) - track.columns) < reach
        if covered.mean() < 0.5:
            names.append(free_name(tracks, found))
            tracks[names[-1]], found[names[-1]] = track.vertices.copy(), track
    return names


def free_name(*taken: Iterable[str]) -> str:
    """Return the number after the highest, so that a gap is not filled by another track."""
    return str(1 + max((int(name) for names in taken for name in names if name.isdecimal()), default=0))


def follow_from(line: LineLight, row: float, column: float, tracks: Tracks) -> FoundTrack | None:
    """The spot whose trace passes a click, however weak, in what the other tracks leave unexplained."""
    known = []
    for vertices in tracks.values():
        rows, columns = per_row(vertices, len(line.strip.light))
        known += (
            [Spot(int(rows[0]), line.cells(columns), np.zeros(len(rows)), Shape(line.strip.sigma))] if len(rows) else []
        )
    searching = Search(line.strip, Progress(), known)
    spot = spot_through(searching, round(row), float(line.cells(np.array(column))))
    if spot is None:
        return None
    diffusing = diffusing_stretches([spot], searching.sigma)[0]
    return replace(_spot_track(line, spot, diffusing, searching.sigma, searching.motion.wander), corrected=True)
