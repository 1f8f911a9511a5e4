"""How far a frame's MAP profile can be trusted: what it predicts, what it leaves, and what else the data allow."""

from dataclasses import replace

import numpy as np

from ..model.prior import PRIORS, Penalty, Regularisation
from ..problem.frame_model import FrameModel
from ..problem.traffic import Cargo
from ..solve.frame import solve_frame
from ..solve.likelihood import expected
from ..support.compiled import Array
from ..support.progress import Progress
from ..support.smoothing import blur

BAND_LEVEL = 0.9
_REPLICATES = 60
_FINEST = 0.3  # in σ; a prior's own draws are rough from bin to bin, which no light is, and would widen the band
_LEAST_POWER = 0.02  # a row that counts for less moves nothing
# A row pooled at a power below one may also be misplaced. 0 would add only its noise, and 1 all that the power implies.
_POOLED_ERROR = 0.5
_WIDTH_DOUBT = 0.05  # share by which the width of the spots' images may be off, as that of the PSF may


def prediction(model: FrameModel, row: int, regularisation: Regularisation) -> tuple[Array, Array, Array]:
    """The voxels near the curve, the grey value that the fit predicts in each, and the residual in standard errors."""
    frame, camera = model.frame(row), model.recording.camera
    mean = expected(frame.data, model.solve(row, regularisation).solution.density)
    return frame.voxels, camera.grey(mean), np.where(frame.data.weight > 0, model.residual(frame, mean), np.nan)


def uncertainty_band(
    model: FrameModel, row: int, regularisation: Regularisation, monitor: Progress
) -> tuple[Array, Array]:
    """Lower and upper limits for each of the row's bins, from solving again with data and prior both disturbed.

    Disturbing the prior too (randomise, then optimise) lets in the detail that it smoothed away and the data cannot
    refute. The noise is drawn from the fit, but added to the data: solving the fit again would smooth it twice.
    """
    data = model.pose(row, regularisation.temporal, apart=True)
    density = model.solve_data(row, data, regularisation).density
    mean, dispersion = (
        expected(data, density),
        model.recording.dispersion / np.maximum(data.weight, _LEAST_POWER) ** _POOLED_ERROR,
    )

    def replicate(seed: int) -> Array:
        rng = np.random.default_rng([row, seed])
        noisy = data._replace(counts=np.maximum(data.counts + dispersion * rng.poisson(mean / dispersion) - mean, 0))
        penalty = _disturbed_penalty(model, row, regularisation, rng)
        return model.visible(solve_frame(noisy, penalty, model.solver, model.tolerance, density).density)

    replicates = list(monitor.map("Simulating the noise", replicate, range(_REPLICATES)))
    low, high = np.quantile(replicates, [(1 - BAND_LEVEL) / 2, (1 + BAND_LEVEL) / 2], axis=0, method="weibull")
    return np.minimum(low, model.visible(density)), np.maximum(high, model.visible(density))


def _disturbed_penalty(
    model: FrameModel, row: int, regularisation: Regularisation, rng: np.random.Generator
) -> Penalty:
    """Its expected differences are a draw from the prior. Under Laplace's, noise alone already moves the edges."""
    penalty, size = model.penalty(row, regularisation), model.layout.bin_size
    if penalty.absolute or not regularisation.eta:
        return penalty
    if PRIORS[regularisation.prior].guided:
        lengths = model.lengths(row)
        guide = _disturbed_cargo(model.find_cargo(Progress(1)), row, rng).expected(row, lengths, size)
        penalty = regularisation.penalty(size, len(lengths), guide)
    draw = rng.normal(0, np.sqrt(model.recording.dispersion / (2 * penalty.weight)))
    return penalty._replace(expected=penalty.expected + blur(draw, (_FINEST * model.psf.sigma_xy / size,)))


def _disturbed_cargo(cargo: Cargo, row: int, rng: np.random.Generator) -> Cargo:
    """The tracks came from the same data, so the place, light and size of a row's spots are in doubt too."""
    traffic, spots = cargo.traffic, []
    for spot in traffic.spots:
        if spot.first <= row < spot.stop:
            places = spot.places + rng.normal() * np.sqrt(spot.place_variances)
            heights = np.maximum(spot.heights + rng.normal() * np.sqrt(spot.measured[:, 3]), 0)
            blur_error = np.sqrt(24 * abs(error := rng.normal(0, _WIDTH_DOUBT))) * spot.shape.sigma
            size = np.sqrt(max(spot.shape.size**2 + np.sign(error) * blur_error**2, 0))
            shape = spot.shape._replace(size=round(float(size), 1))
            spots.append(replace(spot, places=places, heights=heights * spot.shape.area / shape.area, shape=shape))
    return replace(cargo, traffic=replace(traffic, spots=spots))
