"""Choose the prior, η and the pooling in time, by cross-validation."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from ..estimate.motion.spots import stage_drift
from ..inputs.settings import Settings
from ..model.prior import PRIORS, Regularisation
from ..results.record import Known, Origin, RunRecord
from ..support.progress import Progress
from .cross_validation import CrossValidation
from .frame_model import FrameModel

_CANDIDATES = ("smooth", "spots", "laplace")  # the first makes the mildest claim
_POOLINGS = (0.0, 1.2, 2.5, 5.0)  # frames
_FRAMES_FOR_TRACKS = 8
_TIE = 2.0  # nats; a smaller lead is no evidence
_CLEARLY = 1.3  # times as rough
_ROD = 4.0  # in σ
_MOVING_LIGHT = 0.02  # of the light that stays; less is a stray track through noise
_TRACKS_REACH = 20.0  # η in σ: the light may stray from the tracks by a factor of e over about 40σ
_USUAL_POOLING = 2  # where the search starts, as an index


def regularise(model: FrameModel, settings: Settings, log: RunRecord, monitor: Progress) -> Regularisation:
    """The user's choices, with the rest chosen from a sample of the frames."""
    eta = None if settings.eta == "auto" else settings.eta
    temporal = settings.temporal if settings.temporal is not None else "auto" if eta is None else 0.0
    priors = (settings.prior,) if settings.prior != "auto" else _CANDIDATES if eta is None else ("laplace",)
    chosen = Regularisation(priors[0], eta or 0.0, 0.0 if temporal == "auto" else temporal)
    if eta is None or temporal == "auto" or PRIORS[chosen.prior].logarithmic:
        validation = CrossValidation(model, monitor)
        chosen = replace(chosen, floor=validation.floor)
        poolings = [p for p in _POOLINGS if 2 * p <= len(model.frames)] if temporal == "auto" else [chosen.temporal]
        if PRIORS[chosen.prior].guided:
            chosen = chosen if eta is not None else _along_tracks(model, chosen, monitor)
        elif eta is not None:
            chosen = min((replace(chosen, temporal=one) for one in poolings), key=validation.score)
        else:
            free = len(priors) > 1 and temporal == "auto" and len(model.frames) >= _FRAMES_FOR_TRACKS
            usual = replace(chosen, prior="spots", temporal=poolings[min(_USUAL_POOLING, len(poolings) - 1)])
            # Tracking is mostly Python's own work, so a spare core can begin with the scores.
            with monitor.meanwhile(partial(validation.prepare, usual)) if free else nullcontext():
                moving = free and _has_moving_spots(model, monitor) and not _are_rods(model, monitor)
            chosen = _best(
                validation, chosen, priors, poolings, _along_tracks(model, chosen, monitor) if moving else None
            )
        chosen = replace(chosen, eta=float(f"{chosen.eta:.3g}") if eta is None else eta)
    log.prior = Known(chosen.prior, "given" if settings.prior != "auto" else "estimated" if eta is None else "default")
    log.eta = Known(float(chosen.eta), "estimated" if eta is None else "given")
    pooling: Origin = "estimated" if temporal == "auto" else "default" if settings.temporal is None else "given"
    log.temporal = Known(float(chosen.temporal), pooling)
    if PRIORS[chosen.prior].logarithmic:
        log.log_floor = Known(chosen.floor, "estimated")
    return chosen


def _best(
    validation: CrossValidation,
    start: Regularisation,
    priors: tuple[str, ...],
    poolings: list[float],
    tracks: Regularisation | None,
) -> Regularisation:
    """First the pooling and then the prior. Of those within a standard error of the best, the simplest is taken."""
    if len(priors) > 1 and validation.model_error >= 1:  # held-out voxels would take such errors for edges or spots
        priors = priors[:1]
    score, index = validation.score, min(_USUAL_POOLING, len(poolings) - 1)
    best = validation.best_eta(replace(start, prior="spots" if tracks else start.prior, temporal=poolings[index]))[1]
    if tracks and _erases_nothing(validation, tracks := replace(tracks, temporal=best.temporal), best):
        return tracks
    for way in (1, -1):
        while 0 <= index + way < len(poolings) and (way > 0 or index <= _USUAL_POOLING):
            other = validation.pooled(best, poolings[index + way])
            if score(other) + way > score(best):  # a tie goes to less pooling
                break
            best, index = other, index + way
    tuned = [validation.best_eta(replace(best, prior=prior, eta=best.eta * (prior == best.prior))) for prior in priors]
    winner = min((on_grid for _, on_grid in tuned), key=score)
    if len(priors) > 1 and validation.model.recording.fixed_variance and best.temporal == _POOLINGS[-1]:
        # Detail that holds still may be the camera's own pattern, which no number of frames averages away.
        price = validation.pattern_price
        chosen = validation.best_eta(next(one for _, one in tuned if score(one) < score(winner) + price), price)[0]
        return replace(chosen, eta=max(chosen.eta, validation.scales.cautious_eta(chosen.prior)))
    tied = [
        one
        for one, on_grid in tuned
        if score(on_grid) - score(winner) <= max(validation.standard_error(on_grid, winner), _TIE)
    ]
    chosen = tied[0] if tied[0].prior == priors[0] else next(one for one, on_grid in tuned if on_grid is winner)
    # Blurred voxels cannot tell a flat top from a row of peaks. They are no reason to show the peaks.
    for other in (one for one in tied if one is not chosen and PRIORS[one.prior].absolute):
        if (_CLEARLY * validation.roughness(other) < validation.roughness(chosen)).all():
            return other
    return chosen


def _erases_nothing(validation: CrossValidation, tracks: Regularisation, rival: Regularisation) -> bool:
    """Whether the tracks predict clearly better than single frames do, which is what a plain line shows.

    They need not beat the pooled rival: blurred voxels hardly reward a sharp spot, and they do reward a profile that
    follows the background's small errors.
    """
    loss = validation.score(tracks) - validation.score(rival)
    if loss <= 0:
        return True
    single = validation.best_eta(validation.pooled(rival, 0.0))[1]
    return loss < (validation.score(single) - validation.score(rival)) / 2


def _has_moving_spots(model: FrameModel, monitor: Progress) -> bool:
    """Whether they are most of what changes, bleaching aside. Spots can also be a way to draw a lattice, or a flow."""
    traffic = model.cargo(monitor).traffic
    moving = np.zeros(traffic.baseline.shape)
    for spot in traffic.spots:
        if np.ptp(spot.places) > 3 * traffic.sigma + spot.shape.size:
            spot.draw(moving, 1)
    detail = traffic.baseline - traffic.baseline.mean(axis=1, keepdims=True)
    matters = moving.sum() > _MOVING_LIGHT * traffic.baseline.sum()
    return bool(matters and moving.var(axis=0).sum() > 2 * detail.var(axis=0).sum()) and not stage_drift(traffic)


def _are_rods(model: FrameModel, monitor: Progress) -> bool:
    """Whether most of the tracked light is in objects that are much longer than the PSF is wide.

    The other priors draw those better, since a rod's track does not follow the light within it.
    """
    spots = model.cargo(monitor).traffic.spots
    light = np.array([spot.heights.sum() * spot.shape.area for spot in spots])
    return bool(light @ [spot.shape.size > _ROD * spot.shape.sigma for spot in spots] > light.sum() / 2)


def _along_tracks(model: FrameModel, start: Regularisation, monitor: Progress) -> Regularisation:
    """The more the tracks leave unexplained, the less they are believed."""
    unexplained = model.cargo(monitor).traffic.unexplained
    return replace(start, prior="tracks", eta=_TRACKS_REACH * model.psf.sigma_xy / max(unexplained, 1))
