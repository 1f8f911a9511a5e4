"""How much of a run is left, from what its stages usually cost and how fast they have gone so far."""

import time
from collections.abc import Callable

from .draft import STAGE as DRAFTING
from .geometry import STAGE as PLACING
from .job import Job
from .nearest import STAGE as READING

# Rough seconds: for the stage, and for each frame. Only their ratios last beyond the first moments.
_FITTING = {
    PLACING: (0.1, 0.0),
    "Finding the depth": (0.3, 0.0),
    "Snapping": (0.9, 0.0),
    "Tracking": (0.3, 0.08),
}
_RECONSTRUCTING = {
    READING: (0.1, 0.0005),
    "Fitting the background": (0.5, 0.0),
    "Reading the frames": (0.0, 0.004),
    "Following the spots": (0.1, 0.008),
    "Choosing the prior and η": (1.0, 0.0),
    "Solving": (0.0, 0.01),
    "Telling features from noise": (0.1, 0.001),
}
_IN_TURN = ("Solving", "Telling features from noise")
_OPENINGS = (PLACING, READING)  # the pipeline reports these for each curve, even if it has nothing to do there
_PRIOR = 1.0  # s that are taken to have gone as usual
_SURE = 0.15  # share of a stage, from which its own pace is believed


def _blocks(stages: dict[str, tuple[float, float]], count: int, threads: int) -> list[dict[str, tuple[float, float]]]:
    """One for each curve. The later ones are mostly prepared on other cores meanwhile."""
    here = -(-count // min(threads, 2))
    elsewhere = {name: cost if name in _IN_TURN else (0.0, 0.0) for name, cost in stages.items()}
    return [stages] * here + [elsewhere] * (count - here)


class TimeEstimate:
    """Hears a run's reports. A stage that never comes is counted until a later one begins."""

    def __init__(self, job: Job, unfitted: int, clock: Callable[[], float] = time.monotonic, threads: int = 1) -> None:
        frames, settings = len(job.frames), job.settings
        blocks = _blocks(_FITTING, unfitted * (settings.geometry != "fixed"), threads)
        blocks += _blocks(_RECONSTRUCTING, len(job.drawings) * len(job.channels), threads)
        self._stages = [(name, once + each * frames) for block in blocks for name, (once, each) in block.items()]
        self._unlikely = {"Tracking"} if settings.geometry != "track" else set()
        self._unlikely |= {"Choosing the prior and η"} if settings.eta != "auto" else set()
        self._clock, self._index, self._share = clock, -1, 0.0
        self._began = self._entered = 0.0
        self._heard = False
        self._behind = 0.0  # the usual cost of the stages that have run

    def hear(self, stage: str, done: int, total: int) -> None:
        self._heard |= stage == DRAFTING
        if self._index < 0 or self._stages[self._index][0] != stage:
            if (index := self._next(stage)) is None:
                return
            self._enter(index)
        if total:
            self._share = max(self._share, done / total)

    def _next(self, stage: str) -> int | None:
        """Stages also recur within later ones, so only the first of a curve's stages leads on to that curve."""
        for index in range(self._index + 1, len(self._stages)):
            name = self._stages[index][0]
            if name == stage:
                return index
            if name in _OPENINGS and stage not in _OPENINGS:
                break
        return None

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

    @property
    def share_done(self) -> float:
        """Of the usual work. Unlike the time left, it does not go back when the machine gets busy."""
        total = self._cost_after(-1)
        within = self._stages[self._index][1] * (1 - self._share) if self._index >= 0 else 0.0
        return float(min(max(1 - (self._cost_after(self._index) + within) / total, 0), 1))

    def _cost_after(self, index: int) -> float:
        return sum(cost for name, cost in self._stages[index + 1 :] if name not in self._unlikely)
