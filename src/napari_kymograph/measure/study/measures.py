"""The quantities that conditions are compared by, and each cell's part in its replicate's value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..columns import Column, Units
from ..intervals import Estimate
from ..quantities import CHANNELS, QUANTITIES, Quantity
from ..tally import Tally
from ..tracks import WAYS


@dataclass(frozen=True)
class Measure:
    name: str
    quantity: Quantity
    meaning: str = ""  # only those that have one get a figure
    most: float = np.inf  # none is below 0

    def column(self, units: Units) -> Column:
        return Column.of(self.name, self.quantity.dimension, units)

    def of(self, tally: Tally) -> Estimate:
        return self.quantity.of(tally).estimate

    def applies_to(self, tally: Tally) -> bool:
        sums = tally[self.quantity.sums]
        return sums.exposure > 0 or sums.amount > 0

    def pseudo_values(self, cells: Sequence[Tally]) -> list[float]:
        """One for each cell, whose mean is the value of the cells' pooled sums. They are NaN if that is only a bound.

        These are the Taylor linearisation of a ratio (Woodruff 1971), so their spread gives its standard error.
        A cell in which nothing happened counts too, although it may have no value of its own.
        """
        sums = np.array([(cell[self.quantity.sums].amount, cell[self.quantity.sums].exposure) for cell in cells])
        amounts, exposures = (sums / np.where(sums.any(axis=0), sums.mean(axis=0), 1)).T
        excess = exposures - amounts if self.quantity.is_lifetime else amounts - exposures
        return [float(one) for one in self.of(Tally.pooled(cells)).value * (1 + excess)]


def _measure(quantity: str, meaning: str = "", name: str = "", most: float = np.inf) -> Measure:
    return Measure(name or quantity.removeprefix("mean ").replace(" ", "_"), QUANTITIES[quantity], meaning, most)


GROWTH_LIFETIME = _measure("mean growth lifetime", "The mean time until a catastrophe, allowing for growths cut short.")
BRIGHTNESS = _measure("brightness", "The light per length of curve and exposure, without the background.")
MEASURES = (
    _measure("mean speed", "The distance that the spots cover, per time spent moving."),
    _measure("mean run length", "The mean length of a run, allowing for those that leave the view."),
    _measure("flux", "How many spots pass a point of the filament, in either direction."),
    _measure("share of time paused", "Spots that never move do not count.", most=1.0),
    _measure("diffusion coefficient", "Of the spots that diffuse, while they do."),
    _measure("landing rate", "How many spots appear on the filament, per length and time."),
    _measure("mean dwell time", "How long a spot stays, allowing for those that leave the view."),
    _measure("flow speed, either way", "The speed of a texture that moves as a whole, either way.", name="flow_speed"),
    _measure("growth speed", "A tip's speed while it grows."),
    _measure("shrinkage speed", "A tip's speed while it shrinks."),
    _measure("catastrophe frequency", "Per time spent growing."),
    _measure("rescue frequency", "Per time spent shrinking."),
    GROWTH_LIFETIME,
    _measure("comet length", "The decay length of the light behind a moving tip or spot, without the blur."),
    _measure("recovery half time", "Of the bleached stretch, corrected for fading."),
    _measure("mobile fraction", "The share of the bleached light that returns."),
    *(
        _measure(f"share with channel {n}", "Of the moving spots, those that carry that channel.", most=1.0)
        for n in CHANNELS
    ),
    BRIGHTNESS,
    _measure("bleach depth"),
    *(
        _measure(f"{name} channel {number}{how}")
        for number in CHANNELS
        for name, how in (
            ("share with", " by chance"),
            ("share of parked with", ""),
            ("mean speed with", ""),
            ("mean speed without", ""),
        )
    ),
    *(_measure(f"mean speed {way}") for way in WAYS),
    *(_measure(f"flux {way}") for way in WAYS),
    _measure("mean pause time"),
)
