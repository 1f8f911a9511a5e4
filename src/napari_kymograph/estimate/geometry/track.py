"""Follow a filament from frame to frame: a coarse search, a snap, then its two ends."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, takewhile

import numpy as np

from ...model.curve import Curve, arc_lengths, blend, oriented, runs_against
from ...model.psf import CrossSection, Psf
from ...support.compiled import Array
from ...support.progress import Progress
from ...support.smoothing import local_mean
from ..imaging import ImagingModel, start_model
from ..line import Line
from ..psf.stated import StatedPsf
from ..recording import Patch, Recording
from ..tube import Straightened, Tube
from .ends import End, find_end
from .placement import Placement, gauss_newton_step
from .search import Ridges, travel
from .snap import FOUND, matching_ends, snap, stations_on, trimmed, within_stack

_LOOK_AHEAD = 6.0  # in σ, past each end
_TUBE = (7.0, 3.0)  # in σ, sideways and in depth
_STEPS, _SETTLED = 6, 0.15  # the latter in σ
_TOUCHING = 2.0  # in σ
_OUTSHINES = 1.5
_FADED = 0.3  # of the recent light per µm, below which the filament counts as lost


@dataclass(frozen=True)
class Detection:
    """The filament in one frame. If it is lost there, this is the last place where it was seen."""

    curve: Curve
    ends: tuple[End | None, End | None] = (None, None)  # None for an end that does not show, and so is held
    strength: Array | None = None  # of the ridge, along the curve
    light: float = 0.0  # per µm
    evidence: float = 0.0
    lost: bool = False
    interpolated: bool = False  # between the keyframes, since the light that was followed led elsewhere


Trail = dict[int, Detection]  # by frame
Trails = dict[int, Trail]  # for each keyframe, the frames that were reached from it


@dataclass(frozen=True)
class Tracker:
    recording: Recording
    stated: StatedPsf
    section: CrossSection
    monitor: Progress
    trails: Trails = field(default_factory=dict)

    @cached_property
    def psf(self) -> Psf:
        core = max(self.section.components[: self.section.sharp], key=lambda part: part.weight / part.sigma_xy**2)
        return Psf(float(np.hypot(core.sigma_xy, self.section.spread)), core.sigma_z)

    @cached_property
    def _tube(self) -> Tube:
        return Tube.around(self.recording.stack.grid, self.psf, *_TUBE)

    def track(self, keyframes: dict[int, Curve], frames: range) -> dict[int, Detection]:
        """Follow outwards from each keyframe, and between two from both sides."""
        keys = sorted(keyframes)
        before = [key for key in keys if key <= frames[0]][-1:]
        after = [key for key in keys if key >= frames[-1]][:1]
        keys = sorted({*before, *(key for key in keys if key in frames), *after})
        for key in keys:
            if key not in (trail := self.trails.setdefault(key, {})):
                trail[key] = self._begin(key, keyframes[key])
        found = {key: self.trails[key][key] for key in keys}
        legs = [(keys[0], range(keys[0] - 1, frames[0] - 1, -1)), (keys[-1], range(keys[-1] + 1, frames[-1] + 1))]
        for first, second in pairwise(keys):
            legs += [(first, range(first + 1, second + 1)), (second, range(second - 1, first - 1, -1))]

        total, done = sum(len(leg) for _, leg in legs), []

        def count(frame: int) -> None:
            done.append(frame)
            self.monitor.step("Tracking", len(done), total)

        paths = list(self.monitor.map("", lambda leg: self._follow(*leg, count), legs))
        found |= paths[0] | paths[1]
        for (first, second), forwards, backwards in zip(pairwise(keys), paths[2::2], paths[3::2], strict=True):
            found |= self._between(first, second, keyframes, forwards, backwards)
        # Keyframes far apart can look alike the wrong way round; neighbouring frames cannot.
        for earlier, later in pairwise(sorted(found)):
            if runs_against(found[later].curve, found[earlier].curve):
                found[later] = replace(found[later], curve=found[later].curve.reversed(), ends=found[later].ends[::-1])
        return found

    def _between(
        self, first: int, second: int, keyframes: dict[int, Curve], forwards: Trail, backwards: Trail
    ) -> Trail:
        """Return the frames between two keyframes: first from the forward leg, and from the best switch on backward.

        The keyframes bind. A leg that arrives at the other keyframe is believed wherever it went (the forward-backward
        test of Kalal et al. 2010). One that does not is believed only while it stays near what the user drew.
        """
        frames, reach = range(first + 1, second), _LOOK_AHEAD * self.psf.sigma_xy
        start, end = oriented({key: keyframes[key] for key in (first, second)}).values()
        drawn = {frame: blend(start, end, (frame - first) / (second - first)) for frame in frames}

        def believed(leg: Trail, origin: Curve, order: range) -> Trail:
            arrival, target = leg[order.stop], self.trails[order.stop][order.stop].curve
            if not arrival.lost and _farthest_from(arrival.curve, target) < reach:
                return leg
            near = takewhile(lambda f: min(_farthest_from(leg[f].curve, c) for c in (drawn[f], origin)) < reach, order)
            return {frame: leg[frame] for frame in near}

        legs = believed(forwards, start, frames), believed(backwards, end, range(second - 1, first, -1))
        chosen = {frame: Detection(drawn[frame], interpolated=True) for frame in frames} | legs[0] | legs[1]
        both = [frame for frame in frames if frame in legs[0] and frame in legs[1]]
        switch = int(np.cumsum([0, *(forwards[f].evidence - backwards[f].evidence for f in both)]).argmax())
        chosen |= {frame: forwards[frame] for frame in both[:switch]}
        return {frame: chosen[frame] for frame in frames}

    def _follow(self, key: int, frames: range, count: Callable[[int], None]) -> dict[int, Detection]:
        trail = self.trails[key]
        for frame in frames:
            if frame in self.recording.blank:
                trail[frame] = trail[frame - frames.step]
            elif frame not in trail:
                trail[frame] = self._advance(trail[frame - frames.step], frame)
            count(frame)
        return {frame: trail[frame] for frame in frames}

    def _patch(self, frame: int, curve: Curve) -> Patch:
        margin = self.psf.sigmas * [_TUBE[1] + 2, _TUBE[0] + _LOOK_AHEAD, _TUBE[0] + _LOOK_AHEAD] + np.array(
            [0, 1, 1]
        ) * travel(self.psf)
        box = self.recording.stack.box_around(curve.sample(self.psf.sigma_xy), margin)
        return self.recording.patch([frame], box, self.monitor)

    def _begin(self, frame: int, drawn: Curve) -> Detection:
        """A keyframe is snapped, but never searched for: the user has said where the filament is."""
        self.monitor.step("Tracking")
        frame = self.recording.nearest_filmed(frame)
        patch = self._patch(frame, drawn)
        snapped = snap(self.recording, range(frame, frame + 1), drawn, 0, self.stated, False, self.monitor, "")
        if not snapped.found:
            return Detection(drawn, lost=True)
        return self._settle(snapped.curves[0], None, patch, Ridges(patch, self.psf, snapped.curves[0]))

    def _advance(self, last: Detection, frame: int) -> Detection:
        patch = self._patch(frame, last.curve)
        ridges = Ridges(patch, self.psf, last.curve)
        guess = last.curve if last.strength is None else ridges.search(last.curve, last.strength)
        seen = self._settle(guess, last if last.strength is not None else None, patch, ridges)
        if guess is not last.curve and seen.light > _OUTSHINES * last.light:  # the search may have found a neighbour
            stayed = self._settle(last.curve, last, patch, ridges)
            if stayed.evidence > FOUND and stayed.light * seen.light > last.light**2:
                seen = stayed
        if seen.evidence < FOUND or seen.light < _FADED * last.light:
            return replace(last, evidence=0.0, lost=True)
        return replace(seen, light=(seen.light + last.light) / 2 if last.light else seen.light)

    def _settle(self, guess: Curve, last: Detection | None, patch: Patch, ridges: Ridges) -> Detection:
        psf, margin = self.psf, _LOOK_AHEAD * self.psf.sigma_xy
        inner = guess
        for _ in range(3):  # an end that has grown past the margin needs another look
            curve, model = self._relaxed(stations_on(inner, margin, self._tube.step), patch)
            arc, density = (
                np.linspace(0, curve.length, len(model.line.arc)),
                model.line.density(model.light, model.movie.weight)[0],
            )
            density = local_mean(density, (0.4 * self._tube.sigmas[0],))
            limits = matching_ends(curve, inner, margin)
            density *= ~_on_own_body(curve.at(arc), arc, limits, psf)
            ends = self._ends(arc, density, model.offsets.error[0], limits, last)
            beyond = [end is not None and end.open for end in ends]
            if last is None or not any(beyond):
                break
            inner = trimmed(
                curve, 0 if beyond[0] else limits[0], curve.length if beyond[1] else limits[1], psf.sigma_xy
            )

        # An end that does not show must not slide with the search: it stays as near as it can to where it was.
        held = limits if last is None else self._nearest(curve, last.curve, guess, limits)
        start, stop = (place if end is None or end.open else end.arc for end, place in zip(ends, held, strict=True))
        if stop - start < 2 * psf.sigma_xy:
            start, stop = limits
        curve = trimmed(curve, start, stop, psf.sigma_xy)
        inside = (arc >= start - psf.sigma_xy) & (arc <= stop + psf.sigma_xy)
        shown = [None if end is None or end.open else end for end in ends]
        if last is not None:  # an end that is hidden in one frame may show again
            shown = [end or before for end, before in zip(shown, last.ends, strict=True)]
        light = float(density[inside].mean()) if inside.any() else 0.0
        return Detection(curve, (shown[0], shown[1]), ridges.along(curve), light, model.offsets.evidence)

    def _relaxed(self, guide: Array, patch: Patch) -> tuple[Curve, ImagingModel]:
        tube, voxel = self._tube, np.array(self.recording.stack.grid.voxel)
        placement, line = Placement.still(guide, 1, self.psf.sigma_xy), Line(tube, self.section, arc_lengths(guide))
        model = None
        for _ in range(_STEPS):
            self.monitor.check()
            movie = Straightened.of(tube, tube.sample(patch, placement.shape)[None], np.zeros(1), self.recording)
            # The background is smooth, and need not follow a small step.
            model = start_model(movie, line) if model is None else replace(model, movie=movie)
            offsets = replace(model.offsets, spread=0.0)  # a filament that single frames show has no lanes
            step = gauss_newton_step(placement, offsets, movie.rows, guide, voxel, False, rounds=1, reach=np.inf)
            if step is None:
                break
            placement, moved = within_stack(step[0], guide, self.recording), step[1]
            if moved < _SETTLED:
                break
        assert model is not None
        return Curve(placement.shape), model

    def _ends(
        self, arc: Array, density: Array, error: Array, limits: tuple[float, float], last: Detection | None
    ) -> list[End | None]:
        ends: list[End | None] = []
        for side in (0, 1):
            before = None if last is None else last.ends[side]
            follow = last is None or before is not None
            ends.append(find_end(arc, density, error, limits, side, self.psf.sigma_xy, before) if follow else None)
        return ends

    def _nearest(self, curve: Curve, previous: Curve, guess: Curve, limits: tuple[float, float]) -> tuple[float, float]:
        window = np.linspace(-1, 1, 201) * min(travel(self.psf), previous.length / 3)
        if abs(guess.length - (limits[1] - limits[0])) > 3 * self.psf.sigma_xy:  # the limits have grown outwards
            return curve.locate(previous.vertices[0]), curve.locate(previous.vertices[-1])
        start, stop = (
            float(place + window[((curve.at(place + window) - point) ** 2).sum(axis=1).argmin()])
            for place, point in zip(limits, previous.vertices[[0, -1]], strict=True)
        )
        return start, stop


def _farthest_from(curve: Curve, other: Curve) -> float:
    """Return the distance in µm from the other curve of this one's farthest point (the directed Hausdorff distance)."""
    from scipy.spatial.distance import directed_hausdorff

    return float(directed_hausdorff(*(one.at(np.linspace(0, one.length, 200)) for one in (curve, other)))[0])


def _on_own_body(points: Array, arc: Array, limits: tuple[float, float], psf: Psf) -> Array:
    """Where the curve runs back over a part that is nearer to its middle. That light is not the end's."""
    depth = np.minimum(arc - limits[0], limits[1] - arc)
    near = np.linalg.norm((points[:, None] - points) / psf.sigmas, axis=2) < _TOUCHING
    other = (np.abs(arc[:, None] - arc) > 3 * _TOUCHING * psf.sigma_xy) & (depth > np.maximum(depth[:, None], 0))
    return np.asarray((near & other).any(axis=1))
