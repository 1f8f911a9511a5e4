"""From a drawing to the curve that is used in each frame: as drawn, fitted to pooled frames, or tracked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..estimate.geometry.path import with_depth
from ..estimate.geometry.snap import STAGE as SNAPPING
from ..estimate.geometry.snap import Snapped, snap, trimmed
from ..estimate.geometry.track import Tracker
from ..estimate.offsets import SHOWS
from ..estimate.psf.stated import StatedPsf, Widths, stated_psf
from ..estimate.recording import Recording
from ..estimate.sampling import spread
from ..estimate.tube import Tube, straighten
from ..inputs.drawing import Drawing
from ..model.curve import Curve
from ..model.psf import CrossSection, Psf
from ..results.concerns import AS_DRAWN, Concern, Kind, frame_list
from ..results.record import CurveHistory, RunRecord
from ..support.compiled import Array
from ..support.progress import Progress
from .camera import calibration_of
from .job import Job
from .memory import Memory

STAGE = "Placing the curve"
_NEAR = 2.0  # µm
_FAR = 2.5  # in σ or pixels, whichever is larger; clicks are seldom further off all along
_LIT, _SPAN = 0.6, 0.7  # shares of the curve that one frame must show, or that light which stays must span
_STRETCH, _LEAP = 1.5, 0.7  # in σ: a change of length, and a step from one frame to the next
_STRAIN = 0.03  # of the length; a long curve gains that much by a gentle sway
_REDRAW = "Check that the curve lies on the filament, in the right channel."


@dataclass(frozen=True)
class FittedOptics:
    """The parts of the imaging model that do not depend on where along the curve the stations lie."""

    stated: StatedPsf  # what the fit was given
    tube: Tube
    section: CrossSection
    widths: Widths


@dataclass(frozen=True)
class Geometry:
    """A curve in µm for each frame of a job."""

    name: str
    curves: list[Curve]
    history: CurveHistory
    concerns: list[Concern]
    mode: str = "fixed"  # what was done: fixed, refine, drift, sway or track
    optics: FittedOptics | None = None  # if they were fitted together with the curve


def fit_geometries(job: Job, drawings: Sequence[Drawing], monitor: Progress, memory: Memory) -> Iterator[Geometry]:
    return monitor.side_by_side(STAGE, lambda one, progress: fit_geometry(job, one, progress, memory), drawings)


def fit_geometry(job: Job, drawing: Drawing, monitor: Progress, memory: Memory | None = None) -> Geometry:
    log, mode, frames = RunRecord(), str(job.settings.geometry), job.frames
    keyframes, without_depth = job.keyframes(drawing, log)
    if mode == "fixed" and not without_depth:
        return Geometry(drawing.name, job.through_time(keyframes), CurveHistory(), log.concerns)

    monitor.step(STAGE)
    trails = {key: (memory or Memory()).trail(job, key, curve) for key, curve in keyframes.items()}
    stack = job.movie.stack(job.geometry_channel)
    stated = stated_psf(stack, job.settings)
    recording = calibration_of(job, drawing, job.geometry_channel, monitor).recording

    def lifted(key: int, seen_in: range) -> Curve:
        monitor.step("Finding the depth")
        return (
            lifted_curve(keyframes[key], recording, seen_in, stated.psf(stack), monitor)
            if key in without_depth
            else keyframes[key]
        )

    def snapped(curve: Curve, seen_in: range, key: int, moving: bool = False, stage: str = SNAPPING) -> Snapped:
        row = int(np.clip(key - seen_in[0], 0, len(seen_in) - 1))
        return snap(recording, seen_in, curve, row, stated, moving, monitor, stage)

    def around(key: int) -> range:
        return range(frame := recording.nearest_filmed(key), frame + 1)

    key, one, lost = min(keyframes), len(keyframes) == 1, list[int]()
    drawn = {key: lifted(key, frames)} if one else {key: lifted(key, around(key)) for key in keyframes}
    curves, found, optics = job.through_time(drawn), True, None
    if mode == "fixed":
        log.warn(
            Concern(
                Kind.DEPTH_ESTIMATED, f"{drawing.name} has no z, so its depth was estimated from the brightest planes."
            )
        )
        return Geometry(drawing.name, curves, CurveHistory(depth_estimated=True), log.concerns)

    if mode == "refine" and not one:
        each = list(
            monitor.map(
                SNAPPING,
                lambda row: _or_none(snapped(curves[row], around(frames[row]), 0, stage="")),
                range(len(frames)),
            )
        )
        if lost := [frame for frame, curve in zip(frames, each, strict=True) if curve is None]:
            message = f"No filament shows near the curve in {frame_list(lost)}, so it was used as drawn there."
            log.warn(Concern(Kind.LOST, message, _REDRAW, tuple(lost)))
        curves = [fitted or as_drawn for fitted, as_drawn in zip(each, curves, strict=True)]
    else:
        pooled = snapped(drawn[key], frames, key, moving=mode != "refine") if one else None
        if pooled is None or (mode != "refine" and _calls_for_tracking(pooled, key - frames[0], asked=mode == "track")):
            drawn = {key: lifted(key, around(key))} if one else drawn
            section = snapped(drawn[key], around(key), key, stage="").model.line.section
            mode, (curves, lost) = (
                "track",
                _track(job, drawn, Tracker(recording, stated, section, monitor, trails), log),
            )
        elif found := pooled.found:
            placement, curves = pooled.placement, pooled.curves
            optics = FittedOptics(stated, pooled.model.line.tube, pooled.model.line.section, pooled.model.widths)
            mode = "sway" if placement.bends.any() else "drift" if placement.shifts.any() else "refine"
            if pooled.ran_off:
                message = "Fitting the curve was stopped, since it began to coil or to leave the drawing."
                log.warn(Concern(Kind.MOVED_FAR, message, "Check the fitted curve.", fix=AS_DRAWN))
        else:
            mode = "refine"
            log.warn(Concern(Kind.NO_FILAMENT, "No filament shows near the curve, so it was used as drawn.", _REDRAW))
    fitted = found and len(lost) < len(curves)
    if fitted and key in frames:
        some = [curves[row] for row in {frames.index(key), *spread(len(curves), 5)}]
        _doubt_if_far(drawn[key], some, stated.psf(stack), stack.grid.voxel[2], log)
    history = CurveHistory(fitted, bool(without_depth), tuple(lost))
    return Geometry(drawing.name, curves, history, log.concerns, mode, optics)


def lifted_curve(flat: Curve, recording: Recording, frames: range, psf: Psf, monitor: Progress) -> Curve:
    return with_depth(
        flat, recording.stack.grid, psf, lambda tube, at: straighten(recording, frames, lambda _: at, tube, monitor)
    )


def _or_none(snapped: Snapped) -> Curve | None:
    return snapped.curves[0] if snapped.found else None


def _calls_for_tracking(pooled: Snapped, row: int, asked: bool) -> bool:
    """Tracking follows turns, leaps and ends, but needs a filament that single frames show from end to end."""
    model, curves = pooled.model, pooled.curves
    offsets, sigma, rows = model.offsets, model.line.width, model.movie.rows
    inside = (model.line.arc > 0) & (model.line.arc < curves[0].length)
    nearest = np.argsort(np.abs(rows - row), kind="stable")[:3]
    lit = (offsets.light > SHOWS * offsets.error)[nearest].mean(axis=0)[inside] > 0.5
    stays = np.flatnonzero((offsets.staying > SHOWS * np.median(offsets.error, axis=0))[inside] & lit)
    if lit.mean() < _LIT and (not len(stays) or np.ptp(stays) < _SPAN * len(lit)):
        return asked and not pooled.found
    steps = np.diff([curve.landmarks for curve in curves], axis=0)[..., 1:]
    return bool(
        asked
        or np.ptp([curve.length for curve in curves]) > max(_STRETCH * sigma, _STRAIN * curves[0].length)
        or np.linalg.norm(steps, axis=2).mean(axis=1).max(initial=0) > _LEAP * sigma
    )


def _track(job: Job, keyframes: dict[int, Curve], tracker: Tracker, log: RunRecord) -> tuple[list[Curve], list[int]]:
    """A curve for each frame, and the frames in which no filament was found."""
    found = tracker.track(keyframes, job.frames)
    detections, align = [found[frame] for frame in job.frames], job.settings.align
    if lost := [frame for frame in job.frames if found[frame].lost]:
        message = f"The filament was lost in {frame_list(lost)}; the curve stays where it was last seen."
        remedy = "If the filament is there, draw it on one of these frames and track again."
        log.warn(Concern(Kind.LOST, message, remedy, tuple(lost)))
    if strayed := [frame for frame in job.frames if found[frame].interpolated]:
        message = f"The light leads away from the keyframes, so the curve is interpolated in {frame_list(strayed)}."
        remedy = "Check the curve there, and draw another keyframe where it is off."
        log.warn(Concern(Kind.INTERPOLATED, message, remedy, tuple(strayed)))
    anchors = {"start": [0], "centre": [0, 1], "end": [1]}[align]
    if any(seen.ends[side] is None for seen in detections if not (seen.lost or seen.interpolated) for side in anchors):
        message = (
            f"The curve's {align} is not tied to a visible end of the filament, so it was held in place. "
            "If the filament itself slides along its length, that shows as motion in the kymograph."
        )
        log.warn(Concern(Kind.UNANCHORED, message, "Align the rows on an end that shows."))
    curves = [seen.curve for seen in detections]
    if job.settings.keep_length:
        share = sum(anchors) / len(anchors)
        lengths = [curve.length for curve in job.through_time(keyframes)]
        starts = [share * (curve.length - length) for curve, length in zip(curves, lengths, strict=True)]
        curves = [trimmed(c, s, s + n, tracker.psf.sigma_xy) for c, s, n in zip(curves, starts, lengths, strict=True)]
    return curves, lost


def _doubt_if_far(drawn: Curve, fitted: list[Curve], psf: Psf, pixel: float, log: RunRecord) -> None:
    """Where the filament that was meant does not show, the fit finds its neighbour.

    A drawing on a projection belongs to no one frame, so several are tried.
    """
    from scipy.spatial import KDTree

    outline = KDTree(drawn.sample(pixel / 4)[:, 1:])
    moved = min(float(np.median(outline.query(curve.sample(pixel)[:, 1:])[0])) for curve in fitted)
    if moved > _FAR * max(psf.sigma_xy, pixel):
        message = f"The fitted curve lies about {moved / pixel:.0f} pixels from the one that was drawn."
        log.warn(Concern(Kind.MOVED_FAR, message, "Check that it is on the filament that you meant.", fix=AS_DRAWN))


def neighbours_of(geometry: Geometry, everyone: list[Geometry]) -> list[list[Curve]]:
    """The other curves that come near enough for their light to mix."""
    if len(everyone) == 1:
        return []
    from scipy.spatial import KDTree

    def outline(one: Geometry) -> Array:
        return np.concatenate([one.curves[row].sample(0.1) for row in spread(len(one.curves), 3)])

    others = [other for other in everyone if other is not geometry]
    return [one.curves for one in others if KDTree(outline(geometry)).query(outline(one))[0].min() < _NEAR]
