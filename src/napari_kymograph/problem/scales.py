"""How bright and how informative a filament's frames are, which sets the range of η that is worth trying."""

from dataclasses import dataclass

import numpy as np

from ..model.operator import adjoint, forward
from ..model.prior import PRIORS
from ..solve.likelihood import Data
from .frame_model import FrameModel

_MOST_FRAMES = 24
_SAMPLE_SIGMAS = 900  # the length of curve that is sampled, summed over the frames
_BINS_PER_SIGMA = 2.5


@dataclass(frozen=True)
class Scales:
    """What the data are like, per µm of curve."""

    light: float  # photons
    information: float  # Fisher's, about a smooth change of the density
    sigma: float  # µm
    length: float  # µm, over all frames of the sample
    dispersion: float

    @property
    def floor(self) -> float:
        """The density below which a logarithmic prior sees darkness: a twentieth of the light and of its noise."""
        noise = np.sqrt(self.dispersion / (self.information * 3 * self.sigma))  # of one frame, over 3σ
        return float(f"{0.05 * (self.light + noise):.3g}")

    @property
    def squared_signal(self) -> float:
        """The χ² that the sample's mean light would leave if it were not fitted."""
        return self.information * self.light**2 * self.length / self.dispersion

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


def sample_of(model: FrameModel) -> tuple[FrameModel, list[int]]:
    """Return the model on bins that are quick to solve, and a sample of its rows. η does not depend on the bins."""
    sigma = model.psf.sigma_xy
    count = int(np.clip(_SAMPLE_SIGMAS * sigma / model.layout.longest, 3, _MOST_FRAMES))
    return model.with_bin_size(max(sigma / _BINS_PER_SIGMA, model.layout.bin_size)), model.sample_rows(count)


def scales_of(model: FrameModel) -> Scales:
    coarse, rows = sample_of(model)
    frames = [coarse.frame_light(row).data for row in rows]
    return scales_of_data(frames, coarse.layout.bin_size, model.psf.sigma_xy, model.recording.dispersion)


def scales_of_data(frames: list[Data], bin_size: float, sigma: float, dispersion: float = 1.0) -> Scales:
    light = information = seen = length = 1e-30
    for data in frames:
        response = forward(data.rows, np.ones(data.rows.columns)) * data.weight
        light += float(response @ (data.counts - data.background))
        seen += float(response @ response)
        information += float(response**2 @ (1 / np.maximum(data.counts, np.maximum(data.background, 1))))
        length += (adjoint(data.rows, data.weight) > 0).sum() * bin_size
    return Scales(max(light / seen, 0.0), information / length, sigma, length, dispersion)
