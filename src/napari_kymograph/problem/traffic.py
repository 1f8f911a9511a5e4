"""The spots on a filament, found on a summary of its frames that keeps what the voxels say about the light along it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..estimate.motion.spot import Spot
from ..estimate.motion.spots import Traffic, is_debris
from ..model.operator import Operator
from ..results.strip import CELLS_PER_SIGMA, Ruler, Strip
from ..solve.likelihood import Data
from ..support.compiled import Array
from ..support.smoothing import blur

_LEAST_WIDTH = 0.25  # in σ; no movie shows that a spot is narrower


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


@dataclass(frozen=True)
class Cargo:
    strip: Strip
    ruler: Ruler
    traffic: Traffic

    @cached_property
    def debris(self) -> list[Spot]:
        return [spot for spot in self.traffic.spots if is_debris(spot, self.traffic, self.strip)]

    def expected(self, row: int, lengths: Array, bin_size: float) -> Array:
        """The density that the tracks predict in a row's bins. Each spot is widened by the error of its place."""
        traffic, ruler = self.traffic, self.ruler
        density = np.maximum(np.interp(lengths, ruler.lengths(np.arange(ruler.count)), traffic.baseline[row]), 0)
        for spot in self._in_row[row]:
            lit = np.broadcast_to(spot.lit, len(spot.places))[row - spot.first]
            self._add(density, spot, row, lit * spot.heights[row - spot.first], lengths, bin_size)
        return density

    def of_debris(self, row: int, lengths: Array, bin_size: float) -> Array:
        """The density that debris seems to have. It changes from row to row, with the distance from the curve."""
        density = np.zeros(len(lengths))
        for spot in (spot for spot in self.debris if spot.first <= row < spot.stop):
            self._add(density, spot, row, max(spot.measured[row - spot.first, 2], 0), lengths, bin_size)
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
            for present in rows[spot.rows] if spot not in self.debris else ():
                present.append(spot)
        return rows
