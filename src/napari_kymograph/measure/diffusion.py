"""Which spots rest, which diffuse and which run, decided for the whole population.

A spot's places are a random walk, seen through noise. Rest is a walk whose step is too small to matter. The steps of
all spots are a mixture, whose weights are fitted by EM, so that no spot is selected on its own estimate alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..support.compiled import Array
from ..support.smoothing import difference_bands, solve_bands
from ..support.stretches import stretches_of
from ..tracking.spot import Spot

_STEP_SIGMAS = np.r_[0.01, 0.03, 0.055, 0.14 * 1.6 ** np.arange(9)]  # standard deviations of one frame's step
_DIFFUSIVE = _STEP_SIGMAS > 0.1  # less is the creep of a parked object
_NOISE_FACTORS = (1.0, 2.5, 8.0, 25.0)  # times the stated variance of a place; a tethered object also jiggles
_LEAST_STEPS = 5
_JIGGLE_ROWS = 6  # over which a jiggle, or the error in a smoothed picture, is forgotten
_CHANGE_NATS = 7.5  # that the start or the end of a run gains by chance
_STRAIGHT = 3.0  # standard deviations, which a walk's net displacement seldom exceeds
_RESTING_SPOTS = 2.0  # the prior for the mixture, as so many more spots that rest
_MOST_NATS = 6.0  # for one step size over another; a change of shape, or a neighbour, also moves a spot's place
_EM_ROUNDS = 50


class _Walk(NamedTuple):
    spot: int
    first: int  # rows, counted from the spot's first
    last: int
    log_likelihoods: Array  # of each step size


def diffusing_stretches(spots: Sequence[Spot], sigma: float) -> list[list[tuple[int, int]]]:
    """Return for each spot the first and last row of each stretch in which it diffuses, counted from its first."""
    walks = [walk for number, spot in enumerate(spots) for walk in _walks(number, spot, sigma)]
    stretches: list[list[tuple[int, int]]] = [[] for _ in spots]
    for walk, chance in zip(walks, chances_of_diffusion([walk.log_likelihoods for walk in walks]), strict=True):
        if chance > 0.5:
            stretches[walk.spot].append((walk.first, walk.last))
    return stretches


def chances_of_diffusion(log_likelihoods: Sequence[Array]) -> Array:
    """Return each walk's posterior probability of a diffusive step, under the mixture that fits all of them."""
    logs = np.reshape(log_likelihoods, (-1, len(_STEP_SIGMAS)))
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True)) + np.exp(-_MOST_NATS) * ~_DIFFUSIVE
    weights = np.ones(len(_STEP_SIGMAS))
    for _ in range(_EM_ROUNDS):
        posteriors = likelihoods * weights / (likelihoods @ weights)[:, None]
        weights = posteriors.sum(axis=0) + _RESTING_SPOTS * ~_DIFFUSIVE / np.sum(~_DIFFUSIVE) + 1e-9
    return np.asarray(posteriors @ _DIFFUSIVE)


def _walks(number: int, spot: Spot, sigma: float) -> list[_Walk]:
    """Return the whole track if runs explain it no better than a walk, or else the stretches between them that may."""
    places, variances = spot.measured[:, 0] / sigma, spot.measured[:, 1] / sigma**2
    travelled = np.cumsum(spot.velocities) / sigma

    def fit(path: Array, rows: slice, stride: int) -> Array:
        return walk_log_likelihoods(path[rows][::stride], variances[rows][::stride], stride)

    def walk(first: int, last: int, creeping: bool = False) -> list[_Walk]:
        rows = slice(first, last + 1)
        if np.sum(variances[rows] < 1) <= _LEAST_STEPS:
            return []
        short = 1 + (last - first > 2 * _LEAST_STEPS)  # a smoothed picture has errors that last for a row
        free = fit(places, rows, short)
        changes = np.count_nonzero(np.diff(spot.velocities[rows], prepend=0))
        if changes and fit(places - travelled, rows, short).max() - free.max() > _CHANGE_NATS * (changes - 0.5):
            return []
        stride = int(np.clip((last - first) // (_LEAST_STEPS + 1), 1, _JIGGLE_ROWS))
        aimless = fit(places, rows, stride)
        if creeping:  # between runs, a motor may still pull a little
            steady = np.arange(len(places)) * (places[last] - places[first]) / (last - first)
            aimless = np.where(_DIFFUSIVE, aimless, np.maximum(aimless, fit(places - steady, rows, stride)))
        net, usual = abs(spot.places[last] - spot.places[first]) / sigma, _STEP_SIGMAS[free.argmax()]
        return [_Walk(number, first, last, aimless)] if net < _STRAIGHT * usual * np.sqrt(last - first) + 1 else []

    parts = (
        walk(first, last, True) for first, last in stretches_of(spot.diffusing[1:]) if last - first > 2 * _LEAST_STEPS
    )
    return walk(0, len(places) - 1) or [one for part in parts for one in part]


def walk_log_likelihoods(places: Array, variances: Array, interval: float = 1.0) -> Array:
    """Return the log likelihood of each step size, up to a constant. Places are in σ, `interval` frames apart."""
    precisions, places = 1 / variances, places - np.average(places, weights=1 / variances)
    differences, steps = difference_bands(len(places), 1, 2), _STEP_SIGMAS * np.sqrt(interval)

    def log_likelihood(step: float, factor: float) -> float:
        bands, weights = differences / step**2, precisions / factor
        bands[0] += weights
        smooth, log_determinant = solve_bands(bands, weights * places)
        misfit = weights * places @ (places - smooth)
        return -0.5 * float(
            misfit + log_determinant + len(places) * np.log(factor) + (len(places) - 1) * 2 * np.log(step)
        )

    return np.asarray(logsumexp([[log_likelihood(step, one) for step in steps] for one in _NOISE_FACTORS], axis=0))


def diffusion_sum(places: Array) -> float:
    """Return D times the duration, by the covariance estimator (Vestergaard, Blainey and Flyvbjerg 2014).

    The errors of the places, and blur, change the steps' variance and their covariance so that the sum stays.
    """
    steps = np.diff(places)
    return float(steps @ steps / 2 + (steps[1:] @ steps[:-1]) * len(steps) / max(len(steps) - 1, 1))
