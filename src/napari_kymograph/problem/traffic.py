"""The spots on a filament, found on a summary of its frames that keeps what the voxels say about the light along it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ..model.operator import Operator
from ..results.strip import CELLS_PER_SIGMA, Ruler, Strip
from ..solve.likelihood import Data
from ..support.compiled import Array
from ..support.smoothing import blur
from ..tracking.spot import Spot
from ..tracking.spots import Traffic

_LEAST_WIDTH = 0.25  # in σ; no movie shows that a spot is narrower
_LARGEST_POINT_SIGMAS = 6.0  # the track of a longer body does not follow the light within it
_POINT_SIGMAS = 3.0  # the blur hides a shorter length
_LEAST_CHANGE = 0.1  # of the mean light; a stray track through the noise of a bright lattice changes it by less


def strip_row(data: Data, operator: Operator, lengths: Array, ruler: Ruler, dispersion: float) -> tuple[Array, Array]:
    """Each cell's density without deblurring, and its precision. `lengths` are those of the data's bins."""
    response, place, spread = operator.moments
    scale = np.ptp(lengths) / max(len(lengths) - 1, 1) / ruler.step
    place, spread = (lengths[0] - ruler.start) / ruler.step + scale * place, scale**2 * spread
    # A voxel that sees two parts of a crossing curve has no one place.
    kept = (response > 0.01 * response.max(initial=0)) & (data.weight > 0) & (spread < (8 * CELLS_PER_SIGMA) ** 2)
    kept &= (place > -0.5) & (place < ruler.count - 0.5)  # or a spot that has left would seem to wait at the end
    response, place, background = response[kept], np.clip(place[kept], 0, ruler.count - 1.001), data.background[kept]
    cell, excess = place.astype(int), data.counts[kept] - background

    def gathered(values: Array) -> Array:
        shares = np.bincount(cell, values * (cell + 1 - place), ruler.count)
        return np.asarray(shares + np.bincount(cell + 1, values * (place - cell), ruler.count), float)

    rough = blur(gathered(response * excess / background), (CELLS_PER_SIGMA,)) / (
        blur(gathered(response**2 / background), (CELLS_PER_SIGMA,)) + 1e-30
    )
    weight = response / (background + response * np.maximum(np.interp(place, np.arange(ruler.count), rough), 0))
    information = gathered(weight * response)
    return gathered(weight * excess) / (information + 1e-30), information / dispersion


def _interaction(image: Array) -> Array:
    """Return a kymograph less its row and column means: what neither bleaching nor a fixed profile explains."""
    image = image - image.mean(axis=1, keepdims=True)
    return np.asarray(image - image.mean(axis=0))


def _rigidity(image: Array) -> float:
    """Return the correlation of rows that are a third of the movie apart, at the shift that makes it greatest."""
    lag, size = max(len(image) // 3, 1), 2 * image.shape[1]
    early, late = image[:-lag], image[lag:]
    covariance = fft.irfft(np.sum(fft.rfft(early, size).conj() * fft.rfft(late, size), axis=0), size)
    return float(covariance.max() / (np.linalg.norm(early) * np.linalg.norm(late) + 1e-30))


@dataclass(frozen=True)
class Cargo:
    strip: Strip
    ruler: Ruler
    traffic: Traffic

    @property
    def moving_point_share(self) -> float:
        """The share of the kymograph's variance in time that is due to points which move independently.

        Spots can also be a way to draw speckles or a recovery, so what a shift of the whole row explains is discounted.
        """
        points, rest = np.zeros(self.traffic.baseline.shape), self.traffic.baseline.copy()
        for spot in self.traffic.spots:
            # A track adds nothing to a body that travels less than its own length.
            largest = np.clip(
                np.ptp(spot.places), _POINT_SIGMAS * spot.shape.sigma, _LARGEST_POINT_SIGMAS * spot.shape.sigma
            )
            spot.draw(points if spot.shape.size <= largest else rest, 1)
        unevenness = np.sum((_LEAST_CHANGE * (points + rest).mean(axis=0)) ** 2) * len(points)
        points, rest = _interaction(points), _interaction(rest)
        share = np.sum(points**2) / (np.sum(points**2) + np.sum(rest**2) + unevenness + 1e-30)
        return float(share * (1 - _rigidity(points + rest)))

    def expected(self, row: int, lengths: Array, bin_size: float, lag: float = 0.0) -> Array:
        """Return the density that the tracks predict, `lag` frames after a row. Each is widened by its error."""
        traffic, ruler = self.traffic, self.ruler
        density = np.maximum(np.interp(lengths, ruler.lengths(np.arange(ruler.count)), traffic.baseline[row]), 0)
        for spot in self._in_row[row]:
            lit = np.broadcast_to(spot.lit, len(spot.places))[row - spot.first]
            moved = lengths - lag * spot.velocities[min(row - spot.first + 1, len(spot.places) - 1)] * ruler.step
            self._add(density, spot, row, lit * spot.heights[row - spot.first], moved, bin_size)
        return density

    def _add(self, density: Array, spot: Spot, row: int, height: float, lengths: Array, bin_size: float) -> None:
        ruler, i = self.ruler, row - spot.first
        sigma = np.sqrt(
            (_LEAST_WIDTH * self.strip.sigma) ** 2 + spot.place_variances[i] + (bin_size / ruler.step) ** 2 / 8
        )
        offsets = (lengths - ruler.lengths(spot.places[i])) / ruler.step
        near = slice(*offsets.searchsorted(np.array([-1, 1]) * (spot.shape.reach + 4 * sigma)))
        density[near] += height * spot.shape.area * spot.shape.density(offsets[near], sigma)

    @cached_property
    def _in_row(self) -> list[list[Spot]]:
        rows: list[list[Spot]] = [[] for _ in self.traffic.baseline]
        for spot in self.traffic.spots:
            for present in rows[spot.rows]:
                present.append(spot)
        return rows


@dataclass(frozen=True)
class Leak:
    """Another channel's light that bleeds through into this one."""

    source: Cargo
    share: float  # photons here, for each one there
    lag: float  # frames by which this channel is exposed later
    offset: float  # µm by which its image lies further along the curve

    def density(self, row: int, lengths: Array, bin_size: float) -> Array:
        return self.share * self.source.expected(row, lengths - self.offset, bin_size, self.lag)
