"""A drift of the stage, from how the scene moves across the curve. Motion along it may be cargo, and never counts."""

import numpy as np

from ...model.curve import Curve, sideways, spaced
from ...model.psf import Psf
from ...support.compiled import Array
from ...support.progress import Progress
from ...support.smoothing import blur, difference_bands, solve_bands
from ..recording import Recording
from ..sampling import spread
from ..survey import straightened

_MOST_BLOCKS, _MOST_POOLED, _PIECES = 16, 6, 10
_STEPS = 4  # offsets per σ
_SEEN, _SEARCHED = 7, 5  # in σ: the profile's half-width, and the farthest move from one block to the next
_NOTICEABLE = 0.6  # in σ, over the whole movie; less blurs the filament by under 2%
_ALIKE = 0.45  # correlation between aligned blocks; aligned noise stays below
_BETTER = 1.06  # times the correlation without a drift


def find_drift(
    recording: Recording, curve: Curve, key: int, frames: range, psf: Psf, monitor: Progress
) -> Array | None:
    """Each frame's shift in µm from the frame `key`, or None if the scene holds still."""
    pool = int(np.clip(len(frames) // 8, 1, _MOST_POOLED))
    blocks = [
        frames[start : start + pool] for start in spread(len(frames) - pool + 1, min(len(frames) // pool, _MOST_BLOCKS))
    ]
    if len(blocks) < 4:
        return None
    times, sigma = np.array([np.mean(block) for block in blocks]), psf.sigma_xy
    points = curve.at(spaced(0, curve.length, min(sigma, curve.length / _PIECES)))
    pieces = np.array_split(np.arange(len(points)), _PIECES)
    normals = np.array([sideways(points)[piece].mean(axis=0) for piece in pieces])
    offsets = np.arange(-(_SEEN + _SEARCHED) * _STEPS, (_SEEN + _SEARCHED) * _STEPS + 1) * sigma / _STEPS
    middle = slice(_SEARCHED * _STEPS, -_SEARCHED * _STEPS)

    def profiles(block: int, shift: Array) -> Array:
        monitor.step("Looking for drift")
        box = recording.stack.box_around(points + shift, np.array([2 * psf.sigma_z, offsets[-1], offsets[-1]]))
        image = straightened(recording.patch(blocks[block], box, monitor), psf, points + shift, offsets, order=1)
        band = _smoothed(image, 0.7) - _smoothed(image, 3)
        band = np.arcsinh(band / (3 * np.median(np.abs(band)) + 1e-9))  # one bright spot must not outvote the rest
        return np.array([band[piece].mean(axis=0) for piece in pieces])

    first = int(np.abs(times - key).argmin())
    shifts, aligned = np.zeros((len(blocks), 3)), {first: profiles(first, np.zeros(3))[:, middle]}
    for block in sorted(range(len(blocks)), key=lambda block: abs(block - first))[1:]:
        before = shifts[block + np.sign(first - block)]
        shifts[block] = before + _best_shift(
            profiles(block, before), np.sum(list(aligned.values()), axis=0), normals, sigma
        )
        aligned[block] = profiles(block, shifts[block])[:, middle]
    if (
        np.ptp(shifts @ normals.T, axis=0).max() < _NOTICEABLE * sigma
        or _likeness(list(aligned.values())) < 0.8 * _ALIKE
    ):
        return None
    total = np.sum(list(aligned.values()), axis=0)
    for block in range(len(blocks)):  # again, now against all of the others
        shifts[block] += _best_shift(profiles(block, shifts[block]), total - aligned[block], normals, sigma)
    bands = 3 * difference_bands(len(blocks), 2)
    bands[0] += 1
    shifts = solve_bands(bands, shifts)[0]
    moved, held = (
        _likeness([profiles(block, shift)[:, middle] for block, shift in enumerate(tried)])
        for tried in (shifts, 0 * shifts + shifts.mean(axis=0))
    )
    if moved < max(_ALIKE, _BETTER * held):
        return None
    from scipy.interpolate import make_interp_spline

    path = make_interp_spline(times, shifts, k=1)
    return np.asarray(path(np.array(frames)) - path(np.clip(key, frames[0], frames[-1])))


def _smoothed(image: Array, sigmas: float) -> Array:
    return np.asarray(blur(image, (0, sigmas * _STEPS)) / blur(np.ones((1, image.shape[1])), (0, sigmas * _STEPS)))


def _best_shift(profiles: Array, template: Array, normals: Array, sigma: float) -> Array:
    from scipy.ndimage import map_coordinates

    match = np.array([np.correlate(profile, part) for profile, part in zip(profiles, template, strict=True)])
    match /= np.abs(match).max(axis=1).sum() + 1e-30
    best = np.zeros(3)
    for step in (0.3, 0.03):  # in σ
        y, x = best[1:, None] + step * (np.indices((33, 33)).reshape(2, -1) - 16)
        tried = np.column_stack([0 * y, y, x])
        lags = (_SEARCHED + normals @ tried.T) * _STEPS
        score = sum(map_coordinates(row, [lag], order=2, mode="nearest") for row, lag in zip(match, lags, strict=True))
        best = tried[(score - 0.004 * (tried**2).sum(axis=1)).argmax()]  # along a straight filament, nothing moves
    return np.asarray(best * sigma)


def _likeness(profiles: list[Array]) -> float:
    return float(
        np.nan_to_num(np.corrcoef([p.ravel() + 1e-12 * np.arange(p.size) for p in profiles]))[
            np.triu_indices(len(profiles), 1)
        ].mean()
    )
