"""Frame times from a file's stamps, some of which may repeat, run backwards or be missing."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support.compiled import Array


def frame_times(stamps: Any, count: int, name: str) -> tuple[Array | None, tuple[str, ...]]:
    """Rising times in s from the first of `count` frames, and notices. A stamp that is missing is NaN."""
    stamps = np.asarray(stamps, dtype=float).ravel()
    known = stamps[np.isfinite(stamps)]
    if count < 2 or len(known) < 2 or not np.ptp(known):  # writers with no clock fill in one value
        return None, ()
    sound = _rising(stamps)
    coarse_clock = len(known) == count and (np.diff(known) >= 0).all()
    if len(stamps) > count or not (coarse_clock or 2 * len(sound) > count):
        return None, (
            f"The timestamps in {name} do not fit its {count} frames, so they were not used. "
            "Check the frame interval (--frame-interval).",
        )
    frames, step = np.arange(count), np.median(np.diff(stamps[sound]) / np.diff(sound))
    times = np.interp(frames, sound, stamps[sound]) + step * (frames - np.clip(frames, sound[0], sound[-1]))
    if len(sound) == count:
        return times - times[0], ()
    return times - times[0], (
        f"{count - len(sound)} of the {count} timestamps in {name} repeat, run backwards or are missing, first at "
        f"frame {np.setdiff1d(frames, sound)[0]}. Those times were interpolated from the others.",
    )


def from_clock(numbers: Sequence[int]) -> Sequence[int]:
    """Return names such as 101558 and 101600 as seconds, if they are all times of day and step more evenly so."""
    parts = [(number // 10_000, number // 100 % 100, number % 100) for number in numbers]
    if numbers[0] < 10_000 or any(hour > 23 or minute > 59 or second > 59 for hour, minute, second in parts):
        return numbers
    seconds = [3600 * hour + 60 * minute + second for hour, minute, second in parts]
    return seconds if np.ptp(np.diff(seconds)) < np.ptp(np.diff(numbers)) else numbers


def frame_numbers(counts: Any, name: str) -> tuple[Array | None, tuple[str, ...]]:
    """From rising numbers in any unit, each frame's time in intervals, and a notice. None if no frame is missing."""
    steps = np.diff(np.asarray(counts, dtype=float))
    if not len(steps) or steps.min() <= 0:
        return None, ()
    step = np.median(steps) if (steps % steps.min()).any() or steps.min() < np.median(steps) / 3 else steps.min()
    numbers = np.r_[0, np.cumsum(np.round(steps / step).clip(1))]
    if not (missing := int(numbers[-1]) - len(steps)):
        return None, ()
    return numbers, (
        f"The frames of {name} have gaps: {missing} seem to be missing. The times allow for that if the frame interval "
        "is known (--frame-interval).",
    )


def _rising(stamps: Array) -> Array:
    """The most frames whose stamps rise, so that one wild stamp costs only itself. Of equal stamps, the first."""
    lowest: list[float] = []  # the lowest last stamp of a rising run of each length
    ends: list[int] = []
    before: dict[int, int] = {}
    for frame, stamp in enumerate(stamps.tolist()):
        length = bisect_left(lowest, stamp)
        if np.isfinite(stamp) and lowest[length : length + 1] != [stamp]:
            before[frame] = ends[length - 1] if length else -1
            lowest[length : length + 1], ends[length : length + 1] = [stamp], [frame]
    run = [ends[-1]]
    while before[run[-1]] >= 0:
        run.append(before[run[-1]])
    return np.array(run[::-1])
