"""Tracks found by themselves: spots, or a filament's tip."""

from dataclasses import replace
from itertools import count

import numpy as np

from ..estimate.motion.clicked import spot_through
from ..estimate.motion.spots import Search, Traffic, find_spots
from ..estimate.motion.strip import Spot
from ..estimate.motion.tip import find_tip, tip_through
from ..results.found import Found, FoundTrack, TrackKind, Tracks, origin
from ..results.kymograph import Kymograph
from ..support.compiled import Array
from ..support.errors import InputError
from ..support.progress import Progress
from .line_light import LineLight
from .pauses import runs_and_pauses
from .tracks import HOP_ROWS, per_row

_DASH = 1.7  # times the usual speed
_WEAK = 50.0  # nats of evidence
_SAME = 2.0  # in σ, between a new track and one that the user has dealt with


def find_tracks(kymograph: Kymograph, kind: TrackKind = "spots", monitor: Progress | None = None) -> list[str]:
    """Find tracks, and put them in the kymograph's `tracks` and `found`. The movie is not needed.

    Tracks that were found earlier are replaced. Those that were drawn, corrected or deleted since stay so.

    Parameters
    ----------
    kymograph : Kymograph
    kind : "spots" or "tip"
        Cargo and comets, or the filament's end. There is nothing to tune: every threshold follows from the noise.
        A spot needs about three frames, and a peak of twice one frame's noise.
    monitor : Monitor, optional
        For progress and cancelling.

    Returns
    -------
    list of str
        The names of the new tracks.
    """
    line = LineLight.of(kymograph)
    return add_found(kymograph.tracks, kymograph.found, search(line, kind, monitor or Progress()), kind, line)


def search(line: LineLight, kind: TrackKind, monitor: Progress) -> list[FoundTrack]:
    if kind not in ("spots", "tip"):
        raise InputError(f"{kind!r} is nothing that can be found. Choose spots or tip.")
    return spot_tracks(line, find_spots(line.strip, monitor)) if kind == "spots" else _tip_tracks(line)


def spot_tracks(line: LineLight, traffic: Traffic) -> list[FoundTrack]:
    fastest = _DASH * traffic.habits.speed * traffic.sigma * line.cell_columns
    tracks = (_spot_track(line, spot, traffic.sigma, traffic.habits.wander) for spot in traffic.spots)
    return [_with_dashes_marked(track, fastest) for track in tracks]


def _with_dashes_marked(track: FoundTrack, fastest: float) -> FoundTrack:
    """A brief piece that is far faster than the spots usually run may be a hop to another spot."""
    rows, columns = np.diff(track.vertices, axis=0).T
    dashes = track.vertices[:-1, 0][(rows <= HOP_ROWS) & (np.abs(columns) > fastest * rows)]
    return replace(track, doubtful=tuple(sorted({*track.doubtful, *map(int, dashes)})))


def _spot_track(line: LineLight, spot: Spot, sigma: float, wander: float) -> FoundTrack:
    area = sigma * spot.width * line.cell_size * np.sqrt(2 * np.pi)
    vertices = runs_and_pauses(spot, sigma, wander)
    vertices[:, 1] = line.columns(vertices[:, 1])
    errors = np.sqrt(spot.place_variances) * line.cell_columns
    unseen = np.where(spot.measured[:, 3] < 1e20, 1.0, np.nan)
    light, light_errors = spot.measured[:, 2] * area * unseen, np.sqrt(spot.measured[:, 3]) * area * unseen
    doubtful, weak = tuple(spot.doubtful), spot.evidence < _WEAK
    return FoundTrack(
        "spots", vertices, spot.first, line.columns(spot.places), errors, light, light_errors, doubtful, weak
    )


def _tip_tracks(line: LineLight) -> list[FoundTrack]:
    strip, last = line.strip, line.strip.light.shape[1] - 1
    found = []
    for way in (line.growth,) if line.growth else (1, -1):
        facing = replace(strip, light=strip.light[:, ::way], precision=strip.precision[:, ::way])
        if line.ends is None:
            tip = find_tip(facing)
        else:
            places = line.cells(line.ends) * way + last * (way < 0)
            inner = np.clip(np.round(places - 2 * strip.sigma).astype(int), 0, last)
            tip = tip_through(places, facing, facing.light[np.arange(len(places)), inner])
        if tip is not None:
            found.append((tip.score, way, tip))
    if not found:
        return []
    _, way, tip = max(found, key=lambda one: one[0])

    def columns(places: Array) -> Array:
        return line.columns(places * way + last * (way < 0))

    vertices = np.column_stack([tip.vertices[:, 0], columns(tip.vertices[:, 1])])
    errors, unknown = np.full(len(tip.places), tip.error * line.cell_columns), np.full(len(tip.places), np.nan)
    return [FoundTrack("tip", vertices, 0, columns(tip.places), errors, tip.brightness, unknown, growth=way)]


def add_found(tracks: Tracks, found: Found, new: list[FoundTrack], kind: TrackKind, line: LineLight) -> list[str]:
    """In place of those of this kind that were found earlier, and left alone since."""
    for name in [name for name in tracks if origin(name, tracks, found) == "found" and found[name].kind == kind]:
        del tracks[name], found[name]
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


def free_name(tracks: Tracks, found: Found) -> str:
    return next(str(number) for number in count(1) if str(number) not in tracks and str(number) not in found)


def follow_from(line: LineLight, row: float, column: float, tracks: Tracks) -> FoundTrack | None:
    """The spot whose trace passes a click, however weak, in what the other tracks leave unexplained."""
    known = []
    for vertices in tracks.values():
        rows, columns = per_row(vertices, len(line.strip.light))
        known += [Spot(int(rows[0]), line.cells(columns), np.zeros(len(rows)))] if len(rows) else []
    searching = Search(line.strip, Progress(), known)
    spot = spot_through(searching, round(row), float(line.cells(np.array(column))))
    if spot is None:
        return None
    return replace(_spot_track(line, spot, searching.sigma, searching.habits.wander), corrected=True)
