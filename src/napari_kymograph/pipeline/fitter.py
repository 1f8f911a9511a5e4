"""The ways to fit a drawn curve to the movie, and the choice between them."""

from dataclasses import dataclass, replace

import numpy as np

from ..estimate.geometry.drift import find_drift
from ..estimate.geometry.motion import is_lit, moves, outruns_a_stage, patch_around
from ..estimate.geometry.pull import examine
from ..estimate.geometry.snap import patch_margin, snap, trimmed
from ..estimate.geometry.track import Tracker, Trails
from ..estimate.lanes import Lanes, lanes_of
from ..estimate.psf.cross_section import AGREES, CrossSection, section_of_spots, stated_psf
from ..estimate.recording import Recording
from ..estimate.survey import Survey, survey
from ..inputs.movie import Box, Stack
from ..model.curve import Curve
from ..model.psf import Psf
from ..results.concerns import Concern, Kind, frame_list
from ..results.record import RunRecord
from ..support.compiled import Array
from ..support.progress import Progress
from .job import Job

_REDRAW = "Check that the curve lies on the filament, in the right channel."
_ONE_PATH = 0.35  # in σ, the scatter of cargo about a filament that holds still

Fitted = tuple[list[Curve], list[int]]  # a curve for each frame, and the frames in which no filament was found


@dataclass(frozen=True)
class Fitter:
    job: Job
    recording: Recording
    psf: Psf
    log: RunRecord
    monitor: Progress
    trails: Trails

    def _survey(self, curve: Curve, frames: range, shifts: Array | None = None) -> Survey:
        return survey(
            self.recording, frames, fitting_box(self.recording, curve, self.psf), self.psf, self.monitor, shifts
        )

    def _snap(self, curve: Curve, frames: range) -> Curve | None:
        return snap(curve, self._survey(curve, frames), self.psf, self.monitor)

    def snap_still(self, drawn: Curve) -> Fitted:
        self.monitor.step("Snapping")
        return self._in_place(drawn, self._snap(drawn, self.job.frames), None)

    def _in_place(self, drawn: Curve, fitted: Curve | None, shifts: Array | None) -> Fitted:
        if fitted is None:
            self.log.warn(
                Concern(Kind.NO_FILAMENT, "No filament shows near the curve, so it was used as drawn.", _REDRAW)
            )
        elif shifts is not None:
            return [fitted.shifted(shift) for shift in shifts], []
        return [fitted or drawn] * len(self.job.frames), []

    def snap_each(self, curves: list[Curve]) -> Fitted:
        frames = self.job.frames
        found = list(
            self.monitor.map("Snapping", lambda row: self._snap(curves[row], frames[row : row + 1]), range(len(frames)))
        )
        if lost := [frame for frame, fitted in zip(frames, found, strict=True) if fitted is None]:
            message = f"No filament shows near the curve in {frame_list(lost)}, so it was used as drawn there."
            self.log.warn(Concern(Kind.LOST, message, _REDRAW, tuple(lost)))
        return [fitted or drawn for fitted, drawn in zip(found, curves, strict=True)], lost

    def follow(self, key: int, drawn: Curve, overall: Curve, must_track: bool) -> tuple[str, Fitted]:
        """The simplest that the movie allows: refine, drift or track. What only cargo lights cannot be tracked.

        `overall` is the drawing at the depth that suits all frames.
        """
        shifts = find_drift(self.recording, overall, key, self.job.frames, self.psf, self.monitor)
        self.monitor.step("Snapping")
        seen = self._survey(overall, self.job.frames, shifts)
        if shifts is not None and (steady := self._without_drift(seen, overall)):
            return steady.follow(key, drawn, overall, must_track)
        pooled, lanes = self._path(overall, seen)
        if shifts is not None and lanes.spread:  # cargo that comes and goes in a thick axon's lanes looks like a drift
            shifts, (pooled, lanes) = None, self._path(overall, self._survey(overall, self.job.frames))
        if self._needs_tracking(key, drawn, pooled, lanes, shifts, must_track):
            return "track", self.track({key: drawn})
        return "refine" if shifts is None or pooled is None else "drift", self._in_place(overall, pooled, shifts)

    def _path(self, drawn: Curve, seen: Survey) -> tuple[Curve | None, Lanes]:
        path = snap(drawn, seen, self.psf, self.monitor)
        return path, lanes_of(seen.spots.beside(path, self.psf), self.psf.sigma_xy) if path else Lanes()

    def _needs_tracking(
        self, key: int, drawn: Curve, pooled: Curve | None, lanes: Lanes, shifts: Array | None, asked: bool
    ) -> bool:
        recording, psf, frames, monitor = self.recording, self.psf, self.job.frames, self.monitor
        # What changes in the movie keeps to this one thin path, as it would not if the filament moved.
        cargo = lanes.scatter is not None and lanes.scatter < _ONE_PATH * psf.sigma_xy
        if cargo and shifts is None and not asked:
            return False
        alone = self._snap(drawn, range(key, key + 1))
        patch = patch_around(recording, key, drawn, psf, monitor)
        if alone is None or not is_lit(examine(alone, patch, psf), cargo=lanes.scatter is not None):
            return asked and pooled is None
        if asked:  # in one frame, a bright neighbour may be all that shows; the pooled path is the better witness then
            return not (cargo and pooled and _apart(pooled, alone) > 2 * psf.sigma_xy)
        if shifts is not None and outruns_a_stage(shifts, psf):
            return True
        held = [
            (pooled or alone).shifted(shift) for shift in (np.zeros((len(frames), 3)) if shifts is None else shifts)
        ]
        return len(frames) > 1 and moves(recording, key, alone, held, frames, psf, monitor)

    def _without_drift(self, seen: Survey, curve: Curve) -> "Fitter | None":
        """With the PSF that the aligned frames show, if that is another: a drifting lattice makes spots look narrow."""
        stack = self.recording.stack
        stated = stated_psf(stack, self.job.settings)
        psf = stated.psf(stack, spots_section(seen, curve, stated.psf(stack), stack) or CrossSection(self.psf.sigma_xy))
        return replace(self, psf=Psf(psf.sigma_xy, psf.sigma_z)) if psf.sigma_xy > AGREES * self.psf.sigma_xy else None

    def track(self, keyframes: dict[int, Curve]) -> Fitted:
        return _track(self.job, keyframes, Tracker(self.recording, self.psf, self.monitor, self.trails), self.log)


def _apart(first: Curve, second: Curve) -> float:
    return float(np.linalg.norm(first.landmarks - second.landmarks, axis=1).max())


def _track(job: Job, keyframes: dict[int, Curve], tracker: Tracker, log: RunRecord) -> Fitted:
    found, psf = tracker.track(keyframes, job.frames), tracker.psf
    sightings, align = [found[frame] for frame in job.frames], job.settings.align
    if lost := [frame for frame in job.frames if found[frame].lost]:
        message = f"The filament was lost in {frame_list(lost)}; the curve stays where it was last seen."
        remedy = "If the filament is there, draw it on one of these frames and track again."
        log.warn(Concern(Kind.LOST, message, remedy, tuple(lost)))
    anchors = {"start": [0], "centre": [0, 1], "end": [1]}[align]
    if any(seen.ends[side] is None for seen in sightings if not seen.lost for side in anchors):
        message = (
            f"The curve's {align} is not tied to a visible end of the filament, so it was held in place. "
            "If the filament itself slides along its length, that shows as motion in the kymograph."
        )
        log.warn(Concern(Kind.UNANCHORED, message, "Align the rows on an end that shows."))
    curves = [seen.curve for seen in sightings]
    if job.settings.keep_length:
        share = sum(anchors) / len(anchors)
        lengths = [curve.length for curve in job.through_time(keyframes)]
        starts = [share * (curve.length - length) for curve, length in zip(curves, lengths, strict=True)]
        curves = [trimmed(c, start, start + n, psf) for c, start, n in zip(curves, starts, lengths, strict=True)]
    return curves, lost


def spots_section(seen: Survey, curve: Curve, psf: Psf, stack: Stack) -> CrossSection | None:
    return section_of_spots(lanes_of(seen.spots.beside(curve, psf), 2 * psf.sigma_xy), stack)


def fitting_box(recording: Recording, curve: Curve, psf: Psf) -> Box:
    margin = patch_margin(psf, 3 * recording.stack.grid.voxel[2])
    return recording.stack.box_around(curve.sample(psf.sigma_xy), margin)
