"""The record of what a reconstruction used, where each value came from, and what it doubts."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

Source = Literal["given", "file", "optics", "estimated", "assumed", "default"]
Value = TypeVar("Value")


@dataclass
class Provenance:
    used: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def record(self, name: str, value: Value, source: Source) -> Value:
        self.used[name] = float(value) if isinstance(value, float) else value
        self.sources[name] = source
        return value

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def copy(self) -> "Provenance":
        return Provenance(dict(self.used), dict(self.sources), list(self.warnings))


def frame_list(frames: list[int]) -> str:
    """Such as "frames 3, 7-9"."""
    runs: list[list[int]] = []
    for frame in frames:
        if runs and frame == runs[-1][1] + 1:
            runs[-1][1] = frame
        else:
            runs.append([frame, frame])
    listed = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs[:8]) + (" and more" if len(runs) > 8 else "")
    return f"frame{'s' * (len(frames) > 1)} {listed}"
