"""What found tracks leave in doubt: light that no track explains, broken tracks, and other kinds of motion."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..estimate.motion.flow import find_flow
from ..estimate.motion.linking import END_ZONE
from ..estimate.motion.spot import Spot
from ..estimate.motion.spots import Traffic
from ..estimate.motion.tip import Tip
from ..results.concerns import Concern, Kind
from ..results.strip import Strip

_UNTRACKED, _FEW_PEAKS = 0.2, 10  # share of the moving light, and the least number of peaks that counts
_LINKABLE = 10.0  # in σ a frame; half of the fastest that is found
_FLOWING = 0.3  # of the evidence for a flow, that is left once the tracks are taken out
_MISFIT = 0.05  # of the moving tracks' power; so much may be an error of their shapes
_FAINT, _MANY = 2.6, 0.35  # standard errors in one frame, and a share of the tracks
_HANDOVER = (6, 3.0)  # rows and σ, between one track's end and the next one's start
_SHORT_GROWTH = 14.0  # standard errors of the tip's place, which is about 6σ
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


def _flows(traffic: Traffic, movers: list[Spot], strip: Strip, cells: slice) -> bool:
    """Cargo of one speed is a flow too, but its tracks leave none of that."""
    tiles = find_flow(replace(strip, light=traffic.residual + traffic.baseline), cells)
    tiles = [tile for tile in tiles if abs(tile.velocity) * len(tile.rows) > traffic.sigma]
    tracked = sum(spot.heights @ spot.heights * np.sum(spot.shape.at(np.arange(-99, 100)) ** 2) for spot in movers)
    if len(tiles) < 3 or sum(tile.power for tile in tiles) < _MISFIT * tracked:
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
    if best.margin < _TIP_MARGIN:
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
