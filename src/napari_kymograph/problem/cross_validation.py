"""Score a prior and η by how well they predict voxels that were held out."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ..model.prior import PRIORS, Regularisation
from ..solve.frame import solve_frame
from ..solve.likelihood import expected, misfit
from ..support.compiled import Array
from ..support.progress import Progress
from .frame_model import POOR_FIT, FrameModel
from .scales import Scales, sample_of

STAGE = "Choosing the prior and η"
_SOLVER_ROUNDS = 20  # the few solves that need more have long stopped changing the prediction
_ETA_STEPS = (-7, 10)  # the ends of the grid, counted from the typical η
_FLAT_NATS = 0.3  # a smaller change over two steps of η means that the profile is a straight line already
_UNEXPLAINED_SHARE = 0.03  # of the squared signal, at which the model is not trusted with fine detail at all
_STATIC_ERROR = 0.5  # of one frame's standard error, over each σ of the curve
_COMPRESSED_ERROR = 3.0  # compression makes dips as wide as the PSF, which must not be deepened


@dataclass(frozen=True)
class Tuned:
    to_use: Regularisation
    scores: Array  # of each frame, at the best η on the grid


class CrossValidation:
    """Four folds of the voxels, in a sample of the frames. Scores are held-out misfits in nats, so less is better."""

    def __init__(self, model: FrameModel, scales: Scales, temporal: float, monitor: Progress) -> None:
        self._scales, self._monitor = scales, monitor
        self._model, self._rows = sample_of(model)
        self._folds = list(monitor.map(STAGE, lambda row: self._model.folds(row, temporal), self._rows))
        self._measurements = max(sum(float(test.weight.sum()) for folds in self._folds for _, test in folds), 1.0)
        # A sensor's fixed pattern shows that errors last from frame to frame. Pooling keeps them, and a held-out voxel
        # shares those of the background, so detail that is this faint must not count as a gain.
        has_pattern = model.recording.fixed_variance > 0
        self.static_nats = has_pattern * _STATIC_ERROR**2 / 2 * scales.length / scales.sigma
        self._last_solutions: dict[int, Array] = {}
        self.scores = cache(self._scores)

    def _scores(self, regularisation: Regularisation) -> Array:
        """Return the misfit of each frame's held-out voxels."""
        dispersion, folds = self._model.recording.dispersion, self._folds
        tolerance = 0.02 * dispersion

        def one_frame(index: int) -> float:
            penalty = regularisation.penalty(self._model.layout.bin_size, folds[index][0][0].rows.columns)
            # Under Laplace's prior, most edges stay where they were at the last η.
            total, density = 0.0, self._last_solutions.get(index) if penalty.absolute else None
            for train, test in folds[index]:
                self._monitor.check()
                density = solve_frame(train, penalty, "exact", tolerance, density, _SOLVER_ROUNDS).density
                total += misfit(test, expected(test, density))
                if penalty.absolute:
                    self._last_solutions[index] = density
            return total

        self._monitor.step(STAGE)
        return np.asarray(np.array(list(self._monitor.map("", one_frame, range(len(folds))))) / dispersion)

    @cached_property
    def model_error(self) -> float:
        """0 if a supple fit leaves only noise, rising to 1 where it leaves much of the signal.

        Errors of the model are shared by neighbouring voxels, so those that are held out reward fitting them.
        """
        if self._model.recording.noise_correlation_px > 1:
            return _COMPRESSED_ERROR
        scales = self._scales
        supple = Regularisation("spots", 0.1 * scales.typical_eta("spots"), floor=scales.floor)
        residual = 2 * self.scores(supple).sum() - POOR_FIT * self._measurements
        return float(np.clip(residual / (_UNEXPLAINED_SHARE * scales.squared_signal + 1), 0, 1))

    def tuned(self, start: Regularisation) -> Tuned:
        """Descend on a geometric grid of η, and return the largest η within a nat of the best.

        Prediction is content with less smoothing than the profile needs, so a tie goes to the larger η.
        """
        factor = 2.0 if PRIORS[start.prior].absolute else 3.5
        weakest = self.model_error * self._scales.cautious_eta(start.prior)
        typical = max(self._scales.typical_eta(start.prior), weakest)
        lowest = max(_ETA_STEPS[0], int(np.ceil(np.log(max(weakest / typical, 1e-9)) / np.log(factor))))

        def at(step: float) -> Regularisation:
            return replace(start, eta=float(typical * factor**step))

        def score(step: int) -> float:
            return float(self.scores(at(step)).sum())

        def tie(best: int) -> float:
            """A nat, or more if the fit leaves more than noise (quasi-likelihood)."""
            return max(1.0, 2 * score(best) / self._measurements, self.static_nats)

        best = 0
        while best > lowest and score(best - 1) < min(score(best), score(best + 1)):
            best -= 1
        for top in range(best + 1, _ETA_STEPS[1] + 1):
            best = min(best, top, key=score)
            is_flat = top > 1 and abs(score(top) - score(max(top - 2, lowest))) < _FLAT_NATS
            if is_flat or score(top) > score(best) + tie(best):
                break
        steps = np.arange(max(top - 2, lowest), top + 1)
        scores, fine = np.array([score(step) for step in steps.tolist()]), np.linspace(steps[0], top, 41)
        parabola = np.polyval(np.polyfit(steps, scores - scores[0], len(steps) - 1), fine) + scores[0]
        tied = parabola <= min(score(best), parabola.min()) + tie(best)
        return Tuned(at(fine[np.flatnonzero(tied)[-1]]), self.scores(at(best)))
