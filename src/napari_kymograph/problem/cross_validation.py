"""Score a prior, η and pooling by how well they predict voxels that were held out."""

from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np

from ..model.prior import PRIORS, Regularisation
from ..solve.frame import solve_frame
from ..solve.likelihood import Data, expected, misfit
from ..support.compiled import Array
from ..support.progress import Progress
from .binning import FOLDS
from .frame_model import POOR_FIT, FrameModel
from .scales import scales_of

STAGE = "Choosing the prior and η"
_MOST_FRAMES, _MOST_NEIGHBOURS = 24, 17
_BUDGET = 900  # σ of curve, summed over the frames that are tried
_BINS = 2.5  # in each σ
_PEAK = 0.15  # of the highest; a lower one is a ripple
_ROUNDS = 20  # of a solve; the few that need more have long stopped changing the prediction
_STEPS = (-7, 10)  # of η, from the typical one
_FLAT = 0.3  # nats over a step of η: the profile is a straight line already
_UNEXPLAINED = 0.03  # share of the squared signal at which the model is not trusted with fine detail at all
_SHARED_NOISE = 3.0  # the same where pixels share noise: compression makes dips of a PSF's width, which must not deepen
_FIXED_PATTERN = 0.5**2 / 2  # nats for each σ of each frame: detail of half a standard error

Folds = list[tuple[Data, Data]]


class CrossValidation:
    """Four folds of the voxels, in a sample of the frames. Scores are held-out misfits in nats, so less is better."""

    def __init__(self, model: FrameModel, monitor: Progress) -> None:
        sigma = model.psf.sigma_xy
        # η means the same at any bin size, so it can be chosen on bins that are quick to solve.
        layout = replace(model.layout, bin_size=max(sigma / _BINS, model.layout.bin_size))
        self._monitor, self._starts = monitor, dict[int, Array]()
        self.rows = model.sample_rows(int(np.clip(_BUDGET * sigma / model.layout.longest, 3, _MOST_FRAMES)))
        # Each pooling that is tried asks for the same neighbours again.
        self.model = replace(model, layout=layout, remembered=_MOST_NEIGHBOURS * len(self.rows))
        self._folds, self.scores = lru_cache(5)(self._make_folds), cache(self._scores)
        held_out = [test for folds in self._folds(0.0) for _, test in folds]
        self.scales = scales_of(held_out, self.model.layout.bin_size / FOLDS, sigma)
        self._measurements = max(sum(float(test.weight.sum()) for test in held_out), 1.0)
        self.floor = self.scales.floor(model.recording.dispersion)
        self.pattern_price = _FIXED_PATTERN * self.scales.length / sigma

    def prepare(self, start: Regularisation, monitor: Progress) -> None:
        """Work out the scores that a search from there will ask for. Nothing else may use this object meanwhile."""
        own, self._monitor = self._monitor, monitor
        try:
            self.best_eta(start)
        finally:
            self._monitor = own

    def _make_folds(self, temporal: float) -> list[Folds]:
        return list(self._monitor.map(STAGE, lambda row: self.model.folds(row, temporal), self.rows))

    def _scores(self, regularisation: Regularisation) -> Array:
        """For each frame."""
        dispersion = self.model.recording.dispersion

        def one_frame(item: tuple[int, Folds]) -> float:
            row, folds = item
            total, start = 0.0, self.model.guide(row, regularisation)
            penalty = regularisation.penalty(self.model.layout.bin_size, folds[0][0].rows.columns, start)
            if penalty.absolute:  # most edges stay where they were at the last η
                start = self._starts.get(row)
            for train, test in folds:
                self._monitor.check()
                start = solve_frame(train, penalty, "exact", 0.02 * dispersion, start, _ROUNDS).density
                total += misfit(test, expected(test, start))
                if penalty.absolute:
                    self._starts[row] = start
            return total

        self._monitor.step(STAGE)
        items = list(zip(self.rows, self._folds(regularisation.temporal), strict=True))
        return np.asarray(np.array(list(self._monitor.map("", one_frame, items))) / dispersion)

    def score(self, regularisation: Regularisation) -> float:
        return float(self.scores(regularisation).sum())

    def standard_error(self, first: Regularisation, second: Regularisation) -> float:
        """Of the difference between two scores."""
        return float(np.std(self.scores(first) - self.scores(second)) * np.sqrt(len(self.rows)))

    def roughness(self, regularisation: Regularisation) -> Array:
        """The total variation of some frames' solutions, and their number of peaks."""
        size, total = self.model.layout.bin_size, np.zeros(2)
        for (data, _), *_ in self._folds(regularisation.temporal)[:: -(-len(self.rows) // 4)]:
            density = solve_frame(data, regularisation.penalty(size, data.rows.columns), "exact", 0.1).density
            visible = self.model.visible(density)
            steps = np.diff(np.maximum(visible, _PEAK * density.max()))
            total += np.abs(np.diff(visible)).sum(), (np.diff(np.sign(steps[steps != 0])) < 0).sum()
        return total

    def _nat(self, best_score: float) -> float:
        """Enlarged if the model leaves more than noise unexplained."""
        return max(1.0, 2 * best_score / self._measurements)

    @cached_property
    def model_error(self) -> float:
        """0, or 1 if the model is wrong. Held-out voxels predict that, and shared noise, like real structure."""
        if self.model.recording.grain > 1:
            return _SHARED_NOISE
        supple = Regularisation("spots", 0.1 * self.scales.typical_eta("spots"), floor=self.floor)
        residual, scales = 2 * self.score(supple) - POOR_FIT * self._measurements, self.scales
        signal = scales.information * scales.light**2 * scales.length / self.model.recording.dispersion
        return float(np.clip(residual / (_UNEXPLAINED * signal + 1), 0, 1))

    def best_eta(self, start: Regularisation, tie: float = 1.0) -> tuple[Regularisation, Regularisation]:
        """By descent on a grid, from the η of `start` if it has one. Return the η to use, and the best on the grid.

        Prediction is content with less smoothing than the profile needs, so a tie goes to the larger η. It is in nats.
        """
        factor = 2.0 if PRIORS[start.prior].absolute else 3.5
        weakest = self.model_error * self.scales.cautious_eta(start.prior)
        typical = max(self.scales.typical_eta(start.prior), weakest)
        lowest = max(_STEPS[0], int(np.ceil(np.log(max(weakest / typical, 1e-9)) / np.log(factor))))

        def at(step: float) -> Regularisation:
            return replace(start, eta=float(typical * factor**step))

        def score(step: int) -> float:
            return self.score(at(step))

        best = int(np.clip(round(np.log((start.eta or typical) / typical) / np.log(factor)), lowest, _STEPS[1] - 1))
        while best > lowest and score(best - 1) < min(score(best), score(best + 1)):
            best -= 1
        top = best + 1
        while True:
            best = min(best, top, key=score)
            limit = score(best) + tie * self._nat(score(best))
            if (
                score(top) > limit
                or top == _STEPS[1]
                or (top > 1 and abs(score(top) - score(max(top - 2, lowest))) < _FLAT)
            ):
                break
            top += 1
        steps = np.arange(max(top - 2, lowest), top + 1)
        fine, scores = np.linspace(steps[0], top, 41), np.array([score(step) for step in steps.tolist()])
        curve = np.polyval(np.polyfit(steps, scores - scores[0], len(steps) - 1), fine) + scores[0]
        limit = min(score(best), curve.min()) + tie * self._nat(score(best))
        return at(fine[np.flatnonzero(curve <= limit)[-1]]), at(best)

    def pooled(self, regularisation: Regularisation, temporal: float) -> Regularisation:
        """With other pooling, and an η that follows the number of frames that are pooled."""
        now, then = (
            max(sum(train.weight.sum() for folds in self._folds(one) for train, _ in folds), 1.0)
            for one in (regularisation.temporal, temporal)
        )
        # Against noise that grows as √frames, a threshold must grow alike; a Gaussian prior barely needs to.
        power = 0.5 if PRIORS[regularisation.prior].absolute else 0.2
        return replace(regularisation, temporal=temporal, eta=float(regularisation.eta * (then / now) ** power))
