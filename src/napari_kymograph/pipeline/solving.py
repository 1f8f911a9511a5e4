"""Solve every row of a kymograph, and record how that went."""

import numpy as np

from ..measure.significance import noise_like
from ..model.prior import PRIORS, Regularisation
from ..problem.frame_model import POOR_FIT, FrameModel
from ..results.concerns import Concern, Kind, frame_list
from ..results.kymograph import Kymograph
from ..results.record import SolverRun
from ..support.progress import Progress
from .diagnosis import POOLED_FRAMES, doubts_of_solution

_BINS, _WORTH_IT = 5.0, 1.4  # in each σ; finer ones add no detail, and a solve costs their number cubed
_MATTERS = 0.15  # share of the squared light; in a bright movie, a real PSF's rings alone are far above the noise


def solve_rows(kymograph: Kymograph, model: FrameModel, regularisation: Regularisation, monitor: Progress) -> None:
    rows, log = model.recording.filmed_rows(model.frames), kymograph.record
    iterations, rounds, unexplained = [0] * len(model.frames), [0] * len(model.frames), np.zeros(len(model.frames))
    as_shown, layout, coarse = model, model.layout, model.psf.sigma_xy / _BINS
    if model.summed and not kymograph.settings.bin_size and coarse > _WORTH_IT * layout.bin_size:
        model = model.with_bin_size(coarse)
    sums = np.zeros((3, -(-len(model.frames) // POOLED_FRAMES), model.layout.shape[1]))
    results = monitor.map("Solving", lambda row: model.solve(row, regularisation), rows)
    for row, result in zip(rows, results, strict=True):
        shown, solved = layout.bins(row), model.layout.bins(row)
        density = result.density if layout is model.layout else np.interp(shown.centres, solved.centres, result.density)
        kymograph.map[row, shown.columns] = np.where(np.isnan(kymograph.nn[row, shown.columns]), np.nan, density)
        kymograph.gap[row], kymograph.fit_quality[row] = result.solution.gap, result.fit_quality
        unexplained[row] = result.unexplained
        sums[:, row // POOLED_FRAMES, solved.columns] += result.sums
        iterations[row], rounds[row] = result.solution.asb_iterations, result.solution.finish_rounds
    if kymograph.noise_like is not None or not _all_given(kymograph):
        kymograph.noise_like = noise_like(kymograph.map, as_shown, regularisation, monitor)
    finish = None if model.solver == "asb" else "active set" if PRIORS[regularisation.prior].absolute else "Newton"
    log.solver = SolverRun(model.solver, finish, model.tolerance, iterations, rounds)
    log.concerns = [concern for concern in log.concerns if concern.kind not in (Kind.UNSOLVED, Kind.POOR_FIT)]
    if unsolved := tuple(model.frames[row] for row in rows if not kymograph.gap[row] <= model.tolerance):
        message = f"The solver did not converge in {frame_list(unsolved)}."
        fix = {"solver": "asb+exact"} if model.solver == "asb" else {}
        log.warn(Concern(Kind.UNSOLVED, message, "Try the default solver, a larger η or larger bins.", unsolved, fix))
    # A frame with few voxels strays further from 1 by chance.
    limit = POOR_FIT + 4 * np.sqrt(2 / max(model.frame(rows[0]).core.sum(), 1))
    if poor := tuple(
        model.frames[row] for row in rows if kymograph.fit_quality[row] > limit and unexplained[row] > _MATTERS
    ):
        message = (
            f"The model does not explain the data in {frame_list(poor)}: the residual is up to "
            f"{np.sqrt(np.nanmax(kymograph.fit_quality)):.1f} times the noise. "
            "The curve may be off, the PSF wrong, η too large or a neighbour close."
        )
        log.warn(Concern(Kind.POOR_FIT, message, "Do not trust fine detail there.", poor))
    log.warn(
        *(
            one
            for one in doubts_of_solution(model, sums, log.shared_stretches)
            if not (poor and one.kind is Kind.POOR_FIT)
        )
    )


def _all_given(kymograph: Kymograph) -> bool:
    """Such a run is the paper's problem and nothing more."""
    log = kymograph.record
    values = log.grey_per_photon, log.sigma_xy, log.eta, log.temporal
    return kymograph.settings.background != "auto" and all(value.origin != "estimated" for value in values)
