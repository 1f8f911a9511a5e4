"""The nearest-neighbour kymograph."""

from functools import lru_cache

import numpy as np

from ..estimate.recording import Recording
from ..model.bins import Bins, Layout
from ..results.concerns import Concern, Kind
from ..results.record import RunRecord
from ..support.compiled import Array
from ..support.progress import Progress

STAGE = "Reading along the curve"


def nearest_neighbour(recording: Recording, layout: Layout, frames: range, log: RunRecord, monitor: Progress) -> Array:
    nn, outside = np.full(layout.shape, np.nan, np.float32), False

    @lru_cache(1)
    def nearest(bins: Bins) -> tuple[Array, Array]:
        voxels, inside = recording.stack.nearest_voxels(bins.points)
        return voxels[inside], inside

    for row, frame in enumerate(frames):
        monitor.step(STAGE, row, len(frames))
        voxels, inside = nearest(bins := layout.bins(row))
        nn[row, bins.columns][inside] = recording.grey_at(frame, voxels)
        outside |= bool((~inside & (bins.centres > 0) & (bins.centres < bins.curve.length)).any())
    if outside:
        message = "Part of the curve lies outside the image. The kymographs are left empty there."
        log.warn(Concern(Kind.OUTSIDE_IMAGE, message, "Shorten the curve."))
    return nn
