"""The pipeline behind the widgets, the API and the command line: movie + curves + settings -> kymographs."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ..estimate.camera.calibration import calibrate
from ..estimate.recording import Recording
from ..inputs.drawing import Drawing
from ..inputs.movie import Movie
from ..inputs.settings import Settings
from ..measure.field import relate
from ..measure.finding import add_findings, find_tracks, search, spot_findings
from ..measure.line_light import LineLight
from ..model.curve import Curve
from ..model.prior import Regularisation
from ..problem.frame_model import FrameModel
from ..problem.selection import regularise
from ..results.kymograph import Kymograph
from ..results.record import Known, RunRecord
from ..support.errors import InputError
from ..support.progress import Progress, own_threads
from ..support.workers import Workers
from .camera import along_tracked, calibration_of
from .channels import in_channel, leak_from
from .geometry import Geometry, fit_geometries, fit_geometry, neighbours_of
from .job import CurvesLike, Job, MovieLike, plan
from .memory import Memory, Prepared
from .modelling import build_model
from .monitor import Monitor, Unwatched
from .nearest import STAGE as READING
from .nearest import nearest_neighbour
from .recognition import as_used_by
from .solving import solve_rows


@dataclass(frozen=True)
class Solved:
    """A result with the model behind it, which can solve any of its frames again while the movie is open."""

    kymograph: Kymograph
    model: FrameModel


def reconstruct(
    movie: MovieLike, curves: CurvesLike, settings: Settings | None = None, monitor: Monitor | None = None
) -> list[Kymograph]:
    """Solve for the light on each curve, in each frame.

    Parameters
    ----------
    movie : Movie or path
        Raw grey values work best: filtering, compression and background subtraction all hide the noise.
    curves : Drawing, list of Drawing, array or path
        An array holds vertices as (y, x) or (z, y, x), in pixels. A file may be a CSV, ImageJ ROI, SWC or SNT trace.
    settings : Settings, optional
        By default the curve is used as given, and the camera, PSF, background, prior and η are estimated.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.

    Returns
    -------
    list of Kymograph
        One for each curve and channel. Read their `warnings` before you rely on them.

    Raises
    ------
    InputError
        If the input cannot be used. The message names the remedy.
    Cancelled
        If the monitor asked for that.
    """
    return [solved.kymograph for solved in run(plan(movie, curves, settings or Settings()), monitor or Monitor())]


def run(
    job: Job,
    monitor: Monitor,
    geometries: Sequence[Geometry] | None = None,
    memory: Memory | None = None,
    on_solved: Callable[[Solved], object] = lambda _: None,
) -> list[Solved]:
    """`geometries` spares fitting the curves again, if that was done with the same job."""
    _check_curves(job)
    results, memory = [], memory or Memory()
    with own_threads():
        fitted = list(geometries or fit_geometries(job, job.drawings, monitor, memory))
        tasks = _tasks(job, fitted)
        with closing(monitor.side_by_side(READING, partial(_pose, job, memory), tasks)) as problems:
            for posed in problems:
                results.append(_solve(job, posed, monitor))
                on_solved(results[-1])
    relate([solved.kymograph for solved in results])
    return results


def reconstruct_files(movie: Path, curves: Path, settings: Settings, monitor: Monitor) -> list[Kymograph]:
    """As `reconstruct`, with curves and channels shared among processes, each of which opens the files for itself."""
    job = (planned := partial(plan, movie, curves, settings))()
    if (count := len(job.drawings) * len(job.channels)) == 1 or monitor.threads == 1:
        return [solved.kymograph for solved in run(job, monitor)]
    _check_curves(job)
    with own_threads(), Workers(job, planned, count, monitor) as workers:
        fitted = workers.map("Fitting the curves", fit_geometry, job.drawings)
        kymographs = workers.map("Solving the curves", _finished, _tasks(job, fitted))
    relate(kymographs)
    return kymographs


def _finished(job: Job, task: "_Task", progress: Progress) -> Kymograph:
    return _solve(job, _pose(job, Memory(), task, progress), Unwatched(progress)).kymograph


def _check_curves(job: Job) -> None:
    """A bad last curve should not be found after the first is solved."""
    for drawing in job.drawings[1:]:
        job.keyframes(drawing, RunRecord())


def _tasks(job: Job, fitted: list[Geometry]) -> list["_Task"]:
    neighbours = [neighbours_of(geometry, fitted) for geometry in fitted]
    return [
        _Task(drawing, geometry, others, channel)
        for drawing, geometry, others in zip(job.drawings, fitted, neighbours, strict=True)
        for channel in job.channels
    ]


def _recording(job: Job, task: "_Task", log: RunRecord, monitor: Progress) -> Recording:
    calibration = calibration_of(job, task.drawing, task.channel, monitor)
    if task.geometry.mode == "track":
        calibration = along_tracked(job, calibration, task.geometry.curves, monitor)
    log.update(calibration.record)
    return calibration.recording


def estimate(job: Job, geometry: Geometry, monitor: Monitor) -> list[RunRecord]:
    """For each channel, the values that a run on this curve would use."""
    logs = [job.log.copy() for _ in job.channels]
    drawing = next(one for one in job.drawings if one.name == geometry.name)
    with own_threads():
        for channel, log in zip(job.channels, logs, strict=True):
            recording = _recording(job, _Task(drawing, geometry, [], channel), log, monitor)
            own = in_channel(job, geometry, recording, log, monitor)
            regularise(build_model(job, recording, own, log, monitor), job.settings, log, monitor)
    return logs


def restored_model(kymograph: Kymograph, movie: Movie, monitor: Monitor) -> FrameModel:
    """The model behind a result that was read from a folder. Curves beside it count as any other source."""
    if as_used_by(kymograph, movie) is None:
        raise InputError(
            f"The open {movie.name} has other pixels or another calibration than the movie of {kymograph.name}. "
            f"Open the {kymograph.movie_name} that this result was made from."
        )
    job, log = plan(movie, kymograph.drawing or kymograph.curve(), kymograph.settings), RunRecord()
    geometry = Geometry(
        kymograph.name, kymograph.layout.curves, kymograph.record.curve, [], kymograph.record.geometry.value
    )
    with own_threads():
        stack = job.movie.stack(kymograph.channel)
        recording = calibrate(stack, geometry.curves, job.frames, job.settings, monitor, kymograph.record).recording
        model = build_model(job, recording, geometry, log, monitor)
        return _with_leaks(job, _Task(job.drawings[0], geometry, [], kymograph.channel), model, monitor)


@dataclass(frozen=True)
class _Task:
    drawing: Drawing
    geometry: Geometry
    others: list[list[Curve]]
    channel: int


@dataclass(frozen=True)
class _Posed:
    kymograph: Kymograph  # with its NN
    model: FrameModel
    regularisation: Regularisation
    shown: bool


def _pose(job: Job, memory: Memory, task: _Task, progress: Progress) -> _Posed:
    """All that comes before the rows are solved. It may run beside the same for other curves."""
    drawing, geometry, channel = task.drawing, task.geometry, task.channel
    known = memory.prepared(job, drawing.name, channel, geometry.curves, task.others)
    log = (known.log if known else job.log).copy()
    if known:
        progress.step(READING)
        kymograph = job.blank(drawing, known.model.layout, channel, log, Kymograph)
        kymograph.nn = known.nn.copy()
    else:
        log.curve = geometry.history
        if geometry.mode != job.settings.geometry:
            log.geometry = Known(geometry.mode, "estimated")
        if delay := job.movie.delays.get(channel):
            log.delay = Known(delay, "given" if channel in dict(job.settings.channel_delay) else "file")
        log.warn(*geometry.concerns, *([job.doubts[drawing.name]] if drawing.name in job.doubts else []))
        recording = _recording(job, task, log, progress)
        own = in_channel(job, geometry, recording, log, progress)
        kymograph = job.blank(drawing, job.layout(own.curves), channel, log, Kymograph)
        kymograph.nn = nearest_neighbour(recording, kymograph.layout, job.frames, log, progress)
    if isinstance(progress, Monitor):
        progress.show(kymograph)
    if known:
        model = replace(known.model, solver=job.settings.solver, tolerance=job.settings.tolerance)
    else:
        model = _with_leaks(job, task, build_model(job, recording, own, log, progress, task.others), progress)
        prepared = Prepared(geometry.curves, task.others, kymograph.nn, model, log.copy())
        memory.keep(job, drawing.name, channel, prepared)
    regularisation = regularise(model, job.settings, log, progress)
    return _Posed(kymograph, model, regularisation, isinstance(progress, Monitor))


def _with_leaks(job: Job, task: _Task, model: FrameModel, monitor: Progress) -> FrameModel:
    leaks = []
    for source, target, share in job.settings.bleed_through:
        if target == task.channel and share:
            recording = _recording(job, replace(task, channel=source), log := RunRecord(), monitor)
            geometry = in_channel(job, task.geometry, recording, log, monitor)
            leaks.append(
                leak_from(build_model(job, recording, geometry, log, monitor, task.others), model, share, monitor)
            )
    return model.with_leaks(tuple(leaks))


def _solve(job: Job, posed: _Posed, monitor: Monitor) -> Solved:
    kymograph, model = posed.kymograph, posed.model
    if not posed.shown:
        monitor.show(kymograph)
    solve_rows(kymograph, model, posed.regularisation, monitor)
    if job.settings.find or job.settings.band or job.settings.background == "auto":
        kymograph.strip = model.strip(monitor)
    if (kind := job.settings.find) == "recovery":
        find_tracks(kymograph, kind)
    elif kind:
        line = LineLight.of(kymograph)
        new = spot_findings(line, model.find_cargo(monitor).traffic) if kind == "spots" else search(line, kind, monitor)
        add_findings(kymograph, new, kind, line)
    return Solved(kymograph, model)


def solved_again(kymograph: Kymograph, model: FrameModel, eta: float, monitor: Monitor) -> Kymograph:
    """A copy with another η. It keeps everything else that was estimated, and shares the tracks."""
    held, record = replace(kymograph.regularisation, eta=eta), kymograph.record.copy()
    record.eta = Known(float(eta), "given")
    copy = replace(
        kymograph,
        settings=kymograph.settings.replace(prior=held.prior, eta=held.eta, temporal=held.temporal),
        record=record,
        **{name: getattr(kymograph, name).copy() for name in ("map", "gap", "fit_quality")},
    )
    with own_threads():
        solve_rows(copy, model, held, monitor)
    return copy
