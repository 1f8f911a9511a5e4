"""Choose the prior, η and the coupling in time."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ..inputs.settings import Settings
from ..model.prior import PRIORS, Regularisation
from ..results.concerns import Kind
from ..results.record import Known, Origin, RunRecord
from ..support.progress import Progress
from .frame_model import FrameModel
from .trial import Trial, scales_of

_CANDIDATES = ("smooth", "spots", "laplace")
_COUPLINGS = (1.2, 2.5, 5.0)
_TOO_UNSURE = 0.9  # distrust at which neither edges nor spots can be told from the model's own errors
_FRAMES_FOR_TRACKS = 8
_EXPLAINED = 0.5  # share of the detail that tracks must account for
_MOSTLY = 0.5  # share of the spots' light that moves, in clear cargo
_TRACKS_REACH = 20.0  # η in σ: the light may stray from the tracks by a factor of e over about 40σ


def regularise(model: FrameModel, settings: Settings, log: RunRecord, monitor: Progress) -> Regularisation:
    """The user's choices, with the rest chosen from a sample of the frames."""
    eta = None if settings.eta == "auto" else settings.eta
    temporal = settings.temporal if settings.temporal is not None else "auto" if eta is None else 0.0
    priors = (settings.prior,) if settings.prior != "auto" else _CANDIDATES if eta is None else ("laplace",)
    chosen = Regularisation(priors[0], eta or 0.0, 0.0 if temporal == "auto" else temporal)
    free = settings.prior == "auto" and eta is None and temporal == "auto"
    free &= not any(concern.kind is Kind.PASSING_STRANGERS for concern in log.concerns)
    cargo = _likeness_to_cargo(model, monitor) if free else "no"
    if PRIORS[priors[0]].guided or cargo == "clear":
        chosen = _along_tracks(model, eta, chosen.temporal, monitor)
    elif eta is None or temporal == "auto" or PRIORS[priors[0]].logarithmic:
        trial = Trial(model, monitor)
        chosen = _cross_validated(trial, replace(chosen, floor=trial.floor), priors, eta is None, temporal == "auto")
        if cargo == "possible":
            tracks = _along_tracks(model, None, 0.0, monitor)
            # The tracks have seen the held-out voxels, which is worth about a nat for each place and height.
            seen = sum(
                spot.first <= row < spot.stop for spot in model.cargo(monitor).traffic.spots for row in trial.rows
            )
            chosen = tracks if trial.score(tracks) + seen < trial.score(chosen) else chosen
    log.prior = Known(chosen.prior, "given" if settings.prior != "auto" else "estimated" if eta is None else "default")
    log.eta = Known(float(chosen.eta), "estimated" if eta is None else "given")
    coupling: Origin = "estimated" if temporal == "auto" else "default" if settings.temporal is None else "given"
    log.temporal = Known(float(chosen.temporal), coupling)
    if PRIORS[chosen.prior].logarithmic:
        log.log_floor = Known(chosen.floor, "estimated")
    return chosen


def _cross_validated(
    trial: Trial, given: Regularisation, priors: tuple[str, ...], free_eta: bool, free_coupling: bool
) -> Regularisation:
    couplings = _COUPLINGS if free_coupling else None
    if not free_eta:
        return trial.couple(given, couplings, rescale=False)
    pools = free_coupling and len(trial.model.frames) >= 2 * _COUPLINGS[-1]
    if (
        len(priors) > 1
        and trial.dim
        and pools
        and (flat := trial.flat_line(given, 0.0))
        and trial.flat_line(given, _COUPLINGS[-1])
    ):
        return replace(flat, eta=float(f"{flat.eta:.3g}"))
    if len(priors) > 1 and trial.distrust > _TOO_UNSURE:
        priors = ("smooth",)
    # Blurred edges and slopes may look alike in single frames, and differ once frames are pooled.
    close = [replace(one, temporal=given.temporal) for one in trial.best_priors(given, priors, 0.0)]
    found = [trial.couple(one, couplings, rescale=True) for one in close]
    if pools and trial.dim:
        # One frame alone shows nothing, so the search above may have ended at a flat line.
        found += trial.best_priors(given, priors, _COUPLINGS[-1])[:1]
    chosen = min(found, key=trial.judged) if len(found) > 1 else found[0]
    if len(priors) > 1 and trial.model.recording.fixed_variance and chosen.temporal == _COUPLINGS[-1] and free_coupling:
        cautious = trial.without_frozen_detail(chosen)
        chosen = cautious if trial.score(cautious) < trial.score(chosen) + 1.5 * trial.tie else chosen
    return replace(chosen, eta=float(f"{chosen.eta:.3g}"))


def _likeness_to_cargo(model: FrameModel, monitor: Progress) -> Literal["clear", "possible", "no"]:
    """Points that move are cargo. Points that stay may also be a way to draw an island."""
    if len(model.frames) < _FRAMES_FOR_TRACKS:
        return "no"
    cargo = model.cargo(monitor, only_points=True)
    traffic = cargo.traffic
    if not traffic.points or traffic.explained < _EXPLAINED:
        return "no"
    moves = [np.ptp(spot.places) > 3 * traffic.sigma for spot in traffic.spots]
    moving = np.average(moves, weights=[spot.heights.sum() * spot.width for spot in traffic.spots])
    return "clear" if moving > _MOSTLY and traffic.sigma < 1.2 * cargo.strip.sigma else "possible" if moving else "no"


def _along_tracks(model: FrameModel, eta: float | None, temporal: float, monitor: Progress) -> Regularisation:
    """The more the tracks leave unexplained, the less they are believed."""
    unexplained, sigma = model.cargo(monitor).traffic.unexplained, model.psf.sigma_xy
    coarse = model.with_bin_size(sigma / 2)
    scales = scales_of([coarse.frame(row).data for row in model.sample_rows(8)], sigma / 2, sigma)
    believed = float(f"{_TRACKS_REACH * sigma / max(unexplained, 1):.3g}")
    return Regularisation(
        "tracks", believed if eta is None else eta, temporal, scales.floor(model.recording.dispersion)
    )
