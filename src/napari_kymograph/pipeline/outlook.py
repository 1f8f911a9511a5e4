"""How much of a run is left, from what its stages usually cost and how fast they have gone so far."""

import time
from collections.abc import Callable

from .draft import STAGE as DRAFTING
from .job import Job

# Rough seconds: for the stage, and for each frame. Only their ratios last beyond the first moments.
_FITTING = {
    "Finding the depth": (0.3, 0.0),
    "Measuring the PSF": (0.2, 0.0),
    "Looking for drift": (0.3, 0.0),
    "Snapping": (0.6, 0.0),
    "Looking for motion": (0.4, 0.0),
    "Tracking": (0.3, 0.08),
}
_RECONSTRUCTING = {
    "Reading along the curve": (0.1, 0.0005),
    "Looking around the curve": (0.4, 0.0),
    "Fitting the background": (0.1, 0.003),
    "Reading the frames": (0.0, 0.004),
    "Following the spots": (0.1, 0.006),
    "Choosing the prior and η": (1.0, 0.0),
    "Solving": (0.0, 0.015),
    "Telling features from noise": (0.1, 0.001),
}
_PRIOR = 1.0  # s that are taken to have gone as usual
_SURE = 0.15  # share of a stage, from which its own pace is believed


class Outlook:
    """Hears a run's reports. A stage that never comes is counted until a later one begins."""

    def __init__(self, job: Job, unfitted: int, clock: Callable[[], float] = time.monotonic) -> None:
        frames, settings = len(job.frames), job.settings
        blocks = [_FITTING] * unfitted * (settings.geometry != "fixed")
        blocks += [_RECONSTRUCTING] * len(job.drawings) * len(job.channels)
        self._stages = [(name, once + each * frames) for block in blocks for name, (once, each) in block.items()]
        self._unlikely = {"Tracking"} if settings.geometry != "track" else set()
        self._unlikely |= {"Choosing the prior and η"} if settings.eta != "auto" else set()
        self._clock, self._index, self._share = clock, -1, 0.0
        self._began = self._entered = 0.0
        self._heard = False
        self._behind = 0.0  # the usual cost of the stages that have run

    def hear(self, stage: str, done: int, total: int) -> None:
        names, self._heard = [name for name, _ in self._stages], self._heard or stage == DRAFTING
        again = self._index >= 0 and names[self._index] == stage
        # Stages also recur within a later one, so only a block's first stages may lie in the next block.
        starts = stage in list(_FITTING)[:4] or stage == next(iter(_RECONSTRUCTING))
        ahead = range(self._index + 1, len(names))
        index = next((i for i in ahead if names[i] == stage), None)
        if index is not None and not again:
            between = names[self._index + 1 : index]
            if (
                starts
                or self._index < 0
                or names[self._index] in _FITTING
                or next(iter(_RECONSTRUCTING)) not in between
            ):
                self._enter(index)
                again = True
        if again and total:
            self._share = max(self._share, done / total)

    def _enter(self, index: int) -> None:
        self._entered = self._clock()
        if self._index < 0:
            self._began = self._entered
        else:
            self._behind += self._stages[self._index][1]
        self._index, self._share = index, 0.0

    @property
    def seconds_left(self) -> float | None:
        """None before the first stage."""
        if self._index < 0:
            return self._cost_after(-1) if self._heard else None
        now, usual = self._clock(), self._stages[self._index][1]
        in_stage = now - self._entered
        pace = (now - self._began + _PRIOR) / (self._behind + max(self._share * usual, min(in_stage, usual)) + _PRIOR)
        if self._share > _SURE:
            rest = in_stage * (1 - self._share) / self._share
        else:
            rest = max(pace * usual - in_stage, 0.3 * pace * usual)
        return rest + pace * self._cost_after(self._index)

    def _cost_after(self, index: int) -> float:
        return sum(cost for name, cost in self._stages[index + 1 :] if name not in self._unlikely)
