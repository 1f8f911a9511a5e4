"""What every background offers, and the paper's: one level for each frame, in counts per voxel."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...support.compiled import Array
from ...support.progress import Progress
from ..recording import Recording
from ..sampling import spread

_UNIFORM_FRAMES = 100  # enough for three parameters; each is a whole stack to read


class Background(Protocol):
    def at(self, row: int, voxels: Array) -> Array:
        """The level at these voxels in a row of the kymograph."""


@dataclass(frozen=True)
class Uniform:
    levels: Array

    def at(self, row: int, voxels: Array) -> Array:
        return np.full(len(voxels), self.levels[row])


def fit_bleaching(recording: Recording, frames: range, monitor: Progress) -> Uniform:
    """The paper's estimate: an exponential plus an offset, through the mean of each whole stack."""

    def mean_of(row: int) -> float:
        total = seen = 0.0
        for plane in range(recording.stack.grid.shape[0]):
            counts = recording.counts(frames[row], (slice(plane, plane + 1), slice(None), slice(None)))
            total, seen = total + np.nansum(counts), seen + np.isfinite(counts).sum()
        return total / seen if seen else np.nan

    filmed = recording.filmed_rows(frames)
    rows = np.array(filmed)[spread(len(filmed), _UNIFORM_FRAMES)]
    means = np.array(list(monitor.map("Fitting the background", mean_of, rows.tolist())))
    lit = means > 0  # an empty frame says nothing about bleaching
    if not lit.any():
        return Uniform(np.zeros(len(frames)))
    times = recording.stack.movie.times
    time = np.array(frames, dtype=float) if times is None else times[list(frames)]
    time = (time - time[0]) / (np.ptp(time) or 1)
    # For a given rate the fit is linear, so a fine scan of rates finds the least-squares optimum.
    fits = []
    for rate in np.geomspace(0.01, 100, 200):
        design = np.column_stack([np.ones(len(time)), np.exp(-rate * time)])
        curve = design @ np.linalg.lstsq(design[rows[lit]], means[lit])[0]
        fits.append((((curve[rows[lit]] - means[lit]) ** 2).sum(), curve))
    return Uniform(min(fits, key=lambda fit: fit[0])[1])
