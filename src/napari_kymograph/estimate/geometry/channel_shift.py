"""How far one channel's image lies from a curve that was fitted to another, as between two cameras or two colours.

The whole image is taken to be shifted as one. Only offsets across the curve and in depth count as evidence, since two
proteins may really lie apart along it, as on a tip.
"""

from collections.abc import Sequence

import numpy as np

from ...model.curve import Curve, sideways
from ...support.compiled import Array
from ...support.progress import Progress
from ...support.robust import CLEAR_Z, inlier_weight
from ..imaging import start_model
from ..line import Line
from ..psf.cross_section import usual_cross_section
from ..psf.stated import StatedPsf
from ..recording import Recording
from ..tube import Tube, straighten
from .snap import FOUND, stations_on

_STEPS, _SETTLED_SIGMAS = 5, 0.05
_ALONG_WEIGHT = 0.02  # of the information; a straight curve says nothing about a shift along it, which stays 0
_LEAST_SIGMAS, _MOST_SIGMAS = 0.15, 4.0  # less is the curve's own error, and more is another filament


def channel_shift(
    recording: Recording, frames: range, curves: Sequence[Curve], stated: StatedPsf, monitor: Progress
) -> Array:
    """Return (z, y, x) in µm, by Gauss-Newton steps with robust weights. It is 0 unless it is clear."""
    psf, grid = stated.psf(recording.stack), recording.stack.grid
    tube, shift, errors = Tube.around(grid, psf, 8.0), np.zeros(3), np.full(3, np.inf)
    count = len(stations_on(curves[0], 0, tube.step))
    stations = {curve: curve.at(np.linspace(0, curve.length, count)) for curve in set(curves)}
    line = Line(tube, usual_cross_section(psf, stated, tube.flat), np.arange(count) * tube.step)
    normals = sideways(stations[curves[len(curves) // 2]])[:, 1:]
    for _ in range(_STEPS):
        movie = straighten(recording, frames, lambda row, by=shift: stations[curves[row]] + by, tube, monitor)  # type: ignore[misc]
        offsets = start_model(movie, line).offsets
        if offsets.evidence < FOUND:
            return np.zeros(3)
        weights = 1 / (offsets.variance + (offsets.sigmas[:, None, None] / 2) ** 2)
        weights *= inlier_weight(offsets.offset / (2 * offsets.sigmas[:, None, None]))
        (up, aside), (up_weight, aside_weight) = (weights * offsets.offset).sum(axis=1), weights.sum(axis=1)
        normal = normals.T @ (aside_weight[:, None] * normals) + _ALONG_WEIGHT * aside_weight.sum() * np.eye(2)
        step = np.r_[up.sum() / (up_weight.sum() + 1e-30), np.linalg.solve(normal + 1e-30 * np.eye(2), aside @ normals)]
        shift, errors = shift + step, (np.array([up_weight.sum(), *[aside_weight.sum()] * 2]) + 1e-30) ** -0.5
        if np.abs(step / psf.sigmas).max() < _SETTLED_SIGMAS:
            break
    sizes = np.array([abs(shift[0]), *[np.hypot(shift[1], shift[2])] * 2])
    clear = sizes > np.maximum(CLEAR_Z * errors, _LEAST_SIGMAS * psf.sigmas)
    return np.asarray(shift * clear * np.all(sizes < _MOST_SIGMAS * psf.sigmas))
