"""Fill in the prior, η and the pooling in time that the user left automatic."""

from dataclasses import replace

from ..inputs.settings import Settings
from ..model.prior import PRIORS, Regularisation
from ..results.record import Known, Origin, RunRecord
from ..support.progress import Progress
from .cross_validation import CrossValidation
from .frame_model import FrameModel
from .scales import scales_of

POOLING_FRAMES = 2.5  # half or twice this changes the error by a few percent, which cross-validation cannot resolve
_CANDIDATES = ("smooth", "spots", "laplace")  # the first makes the mildest claim
_STANDARD_ERRORS = 1.0  # by which another prior must lead the first
_LEAST_LEAD_NATS = 2.0
_FRAMES_FOR_TRACKS = 8
_TRACKS_SHARE = 1 / 3  # cargo lies above a half; speckles, recoveries and mitochondria below a quarter
_TRACKS_ETA_SIGMAS = 20.0  # the light may stray from the tracks by a factor of e over about twice this length


def regularise(model: FrameModel, settings: Settings, log: RunRecord, monitor: Progress) -> Regularisation:
    """Return the user's choices with the rest filled in, and record where each came from."""
    prior, eta, temporal = settings.prior, settings.eta, settings.temporal
    if temporal is None:
        temporal = "auto" if eta == "auto" else 0.0
    if temporal == "auto":
        temporal = POOLING_FRAMES if len(model.frames) > 1 else 0.0
    if prior == "auto" and eta != "auto":
        prior = "laplace"  # the paper's
    elif prior == "auto" and temporal and _tracks_suit(model, monitor):
        prior = "tracks"

    chosen = Regularisation(_CANDIDATES[0] if prior == "auto" else prior, 0.0 if eta == "auto" else eta, temporal)
    if eta == "auto" or PRIORS[chosen.prior].logarithmic:
        scales = scales_of(model)
        chosen = replace(chosen, floor=scales.floor)
    if eta == "auto":
        if prior == "tracks":
            chosen = replace(chosen, eta=_eta_of_tracks(model, monitor))
        else:
            chosen = _cross_validated(CrossValidation(model, scales, temporal, monitor), chosen, prior == "auto")
        chosen = replace(chosen, eta=float(f"{chosen.eta:.3g}"))

    automatic: Origin = "estimated" if eta == "auto" else "default"
    log.prior = Known(chosen.prior, automatic if settings.prior == "auto" else "given")
    log.eta = Known(float(chosen.eta), "estimated" if eta == "auto" else "given")
    log.temporal = Known(float(temporal), "default" if settings.temporal in (None, "auto") else "given")
    if PRIORS[chosen.prior].logarithmic:
        log.log_floor = Known(chosen.floor, "estimated")
    return chosen


def _tracks_suit(model: FrameModel, monitor: Progress) -> bool:
    """Return whether the light that changes is that of moving points.

    Held-out voxels cannot decide this, since the tracks were fitted to them too.
    """
    return len(model.frames) >= _FRAMES_FOR_TRACKS and model.find_cargo(monitor).moving_point_share > _TRACKS_SHARE


def _eta_of_tracks(model: FrameModel, monitor: Progress) -> float:
    """Return an η that falls in proportion to the χ² that the tracks leave."""
    return _TRACKS_ETA_SIGMAS * model.psf.sigma_xy / max(model.find_cargo(monitor).traffic.unexplained, 1)


def _cross_validated(validation: CrossValidation, start: Regularisation, any_prior: bool) -> Regularisation:
    """Return the prior and η that predict held-out voxels best, by the one-standard-error rule (Breiman 1984).

    Priors are compared only if the model holds: held-out voxels would take its errors for edges or spots.
    """
    mildest = validation.tuned(start)
    if not any_prior or validation.model_error >= 1:
        return mildest.to_use
    others = [validation.tuned(replace(start, prior=prior)) for prior in _CANDIDATES[1:]]
    best = min(others, key=lambda one: one.scores.sum())
    leads = mildest.scores - best.scores
    clear = leads.sum() > max(
        _STANDARD_ERRORS * leads.std() * len(leads) ** 0.5, _LEAST_LEAD_NATS, validation.static_nats
    )
    return best.to_use if clear else mildest.to_use
