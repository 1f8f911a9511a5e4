"""From a drawing to the curve that is used in each frame: as drawn, snapped, or tracked."""

from dataclasses import dataclass

from ..estimate.camera.calibration import calibrate
from ..estimate.geometry.depth import with_depth
from ..estimate.geometry.snap import patch_margin, snap, trimmed
from ..estimate.geometry.track import Tracker
from ..estimate.psf.cross_section import measure_cross_section, stated_psf
from ..estimate.recording import Recording
from ..estimate.sampling import is_still, spread
from ..inputs.drawing import Drawing
from ..model.curve import Curve
from ..model.psf import Psf
from ..results.concerns import Concern, Kind, frame_list
from ..results.record import CurveHistory, RunRecord
from ..support.progress import Progress
from .job import Job

_REDRAW = "Check that the curve lies on the filament, in the right channel."
_PSF_SAMPLES = 6
_PSF_POOL = 4  # consecutive frames of a still curve; more would blur a filament that moves after all


@dataclass(frozen=True)
class Geometry:
    """A curve in µm for each frame of a job."""

    name: str
    curves: list[Curve]
    history: CurveHistory
    concerns: list[Concern]


def fit_geometry(job: Job, drawing: Drawing, monitor: Progress) -> Geometry:
    log, mode = RunRecord(), job.settings.geometry
    keyframes, without_depth = job.keyframes(drawing, log)
    if mode == "fixed" and not without_depth:
        return Geometry(drawing.name, job.through_time(keyframes), CurveHistory(), log.concerns)

    stack = job.movie.stack(job.geometry_channel)
    stated = stated_psf(stack, job.settings)
    psf = stated.psf(stack)
    somewhere = job.at_mid_depth(keyframes, without_depth)
    # Warnings about the camera come from the reconstruction of each channel.
    recording = calibrate(stack, job.through_time(somewhere), job.frames, job.settings, RunRecord(), monitor)
    still = len(keyframes) == 1 and mode != "track"
    for key in sorted(without_depth):
        monitor.step("Finding the depth")
        box = stack.box_around(keyframes[key].sample(stack.grid.voxel[2]), patch_margin(psf))
        patch = recording.patch(job.frames if still else [key], (slice(0, stack.grid.shape[0]), *box[1:]), monitor)
        keyframes[key] = with_depth(keyframes[key], patch, psf)
    curves = job.through_time(keyframes)
    if mode == "fixed":
        message = f"{drawing.name} has no z, so its depth was estimated from the brightest planes."
        log.warn(Concern(Kind.DEPTH_ESTIMATED, message))
        return Geometry(drawing.name, curves, CurveHistory(depth_estimated=True), log.concerns)

    if not stated.complete(stack):
        keys = [sorted(keyframes)[i] for i in spread(len(keyframes), _PSF_SAMPLES)]
        samples = psf_samples(curves, job.frames) if still else [(keyframes[key], range(key, key + 1)) for key in keys]
        psf = stated.psf(stack, measure_cross_section(recording, samples, psf, monitor))
    psf = Psf(psf.sigma_xy, psf.sigma_z)  # the core locates the filament
    if mode == "track":
        curves, lost = _track(job, keyframes, recording, psf, log, monitor)
    else:
        curves, lost = _refine(job, curves, recording, psf, log, monitor)
    fitted = len(lost) < len(curves) and not any(concern.kind is Kind.NO_FILAMENT for concern in log.concerns)
    return Geometry(drawing.name, curves, CurveHistory(fitted, bool(without_depth), tuple(lost)), log.concerns)


def psf_samples(curves: list[Curve], frames: range) -> list[tuple[Curve, range]]:
    pool = _PSF_POOL if is_still(curves) else 1
    blocks = spread(-(-len(frames) // pool), _PSF_SAMPLES)
    return [(curves[block * pool], frames[block * pool : (block + 1) * pool]) for block in blocks]


def _refine(
    job: Job, curves: list[Curve], recording: Recording, psf: Psf, log: RunRecord, monitor: Progress
) -> tuple[list[Curve], list[int]]:
    def fit(item: tuple[Curve, range]) -> Curve | None:
        curve, frames = item
        box = recording.stack.box_around(curve.sample(psf.sigma_xy), patch_margin(psf))
        return snap(curve, recording.patch(frames, box, monitor), psf, monitor)

    if is_still(curves):
        (fitted,) = monitor.map("Snapping", fit, [(curves[0], job.frames)])
        if fitted is None:
            log.warn(Concern(Kind.NO_FILAMENT, "No filament shows near the curve, so it was used as drawn.", _REDRAW))
        return [fitted or curves[0]] * len(curves), []
    items = [(curve, range(frame, frame + 1)) for curve, frame in zip(curves, job.frames, strict=True)]
    found = list(monitor.map("Snapping", fit, items))
    if lost := [frame for frame, fitted in zip(job.frames, found, strict=True) if fitted is None]:
        message = f"No filament shows near the curve in {frame_list(lost)}, so it was used as drawn there."
        log.warn(Concern(Kind.LOST, message, _REDRAW, tuple(lost)))
    return [fitted or drawn for fitted, drawn in zip(found, curves, strict=True)], lost


def _track(
    job: Job, keyframes: dict[int, Curve], recording: Recording, psf: Psf, log: RunRecord, monitor: Progress
) -> tuple[list[Curve], list[int]]:
    found = Tracker(recording, psf, monitor).track(keyframes, job.frames)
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
