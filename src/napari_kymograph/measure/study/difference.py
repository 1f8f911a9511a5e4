"""The difference between two conditions, with a 95% interval that respects how the data are nested.

Tracks are averaged within their cell and cells within their replicate, and the interval comes from how the replicates
differ. Resampling three or four replicates cannot show how little they say: its intervals are far too narrow
(`benchmarks/study.py`). Student's t allows for that.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.special import stdtrit

from ...support.compiled import Array
from ..intervals import ENOUGH, Estimate

Replicates = Mapping[str, Sequence[float]]  # each one's cells

FEWEST_CELLS = 3
_USUAL_REPLICATES = 3
_LEAST_BETWEEN = 0.15  # of the variance that cells give a replicate's mean; few replicates often suggest none at all


class Basis(StrEnum):
    """What an interval rests on."""

    PAIRED = "paired replicates"
    UNPAIRED = "replicates"
    CELLS = "cells"
    NOTHING = ""


@dataclass(frozen=True)
class Difference:
    """A condition less the control. `control` is the mean that it was taken from."""

    estimate: Estimate
    control: float
    basis: Basis
    degrees_of_freedom: float = np.nan
    caveat: str = ""

    @property
    def percent(self) -> float:
        return 100 * self.estimate.value / self.control if self.control > 0 else np.nan


def mean_of(replicates: Replicates) -> Estimate:
    """Each replicate counts the same. With only one, the interval is that of its cells."""
    several = len(replicates) > 1
    values = _means(replicates) if several else _cells(replicates)
    if len(values) < (2 if several else FEWEST_CELLS):
        return Estimate(float(values.mean()) if len(values) else np.nan)
    return _around(values.mean(), values.var(ddof=1) / len(values), len(values) - 1)


def difference(control: Replicates, other: Replicates) -> Difference:
    """Replicates with the same name were done together, so what they share cancels."""
    if not (control and other):
        return Difference(Estimate(), np.nan, Basis.NOTHING, caveat="One of the two conditions has no value.")
    shared = [name for name in control if name in other]
    if len(shared) > 1:
        found = _paired(control, other, shared)
    elif min(len(control), len(other)) > 1:
        found = _unpaired(control, other)
    elif len(control) == len(other) == 1 and min(len(_cells(control)), len(_cells(other))) >= FEWEST_CELLS:
        found = _between_cells(_cells(control), _cells(other))
    else:
        base = float(_means(control).mean())
        needed = f"{FEWEST_CELLS} cells" if len(control) == len(other) else "2 replicates"
        caveat = f"Too few for an interval: each condition needs at least {needed}."
        return Difference(Estimate(float(_means(other).mean()) - base), base, Basis.NOTHING, caveat=caveat)
    if np.isnan(found.estimate.low):
        return Difference(found.estimate, found.control, Basis.NOTHING, caveat="No interval: the values do not vary.")
    return found


def _means(replicates: Replicates) -> Array:
    return np.array([np.mean(cells) for cells in replicates.values()])


def _cells(replicates: Replicates) -> Array:
    return np.array([value for cells in replicates.values() for value in cells])


def _around(value: float, variance: float, freedom: float) -> Estimate:
    if not variance > (1e-12 * value) ** 2:
        return Estimate(float(value))
    reach = stdtrit(freedom, 0.975) * np.sqrt(variance)
    return Estimate(float(value), float(value - reach), float(value + reach))


def _few(replicates: int) -> str:
    few = replicates < _USUAL_REPLICATES
    return f"{replicates} replicates are too few to tell how experiments vary, so the interval is wide." * few


def _paired(control: Replicates, other: Replicates, shared: list[str]) -> Difference:
    before, after = (_means({name: one[name] for name in shared}) for one in (control, other))
    changes, freedom = after - before, len(shared) - 1
    alone = ", ".join(name or "the unnamed one" for name in (*control, *other) if name not in shared)
    caveat = f"{_few(len(shared))} " + f"Replicates with only one of the two do not enter: {alone}." * bool(alone)
    estimate = _around(changes.mean(), changes.var(ddof=1) / len(changes), freedom)
    return Difference(estimate, float(before.mean()), Basis.PAIRED, freedom, caveat.strip())


def _unpaired(control: Replicates, other: Replicates) -> Difference:
    """Knapp and Hartung's t: a replicate of few cells counts for less. With equal numbers it is Student's."""
    means = [_means(one) for one in (control, other)]
    sizes = [np.array([len(cells) for cells in one.values()]) for one in (control, other)]
    freedom, cells = len(control) + len(other) - 2, [*control.values(), *other.values()]
    within = sum(len(some) * np.var(some) for some in cells) / max(sum(len(some) - 1 for some in cells), 1)
    from_cells = [within / size for size in sizes]
    excess = sum((len(m) - 1) * (m.var(ddof=1) - noise.mean()) for m, noise in zip(means, from_cells, strict=True))
    between = max(excess / freedom, 0) + _LEAST_BETWEEN * np.mean([noise.mean() for noise in from_cells])
    weights = [1 / (between + noise) if between else np.ones(len(noise)) for noise in from_cells]
    centres = [float(np.average(m, weights=w)) for m, w in zip(means, weights, strict=True)]
    scale = sum(w @ (m - centre) ** 2 for w, m, centre in zip(weights, means, centres, strict=True)) / freedom
    estimate = _around(centres[1] - centres[0], float(scale * sum(1 / w.sum() for w in weights)), freedom)
    return Difference(estimate, centres[0], Basis.UNPAIRED, freedom, _few(min(len(control), len(other))))


def _between_cells(control: Array, other: Array) -> Difference:
    """Welch's t."""
    counts = np.array([len(control), len(other)])
    parts = np.array([control.var(ddof=1), other.var(ddof=1)]) / counts
    freedom = float(parts.sum() ** 2 / (parts**2 / (counts - 1)).sum()) if parts.any() else np.nan
    caveat = "With one replicate, the interval is about these cells only. Another experiment may differ by more."
    caveat += f" {counts.min()} cells are too few to rely on." * int(counts.min() < ENOUGH)
    estimate = _around(other.mean() - control.mean(), parts.sum(), freedom)
    return Difference(estimate, float(control.mean()), Basis.CELLS, freedom, caveat)
