"""From a drawing to the curve that is used in each frame: as drawn, snapped, or tracked."""

from dataclasses import dataclass

import numpy as np

from ..estimate.camera.calibration import calibrate
from ..estimate.geometry.depth import with_depth
from ..estimate.geometry.snap import patch_margin
from ..estimate.psf.cross_section import CrossSection, measure_cross_section, stated_psf
from ..estimate.recording import Recording
from ..estimate.sampling import is_still, spread
from ..estimate.survey import survey
from ..inputs.drawing import Drawing
from ..model.curve import Curve
from ..model.psf import Psf
from ..results.concerns import Concern, Kind
from ..results.record import CurveHistory, RunRecord
from ..support.compiled import Array
from ..support.progress import Progress
from .fitter import Fitter, fitting_box, spots_section
from .job import Job
from .memory import Memory

STAGE = "Placing the curve"
_NEAR = 2.0  # µm
_FAR = 2.5  # in σ or pixels, whichever is larger; clicks are seldom further off all along
_SPOT_FRAMES = 40  # enough spots for a first width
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
    fitter = Fitter(job, recording, psf, log, monitor, trails)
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
    seen = survey(recording, frames[:_SPOT_FRAMES], fitting_box(recording, curve, psf), psf, monitor)
    of_spots = spots_section(seen, curve, psf, recording.stack)
    return of_spots or measure_cross_section(recording.patch, recording.stack, samples, psf, monitor)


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
