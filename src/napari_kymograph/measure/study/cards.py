"""A study's kymographs as the gallery shows them, and which of them count."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ...inputs.study import NO_CONDITION, PASSED_OVER, WHOLE_MOVIE, Member
from ...results.concerns import Severity
from .reading import Reading

CurveOrigin = Literal["file", "drawn", "found", "removed", "none"]


@dataclass(frozen=True, eq=False)
class Card:
    """A kymograph, or a movie that has none."""

    member: Member
    curves: CurveOrigin
    reading: Reading | None = None
    obstacle: str = ""  # why it cannot count, whatever the user wants

    @property
    def curve(self) -> str:
        return self.reading.curve if self.reading else WHOLE_MOVIE

    @property
    def condition(self) -> str:
        return self.member.condition.text or NO_CONDITION

    @property
    def excluded(self) -> str:
        """The user's reason."""
        return self.member.reason_against(self.curve)

    @property
    def excluded_by_hand(self) -> bool:
        return bool(self.excluded) and not self.excluded.startswith(PASSED_OVER)

    @property
    def counts(self) -> bool:
        return not (self.excluded or self.obstacle)

    @property
    def severity(self) -> Severity:
        if self.obstacle or self.reading is None:
            return Severity.SERIOUS
        return max(self.reading.severity, Severity(self._trackless))

    @property
    def _trackless(self) -> bool:
        return bool(self.reading and not self.reading.tally.tracks and "mobile fraction" not in self.reading.tally.sums)

    @property
    def verdict(self) -> str:
        if self.excluded:
            return f"Excluded: {self.excluded}"
        if self.obstacle or self.reading is None:
            return self.obstacle
        return "It has no tracks." if self._trackless and not self.reading.warnings else self.reading.headline

    @property
    def summary(self) -> str:
        if (reading := self.reading) is None:
            return ""
        count = reading.tally.tracks
        parts = [f"{count} track{'s' * (count != 1)}"] + [f"{reading.to_review} to check"] * bool(reading.to_review)
        return ", ".join(["corrected"] * bool(set(reading.origins) - {"found"}) + parts)


def doubtful_first(cards: Sequence[Card]) -> list[Card]:
    """What is excluded has been dealt with, so it comes last."""

    def rank(card: Card) -> tuple[bool, int, float]:
        unsure = card.reading.to_review / max(card.reading.tally.tracks, 1) if card.reading else 0
        return bool(card.excluded), -card.severity, -unsure

    return sorted(cards, key=rank)


def comparable(cards: Sequence[Card]) -> list[Card]:
    """With an obstacle on those that would count twice, or whose time is in other units."""
    timed = any(card.counts and card.reading and card.reading.units.time == "s" for card in cards)
    seen: dict[tuple[str, bytes, int], Card] = {}
    result = []
    for card in cards:
        if card.counts and (reading := card.reading):
            if timed and reading.units.time != "s":
                card = replace(
                    card, obstacle="Its frame interval is unknown, so it cannot be compared with the others."
                )
            elif (first := seen.setdefault((reading.content, reading.path, reading.channel), card)) is not card:
                card = replace(card, obstacle=f"It is the same movie and curve as {first.member.name}.")
        result.append(card)
    return result
