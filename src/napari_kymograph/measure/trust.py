"""How far a frame's MAP profile can be trusted: what it predicts, what it leaves, and how noise moves it."""

import numpy as np

from ..model.prior import Regularisation
from ..problem.frame_model import FrameModel
from ..solve.likelihood import expected
from ..support.compiled import Array
from ..support.progress import Progress

BAND_LEVEL = 0.9
_REPLICATES = 60


def prediction(model: FrameModel, row: int, regularisation: Regularisation) -> tuple[Array, Array, Array]:
    """The voxels near the curve, the grey value that the fit predicts in each, and the residual in standard errors."""
    frame, camera = model.frame(row), model.recording.camera
    mean = expected(frame.data, model.solve(row, regularisation).solution.density)
    return frame.voxels, camera.grey(mean), np.where(frame.data.weight > 0, model.residual(frame, mean), np.nan)


def uncertainty_band(
    model: FrameModel, row: int, regularisation: Regularisation, monitor: Progress
) -> tuple[Array, Array]:
    """Lower and upper limits for each of the row's bins, from solving again with fresh noise added.

    The noise is drawn from the fit, but added to the data: solving the fit itself again would smooth it twice.
    """
    data = model.pose(row, regularisation.temporal)
    density = model.solve_data(row, data, regularisation).density
    mean, dispersion = expected(data, density), model.recording.dispersion

    def replicate(seed: int) -> Array:
        noise = dispersion * np.random.default_rng([row, seed]).poisson(mean / dispersion) - mean
        noisy = data._replace(counts=np.maximum(data.counts + noise, 0))
        return model.visible(model.solve_data(row, noisy, regularisation, density).density)

    replicates = list(monitor.map("Simulating the noise", replicate, range(_REPLICATES)))
    low, high = np.quantile(replicates, [(1 - BAND_LEVEL) / 2, (1 + BAND_LEVEL) / 2], axis=0, method="weibull")
    return np.minimum(low, model.visible(density)), np.maximum(high, model.visible(density))
