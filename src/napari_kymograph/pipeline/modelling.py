"""From a curve and a calibrated recording to the model of its frames: the PSF, then the background."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..estimate.background.uneven import fit_uneven
from ..estimate.background.uniform import Background, Uniform, fit_bleaching
from ..estimate.psf.cross_section import CrossSection, measure_cross_section, settle_psf, stated_psf
from ..estimate.recording import Recording
from ..model.operator import psf_reach
from ..model.psf import Psf
from ..problem.frame_model import FrameModel
from ..results.concerns import Concern, Kind
from ..results.record import Known, Origin, RunRecord
from ..support.progress import Progress
from .geometry import Geometry, psf_samples
from .job import Job

_GUARD = 3.0  # in σ
_OFF_THE_LIGHT = 0.4  # in σ; an offset this large about doubles the error


def _estimate_psf(job: Job, recording: Recording, geometry: Geometry, log: RunRecord, monitor: Progress) -> Psf:
    stack, settings = recording.stack, job.settings
    stated, measured = stated_psf(stack, settings), CrossSection()
    # A run that is told everything asks for the paper's problem as fast as possible, so nothing is measured.
    if not stated.complete(stack) or isinstance(settings.background, str) or settings.eta == "auto":
        samples = psf_samples(geometry.curves, job.frames)
        samples = [sample for sample in samples if sample[1][0] not in geometry.history.lost] or samples
        measured = measure_cross_section(recording, samples, stated.psf(stack), monitor)
    psf = settle_psf(stack, stated, measured, log)
    if measured.offset > _OFF_THE_LIGHT * psf.sigma_xy and stack.channel == job.geometry_channel:
        message = f"The curve runs about {1000 * measured.offset:.0f} nm beside the light, which distorts MAP."
        remedy, fix = "Check the fitted curve, and redraw it where it strays.", {}
        if settings.geometry == "fixed":
            remedy, fix = "Snap it (--geometry refine).", {"geometry": "refine"}
        elif settings.geometry == "refine" and len(job.frames) > 1:
            remedy, fix = "If the filament moves, track it (--geometry track).", {"geometry": "track"}
        log.warn(Concern(Kind.BESIDE_THE_LIGHT, message, remedy, fix=fix))
    return psf


def build_model(job: Job, recording: Recording, geometry: Geometry, log: RunRecord, monitor: Progress) -> FrameModel:
    psf, layout = _estimate_psf(job, recording, geometry, log, monitor), job.layout(geometry.curves)
    settings, frames, pedestal = job.settings, job.frames, recording.camera.pedestal
    guard = _GUARD * psf.sigma_xy if settings.background == "auto" else 0.0
    background: Background
    if settings.background == "auto":
        widest = np.max(
            [[part.sigma_z + abs(part.z_offset), part.sigma_xy, part.sigma_xy] for part in psf.components], axis=0
        )
        reach = psf_reach(psf) * widest + 2 * layout.bin_size + psf.sigma_xy
        fit = partial(fit_uneven, recording, layout.curves, frames, psf, settings.extend + guard, reach, monitor)
        background = fit()
        if len(psf.mixture) > 1:  # a real PSF's haze reaches the voxels that give the background
            coarse = replace(layout, bin_size=psf.sigma_xy)
            background = fit(FrameModel(recording, psf, background, coarse, frames, guard).rough_light)
    elif settings.background == "uniform":
        background = fit_bleaching(recording, frames, monitor)
    else:
        background = Uniform(np.full(len(frames), settings.background + pedestal))
    source: Origin = "estimated" if isinstance(settings.background, str) else "given"
    log.background = Known(settings.background, source)
    if exposure := settings.exposure or job.movie.exposures.get(recording.stack.channel):
        log.exposure = Known(exposure, "given" if settings.exposure else "file")
    rows = frozenset(frame - frames[0] for frame in geometry.history.lost)
    model = FrameModel(recording, psf, background, layout, frames, guard, rows, settings.solver, settings.tolerance)
    first = model.frame(0)
    if first.core.any():
        log.background_level = Known(float(first.data.background[first.core].mean() - pedestal), source)
    return model
