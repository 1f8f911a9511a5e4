"""A run's concerns as lines for the user."""

from collections.abc import Iterable, Sequence

from ...results.concerns import Concern
from ...results.kymograph import Kymograph
from ..state.results import title_of


def concern_lines(concerns: Iterable[Concern]) -> list[str]:
    """Each once, the worst first."""
    return list(dict.fromkeys(concern.text for concern in _worst_first(concerns)))


def named_concern_lines(kymographs: Sequence[Kymograph]) -> list[str]:
    """A concern that does not hold for all kymographs names those for which it does."""
    several_channels = len({kymograph.channel for kymograph in kymographs}) > 1
    titles: dict[Concern, list[str]] = {}
    for kymograph in kymographs:
        for concern in kymograph.record.concerns:
            titles.setdefault(concern, []).append(title_of(kymograph, several_channels))
    return [
        concern.text if len(titles[concern]) == len(kymographs) else f"{'; '.join(titles[concern])}: {concern.text}"
        for concern in _worst_first(titles)
    ]


def _worst_first(concerns: Iterable[Concern]) -> list[Concern]:
    return sorted(concerns, key=lambda concern: -concern.severity)
