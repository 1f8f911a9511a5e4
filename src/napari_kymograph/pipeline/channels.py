"""What ties the channels of one curve together: the shift between their images, and light that bleeds through."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..estimate.geometry.channel_shift import channel_shift
from ..estimate.psf.stated import stated_psf
from ..estimate.recording import Recording
from ..measure.light.reading import peak_offset
from ..measure.line_light import LineLight
from ..problem.frame_model import FrameModel
from ..problem.traffic import Leak
from ..results.concerns import Concern, Kind
from ..results.record import Known, Origin, RunRecord
from ..support.progress import Progress
from .geometry import Geometry
from .job import Job


def in_channel(job: Job, geometry: Geometry, recording: Recording, log: RunRecord, monitor: Progress) -> Geometry:
    """Return the geometry, moved to where the recording's channel has its light."""
    stack, voxel = recording.stack, np.array(recording.stack.grid.voxel)
    typed = {channel: np.array([z, y, x]) for channel, y, x, z in job.settings.channel_shift}
    origin: Origin = "given"
    if stack.channel in typed:
        shift = typed[stack.channel] * voxel * [not stack.flat, 1, 1]
    elif stack.channel != job.geometry_channel and geometry.history.fitted:
        origin = "estimated"
        shift = channel_shift(recording, job.frames, geometry.curves, stated_psf(stack, job.settings), monitor)
    else:
        return geometry
    if not shift.any():
        return geometry
    z, y, x = (shift / voxel).tolist()
    log.shift_z, log.shift_y, log.shift_x = Known(z, origin), Known(y, origin), Known(x, origin)
    if origin == "estimated":
        depth = "" if stack.flat else f", and by {z:.1f} planes"
        message = (
            f"Channel {stack.channel} seems shifted from channel {job.geometry_channel} by {y:.1f} pixels in y and "
            f"{x:.1f} in x{depth}. Its curve was moved with it."
        )
        log.warn(
            Concern(Kind.CHANNEL_SHIFT, message, "If you have measured the shift on beads, give it (--channel-shift).")
        )
    moved = cache(lambda curve: curve.shifted(shift))
    return replace(geometry, curves=[moved(curve) for curve in geometry.curves], optics=None)


def leak_from(source: FrameModel, target: FrameModel, share: float, monitor: Progress) -> Leak:
    """Return the source's light as the target's camera sees it: later, shifted along the curve and in its own unit."""
    cargo, (strip, ruler) = source.find_cargo(monitor), target.strip(monitor)
    movie = target.recording.stack.movie
    delay = movie.delays.get(target.recording.stack.channel, 0) - movie.delays.get(source.recording.stack.channel, 0)
    lag = 0.0 if movie.times is None or len(movie.times) < 2 else delay / float(np.median(np.diff(movie.times)))
    spots, offset = cargo.traffic.spots, 0.0
    if spots:
        rows = np.concatenate([np.arange(spot.first, spot.stop) for spot in spots])
        lengths = cargo.ruler.lengths(np.concatenate([spot.places + lag * spot.velocities for spot in spots]))
        offset = peak_offset(LineLight(strip, ruler.start, ruler.step, ruler.step), rows, lengths) or 0.0
    scale = share * source.recording.camera.grey_per_photon / target.recording.camera.grey_per_photon
    return Leak(cargo, scale, lag, offset)
