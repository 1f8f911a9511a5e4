"""From a curve and a calibrated recording to the model of its frames: the PSF, the background and the strangers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..estimate.background.uneven import fit_uneven
from ..estimate.background.uniform import Background, Uniform, fit_bleaching
from ..estimate.recording import Recording
from ..estimate.strangers import points
from ..estimate.strangers.set_aside import StayingLight, WithStrangers
from ..model.curve import Curve
from ..model.operator import psf_reach
from ..problem.frame_model import FrameModel
from ..results.concerns import Concern, Kind
from ..results.record import Known, Origin, RunRecord
from ..support.progress import Progress
from .appearance import Appearance, appearance_of
from .geometry import Geometry
from .job import Job

_GUARD = 3.0  # in σ


def build_model(
    job: Job,
    recording: Recording,
    geometry: Geometry,
    log: RunRecord,
    monitor: Progress,
    others: Sequence[list[Curve]] = (),
) -> FrameModel:
    """`others` are the user's other curves, in each frame."""
    seen, layout = appearance_of(job, recording, geometry, others, log, monitor), job.layout(geometry.curves)
    settings, frames, pedestal, psf = job.settings, job.frames, recording.camera.pedestal, seen.psf
    guard = _GUARD * psf.sigma_xy if settings.background == "auto" else 0.0
    background: Background
    if settings.background == "auto":
        background = _surroundings(job, recording, geometry, seen, guard, others, monitor)
        log.tube = Known(float(seen.tube * psf.sigma_xy), "estimated")
        log.shared_stretches = seen.shared
        if seen.shared:
            places = ", ".join(f"{start:.1f} to {stop:.1f}" for start, stop in seen.shared[:6])
            message = (
                f"Another filament crosses or touches this one at {places} µm{' and more' * (len(seen.shared) > 6)}. "
                "Its steady light was set aside, but anything that it carries there cannot be told apart."
            )
            log.warn(Concern(Kind.SHARED_STRETCH, message, "Distrust brief events in the marked stretches."))
    elif settings.background == "uniform":
        background = fit_bleaching(recording, frames, monitor)
    else:
        background = Uniform(np.full(len(frames), settings.background + pedestal))
    origin: Origin = "estimated" if isinstance(settings.background, str) else "given"
    log.background = Known(settings.background, origin)
    if exposure := settings.exposure or job.movie.exposures.get(recording.stack.channel):
        log.exposure = Known(exposure, "given" if settings.exposure else "file")
    summed = settings.background == "auto"
    lost = frozenset(frame - frames[0] for frame in geometry.history.lost)
    model = FrameModel(
        recording,
        psf,
        background,
        layout,
        frames,
        guard,
        lost,
        settings.solver,
        settings.tolerance,
        seen.sections,
        summed,
    )
    first = model.frame(0)
    if first.core.any():
        level = first.data.background - model.set_aside(0, first.voxels)
        log.background_level = Known(float(level[first.core].mean() - pedestal), origin)
    return model


def _surroundings(
    job: Job,
    recording: Recording,
    geometry: Geometry,
    seen: Appearance,
    guard: float,
    others: Sequence[list[Curve]],
    monitor: Progress,
) -> Background:
    psf, layout, frames, sections = seen.psf, job.layout(geometry.curves), job.frames, seen.sections
    parts = sections.components(psf)
    widest = np.max([[part.sigma_z + abs(part.z_offset), part.sigma_xy, part.sigma_xy] for part in parts], axis=0)
    reach = (
        np.maximum(psf_reach(psf) * widest, points.REACH * psf.sigmas)
        + 2 * layout.bin_size
        + 2 * psf.sigma_xy
        + 2 * sections.lanes
    )
    # The background is measured beyond the filament's whole image, which may be wider than the PSF.
    imaged = replace(
        psf,
        sigma_xy=np.hypot(psf.sigma_xy, sections.lanes)
        * (1 if sections.shares is None else widest[1] / psf.sigma_xy / 1.5),
    )
    extend = job.settings.extend + guard
    staying = None if seen.staying is None or seen.shifts is None else StayingLight(seen.staying, seen.shifts)
    # In one plane, what stays beside the curve may be the rim of a blurred blob, which the background must span.
    strangers = staying.at if staying and not recording.stack.flat else None
    fit = partial(fit_uneven, recording, layout.curves, frames, imaged, extend, reach, monitor, strangers)
    smooth = fit()
    if len(psf.mixture) > 1:  # a real PSF's haze reaches the voxels that give the background
        smooth = fit(
            FrameModel(recording, psf, smooth, replace(layout, bin_size=psf.sigma_xy), frames, guard).rough_light
        )
    return WithStrangers(smooth, recording, frames, layout.curves, extend, psf, sections, seen.tube, staying, others)
