"""The pipeline behind the widgets, the API and the command line: movie + curves + settings -> kymographs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from ..estimate.background.uneven import fit_uneven
from ..estimate.background.uniform import Background, Uniform, fit_bleaching
from ..estimate.camera.calibration import calibrate
from ..estimate.psf.cross_section import CrossSection, measure_cross_section, settle_psf, stated_psf
from ..estimate.recording import Recording
from ..inputs.drawing import Drawing
from ..inputs.movie import Movie
from ..inputs.settings import Settings
from ..model.bins import Layout
from ..model.operator import psf_reach
from ..model.prior import PRIORS, Regularisation
from ..model.psf import Psf
from ..problem.frame_model import POOR_FIT, FrameModel
from ..problem.selection import regularise
from ..results.kymograph import Kymograph
from ..results.record import Provenance, Source, frame_list
from .geometry import Geometry, fit_geometry, psf_samples
from .job import CurvesLike, Job, MovieLike, plan
from .monitor import Monitor

_GUARD = 3.0  # in σ
_OFF_THE_LIGHT = 0.4  # in σ; an offset this large about doubles the error


def reconstruct(
    movie: MovieLike, curves: CurvesLike, settings: Settings | None = None, monitor: Monitor | None = None
) -> list[Kymograph]:
    """A kymograph pair for each curve and channel.

    `movie` is a path or a Movie. `curves` is a path, one or more Drawings, or vertices (y, x) or (z, y, x) in pixels.
    Input that cannot be used raises InputError.
    """
    return run(plan(movie, curves, settings or Settings()), monitor or Monitor())


@contextmanager
def own_threads() -> Iterator[None]:
    """Frames already use every core. BLAS threads would fight them, and make sums depend on the core count."""
    with threadpool_limits(1):
        yield


def run(job: Job, monitor: Monitor, geometries: Sequence[Geometry | None] | None = None) -> list[Kymograph]:
    """`geometries` spares fitting the curves again, if that was done with the same job."""
    for drawing in job.drawings[1:]:  # a bad last curve should not be found after the first is solved
        job.keyframes(drawing, Provenance())
    kymographs = []
    with own_threads():
        for drawing, known in zip(job.drawings, geometries or [None] * len(job.drawings), strict=True):
            geometry = known or fit_geometry(job, drawing, monitor)
            kymographs += [_reconstruct_one(job, drawing, geometry, channel, monitor) for channel in job.channels]
    return kymographs


def estimate(job: Job, geometry: Geometry, monitor: Monitor) -> list[Provenance]:
    """For each channel, the values that a run on this curve would use."""
    logs = [job.log.copy() for _ in job.channels]
    with own_threads():
        for channel, log in zip(job.channels, logs, strict=True):
            recording = calibrate(job.movie.stack(channel), geometry.curves, job.frames, job.settings, log, monitor)
            regularise(_build_model(job, recording, geometry, log, monitor), job.settings, log, monitor)
    return logs


def restored_model(kymograph: Kymograph, movie: Movie, monitor: Monitor) -> FrameModel:
    """The model behind a result that was read from a folder."""
    job, log = plan(movie, kymograph.drawing or kymograph.curve(), kymograph.settings), Provenance()
    geometry = Geometry(kymograph.name, kymograph.layout.curves, kymograph.lost, [])
    with own_threads():
        recording = calibrate(
            job.movie.stack(kymograph.channel), geometry.curves, job.frames, job.settings, log, monitor
        )
        return _build_model(job, recording, geometry, log, monitor)


def _reconstruct_one(job: Job, drawing: Drawing, geometry: Geometry, channel: int, monitor: Monitor) -> Kymograph:
    log, layout, times = job.log.copy(), job.layout(geometry.curves), job.movie.times
    for warning in geometry.warnings:
        log.warn(warning)
    recording = calibrate(job.movie.stack(channel), geometry.curves, job.frames, job.settings, log, monitor)
    kymograph = Kymograph(
        name=drawing.name,
        movie_name=job.movie.name,
        channel=channel,
        frames=job.frames,
        times=None if times is None else times[list(job.frames)],
        nn=_nearest_neighbour(recording, layout, job.frames, log, monitor),
        map=np.full(layout.shape, np.nan, np.float32),
        gap=np.full(len(job.frames), np.nan),
        fit_quality=np.full(len(job.frames), np.nan),
        lost=geometry.lost,
        settings=job.settings,
        used=log.used,
        sources=log.sources,
        warnings=log.warnings,
        layout=layout,
        voxel=job.movie.voxel,
        drawing=drawing,
        movie_path=str(job.movie.path) if job.movie.path else None,
        colour=job.movie.colours.get(channel),
    )
    monitor.show(kymograph)
    model = _build_model(job, recording, geometry, log, monitor)
    _solve_rows(kymograph, model, regularise(model, job.settings, log, monitor), log, monitor)
    kymograph.model = model
    return kymograph


def _nearest_neighbour(
    recording: Recording, layout: Layout, frames: range, log: Provenance, monitor: Monitor
) -> np.ndarray:
    nn, outside = np.full(layout.shape, np.nan, np.float32), False
    for row, frame in enumerate(frames):
        monitor.step("Reading along the curve", row, len(frames))
        bins = layout.bins(row)
        voxels, inside = recording.stack.nearest_voxels(bins.points)
        nn[row, bins.columns][inside] = recording.grey_at(frame, voxels[inside])
        outside |= bool((~inside & (bins.centres > 0) & (bins.centres < bins.curve.length)).any())
    if outside:
        log.warn("Part of the curve lies outside the image. The kymographs are left empty there.")
    return nn


def _estimate_psf(job: Job, recording: Recording, geometry: Geometry, log: Provenance, monitor: Monitor) -> Psf:
    stack, settings = recording.stack, job.settings
    stated, measured = stated_psf(stack, settings), CrossSection()
    # A run that is told everything asks for the paper's problem as fast as possible, so nothing is measured.
    if not stated.complete(stack) or isinstance(settings.background, str) or settings.eta == "auto":
        samples = psf_samples(geometry.curves, job.frames)
        samples = [sample for sample in samples if sample[1][0] not in geometry.lost] or samples
        measured = measure_cross_section(recording, samples, stated.psf(stack), monitor)
    psf = settle_psf(stack, stated, measured, log)
    if measured.offset > _OFF_THE_LIGHT * psf.sigma_xy and stack.channel == job.geometry_channel:
        remedy = {"fixed": "Snap it (--geometry refine)"}
        if len(job.frames) > 1:
            remedy["refine"] = "If the filament moves, track it (--geometry track)"
        log.warn(
            f"The curve runs about {1000 * measured.offset:.0f} nm beside the light, which distorts MAP. "
            f"{remedy.get(settings.geometry, 'Check the fitted curve, and redraw it where it strays')}."
        )
    return psf


def _build_model(job: Job, recording: Recording, geometry: Geometry, log: Provenance, monitor: Monitor) -> FrameModel:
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
    source: Source = "estimated" if isinstance(settings.background, str) else "given"
    log.record("background", settings.background, source)
    if exposure := settings.exposure or job.movie.exposures.get(recording.stack.channel):
        log.record("exposure", exposure, "given" if settings.exposure else "file")
    rows = frozenset(frame - frames[0] for frame in geometry.lost)
    model = FrameModel(recording, psf, background, layout, frames, guard, rows, settings.solver, settings.tolerance)
    first = model.frame(0)
    if first.core.any():
        log.record("background_level", float(first.data.background[first.core].mean() - pedestal), source)
    return model


def solved_again(kymograph: Kymograph, model: FrameModel, eta: float, monitor: Monitor) -> Kymograph:
    """A copy with another η. It keeps everything else that was estimated, and shares the tracks."""
    regularisation = replace(kymograph.regularisation, eta=eta)
    chosen = {"prior": regularisation.prior, "eta": regularisation.eta, "temporal": regularisation.temporal}
    warnings = [text for text in kymograph.warnings if not text.startswith((_UNSOLVED, _UNEXPLAINED))]
    log = Provenance(kymograph.used | chosen, kymograph.sources | dict.fromkeys(chosen, "given"), warnings)
    copy = replace(
        kymograph,
        settings=kymograph.settings.replace(**chosen),
        used=log.used,
        sources=log.sources,
        warnings=log.warnings,
        **{name: getattr(kymograph, name).copy() for name in ("map", "gap", "fit_quality")},
    )
    with own_threads():
        _solve_rows(copy, model, regularisation, log, monitor)
    return copy


_UNSOLVED, _UNEXPLAINED = "The solver did not converge", "The model does not explain the data"


def _solve_rows(
    kymograph: Kymograph, model: FrameModel, regularisation: Regularisation, log: Provenance, monitor: Monitor
) -> None:
    rows, iterations, rounds = range(len(model.frames)), [], []
    for row, result in enumerate(monitor.map("Solving", lambda row: model.solve(row, regularisation), rows)):
        columns = model.layout.bins(row).columns
        kymograph.map[row, columns] = np.where(np.isnan(kymograph.nn[row, columns]), np.nan, result.density)
        kymograph.gap[row], kymograph.fit_quality[row] = result.solution.gap, result.fit_quality
        iterations.append(result.solution.asb_iterations)
        rounds.append(result.solution.finish_rounds)
    prior = PRIORS[regularisation.prior]
    ran = "exact" if prior.logarithmic else model.solver
    finish = None if ran == "asb" else "active set" if prior.absolute else "Newton"
    kymograph.solver = {"name": ran, "finish": finish, "tolerance": model.tolerance}
    kymograph.solver |= {"asb_iterations": iterations, "finish_rounds": rounds}
    if unsolved := [model.frames[row] for row in rows if not kymograph.gap[row] <= model.tolerance]:
        log.warn(f"{_UNSOLVED} in {frame_list(unsolved)}. Try the default solver, a larger η or larger bins.")
    # A frame with few voxels strays further from 1 by chance.
    limit = POOR_FIT + 4 * np.sqrt(2 / max(model.frame(0).core.sum(), 1))
    kymograph.poor_rows = [row for row in rows if kymograph.fit_quality[row] > limit]
    if poor := [model.frames[row] for row in kymograph.poor_rows]:
        worst = np.sqrt(np.nanmax(kymograph.fit_quality))
        log.warn(
            f"{_UNEXPLAINED} in {frame_list(poor)}: the residual is up to {worst:.1f} times the noise. "
            "The curve may be off, the PSF wrong, η too large or a neighbour close. "
            "Do not trust fine detail there."
        )
