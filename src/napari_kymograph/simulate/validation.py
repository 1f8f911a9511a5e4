"""Test my settings: take a result as the truth, image it again with fresh noise, and see what comes back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..model.prior import PRIORS, Regularisation
from ..problem.frame_model import FrameModel
from ..solve.likelihood import expected
from ..support.compiled import Array
from ..support.progress import Progress

_FRAMES = 6


@dataclass(frozen=True)
class Validation:
    etas: Array
    bin_sizes: list[float]
    errors: Array  # (bin size, η), relative L1


def validate(
    model: FrameModel, regularisation: Regularisation, monitor: Progress, bin_factors: Sequence[float] = (0.5, 1, 2, 4)
) -> Validation:
    """The truth is the whole result, but each simulated frame is solved on its own."""
    etas = regularisation.eta * (2.0 if PRIORS[regularisation.prior].absolute else 3.0) ** np.arange(-4, 5)
    sizes = [model.layout.bin_size * factor for factor in bin_factors]
    dispersion = model.recording.dispersion

    def one_frame(row: int) -> tuple[Array, float]:
        frame, truth = model.frame(row), model.solve(row, regularisation).solution.density
        counts = dispersion * np.random.default_rng(row).poisson(expected(frame.data, truth) / dispersion)
        count_at = dict(zip(map(tuple, frame.voxels.tolist()), counts.tolist(), strict=True))
        arc = frame.bins.start + (np.arange(4 * frame.bins.count) + 0.5) * frame.bins.size / 4
        scored = (arc > -model.layout.extend) & (arc < frame.bins.curve.length + model.layout.extend)
        truth, arc = np.repeat(truth, 4)[scored], arc[scored]
        errors = np.empty((len(sizes), len(etas)))
        for i, size in enumerate(sizes):
            other = model.with_bin_size(size)
            posed = other.frame(row)
            seen = np.array([count_at.get(voxel, np.nan) for voxel in map(tuple, posed.voxels.tolist())])
            data = posed.data._replace(counts=np.nan_to_num(seen), weight=posed.data.weight * np.isfinite(seen))
            bins = np.clip((arc - posed.bins.start) // size, 0, posed.bins.count - 1).astype(int)
            for j, eta in enumerate(etas):
                monitor.check()
                density = other.solve_data(row, data, replace(regularisation, eta=eta)).density
                errors[i, j] = np.abs(density[bins] - truth).sum()
        return errors, float(truth.sum())

    results = list(monitor.map("Testing the settings", one_frame, model.sample_rows(_FRAMES)))
    total = sum(light for _, light in results) + 1e-30
    return Validation(etas, sizes, np.sum([errors for errors, _ in results], axis=0) / total)
