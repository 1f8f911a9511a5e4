"""Which step a notice belongs beside."""

from collections.abc import Iterable

from ...results.concerns import Kind, Severity
from ...results.record import RunRecord
from ..shared.wording import for_window

_MOVIE, _CURVE, _MICROSCOPE = range(3)
_STEPS = {
    **dict.fromkeys((Kind.NO_INTERVAL, Kind.PADDING, Kind.REPEATED_FRAMES), _MOVIE),
    **dict.fromkeys((Kind.CURVE_FILE, Kind.DEPTH_ESTIMATED), _CURVE),
}


def notices_by_step(records: Iterable[RunRecord]) -> list[str]:
    """For the movie, the curve and the microscope. How the file was read is shown from the moment it opens."""
    texts: list[dict[str, None]] = [{}, {}, {}]
    for concern in (concern for record in records for concern in record.concerns):
        if concern.severity is Severity.NOTICE and concern.kind is not Kind.MOVIE_FILE:
            texts[_STEPS.get(concern.kind, _MICROSCOPE)][for_window(concern.text)] = None
    return [" ".join(step) for step in texts]
