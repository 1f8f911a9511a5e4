"""How far the light lies from a line, above it and to its side, in each image and at each station."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.compiled import Array
from ..support.robust import garrote, inlier_weight
from ..support.smoothing import local_mean
from .line import Line, across_sum

_PASSING, _STAYING = 3.2, 2.0  # standard errors, from which light counts in one image and in their mean
_TEXTURE = 0.01  # of the background; a ridge this faint may be the cell's own
_CARGO_SIZE = 0.15  # in σ; how far a spot's middle lies from a thin filament
_BEND = 0.5  # in σ; in a single image, light this far off is more likely a bend that the curve has missed
_OUTLIER = 3.0  # standard deviations
_MISFIT_LASTS, _LANE_LASTS = 3.0, 30.0  # stations times images that share an error of the model, and an object's lane
_CAPTURE = 2.5  # in the line's widths
_QUANTILE = (0.45, 0.598)  # of a normal variable's absolute value
SHOWS = 3.0  # standard errors


@dataclass(frozen=True, eq=False)
class Offsets:
    """Arrays are (image, station). Those with a first axis more have it for above (0) and sideways (1)."""

    light: Array  # the density that is believed, in photons per µm
    passing: Array  # the part of it that is in this image and not in the others
    error: Array  # of a density that is averaged over about 3σ
    staying_error: Array  # (station): the same for their mean
    offset: Array  # µm
    variance: Array  # from noise alone; infinite where nothing shows
    sigmas: Array  # µm
    spread: float  # µm, of a thick filament

    @property
    def staying(self) -> Array:
        return np.asarray((self.light - self.passing).mean(axis=0))

    @property
    def evenness(self) -> float:
        """Of the light that stays: near 0 for a spot, and 1 for a lattice, which shows a thick filament's middle."""
        return float(self.staying.mean() ** 2 / (np.mean(self.staying**2) + 1e-30))

    @property
    def passing_share(self) -> Array:
        return np.asarray(np.maximum(self.passing, 0) / (self.light + 1e-30))

    @property
    def shows(self) -> Array:
        """(station): whether any light was ever seen there."""
        return np.asarray((self.staying > SHOWS * self.staying_error) | (self.passing > SHOWS * self.error).any(axis=0))

    @property
    def evidence(self) -> float:
        """Nats for there being any light. A 3σ stretch counts once, and for a tenth of its stations at most."""
        scores = np.r_[self.staying / self.staying_error, (np.maximum(self.passing, 0) / self.error).ravel() / 2]
        return float((np.maximum(scores**2 - 1, 0) / 2).sum() / 4)

    def scatter(self, axis: int, moved: Array | float = 0.0) -> float:
        """The standard deviation of the light's offsets beyond their noise, from a quantile. In µm."""
        return self._scatter(axis, moved) if np.any(moved) else self._scatters[axis]

    @cached_property
    def _scatters(self) -> list[float]:
        return [self._scatter(axis, 0.0) for axis in (0, 1)]

    def _scatter(self, axis: int, moved: Array | float) -> float:
        lit = np.isfinite(self.variance[axis])
        if not self.light[lit].any():
            return 0.0
        beyond = ((self.offset[axis] - moved) ** 2 / _QUANTILE[1] ** 2 - self.variance[axis])[lit]
        total = self.light.sum(axis=0)
        weights = (self.light / (total + total.mean()))[lit]  # what lingers in one place has a limited say
        variance = np.quantile(beyond, _QUANTILE[0], weights=weights, method="inverted_cdf")
        return float(np.sqrt(np.clip(variance, 0, self.sigmas[axis] ** 2 + self.spread**2)))

    def membership(self, moved: Array | None = None) -> tuple[Array, Array]:
        """Near 1 for the filament's light and near 0 for what passes beside it; and each offset's information.

        `moved` is how far the line has been moved since. Objects keep their lanes, so those do not average out.
        """
        moved = np.zeros((len(self.offset), 1, 1)) if moved is None else moved
        lanes = [max(self.scatter(axis, moved[axis]), self.spread * axis) for axis in (0, 1)]
        usual = np.hypot(lanes, _CARGO_SIZE * self.sigmas)[:, None, None] ** 2
        allowed = usual + (len(self.light) == 1) * (_BEND * self.sigmas[:, None, None]) ** 2
        belongs = inlier_weight(
            np.sqrt((((self.offset - moved) ** 2) / (self.variance + allowed)).sum(axis=0)) / _OUTLIER
        )
        return belongs, belongs / (self.variance + usual * (_MISFIT_LASTS + _LANE_LASTS * self.passing_share**2))


def measure_offsets(
    line: Line, light: Array, weight: Array, background: Array, dispersion: float, fixed_variance: float = 0.0
) -> Offsets:
    """`light` is (image, station, above, across), without its background.

    For a Gaussian, the score of a shift over its Fisher information is the shift itself, however large that is.
    """
    tube, count, norm = line.tube, len(light), line.norm(weight)
    amplitude, along = line.amplitude(light, weight), (0, 0.7 * tube.sigmas[0])
    level = across_sum(background, line.profile**2) / across_sum(np.ones(background.shape), line.profile**2)
    pooled = max(2 * np.sqrt(np.pi) * along[1], 1.0)
    smooth = local_mean(amplitude, along, norm)
    noise = dispersion * (level + 0.7 * line.peak * np.maximum(smooth, 0)) + fixed_variance  # of one sample
    error = np.sqrt(noise / norm / pooled)

    passing = np.zeros(amplitude.shape)
    for _ in range(4):
        change = smooth - np.average(smooth - passing, 0, norm)
        passing = np.maximum(change, 0) * (change > _PASSING * error)
    staying = local_mean(np.average(amplitude - passing, 0, norm), (2 * tube.sigmas[0],), norm.sum(axis=0))
    variance = (noise.mean(axis=0) + (count - 1) * fixed_variance) / norm.sum(axis=0) / (2.5 * pooled)
    staying_error = np.sqrt(variance + (_TEXTURE * level / line.peak) ** 2)
    detail = np.average(smooth - passing, 0, norm) - staying
    staying = np.maximum(
        staying * garrote(staying / staying_error, _STAYING) + detail * garrote(detail / staying_error, 2 * _STAYING), 0
    )
    believed = np.maximum(staying + change * garrote(change / error, _PASSING), 0)

    offset, variance = np.zeros((2, *amplitude.shape)), np.full((2, *amplitude.shape), np.inf)
    lit, weighted = believed > 1e-3 * error, light * weight
    for axis in (1,) if tube.flat else (0, 1):
        slope = line.slope(axis)
        shared = across_sum(weight, slope * line.profile)  # not 0 at the image's rim
        information = np.maximum(across_sum(weight, slope**2) - shared**2 / norm, 0) * believed**2
        score, known = (across_sum(weighted, slope) - amplitude * shared) * believed, lit & (information > 1e-9)
        offset[axis][known], variance[axis][known] = (
            score[known] / information[known],
            noise[known] / information[known],
        )
    # The flank of something further off is not this line's light.
    beside = np.abs(offset[1]) - 2 * np.sqrt(variance[1]) > _CAPTURE * line.width
    variance[:, beside], believed[beside] = np.inf, 0
    sigmas = np.array([line.section.components[0].sigma_z, line.sigma])
    return Offsets(
        believed, (believed - staying) * ~beside, error, staying_error, offset, variance, sigmas, line.section.spread
    )
