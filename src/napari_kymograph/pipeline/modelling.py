"""From a curve and a calibrated recording to the model of its frames: the cross-section and the surroundings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..estimate.background.uniform import Background, Uniform, fit_bleaching
from ..estimate.imaging import ImagingModel, descended, first_look, start_model, with_cross_section, with_sources
from ..estimate.line import Line
from ..estimate.psf.cross_section import usual_cross_section
from ..estimate.psf.sharpness import sharpness
from ..estimate.psf.stated import StatedPsf, Widths, settle_psf, stated_psf
from ..estimate.recording import Recording
from ..estimate.surroundings import Surroundings, places_on
from ..estimate.tube import straighten
from ..model.curve import Curve
from ..problem.frame_model import FrameModel
from ..results.record import Known, Origin, RunRecord
from ..support.compiled import Array
from ..support.progress import Progress
from .diagnosis import doubts_of_curve, doubts_of_surroundings, shared_stretches
from .geometry import Geometry
from .job import Job

STAGE = "Fitting the background"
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
    settings, frames, stack, pedestal = job.settings, job.frames, recording.stack, recording.camera.pedestal
    stated, automatic = stated_psf(stack, settings), settings.background == "auto"
    imaging = None
    if job.measures_the_filament or not stated.complete(stack):
        imaging = _fit_imaging(job, recording, geometry, stated, others, monitor)
    psf = settle_psf(stack, stated, imaging.widths if imaging else Widths(), log)
    if imaging and stack.channel == job.geometry_channel:
        log.warn(*doubts_of_curve(imaging, geometry))

    background: Background
    origin: Origin = "estimated" if isinstance(settings.background, str) else "given"
    if imaging and automatic:
        background = Surroundings(imaging, recording, frames, geometry.curves, others)
        _record(imaging, stated, log)
        log.shared_stretches = shared_stretches(imaging, geometry.curves[0].length)
        log.warn(*doubts_of_surroundings(imaging, log.shared_stretches))
        level = background.level(recording.filmed_rows(frames)[0])
    else:
        given = np.full(len(frames), 0 if isinstance(settings.background, str) else settings.background + pedestal)
        background = fit_bleaching(recording, frames, monitor) if settings.background == "uniform" else Uniform(given)
        level = float(background.levels[0])
    log.background, log.background_level = Known(settings.background, origin), Known(level - pedestal, origin)
    if exposure := settings.exposure or job.movie.exposures.get(stack.channel):
        log.exposure = Known(exposure, "given" if settings.exposure else "file")
    return FrameModel(
        recording,
        psf,
        background,
        job.layout(geometry.curves),
        frames,
        guard=_GUARD * psf.sigma_xy * automatic,
        lost=frozenset(frame - frames[0] for frame in (*geometry.history.lost, *recording.blank)),
        solver=settings.solver,
        tolerance=settings.tolerance,
        section=imaging.line.section.without_halo() if imaging and automatic else None,
        summed=automatic,
    )


def _fit_imaging(
    job: Job,
    recording: Recording,
    geometry: Geometry,
    stated: StatedPsf,
    others: Sequence[list[Curve]],
    monitor: Progress,
) -> ImagingModel:
    """Fit the background and the sources along the final curve, and the optics unless snapping has fitted them."""
    monitor.step(STAGE)
    stack, curves, optics = recording.stack, geometry.curves, geometry.optics
    margin = job.settings.extend + 2 * _GUARD * stated.psf(stack).sigma_xy
    arc = np.arange(-margin, max(curve.length for curve in curves) + margin, stack.grid.voxel[2])
    stations = lru_cache(1)(lambda curve: curve.at(arc))

    def path(row: int) -> Array:
        return stations(curves[row])

    if optics and optics.stated == stated and stack.channel == job.geometry_channel:
        movie, line = (
            straighten(recording, job.frames, path, optics.tube, monitor),
            Line(optics.tube, optics.section, arc),
        )
        drawn = places_on([other[0] for other in others], line, path(0))
        model = replace(start_model(movie, line), widths=optics.widths)
        return descended(model, lambda model: with_sources(model, drawn), monitor)

    movie = first_look(recording, job.frames, path, stated, monitor)
    psf, sharpest = stated.psf(stack, Widths(movie.tube.psf.sigma_xy)), sharpness(movie)
    line = Line(movie.tube, usual_cross_section(psf, stated, stack.flat), arc)
    drawn = places_on([other[0] for other in others], line, path(0))

    def turn(model: ImagingModel) -> ImagingModel:
        return with_sources(with_cross_section(model, stated, sharpest), drawn)

    model = start_model(movie, line)
    model = turn(with_sources(model, drawn) if len(drawn) else model)
    return descended(start_model(movie, model.line, model), turn, monitor)


def _record(imaging: ImagingModel, stated: StatedPsf, log: RunRecord) -> None:
    section = imaging.line.section
    log.tube = Known(imaging.radius, "estimated")
    if not stated.mixture:
        log.halo = Known(float(1 - section.shares[:, 0].max()), "estimated")
    if section.spread:
        log.thickness = Known(float(np.sqrt(12) * section.spread), "estimated")
    if len(section.arc) > 1:
        log.least_in_focus = Known(float(section.shares[:, 0].min() / section.shares[:, 0].max()), "estimated")
