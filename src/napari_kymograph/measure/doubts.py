"""What found tracks leave in doubt: light that no track explains, broken tracks, and other kinds of motion."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..results.concerns import Concern, Kind
from ..results.strip import Strip
from ..support.compiled import Array
from ..tracking.flow import FlowTile, find_flow
from ..tracking.linking import END_ZONE
from ..tracking.spot import Spot, nearest_others
from ..tracking.spots import Traffic
from ..tracking.tip import Tip
from .second_opinion import row_velocity

_UNTRACKED, _FEW_PEAKS = 0.2, 10  # share of the moving light, and the least number of peaks that counts
_LINKABLE = 10.0  # in σ a frame; half of the fastest that is found
_FLOWING = 0.3  # of the evidence for a flow, that is left once the tracks are taken out
_MISFIT = 0.15  # of the moving tracks' power; so much may be an error of their shapes
_FAINT, _MANY = 2.6, 0.35  # standard errors in one frame, and a share of the tracks
_HANDOVER = (6, 3.0)  # rows and σ, between one track's end and the next one's start
_SHORT_GROWTH = 14.0  # standard errors of the tip's place, which is about 6σ
_DISAGREE = 1.45  # a factor between two speeds
_CROWDED_SIGMAS, _WIDTH_SIGMAS = 8.0, 2.35  # a spacing at which about a quarter of the spots is hidden
_LONG_BODY = 4.0  # in σ
_AT_LIMIT, _FLOW_SEEN = 0.05, 0.7  # shares of the time
_END_EXPLAINS = 0.8
_TIP_EXPLAINS, _TIP_MARGIN, _TIP_EVIDENCE = 0.5, 10.0, 0.5  # a share, nats, and nats a row


def doubts_of_spots(traffic: Traffic, strip: Strip, cells: slice, drift: float) -> Iterator[Concern]:
    """`cells` are those on the curve."""
    movers = [spot for spot in traffic.spots if np.ptp(spot.places) > 2 * traffic.sigma]
    untracked = _untracked(traffic) if traffic.missed > _UNTRACKED and len(traffic.untracked) > _FEW_PEAKS else None
    unlinked = untracked is not None and untracked.kind is Kind.FRAMES_TOO_FAR_APART  # such spots also look like a flow
    if not unlinked and _flows(traffic, movers, strip, cells):
        message = "The light moves as one texture, and not as separate spots, so these tracks are only a part of it."
        yield Concern(Kind.FLOWING_TEXTURE, message, "Measure it as a flow (--find flow).")
    elif untracked:
        yield untracked
    velocities = np.concatenate([np.zeros(0), *(spot.velocities for spot in movers)])
    yield from _doubts_of_speed(velocities, strip.light[:, cells], strip.sigma)
    if (share := _share_on_one_body(traffic.spots)) > _MANY:
        message = f"For {share:.0%} of their time, tracks lie on the same long body as another track."
        yield Concern(Kind.ONE_BODY, message, "Check that each body has one track, or counts come out too high.")
    spacing = strip.light[:, cells].size / traffic.sigma / max(sum(len(spot.places) for spot in traffic.spots), 1)
    if spacing < _CROWDED_SIGMAS and len(movers) > _FEW_PEAKS:
        message = f"The spots lie only {spacing / _WIDTH_SIGMAS:.1f} of their widths apart, so some hide each other."
        yield Concern(
            Kind.CROWDED, message, "Take density, flux and landing rate as too low. Speeds are less affected."
        )
    if traffic.too_dim > max(2, len(traffic.spots)):
        message = f"{traffic.too_dim} traces got no track, since they are far dimmer than those that did."
        remedy = "If the bright ones are beads or dirt, measure only the stretch between them (--stretch)."
        yield Concern(Kind.DIM_LEFT_OUT, message, remedy)
    if drift:
        message = "Most spots slide as one, as they do when the stage drifts. That motion was taken out of all tracks."
        yield Concern(Kind.STAGE_DRIFT, message, "If the filament itself slides, measure it as a flow (--find flow).")
    if (broken := _broken(movers, traffic.sigma, strip)) > max(2, _MANY / 2 * len(movers)):
        message = f"{broken} of {len(movers)} moving tracks end just where another begins, and may be one spot."
        yield Concern(Kind.BROKEN_TRACKS, message, "Join them, or run lengths and dwell times come out too short.")
    faint = sum(np.median(spot.heights / np.sqrt(spot.measured[:, 3])) < _FAINT for spot in movers)
    if faint > max(1, _MANY * len(movers)):
        message = f"{faint} of {len(movers)} moving tracks are barely above the noise, so fainter ones were missed."
        yield Concern(Kind.FAINT_TRACKS, message, "Check that they are real. Take fluxes and rates as too low.")


def _doubts_of_speed(velocities: Array, light: Array, sigma: float) -> Iterator[Concern]:
    """Compare velocities in cells a frame with the correlation between rows, in that one's direction."""
    if (theirs := row_velocity(light, sigma)) is None:
        return
    ratios = velocities[velocities * theirs > 0] / theirs
    ratio = float(ratios.mean()) if len(ratios) else 0.0
    alike = np.sum((ratios > 1 / _DISAGREE) & (ratios < _DISAGREE))  # among mixed speeds, the rows may favour one
    if not 1 / _DISAGREE < ratio < _DISAGREE and alike <= len(ratios) / 2:
        way = "forward" if theirs > 0 else "backward"
        ours = f"have {ratio:.0%} of its speed" if ratio else "miss it"
        message = f"The correlation between rows shows light that moves {way}, and the tracks {ours}."
        yield Concern(Kind.SPEED_DISPUTED, message, "Look for missed or wrong tracks before you quote a speed.")


def _share_on_one_body(spots: list[Spot]) -> float:
    rods = [spot for spot in spots if spot.shape.size > _LONG_BODY * spot.shape.sigma]
    shared = (
        np.sum(away < 0.4 * rod.shape.size / 2 + 1e-9)
        for rod, away in zip(rods, nearest_others(rods, 0.0), strict=True)
    )
    return float(sum(shared) / max(sum(len(spot.places) for spot in spots), 1))


def doubts_of_flow(tiles: list[FlowTile], strip: Strip, cells: slice) -> Iterator[Concern]:
    too_fast = "Scan faster, or along a longer line: a flow may move by up to half of the width from row to row."
    if not tiles:
        message = "No texture shows that moves as a whole, or it is too fast for the scan."
        yield Concern(Kind.NO_FLOW, message, f"If there are separate spots, find those. {too_fast}")
        return
    yield from _doubts_of_speed(np.array([tile.velocity for tile in tiles]), strip.light[:, cells], strip.sigma)
    if (share := sum(tile.at_limit for tile in tiles) / len(tiles)) > _AT_LIMIT:
        message = f"The flow is too fast for the scan for {share:.0%} of the time, so its speed may be too low."
        yield Concern(Kind.FLOW_UNSURE, message, too_fast)
    if (
        share := len({row for tile in tiles for row in tile.rows}) / int(np.sum(strip.precision.any(axis=1)))
    ) < _FLOW_SEEN:
        message = f"A flow shows for only {share:.0%} of the time. Otherwise it stands still, is faint or is too fast."
        yield Concern(Kind.FLOW_UNSURE, message, "Take its speed as that of those times alone.")


def _flows(traffic: Traffic, movers: list[Spot], strip: Strip, cells: slice) -> bool:
    """Cargo of one speed is a flow too, but its tracks leave none of that."""
    tiles = find_flow(replace(strip, light=traffic.residual + traffic.baseline), cells)
    tiles = [tile for tile in tiles if abs(tile.velocity) * len(tile.rows) > traffic.sigma]
    tracked = sum(spot.heights @ spot.heights * np.sum(spot.shape.at(np.arange(-99, 100)) ** 2) for spot in movers)
    filled = len({row for tile in tiles for row in tile.rows}) > _FLOW_SEEN * len(strip.light)
    if not filled or sum(tile.power for tile in tiles) < _MISFIT * tracked:
        return False
    return sum(tile.evidence for tile in tiles) > _FLOWING * sum(tile.evidence for tile in find_flow(strip, cells))


def doubts_of_tips(tips: list[Tip]) -> Iterator[Concern]:
    remedy = "In the Measure dock, press Follow and click on the seed's end or on a growth."
    if not tips:
        yield Concern(Kind.TIP_UNSURE, "No tip was found that moves.", remedy)
        return
    best = tips[0]
    if tips[1:] and tips[1].explained < _END_EXPLAINS:
        message = (
            f"The second end explains only {tips[1].explained:.0%} of its changing light, and may be another filament."
        )
        yield Concern(Kind.TIP_UNSURE, message, "If it is, delete its track: it can be taken for the plus end.")
    message = f"The tip explains {best.explained:.0%} of the light that changes where it moves."
    if best.in_place > best.explained:
        message += f" Light that only fades or recovers in place would explain {best.in_place:.0%}."
        yield Concern(Kind.TIP_UNSURE, message, "Check that an end really moves.")
    elif best.margin < _TIP_MARGIN:
        yield Concern(Kind.TIP_UNSURE, f"{message} Another reading of the picture fits nearly as well.", remedy)
    elif best.explained < _TIP_EXPLAINS or best.evidence < _TIP_EVIDENCE * len(best.places):
        yield Concern(Kind.TIP_UNSURE, f"{message} It is faint, or other light disturbs it, so check it.", remedy)
    elif np.isfinite(best.evidence) and _usual_growth(best) < _SHORT_GROWTH * best.error:
        yield Concern(
            Kind.TIP_UNSURE, f"{message} Its growths are hardly longer than the blur.", "Take their speed as rough."
        )
    elif np.isfinite(best.evidence):
        yield Concern(Kind.TIPS_EXPLAIN, message)


def _usual_growth(tip: Tip) -> float:
    """In cells, weighted by length."""
    moves = tip.way * np.diff(tip.vertices[:, 1])
    growths = np.bincount(np.cumsum(moves < 0), moves.clip(0))
    return float(growths @ growths / growths.sum()) if growths.any() else np.inf


def _untracked(traffic: Traffic) -> Concern:
    rows, cells, _ = traffic.untracked.T
    following = (np.abs(cells[rows == row + 1] - cell) for row, cell in zip(rows[:500], cells, strict=False))
    jumps = [apart.min() / traffic.sigma for apart in following if len(apart)]
    if len(jumps) > _FEW_PEAKS / 2 and np.median(jumps) > _LINKABLE / 2 and traffic.missed > 2 * _UNTRACKED:
        times = int(np.ceil(np.quantile(jumps, 0.75) / (_LINKABLE / 2)))
        message = "Spots show in single frames, but the frames are too far apart to link them."
        return Concern(Kind.FRAMES_TOO_FAR_APART, message, f"Film at 1/{times} of this frame interval or less.")
    message = f"About {traffic.missed:.0%} of the moving light belongs to no track."
    return Concern(Kind.UNTRACKED_LIGHT, message, "Look for missed traces, and follow or draw them.")


def _broken(spots: list[Spot], sigma: float, strip: Strip) -> int:
    ends = np.array([(spot.stop, spot.places[-1], spot.velocities[-1]) for spot in spots]).reshape(-1, 3)
    starts = np.array([(spot.first, spot.places[0]) for spot in spots]).reshape(-1, 2)
    gap = starts[:, 0] - ends[:, :1] + 1
    apart = np.abs(starts[:, 1] - ends[:, 1:2] - ends[:, 2:] * gap)
    near = (np.abs(gap) <= _HANDOVER[0]) & (apart < _HANDOVER[1] * sigma) & ~np.eye(len(spots), dtype=bool)
    near &= np.minimum(ends[:, 1:2], strip.light.shape[1] - ends[:, 1:2]) > END_ZONE * strip.sigma
    return int(near.any(axis=1).sum())
