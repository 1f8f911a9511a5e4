"""The first stage: the camera, measured once for each channel, along the curves as they were drawn."""

from collections.abc import Sequence

import numpy as np

from ..estimate.camera.calibration import Calibration, calibrate
from ..inputs.drawing import Drawing
from ..inputs.movie import Stack
from ..model.curve import Curve
from ..results.record import RunRecord
from ..support.progress import Progress
from .job import Job


def calibration_of(job: Job, drawing: Drawing, channel: int, monitor: Progress) -> Calibration:
    """Return the camera, and the sensor's flaws around a drawing. The job keeps it for the later stages.

    All curves of a movie get the photon scale that was measured along the longest, so that they can be compared.
    So do all channels, if they share a camera.
    """
    with job.calibrating:
        if (key := (drawing.name, channel)) not in job.calibrations:
            longest, stack = job.longest_drawing, job.movie.stack(channel)
            first = longest.name, job.geometry_channel if job.settings.same_camera else channel
            like = None if key == first else calibration_of(job, longest, first[1], monitor).record
            curves = job.through_time(as_drawn(job, drawing, stack))
            job.calibrations[key] = calibrate(stack, curves, job.frames, job.settings, monitor, like)
        return job.calibrations[key]


def along_tracked(job: Job, drawn: Calibration, curves: Sequence[Curve], monitor: Progress) -> Calibration:
    """Return the same camera with the flaws along a filament that has moved away from its drawing."""
    return calibrate(drawn.recording.stack, curves, job.frames, job.settings, monitor, drawn.record)


def as_drawn(job: Job, drawing: Drawing, stack: Stack) -> dict[int, Curve]:
    """Return the keyframes in µm. One that was drawn on a projection lies in the brightest plane for now."""
    keyframes, without_depth = job.keyframes(drawing, RunRecord())
    for key in without_depth:
        flat = keyframes[key]
        _, rows, columns = stack.box_around(flat.vertices, 3 * stack.grid.voxel[2])
        box = slice(0, stack.grid.shape[0]), rows, columns
        plane = int(np.nan_to_num(stack.read(key, box)).sum(axis=(1, 2), dtype=float).argmax())
        keyframes[key] = flat.shifted(np.array([plane * stack.grid.voxel[0], 0, 0]))
    return keyframes
