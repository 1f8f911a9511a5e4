"""What a run doubts, how much that matters, and what to do about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum, auto
from typing import Any


class Severity(IntEnum):
    NOTICE = 0  # how an input was taken; the kymograph's shape is not in doubt
    CAUTION = 1  # some of the result is in doubt
    SERIOUS = 2  # the result may show something that was not on the filament


class Kind(StrEnum):
    """The values are stored in run.json, so they never change."""

    MOVIE_FILE = auto()
    CURVE_FILE = auto()
    NO_INTERVAL = auto()
    DEPTH_ESTIMATED = auto()
    PADDING = auto()
    RELATIVE_UNITS = auto()
    CAMERA_INCOMPLETE = auto()
    CAMERA_CONTRADICTED = auto()
    CAMERA_KIND_UNKNOWN = auto()
    REPEATED_FRAMES = auto()
    DEFECTIVE_PIXELS = auto()
    SLIGHTLY_SATURATED = auto()
    SATURATED = auto()
    PSF_ASSUMED = auto()
    PSF_CONTRADICTED = auto()
    WIDER_THAN_A_LINE = auto()
    OUTSIDE_IMAGE = auto()
    UNANCHORED = auto()
    SHARED_STRETCH = auto()
    OUT_OF_FOCUS = auto()
    PASSING_STRANGERS = auto()
    NO_FILAMENT = auto()
    LOST = auto()
    BESIDE_THE_LIGHT = auto()
    POOR_FIT = auto()
    UNSOLVED = auto()
    DIRECTION_UNSURE = auto()
    MOVED_FAR = auto()
    DARK_FILAMENT = auto()
    UNLIT_STRETCH = auto()
    SET_ASIDE = auto()
    UNTRACKED_LIGHT = auto()
    FRAMES_TOO_FAR_APART = auto()
    BROKEN_TRACKS = auto()
    FAINT_TRACKS = auto()
    FLOWING_TEXTURE = auto()
    STAGE_DRIFT = auto()
    NO_FLOW = auto()
    TIP_UNSURE = auto()
    TIPS_EXPLAIN = auto()
    DEBRIS_LEFT_OUT = auto()
    BLANK_FRAMES = auto()
    UNUSUAL_LENGTH = auto()
    INTERPOLATED = auto()
    CLOSED_CURVE = auto()
    TRAVELLING_BANDS = auto()
    TRANSPOSED = auto()
    SPEED_DISPUTED = auto()
    ONE_BODY = auto()
    DIM_LEFT_OUT = auto()
    FLOW_UNSURE = auto()
    CROWDED = auto()
    RECOVERY_UNSURE = auto()
    CHANNEL_SHIFT = auto()
    BLEED_THROUGH = auto()
    LINES_SHIFTED = auto()
    OTHER = auto()


_NOTICES = {
    *(Kind.MOVIE_FILE, Kind.CURVE_FILE, Kind.NO_INTERVAL, Kind.DEPTH_ESTIMATED, Kind.PADDING),
    *(Kind.RELATIVE_UNITS, Kind.CAMERA_INCOMPLETE, Kind.REPEATED_FRAMES, Kind.DEFECTIVE_PIXELS),
    *(Kind.SLIGHTLY_SATURATED, Kind.DARK_FILAMENT, Kind.TIPS_EXPLAIN, Kind.DEBRIS_LEFT_OUT, Kind.BLANK_FRAMES),
    Kind.CHANNEL_SHIFT,
}
_SERIOUS = {Kind.NO_FILAMENT, Kind.LOST, Kind.BESIDE_THE_LIGHT, Kind.POOR_FIT, Kind.UNSOLVED}
OF_TRACKS = {
    *(Kind.UNTRACKED_LIGHT, Kind.FRAMES_TOO_FAR_APART, Kind.BROKEN_TRACKS, Kind.FAINT_TRACKS, Kind.FLOWING_TEXTURE),
    *(Kind.STAGE_DRIFT, Kind.NO_FLOW, Kind.TIP_UNSURE, Kind.TIPS_EXPLAIN, Kind.DEBRIS_LEFT_OUT),
    *(Kind.TRANSPOSED, Kind.SPEED_DISPUTED, Kind.ONE_BODY, Kind.DIM_LEFT_OUT, Kind.FLOW_UNSURE, Kind.CROWDED),
    Kind.RECOVERY_UNSURE,
}
AS_DRAWN = {"geometry": "fixed"}  # the fix for a fit that is in doubt


@dataclass(frozen=True)
class Concern:
    """A warning. `frames` is empty if it holds for all. `fix` holds the settings that mend it, if any do."""

    kind: Kind
    message: str
    remedy: str = ""
    frames: tuple[int, ...] = ()
    fix: dict[str, Any] = field(default_factory=dict, hash=False)

    @property
    def severity(self) -> Severity:
        return Severity.NOTICE if self.kind in _NOTICES else Severity(1 + (self.kind in _SERIOUS))

    @property
    def text(self) -> str:
        return f"{self.message} {self.remedy}".strip()


def frame_list(frames: Sequence[int]) -> str:
    """Such as "frames 3, 7-9"."""
    runs: list[list[int]] = []
    for frame in frames:
        if runs and frame == runs[-1][1] + 1:
            runs[-1][1] = frame
        else:
            runs.append([frame, frame])
    listed = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs[:8]) + (" and more" if len(runs) > 8 else "")
    return f"frame{'s' * (len(frames) > 1)} {listed}"
