"""A first look at MAP, made in a moment: coarse bins, a guessed PSF, a plain prior, and only some of the frames."""

import time
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..estimate.camera.calibration import calibrate
from ..estimate.psf.stated import stated_psf
from ..estimate.recording import Recording
from ..inputs.drawing import Drawing
from ..model.bins import Bins
from ..model.curve import Curve
from ..model.operator import Operator, build_operator, forward
from ..model.prior import PRIORS
from ..model.psf import Psf
from ..problem.scales import scales_of_data
from ..results.kymograph import Kymograph
from ..results.record import RunRecord
from ..solve.frame import solve_frame
from ..solve.likelihood import observed
from ..support.compiled import Array
from ..support.progress import Progress
from ..support.smoothing import blur
from .camera import as_drawn
from .geometry import lifted_curve
from .job import Job

STAGE = "Drafting"
_SECONDS = 0.15  # for the rows, and thrice that on a fitted curve
_COPIED = 2  # rows to each side of a solved one; taller blocks would look like parked cargo
_BIN = 0.7  # in σ
_BESIDE = np.exp(-0.5 * 3.0**2)  # of the light on the curve; voxels with less give the background
_FRAMES_FOR_DEPTH = 4


class Draft(Kymograph):
    """Only to be looked at. It is never measured or saved."""


def draft(job: Job, drawing: Drawing, curves: list[Curve] | None, channel: int, monitor: Progress) -> Draft:
    """Along the drawing, or along the `curves` that were fitted to it."""
    monitor.step(STAGE)
    stack, log = job.movie.stack(channel), job.log.copy()
    stated = stated_psf(stack, job.settings).psf(stack)
    psf = Psf(stated.sigma_xy, stated.sigma_z)
    keyframes, without_depth = job.keyframes(drawing, RunRecord())
    rough = curves or job.through_time(as_drawn(job, drawing, stack))
    # With a background of its own, the sensor's flaws are not looked for.
    recording, camera = calibrate(stack, rough, job.frames, job.settings.replace(background=0), Progress(1))
    log.update(camera)
    if curves is None and without_depth:
        for key in without_depth:
            first = recording.nearest_filmed(key)
            frames = range(first, min(first + _FRAMES_FOR_DEPTH, job.movie.count("T")))
            keyframes[key] = lifted_curve(keyframes[key], recording, frames, psf, monitor)
        rough = job.through_time(keyframes)
    result = job.blank(drawing, job.layout(rough), channel, log, Draft)
    solver, done, deadline = _Solver(recording, psf, job.settings.extend), list[int](), 0.0
    seconds = _SECONDS * (1 if curves is None else 3)
    filmed = recording.filmed_rows(job.frames)
    for row in (filmed[i] for i in _interlaced(len(filmed))):
        monitor.check()
        bins, frame = result.layout.bins(row), job.frames[row]
        voxels, inside = stack.nearest_voxels(bins.points)
        result.nn[row, bins.columns][inside] = recording.grey_at(frame, voxels[inside])
        result.map[row, bins.columns] = np.where(
            inside, np.interp(bins.centres, *solver.solve(bins.curve, frame)), np.nan
        )
        done.append(row)
        if time.monotonic() > (deadline := deadline or time.monotonic() + seconds) and len(done) >= 4:
            break
    solved = np.sort(done)
    nearest = solved[np.searchsorted((solved[1:] + solved[:-1]) / 2, np.arange(len(job.frames)))]
    near = (np.abs(nearest - np.arange(len(nearest))) <= _COPIED)[:, None]
    result.nn, result.map = (np.where(near, values[nearest], np.nan) for values in (result.nn, result.map))
    return result


def _interlaced(count: int) -> list[int]:
    """All rows, in an order whose every beginning is evenly spread."""
    return sorted(range(count), key=lambda row: f"{row:032b}"[::-1])


@dataclass(frozen=True)
class _View:
    bins: Bins
    operator: Operator
    station: Array  # the bin that each voxel lies beside
    beside: Array  # which voxels give the background


class _Solver:
    def __init__(self, recording: Recording, psf: Psf, extend: float) -> None:
        self._recording, self._psf, self._extend = recording, psf, extend
        self._view = lru_cache(1)(self._make_view)

    def _make_view(self, curve: Curve) -> _View:
        sigma = self._psf.sigma_xy
        bins = Bins.along(curve, _BIN * sigma, self._extend + 2 * sigma)
        operator = build_operator(bins, self._psf, self._recording.stack.grid)
        closeness = forward(operator.rows, np.ones(bins.count))
        station = forward(operator.rows, np.arange(bins.count, dtype=float)) / (closeness + 1e-300)
        return _View(bins, operator, station.astype(int), closeness < _BESIDE * closeness.max(initial=0))

    def solve(self, curve: Curve, frame: int) -> tuple[Array, Array]:
        """Arc lengths, and the density at each."""
        view, sigma = self._view(curve), self._psf.sigma_xy
        counts, bins = self._recording.counts_at(frame, view.operator.voxels), view.bins
        used = view.beside & np.isfinite(counts)
        light, seen = (
            blur(np.bincount(view.station[used], values, bins.count).astype(float), (4 / _BIN,))
            for values in (counts[used], None)
        )
        data = observed(view.operator.rows, counts, (light / (seen + 1e-9))[view.station])
        eta = scales_of_data([data], bins.size, sigma).typical_eta("gaussian")
        penalty = PRIORS["gaussian"].penalty(2 * eta, bins.size, bins.count)
        return bins.centres, solve_frame(data, penalty, "exact", tolerance=0.05 * bins.count).density
