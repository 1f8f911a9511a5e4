"""One plain sentence on how far results can be trusted, and the concerns behind it in the order to mend them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .concerns import Concern, Kind, Severity, frame_list
from .kymograph import Kymograph

# A cause comes before its symptoms, since mending it may end them too.
_ORDER = (
    *(Kind.NO_FILAMENT, Kind.BESIDE_THE_LIGHT, Kind.LOST, Kind.UNSOLVED, Kind.POOR_FIT),
    *(Kind.CAMERA_CONTRADICTED, Kind.PSF_CONTRADICTED, Kind.SET_ASIDE, Kind.SHARED_STRETCH, Kind.SATURATED),
)
_FEW_FRAMES = 3  # more are counted, not listed
_FITS = {
    "refine": "The filament lies still, so the curve was snapped onto it.",
    "drift": "The image drifts, so the curve was snapped and moved with it.",
    "sway": "The filament sways, so the curve was snapped and bent with it.",
    "track": "The filament moves or grows, so it was tracked.",
}


@dataclass(frozen=True)
class Finding:
    """A concern, and the kymographs that have it."""

    concern: Concern
    kymographs: tuple[Kymograph, ...]


@dataclass(frozen=True)
class Verdict:
    """`severity` is NOTICE if nothing is in doubt. `excepted` names the frames that alone are in serious doubt."""

    severity: Severity
    headline: str
    warnings: tuple[Finding, ...]
    notices: tuple[Finding, ...]
    excepted: str = ""

    @property
    def in_brief(self) -> str:
        """The headline and its first reason, to stand beside a number. Empty if nothing is in doubt."""
        return f"{self.headline} {self.warnings[0].concern.message}" if self.warnings else ""


def verdict_on(kymographs: Sequence[Kymograph], others: Iterable[Concern] = ()) -> Verdict:
    """`others` are concerns that belong to no result, as those about the tracks of a picture from elsewhere."""
    having: dict[Concern, list[Kymograph]] = {concern: [] for concern in others}
    for kymograph in kymographs:
        for concern in kymograph.record.concerns:
            having.setdefault(concern, []).append(kymograph)
    warnings = tuple(Finding(concern, tuple(having[concern])) for concern in worst_first(having))
    notices = tuple(Finding(one, tuple(having[one])) for one in having if one.severity is Severity.NOTICE)
    severity = warnings[0].concern.severity if warnings else Severity.NOTICE
    excepted = _excepted(kymographs[0]) if len(kymographs) == 1 else ""
    headline = f"Usable, except for {excepted}." if excepted else _headline(warnings, kymographs)
    return Verdict(severity, headline, warnings, notices, excepted)


def worst_first(concerns: Iterable[Concern]) -> list[Concern]:
    """Each once, and no notices."""
    warnings = (concern for concern in dict.fromkeys(concerns) if concern.severity > Severity.NOTICE)
    return sorted(warnings, key=lambda one: (-one.severity, (*_ORDER, one.kind).index(one.kind)))


def automatic_fit(mode: str, fitted: bool) -> str:
    """What the automatic geometry chose, and why."""
    return _FITS.get(mode, "") if fitted else "No filament showed, so the curve stays as drawn."


def _headline(warnings: Sequence[Finding], kymographs: Sequence[Kymograph]) -> str:
    serious = [finding for finding in warnings if finding.concern.severity is Severity.SERIOUS]
    if not warnings:
        return "No problems were found."
    if not serious:
        return f"Usable, with {'one thing' if len(warnings) == 1 else f'{len(warnings)} things'} to keep in mind."
    if len(kymographs) > 1:
        doubted = len({kymograph for finding in serious for kymograph in finding.kymographs})
        which = "these" if doubted == len(kymographs) else f"{doubted} of these {len(kymographs)}"
        return f"Check {which} results before you rely on them."
    return "Do not rely on this result yet."


def _excepted(kymograph: Kymograph) -> str:
    serious = [concern for concern in kymograph.record.concerns if concern.severity is Severity.SERIOUS]
    everything = kymograph.frames
    frames = sorted({frame for concern in serious for frame in concern.frames or everything})
    if not frames or 2 * len(frames) > len(everything):
        return ""
    return frame_list(frames) if len(frames) <= _FEW_FRAMES else f"{len(frames)} of its {len(everything)} frames"
