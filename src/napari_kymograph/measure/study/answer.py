"""Cells from kymographs, and for each measure the conditions side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from ...inputs.study import Member, Study
from ...results.concerns import Severity
from ..columns import Column, Units
from ..intervals import Estimate, Survival
from ..quantities import survival_of
from ..statistics import around_event
from ..tally import Tally
from .cards import Card
from .cautions import about_imaging, about_labels
from .difference import Basis, Difference, difference, mean_of, paired_by_cell, pairs_in
from .measures import BRIGHTNESS, GROWTH_LIFETIME, MEASURES, Measure
from .reading import Reading

# Unless these are equal in all movies, brightness cannot be compared.
_PHOTOMETRY = ("grey_per_photon", "bias", "sigma_xy", "prior", "eta")


@dataclass(frozen=True)
class Cell:
    """A movie in one channel, with all its curves."""

    member: Member
    condition: str
    channel: int
    kymographs: int
    tally: Tally
    event: float | None = None


@dataclass(frozen=True)
class Comparison:
    """One measure in one channel.

    `groups` has the cells' pseudo-values by condition and replicate, the control first. Their mean is the replicate's
    value. A condition has none if one of its replicates gives only a bound.
    """

    measure: Measure
    column: Column
    unit: str
    channel: int | None  # None if the study has only one
    groups: dict[str, dict[str, list[float]]]
    caveat: str
    channel_name: str = ""  # if all movies agree on one
    cells: dict[str, dict[str, list[float]]] = field(default_factory=dict)  # the own values of those that have one
    doubted: int = 0  # kymographs that count although they are in serious doubt
    around_event: str = ""  # a condition whose cells are compared with themselves; they stand in for the replicates

    @property
    def title(self) -> str:
        channel = self.channel_name or f"channel {self.channel}"
        around = f", before and after in {self.around_event}" * bool(self.around_event)
        return self.column.label.capitalize() + f", {channel}" * (self.channel is not None) + around

    @property
    def control(self) -> str:
        return next(iter(self.groups))

    @cached_property
    def differences(self) -> dict[str, Difference]:
        control, most = self.groups[self.control], self.measure.most
        others = {name: group for name, group in self.groups.items() if name != self.control}
        count = max(sum(map(bool, others.values())), 1)
        compare = paired_by_cell if self.around_event else partial(difference, comparisons=count)
        found = {name: compare(control, group) for name, group in others.items()}
        return {name: replace(one, estimate=_within(one.estimate, -most, most)) for name, one in found.items()}

    def entering(self, condition: str) -> dict[str, list[float]]:
        """Its replicates, without those that no comparison uses. So a difference is that of the means beside it."""
        own = self.groups[condition]
        rivals = [name for name in self.groups if name != condition and self.control in (name, condition)]
        used = {one for name in rivals if self.groups[name] for one in pairs_in(own, self.groups[name]) or own}
        return {name: cells for name, cells in own.items() if name in used} or own

    def mean(self, condition: str) -> Estimate:
        return _within(mean_of(self.entering(condition)), 0, self.measure.most)

    def sentence(self, condition: str) -> str:
        found = self.differences[condition]
        value, low, high = found.estimate.value, found.estimate.low, found.estimate.high
        if np.isnan(value):
            return f"{condition} cannot be compared with {self.control}."
        unit, percent = f" {self.unit}".rstrip(), f" ({_signed(found.percent, '.0f')}%)" * bool(found.control > 0)
        text = f"{condition} against {self.control}: {_signed(value)}{unit}{percent}"
        if not np.isclose(found.control, self.mean(self.control).value):
            text += f", from {found.control:.3g}{unit} in the replicates that have both"
        if np.isnan(low):
            return f"{text}."
        meaning = "includes 0, so these data show no clear difference" if low <= 0 <= high else "excludes 0"
        return f"{text}. The 95% interval, {_signed(low)} to {_signed(high)}{unit}, {meaning}. {_test(found)}"


def _test(found: Difference) -> str:
    control, other = found.counts
    counts = {Basis.PAIRED: f"{control} pairs of replicates", Basis.PAIRED_CELLS: f"{control} cells"}
    count = counts.get(found.basis, f"{other} and {control} {found.basis}")
    p = f"p = {found.adjusted_p:.2g}" if found.adjusted_p >= 1e-4 else "p < 0.0001"
    adjusted = f" Both are adjusted for {found.comparisons} comparisons." * (found.comparisons > 1)
    return f"{found.test[0].upper()}{found.test[1:]}: {p}, n = {count}.{adjusted}"


def _within(estimate: Estimate, least: float, most: float) -> Estimate:
    """Student's t knows no bounds. Leaving out what cannot be true costs no coverage."""
    low, high = np.clip([estimate.low, estimate.high], least, most).tolist()
    return replace(estimate, low=low, high=high)


def _count(groups: dict[str, dict[str, list[float]]]) -> int:
    return sum(len(cells) for group in groups.values() for cells in group.values())


def _signed(value: float, form: str = ".3g") -> str:
    return f"{value:+{'.0f' if abs(value) >= 999.5 else form}}".replace("-", "−")


class Answer:
    def __init__(self, study: Study, cards: Sequence[Card]) -> None:
        self.study, self.cards = study, cards
        self.counted: list[tuple[Card, Reading]] = [(one, one.reading) for one in cards if one.counts and one.reading]
        self.left_out = [card for card in cards if not card.counts]
        self.units = self.counted[0][1].units if self.counted else Units()
        self.cells, self.cell_of = self._cells()
        self.channels = sorted({cell.channel for cell in self.cells})
        self.measures = [
            measure
            for measure in MEASURES
            if any(measure.applies_to(cell.tally) for cell in self.cells)
            and (measure is not BRIGHTNESS or self._same_photometry())
        ]
        self.attempted = [self._compared(measure, channel) for channel in self.channels for measure in self.measures]
        self.comparisons = [one for one in self.attempted if any(one.groups.values())]
        self.comparisons += [
            found
            for channel, condition, measure in product(self.channels, study.conditions, self.measures)
            if (found := self._around_event(measure, channel, condition))
        ]

    def _around_event(self, measure: Measure, channel: int, condition: str) -> Comparison | None:
        own = (cell for cell in self.cells if (cell.condition, cell.channel) == (condition, channel))
        parts = {cell.member.name: around_event(cell.tally, cell.event) for cell in own if cell.event is not None}
        if not (parts and measure.quantity.splits_in_time):
            return None
        values = {name: {when: measure.of(part).value for when, part in two.items()} for name, two in parts.items()}
        if not (pairs := {name: two for name, two in values.items() if np.isfinite(list(two.values())).all()}):
            return None
        groups = {
            f"{condition} {when}": {name: [two[when]] for name, two in pairs.items()} for when in ("before", "after")
        }
        lacking = len(parts) - len(pairs)
        caveat = f"Cells that lack a value before or after, and do not enter: {lacking}." * bool(lacking)
        like = self._compared(measure, channel)
        return replace(like, groups=groups, cells=groups, caveat=caveat, around_event=condition)

    @property
    def shown(self) -> list[Comparison]:
        """Those that get a figure."""
        return [one for one in self.comparisons if one.measure.meaning]

    @property
    def movies(self) -> list[Member]:
        """One for each cell, whatever its channels."""
        return list({cell.member.folder: cell.member for cell in self.cells}.values())

    def lifetimes(self, channel: int | None) -> dict[str, Survival]:
        """The distribution of growth lifetimes in each condition in which enough growths ended."""
        found = {}
        for condition in self.study.conditions:
            cells = (cell for cell in self.cells if cell.condition == condition and channel in (None, cell.channel))
            tally = Tally.pooled(cell.tally for cell in cells)
            if np.isfinite(GROWTH_LIFETIME.of(tally).value):
                found[condition] = survival_of(tally, GROWTH_LIFETIME.quantity.sums)
        return found

    def replicates(self, measure: Measure, channel: int) -> dict[tuple[str, str], list[Tally]]:
        """The cells in which the measure could have been seen, by condition and replicate."""
        found: dict[tuple[str, str], list[Tally]] = {}
        for condition in self.study.conditions:
            for cell in self.cells:
                if (cell.condition, cell.channel) == (condition, channel) and measure.applies_to(cell.tally):
                    found.setdefault((condition, cell.member.replicate.text), []).append(cell.tally)
        return found

    def _cells(self) -> tuple[list[Cell], dict[Card, Member]]:
        """A movie that is listed twice, with other curves, is still one cell."""
        movies: dict[tuple[str, str, str], Member] = {}
        parts: dict[tuple[str, str, str], dict[int, list[Tally]]] = {}
        cell_of, events = {}, {}
        for card, reading in self.counted:
            key = reading.content, card.condition, card.member.replicate.text
            cell_of[card], events[key] = movies.setdefault(key, card.member), reading.event
            parts.setdefault(key, {}).setdefault(reading.channel, []).append(reading.tally)
        cells = [
            Cell(movies[key], key[1], channel, len(tallies), Tally.pooled(tallies), events[key])
            for key, channels in parts.items()
            for channel, tallies in channels.items()
        ]
        return cells, cell_of

    def _same_photometry(self) -> bool:
        def held(reading: Reading) -> tuple[object, ...]:
            exposure = reading.record.exposure
            values = (getattr(reading.record, name).value for name in _PHOTOMETRY)
            return reading.channel, exposure.value if exposure else None, *values

        readings = [reading for _, reading in self.counted]
        relative = any(reading.record.relative.value for reading in readings)
        return not relative and len(set(map(held, readings))) == len(self.channels)

    def _compared(self, measure: Measure, channel: int) -> Comparison:
        present = {cell.condition for cell in self.cells}
        groups: dict[str, dict[str, list[float]]] = {name: {} for name in self.study.conditions if name in present}
        own: dict[str, dict[str, list[float]]] = {name: {} for name in groups}
        replicates = self.replicates(measure, channel)
        for (condition, replicate), tallies in replicates.items():
            groups[condition][replicate] = measure.pseudo_values(tallies)
            own[condition][replicate] = [value for one in tallies if np.isfinite(value := measure.of(one).value)]
        caveats = []
        cells, counted = sum(cell.channel == channel for cell in self.cells), sum(map(len, replicates.values()))
        if 0 < counted < cells:
            caveats.append(f"Cells with no value: {cells - counted} of {cells}.")
        for condition, group in groups.items():
            # Leaving out only those replicates would select for the ones in which much happened.
            if few := sum(np.isnan(values[0]) for values in group.values()):
                groups[condition], own[condition] = {}, {}
                caveats.append(
                    f"In {few} of {len(group)} replicates of {condition}, too few events were seen for more than a "
                    "lower bound, so it is neither plotted nor tested."
                )
        if hidden := _count(groups) - _count(own):
            caveats.append(f"Cells that count, but have too few events for a point of their own: {hidden}.")
        column = measure.column(self.units)
        unit = "photons/µm" if measure is BRIGHTNESS else column.unit
        number, names = channel if len(self.channels) > 1 else None, self._names_of(channel)
        name = names[0] if len(names) == 1 else ""
        return Comparison(measure, column, unit, number, groups, " ".join(caveats), name, own, self._doubted(channel))

    def _doubted(self, channel: int | None = None) -> int:
        return sum(one.severity is Severity.SERIOUS and channel in (None, one.channel) for _, one in self.counted)

    def _names_of(self, channel: int) -> list[str]:
        """With an empty one if some movie gives it none."""
        return sorted({reading.channel_name for _, reading in self.counted if reading.channel == channel})

    @property
    def cautions(self) -> list[str]:
        """What a reader must know before relying on any figure."""
        study, lines = self.study, [*about_labels(self.movies), *about_imaging(self.counted)]
        if len({cell.condition for cell in self.cells}) == 1:
            lines.append("All cells have the same condition, so there is nothing to compare.")
        bounded = (one for one in self.attempted if one.measure.meaning and one.caveat and not any(one.groups.values()))
        if withheld := ", ".join(one.title.lower() for one in bounded):
            lines.append(f"Too few events were seen to compare: {withheld}. replicates.csv gives their lower bounds.")
        if doubted := self._doubted():
            lines.append(f"Kymographs that count although they are in serious doubt: {doubted}. Review them.")
        if failed := sum(not card.excluded for card in self.left_out):
            lines.append(f"Movies or kymographs that could not be used: {failed}.")
        for channel in self.channels:
            if len(names := list(filter(None, self._names_of(channel)))) > 1:
                lines.append(f"Channel {channel} pools “{'” and “'.join(names)}”. Check that they show the same.")
        if self.units.time != "s":
            lines.append("No movie states its frame interval, so time is in frames.")
        if len({f"{one.record.frame_interval.value:.2g}" for _, one in self.counted}) > 1:
            lines.append("The frame intervals differ. Short pauses and runs show better in faster movies.")
        if study.in_force and not study.in_force.doubts and BRIGHTNESS not in self.measures:
            lines.append("Brightness is not compared, since the movies' exposures, optics or cameras differ.")
        return [*lines, *(study.in_force.doubts if study.in_force else ())]
