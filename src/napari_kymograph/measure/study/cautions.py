"""What a reader must know before relying on any figure of a study."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...inputs.derived import derived_files
from ...inputs.study import Member
from .cards import Card
from .measures import BRIGHTNESS
from .reading import Reading

# What biases the tracks: how to read it, by what factor conditions may differ, its unit, and why it matters.
_IMAGING: dict[str, tuple[Callable[[Reading], float], float, str, str]] = {
    "frame interval": (lambda one: one.record.frame_interval.value, 1.1, "s", "Faster movies show shorter pauses."),
    "pixel size": (lambda one: one.record.pixel_size.value, 1.1, "µm", "Finer pixels show shorter runs."),
    "brightness": (lambda one: BRIGHTNESS.of(one.tally).value, 2.0, "", "Dim tracks break and go missing."),
}


def about_labels(movies: Sequence[Member]) -> Iterator[str]:
    for kind in ("condition", "replicate"):
        labels = [getattr(member, kind) for member in movies]
        if origins := sorted({label.origin for label in labels if label.guessed}):
            yield f"{kind.capitalize()}s were guessed from the {' and '.join(origins)}. Check them."
        if 0 < (blank := sum(not label.text for label in labels)) < len(labels):
            yield f"Cells with no {kind}: {blank}. They form one of their own."
        spellings: dict[str, set[str]] = {}
        for label in labels:
            spellings.setdefault("".join(label.text.casefold().replace("_", " ").split()), set()).add(label.text)
        for names in spellings.values():
            if len(names) > 1:
                yield f"“{'” and “'.join(sorted(names))}” count as different {kind}s. Is that meant?"
    sources = [member.source for member in movies]
    for source, reason in list(derived_files(sources, sources).items())[:5]:
        yield f"{source} counts as a cell of its own, but {reason}."


def about_imaging(counted: Sequence[tuple[Card, Reading]]) -> Iterator[str]:
    """A difference in how the conditions were filmed can pass for a difference between them."""
    first = min((reading.channel for _, reading in counted), default=0)
    for name, (read, factor, unit, why) in _IMAGING.items():
        values: dict[str, list[float]] = {}
        for card, reading in counted:
            if reading.channel == first and (value := read(reading)) > 0:
                values.setdefault(card.condition, []).append(value)
        # The geometric mean, so that a part of a condition's movies counts too.
        means = sorted((float(np.exp(np.mean(np.log(some)))), condition) for condition, some in values.items())
        if means and (high := means[-1])[0] > factor * (low := means[0])[0]:
            how = f"{low[0]:.3g} {unit} in {low[1]}, and {high[0]:.3g} {unit} in {high[1]}"
            how = how if unit else f"{high[1]} is {high[0] / low[0]:.1f} times as bright as {low[1]}"
            yield f"The {name} differs by condition: {how}. {why} That alone can make the conditions differ."
