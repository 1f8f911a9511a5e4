"""From a drawing to the curve that is used in each frame: as drawn, snapped, or tracked."""

from dataclasses import dataclass, replace

import numpy as np

from ..estimate.camera.calibration import calibrate
from ..estimate.geometry.depth import with_depth
from ..estimate.geometry.drift import find_drift
from ..estimate.geometry.motion import is_lit, moves, patch_around
from ..estimate.geometry.pull import examine
from ..estimate.geometry.snap import patch_margin, snap, trimmed
from ..estimate.geometry.track import Tracker, Trails
from ..estimate.lanes import lanes_of
from ..estimate.psf.cross_section import AGREES, CrossSection, measure_cross_section, section_of_spots, stated_psf
from ..estimate.recording import Recording
from ..estimate.sampling import is_still, spread
from ..estimate.survey import Survey, survey
from ..inputs.drawing import Drawing
from ..inputs.movie import Box, Stack
from ..model.curve import Curve
from ..model.psf import Psf
from ..results.concerns import Concern, Kind, frame_list
from ..results.record import CurveHistory, RunRecord
from ..support.compiled import Array
from ..support.progress import Progress
from .job import Job
from .memory import Memory

STAGE = "Placing the curve"
_REDRAW = "Check that the curve lies on the filament, in the right channel."
_NEAR = 2.0  # µm
_FAR = 2.5  # in σ or pixels, whichever is larger; clicks are seldom further off all along
_SPOT_FRAMES = 40  # enough spots for a first width
_ONE_PATH = 0.35  # in σ, the scatter of cargo about a filament that holds still
_PSF_SAMPLES = 6
_PSF_POOL = 4  # consecutive frames of a still curve; more would blur a filament that moves after all


@dataclass(frozen=True)
class Geometry:
    """A curve in µm for each frame of a job."""

    name: str
    curves: list[Curve]
    history: CurveHistory
    concerns: list[Concern]
    mode: str = "fixed"  # what was done: fixed, refine, drift or track


def fit_geometry(job: Job, drawing: Drawing, monitor: Progress, memory: Memory | None = None) -> Geometry:
    log, mode = RunRecord(), str(job.settings.geometry)
    keyframes, without_depth = job.keyframes(drawing, log)
    if mode == "fixed" and not without_depth:
        return Geometry(drawing.name, job.through_time(keyframes), CurveHistory(), log.concerns)

    monitor.step(STAGE)
    trails = {key: (memory or Memory()).trail(job, key, curve) for key, curve in keyframes.items()}
    stack = job.movie.stack(job.geometry_channel)
    stated = stated_psf(stack, job.settings)
    psf = stated.psf(stack)
    somewhere = job.at_mid_depth(keyframes, without_depth)
    # Warnings about the camera come from the reconstruction of each channel.
    recording = calibrate(stack, job.through_time(somewhere), job.frames, job.settings, RunRecord(), monitor)
    one, for_all_frames = len(keyframes) == 1, dict(keyframes)
    for key in sorted(without_depth):
        monitor.step("Finding the depth")
        flat, around = keyframes[key], stack.box_around(keyframes[key].sample(stack.grid.voxel[2]), patch_margin(psf))
        box = (slice(0, stack.grid.shape[0]), *around[1:])
        if one and mode != "track":
            spots = survey(recording, job.frames[:_SPOT_FRAMES], box, psf, monitor).spots
            keyframes[key] = with_depth(flat, recording.patch(job.frames, box, monitor), psf, spots)
        for_all_frames[key] = keyframes[key]
        if not one or mode in ("track", "auto"):  # a filament that may move is where it is in this frame
            keyframes[key] = with_depth(flat, recording.patch([key], box, monitor), psf)
        if mode == "track":
            for_all_frames[key] = keyframes[key]
    curves = job.through_time(keyframes)
    if mode == "fixed":
        message = f"{drawing.name} has no z, so its depth was estimated from the brightest planes."
        log.warn(Concern(Kind.DEPTH_ESTIMATED, message))
        return Geometry(drawing.name, curves, CurveHistory(depth_estimated=True), log.concerns)

    key = min(keyframes)
    if not stated.complete(stack):
        keys = [sorted(keyframes)[i] for i in spread(len(keyframes), _PSF_SAMPLES)]
        pooled = len(keyframes) == 1 and mode == "refine"
        samples = psf_samples(curves, job.frames) if pooled else [(keyframes[key], range(key, key + 1)) for key in keys]
        psf = stated.psf(stack, _rough_widths(recording, samples, keyframes[key], job.frames, psf, monitor))
    psf = Psf(psf.sigma_xy, psf.sigma_z)  # the core locates the filament
    fitter = _Fitter(job, recording, psf, log, monitor, trails)
    if mode == "refine":
        curves, lost = fitter.snap_still(curves[0]) if len(keyframes) == 1 else fitter.snap_each(curves)
    elif len(keyframes) > 1:
        mode, (curves, lost) = "track", fitter.track(keyframes)
    else:
        mode, (curves, lost) = fitter.follow(key, keyframes[key], for_all_frames[key], must_track=mode == "track")
    fitted = len(lost) < len(curves) and not any(concern.kind is Kind.NO_FILAMENT for concern in log.concerns)
    if fitted and key in job.frames:
        _doubt_if_far(
            keyframes[key],
            [curves[row] for row in {job.frames.index(key), *spread(len(curves), 5)}],
            psf,
            stack.grid.voxel[2],
            log,
        )
    history = CurveHistory(fitted, bool(without_depth), tuple(lost))
    return Geometry(drawing.name, curves, history, log.concerns, mode)


def _doubt_if_far(drawn: Curve, fitted: list[Curve], psf: Psf, pixel: float, log: RunRecord) -> None:
    """Where the filament that was meant does not show, the fit finds its neighbour.

    A drawing on a projection belongs to no one frame, so several are tried.
    """
    from scipy.spatial import KDTree

    outline = KDTree(drawn.sample(pixel / 4)[:, 1:])
    moved = min(float(np.median(outline.query(curve.sample(pixel)[:, 1:])[0])) for curve in fitted)
    if moved > _FAR * max(psf.sigma_xy, pixel):
        message = f"The fitted curve lies about {moved / pixel:.0f} pixels from the one that was drawn."
        log.warn(Concern(Kind.MOVED_FAR, message, "Check that it is on the filament that you meant."))


def _rough_widths(
    recording: Recording, samples: list[tuple[Curve, range]], curve: Curve, frames: range, psf: Psf, monitor: Progress
) -> CrossSection:
    """Passing spots come first, since a neighbour or a second lane does not widen them."""
    seen = survey(recording, frames[:_SPOT_FRAMES], _box(recording, curve, psf), psf, monitor)
    of_spots = _spots_section(seen, curve, psf, recording.stack)
    return of_spots or measure_cross_section(recording.patch, recording.stack, samples, psf, monitor)


def _spots_section(seen: Survey, curve: Curve, psf: Psf, stack: Stack) -> CrossSection | None:
    return section_of_spots(lanes_of(seen.spots.beside(curve, psf), 2 * psf.sigma_xy), stack)


def _box(recording: Recording, curve: Curve, psf: Psf) -> Box:
    margin = patch_margin(psf, 3 * recording.stack.grid.voxel[2])
    return recording.stack.box_around(curve.sample(psf.sigma_xy), margin)


def neighbours_of(geometry: Geometry, everyone: list[Geometry]) -> list[list[Curve]]:
    """The other curves that come near enough for their light to mix."""
    if len(everyone) == 1:
        return []
    from scipy.spatial import KDTree

    def outline(one: Geometry) -> Array:
        return np.concatenate([one.curves[row].sample(0.1) for row in spread(len(one.curves), 3)])

    others = [other for other in everyone if other is not geometry]
    return [one.curves for one in others if KDTree(outline(geometry)).query(outline(one))[0].min() < _NEAR]


def psf_samples(curves: list[Curve], frames: range) -> list[tuple[Curve, range]]:
    pool = _PSF_POOL if is_still(curves) else 1
    blocks = spread(-(-len(frames) // pool), _PSF_SAMPLES)
    return [(curves[block * pool], frames[block * pool : (block + 1) * pool]) for block in blocks]


Fitted = tuple[list[Curve], list[int]]  # a curve for each frame, and the frames in which no filament was found


@dataclass(frozen=True)
class _Fitter:
    job: Job
    recording: Recording
    psf: Psf
    log: RunRecord
    monitor: Progress
    trails: Trails

    def _snap(self, curve: Curve, frames: range, shifts: Array | None = None) -> Curve | None:
        seen = survey(self.recording, frames, _box(self.recording, curve, self.psf), self.psf, self.monitor, shifts)
        return snap(curve, seen, self.psf, self.monitor)

    def snap_still(self, drawn: Curve) -> Fitted:
        self.monitor.step("Snapping")
        return self._in_place(drawn, self._snap(drawn, self.job.frames), None)

    def _in_place(self, drawn: Curve, fitted: Curve | None, shifts: Array | None) -> Fitted:
        if fitted is None:
            self.log.warn(
                Concern(Kind.NO_FILAMENT, "No filament shows near the curve, so it was used as drawn.", _REDRAW)
            )
        elif shifts is not None:
            return [fitted.shifted(shift) for shift in shifts], []
        return [fitted or drawn] * len(self.job.frames), []

    def snap_each(self, curves: list[Curve]) -> Fitted:
        frames = self.job.frames
        found = list(
            self.monitor.map("Snapping", lambda row: self._snap(curves[row], frames[row : row + 1]), range(len(frames)))
        )
        if lost := [frame for frame, fitted in zip(frames, found, strict=True) if fitted is None]:
            message = f"No filament shows near the curve in {frame_list(lost)}, so it was used as drawn there."
            self.log.warn(Concern(Kind.LOST, message, _REDRAW, tuple(lost)))
        return [fitted or drawn for fitted, drawn in zip(found, curves, strict=True)], lost

    def follow(self, key: int, drawn: Curve, overall: Curve, must_track: bool) -> tuple[str, Fitted]:
        """The simplest that the movie allows: refine, drift or track. What only cargo lights cannot be tracked.

        `overall` is the drawing at the depth that suits all frames.
        """
        recording, psf, frames, monitor = self.recording, self.psf, self.job.frames, self.monitor
        shifts = find_drift(recording, overall, key, frames, psf, monitor)
        monitor.step("Snapping")
        seen = survey(recording, frames, _box(recording, overall, psf), psf, monitor, shifts)
        if shifts is not None and (steady := self._without_drift(seen, overall)):
            return steady.follow(key, drawn, overall, must_track)
        if (
            shifts is not None
            and (path := snap(overall, seen, psf, monitor))
            and lanes_of(seen.spots.beside(path, psf), psf.sigma_xy).spread
        ):
            # Cargo that comes and goes in the lanes of a thick axon looks like a drift.
            shifts, seen = None, survey(recording, frames, _box(recording, overall, psf), psf, monitor)
        pooled = snap(overall, seen, psf, monitor)
        scatter = lanes_of(seen.spots.beside(pooled, psf), psf.sigma_xy).scatter if pooled else None
        # What changes in the movie keeps to this one thin path, as it would not if the filament moved.
        cargo = scatter is not None and scatter < _ONE_PATH * psf.sigma_xy
        alone = self._snap(drawn, range(key, key + 1)) if must_track or not cargo else None
        lit = alone is not None and is_lit(examine(alone, patch_around(recording, key, drawn, psf, monitor), psf))
        if must_track:
            # In one frame, a bright neighbour may be all that shows; the pooled path is the better witness then.
            astray = cargo and pooled and alone and _apart(pooled, alone) > 2 * psf.sigma_xy
            tracked = (lit and not astray) or pooled is None
        elif alone and lit and not cargo and len(frames) > 1:
            held = [
                (pooled or alone).shifted(shift) for shift in (np.zeros((len(frames), 3)) if shifts is None else shifts)
            ]
            tracked = moves(recording, key, alone, held, frames, psf, monitor)
        else:
            tracked = False
        if tracked:
            return "track", self.track({key: drawn})
        return "refine" if shifts is None or pooled is None else "drift", self._in_place(overall, pooled, shifts)

    def _without_drift(self, seen: Survey, curve: Curve) -> "_Fitter | None":
        """With the PSF that the aligned frames show, if that is another: a drifting lattice makes spots look narrow."""
        stack = self.recording.stack
        stated = stated_psf(stack, self.job.settings)
        psf = stated.psf(
            stack, _spots_section(seen, curve, stated.psf(stack), stack) or CrossSection(self.psf.sigma_xy)
        )
        return replace(self, psf=Psf(psf.sigma_xy, psf.sigma_z)) if psf.sigma_xy > AGREES * self.psf.sigma_xy else None

    def track(self, keyframes: dict[int, Curve]) -> Fitted:
        return _track(self.job, keyframes, Tracker(self.recording, self.psf, self.monitor, self.trails), self.log)


def _apart(first: Curve, second: Curve) -> float:
    return float(np.linalg.norm(first.landmarks - second.landmarks, axis=1).max())


def _track(job: Job, keyframes: dict[int, Curve], tracker: Tracker, log: RunRecord) -> Fitted:
    found, psf = tracker.track(keyframes, job.frames), tracker.psf
    sightings, align = [found[frame] for frame in job.frames], job.settings.align
    if lost := [frame for frame in job.frames if found[frame].lost]:
        message = f"The filament was lost in {frame_list(lost)}; the curve stays where it was last seen."
        remedy = "If the filament is there, draw it on one of these frames and track again."
        log.warn(Concern(Kind.LOST, message, remedy, tuple(lost)))
    anchors = {"start": [0], "centre": [0, 1], "end": [1]}[align]
    if any(seen.ends[side] is None for seen in sightings if not seen.lost for side in anchors):
        message = (
            f"The curve's {align} is not tied to a visible end of the filament, so it was held in place. "
            "If the filament itself slides along its length, that shows as motion in the kymograph."
        )
        log.warn(Concern(Kind.UNANCHORED, message, "Align the rows on an end that shows."))
    curves = [seen.curve for seen in sightings]
    if job.settings.keep_length:
        share = sum(anchors) / len(anchors)
        lengths = [curve.length for curve in job.through_time(keyframes)]
        starts = [share * (curve.length - length) for curve, length in zip(curves, lengths, strict=True)]
        curves = [trimmed(c, start, start + n, psf) for c, start, n in zip(curves, starts, lengths, strict=True)]
    return curves, lost
