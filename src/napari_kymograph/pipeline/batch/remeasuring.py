"""An earlier result under settings that change only what is read off it."""

from collections.abc import Sequence

from ...inputs.settings import Settings
from ...measure.field import relate
from ...measure.finding import find_tracks
from ...results.found import changed_by_hand
from ...results.kymograph import Kymograph
from ...support.progress import Progress


def can_remeasure(kymographs: Sequence[Kymograph], settings: Settings) -> bool:
    """Tracks are found in a strip, and only a run that had a use for one has kept it."""
    return all(one.strip or settings.find in (None, one.settings.find) for one in kymographs)


def remeasure(kymographs: Sequence[Kymograph], settings: Settings, monitor: Progress) -> bool:
    """In place. Returns whether all tracks made by hand stay, as they do unless another kind is sought."""
    kept = True
    for one in kymographs:
        before, one.settings = one.settings.find, settings
        if before != settings.find:
            kept &= not changed_by_hand(one.tracks, one.found)
            one.tracks, one.found = {}, {}
        if settings.find and (before != settings.find or before == "recovery"):
            find_tracks(one, settings.find, monitor)
    relate(kymographs)
    return kept
