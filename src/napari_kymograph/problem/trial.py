"""Judge a prior, η and coupling by how well they predict voxels that were held out."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from ..model.operator import adjoint, forward
from ..model.prior import PRIORS, Regularisation
from ..solve.frame import solve_frame
from ..solve.likelihood import Data, expected, misfit
from ..support.compiled import Array
from ..support.progress import Progress
from .digest import FOLDS
from .frame_model import POOR_FIT, FrameModel

_MOST_FRAMES = 24
_BUDGET = 1400  # σ of curve, summed over the frames that are tried
_TIE = 1.0  # nats; within this of the best, the stronger η or the weaker coupling is taken
_HOPELESS = 8.0  # nats above the best, where the search for η turns back
# Sharp edges are a strong claim that blurred data rarely refute, so they must win clearly.
_EDGES_MARGIN = 0.3  # nats a frame
_CLEAN, _SIMPLE = 0.8, 0.5  # share of the steps that stand alone, and the nats a frame that this is worth
_FROZEN = 0.5**2 / 2  # nats for each σ of each frame: detail of half a standard error
_FLAT = 0.3  # nats over two steps of η: the profile is a straight line already
_SHARED_NOISE = 3.0  # distrust where pixels share noise: compression makes dips of a PSF's width, which must not deepen
_CLOSE = 1.2  # nats a frame
_UNEXPLAINED = 0.03  # share of the squared signal at which the model is not trusted with fine detail at all
_DIM = 2.0  # the mean light, in standard errors of one frame over 3σ
_ROUNDS = 20  # of a solve; the few that need more have long stopped changing the prediction
_FEATURE = 2.0  # nats by which some η must beat a flat line
_STAGE = "Choosing the prior and η"

Folds = list[tuple[Data, Data]]


@dataclass(frozen=True)
class Scales:
    """What the data are like, per µm of curve."""

    light: float  # photons
    information: float  # about the density, against a smooth change
    sigma: float
    length: float  # µm, over all frames

    def noise(self, dispersion: float) -> float:
        """Of one frame's density over 3σ."""
        return float(np.sqrt(dispersion / (self.information * 3 * self.sigma)))

    def floor(self, dispersion: float) -> float:
        return float(f"{0.05 * self.light + 0.05 * self.noise(dispersion):.3g}")

    def typical_eta(self, prior: str) -> float:
        """Where a search for η starts: near the value that smooths over about one σ."""
        kind = PRIORS[prior]
        if kind.absolute:
            return 0.3 * float(np.sqrt(self.information * self.sigma))
        if kind.logarithmic:
            return float(self.sigma ** (2 * kind.order - 1))
        return 0.1 * self.information * float(self.sigma ** (2 * kind.order))

    def cautious_eta(self, prior: str) -> float:
        """The η at which no detail of the image is amplified more than about twice, however bright it is."""
        kind = PRIORS[prior]
        if kind.absolute:
            return 0.012 * self.information * self.sigma * self.light
        eta = 0.06 / kind.order * self.information * float(self.sigma ** (2 * kind.order))
        return eta * self.light**2 if kind.logarithmic else eta


def scales_of(frames: list[Data], bin_size: float, sigma: float) -> Scales:
    light = information = seen = length = 1e-30
    for data in frames:
        response = forward(data.rows, np.ones(data.rows.columns)) * data.weight
        light += float(response @ (data.counts - data.background))
        seen += float(response @ response)
        information += float(response**2 @ (1 / np.maximum(data.counts, np.maximum(data.background, 1))))
        length += (adjoint(data.rows, data.weight) > 0).sum() * bin_size
    return Scales(max(light / seen, 0.0), information / length, sigma, length)


class Trial:
    def __init__(self, model: FrameModel, monitor: Progress) -> None:
        sigma = model.psf.sigma_xy
        # η means the same at any bin size, so it can be chosen on bins that are quick to solve.
        self.model, self.monitor = model.with_bin_size(max(sigma / 3.5, model.layout.bin_size)), monitor
        count = int(np.clip(_BUDGET * sigma / model.layout.longest, 3, _MOST_FRAMES))
        self.rows = model.sample_rows(count)
        self._folds = lru_cache(4)(self._make_folds)
        self.score = cache(self._score)
        self.alone = self._folds(0.0)
        self.scales = scales_of(
            [part for folds in self.alone for _, part in folds], self.model.layout.bin_size / FOLDS, sigma
        )
        self.dispersion = model.recording.dispersion
        self.tie = _TIE
        self.dim = self.scales.light < _DIM * self.scales.noise(self.dispersion)
        self.floor = self.scales.floor(self.dispersion)

    def _make_folds(self, temporal: float) -> list[Folds]:
        return list(self.monitor.map(_STAGE, lambda row: self.model.folds(row, temporal), self.rows))

    def _score(self, regularisation: Regularisation) -> float:
        """Held-out misfit in nats."""

        def one_frame(item: tuple[int, Folds]) -> float:
            row, folds = item
            total, start = 0.0, self.model.guide(row, regularisation)
            penalty = regularisation.penalty(self.model.layout.bin_size, folds[0][0].rows.columns, start)
            for train, test in folds:
                self.monitor.check()
                start = solve_frame(train, penalty, "exact", 0.02 * self.dispersion, start, _ROUNDS).density
                total += misfit(test, expected(test, start))
            return total

        self.monitor.step(_STAGE)
        temporal = regularisation.temporal
        items = list(zip(self.rows, self._folds(temporal) if temporal else self.alone, strict=True))
        return sum(self.monitor.map("", one_frame, items)) / self.dispersion

    @cached_property
    def _measurements(self) -> float:
        return max(sum(float(test.weight.sum()) for folds in self.alone for _, test in folds), 1.0)

    def _unit(self, best_score: float) -> float:
        """A nat, enlarged if the model leaves more than noise unexplained."""
        return max(1.0, 2 * best_score / self._measurements)

    @cached_property
    def distrust(self) -> float:
        """0, or 1 if the model is wrong. Held-out voxels predict that, and shared noise, like real structure."""
        if self.model.recording.grain > 1:
            return _SHARED_NOISE
        supple = Regularisation("spots", 0.1 * self.scales.typical_eta("spots"), floor=self.floor)
        residual = 2 * self.score(supple) - POOR_FIT * self._measurements
        signal = self.scales.information * self.scales.light**2 * self.scales.length / self.dispersion
        return float(np.clip(residual / (_UNEXPLAINED * signal + 1), 0, 1))

    def _margin(self, regularisation: Regularisation) -> float:
        return _EDGES_MARGIN * len(self.rows) * PRIORS[regularisation.prior].absolute * (not regularisation.temporal)

    def judged(self, regularisation: Regularisation) -> float:
        """A staircase is how sharp edges draw a slope. Where they need none, they are the simpler account."""
        simple = PRIORS[regularisation.prior].absolute and self._share_in_clean_steps(regularisation) > _CLEAN
        return self.score(regularisation) + self._margin(regularisation) - simple * _SIMPLE * len(self.rows)

    def _share_in_clean_steps(self, regularisation: Regularisation) -> float:
        """Of all rise and fall, what lies in the one steepest σ of each."""
        clean, total, width = 0.0, 1e-30, np.ones(max(round(self.scales.sigma / self.model.layout.bin_size), 1))
        for row in self.rows[:: -(-len(self.rows) // 6)]:
            jumps = np.diff(self.model.solve(row, regularisation).solution.density)
            at = np.flatnonzero(jumps)
            for run in np.split(at, np.flatnonzero(np.diff(np.sign(jumps[at]))) + 1) if len(at) else ():
                sizes = np.abs(jumps[run[0] : run[-1] + 1])
                clean, total = clean + np.convolve(sizes, width).max(), total + sizes.sum()
        return clean / total

    def flat_line(self, regularisation: Regularisation, temporal: float) -> Regularisation | None:
        """If nothing predicts better than one. Sharp edges are asked, since they are solved ten times as fast."""
        best, least = self._best_eta(replace(regularisation, prior="laplace", temporal=temporal))
        flat = self.score(replace(best, eta=2**10 * self.scales.typical_eta("laplace")))
        return best if least > flat - _FEATURE * self._unit(flat) else None

    def without_frozen_detail(self, regularisation: Regularisation) -> Regularisation:
        """Detail that stands still may be the camera's own pattern, which no number of frames averages away.
        So it must be worth its price in each frame."""
        self.tie = _FROZEN * self.scales.length / self.scales.sigma
        return self._best_eta(replace(regularisation, prior="smooth"))[0]

    def best_priors(
        self, regularisation: Regularisation, priors: tuple[str, ...], temporal: float
    ) -> list[Regularisation]:
        """Each at its best η: the best, and the next if that is close and differs in the edges that it draws."""
        scored = [self._best_eta(replace(regularisation, prior=prior, temporal=temporal)) for prior in priors]
        (best, least), *others = sorted(((one, score + self._margin(one)) for one, score in scored), key=lambda s: s[1])
        edges = PRIORS[best.prior].absolute
        return [
            best,
            *(
                one
                for one, score in others
                if PRIORS[one.prior].absolute != edges and score < least + _CLOSE * len(self.rows)
            ),
        ][:2]

    def _best_eta(self, regularisation: Regularisation) -> tuple[Regularisation, float]:
        factor = 2.0 if PRIORS[regularisation.prior].absolute else 3.5
        weakest = self.distrust * self.scales.cautious_eta(regularisation.prior)
        start = max(self.scales.typical_eta(regularisation.prior), weakest)
        scores: dict[int, float] = {}
        for steps in (range(0, 11), range(-1, -8, -1)):
            for step in steps:
                if start * factor**step < weakest:
                    break
                scores[step] = self.score(replace(regularisation, eta=start * factor**step))
                if step > 1 and abs(scores[step] - scores[step - 2]) < _FLAT:
                    break
                if scores[step] > min(scores.values()) + max(_HOPELESS, self.tie) * self._unit(min(scores.values())):
                    break
        tried = sorted(scores)
        fine = np.linspace(tried[0], tried[-1], 10 * len(tried))
        curve = _parabolic(np.array(tried, dtype=float), np.array([scores[step] for step in tried]), fine)
        # Prediction is content with less smoothing than the profile needs, so ties go to the larger η.
        step = fine[np.flatnonzero(curve <= curve.min() + self.tie * self._unit(curve.min()))[-1]]
        return replace(regularisation, eta=float(start * factor**step)), min(scores.values())

    def couple(
        self, regularisation: Regularisation, couplings: tuple[float, ...] | None, rescale: bool
    ) -> Regularisation:
        """Try each coupling, or with None keep the given one. η follows the number of frames that are pooled."""

        def adapted(temporal: float) -> Regularisation:
            own = sum(train.weight.sum() for folds in self.alone for train, _ in folds)
            pooled = max(
                sum(train.weight.sum() for folds in self._folds(temporal) for train, _ in folds) / max(own, 1), 1.0
            )
            # Against noise that grows as √frames, a threshold must grow alike; a Gaussian prior barely needs to.
            power = 0.5 if PRIORS[regularisation.prior].absolute else 0.2
            return replace(regularisation, temporal=temporal, eta=regularisation.eta * pooled ** (power * rescale))

        if couplings is None:
            temporal = regularisation.temporal
            return adapted(temporal) if temporal and rescale else regularisation
        best, least = regularisation, self.score(regularisation)
        for temporal in couplings:
            if len(self.model.frames) < 2 * temporal:
                break
            candidate = adapted(temporal)
            score = self.score(candidate)
            if score > least - _TIE * self._unit(least):
                break
            best, least = candidate, score
        return best


def _parabolic(x: Array, y: Array, where: Array) -> Array:
    """Linear interpolation, with a parabola through the lowest point and its neighbours."""
    result, lowest = np.interp(where, x, y), int(y.argmin())
    if 0 < lowest < len(x) - 1:
        around = slice(lowest - 1, lowest + 2)
        inside = (where >= x[lowest - 1]) & (where <= x[lowest + 1])
        result[inside] = np.polyval(np.polyfit(x[around], y[around] - y[lowest], 2), where[inside]) + y[lowest]
    return np.asarray(result)
