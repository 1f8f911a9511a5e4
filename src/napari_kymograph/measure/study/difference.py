"""The difference between two conditions, by a t test that respects how the data are nested.

The sums of a replicate's cells are added up, and the interval comes from how the replicates
differ. Resampling three or four replicates cannot show how little they say: its intervals are far too narrow
(`benchmarks/study.py`). Student's t allows for that.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy.special import stdtr, stdtrit

from ...support.compiled import Array
from ..intervals import ENOUGH, Estimate

Replicates = Mapping[str, Sequence[float]]  # each one's cells, as pseudo-values whose mean is its value

FEWEST_CELLS = 3
_USUAL_REPLICATES = 3


class Basis(StrEnum):
    """What an interval rests on."""

    PAIRED = "paired replicates"
    PAIRED_CELLS = "paired cells"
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
    p: float = np.nan  # two-sided, and not adjusted
    counts: tuple[int, int] = (0, 0)  # of the values tested, the control's first
    comparisons: int = 1  # that the interval is adjusted for, by Bonferroni's method

    @property
    def percent(self) -> float:
        return 100 * self.estimate.value / self.control if self.control > 0 else np.nan

    @property
    def adjusted_p(self) -> float:
        return float(np.minimum(self.p * self.comparisons, 1))

    @property
    def test(self) -> str:
        return (
            "paired t test" if self.basis in (Basis.PAIRED, Basis.PAIRED_CELLS) else "Welch's t test" * bool(self.basis)
        )


def mean_of(replicates: Replicates) -> Estimate:
    """Each replicate counts the same. With only one, the interval is that of its cells."""
    several = len(replicates) > 1
    values = _means(replicates) if several else _cells(replicates)
    if len(values) < (2 if several else FEWEST_CELLS):
        return Estimate(float(values.mean()) if len(values) else np.nan)
    return _around(values.mean(), values.var(ddof=1) / len(values), len(values) - 1)


def pairs_in(control: Replicates, other: Replicates) -> list[str]:
    """Replicates with the same name were done together, so what they share cancels. One pair tells nothing."""
    shared = [name for name in control if name in other]
    return shared * (len(shared) > 1)


def difference(control: Replicates, other: Replicates, comparisons: int = 1) -> Difference:
    """`comparisons` is the number of conditions that are compared with this control."""
    if not (control and other):
        return Difference(Estimate(), np.nan, Basis.NOTHING, caveat="One of the two conditions has no value.")
    if pairs := pairs_in(control, other):
        before, after = (_means({name: one[name] for name in pairs}) for one in (control, other))
        alone = ", ".join(name or "the unnamed one" for name in (*control, *other) if name not in pairs)
        caveat = f"{_few(len(pairs))} " + f"Replicates with only one of the two do not enter: {alone}." * bool(alone)
        return _t_test(before, after, Basis.PAIRED, comparisons, caveat.strip())
    if (fewest := min(len(control), len(other))) > 1:
        return _t_test(_means(control), _means(other), Basis.UNPAIRED, comparisons, _few(fewest))
    if len(control) == len(other) == 1 and (fewest := min(len(_cells(control)), len(_cells(other)))) >= FEWEST_CELLS:
        caveat = "With one replicate, the interval is about these cells only. Another experiment may differ by more."
        caveat += f" {fewest} cells are too few to rely on." * (fewest < ENOUGH)
        return _t_test(_cells(control), _cells(other), Basis.CELLS, comparisons, caveat)
    base = float(_means(control).mean())
    needed = f"{FEWEST_CELLS} cells" if len(control) == len(other) else "2 replicates"
    caveat = f"Too few for an interval: each condition needs at least {needed}."
    return Difference(Estimate(float(_means(other).mean()) - base), base, Basis.NOTHING, caveat=caveat)


def paired_by_cell(before: Replicates, after: Replicates) -> Difference:
    """Both have one value for each of the same cells."""
    if len(before) < FEWEST_CELLS:
        change, caveat = _means(after).mean() - _means(before).mean(), f"An interval needs {FEWEST_CELLS} cells."
        return Difference(Estimate(float(change)), float(_means(before).mean()), Basis.NOTHING, caveat=caveat)
    caveat = "Cells are the pairs. Fading and time alone can change a cell too, so compare with a mock treatment."
    found = _t_test(_means(before), _means(after), Basis.PAIRED, 1, caveat)
    return replace(found, basis=Basis.PAIRED_CELLS) if found.basis else found


def _means(replicates: Replicates) -> Array:
    return np.array([np.mean(cells) for cells in replicates.values()])


def _cells(replicates: Replicates) -> Array:
    return np.array([value for cells in replicates.values() for value in cells])


def _around(value: float, variance: float, freedom: float, comparisons: int = 1) -> Estimate:
    if not variance > (1e-12 * value) ** 2:
        return Estimate(float(value))
    reach = stdtrit(freedom, 1 - 0.025 / comparisons) * np.sqrt(variance)
    return Estimate(float(value), float(value - reach), float(value + reach))


def _few(replicates: int) -> str:
    few = replicates < _USUAL_REPLICATES
    return f"{replicates} replicates are too few to tell how experiments vary, so the interval is rough." * few


def _t_test(control: Array, other: Array, basis: Basis, comparisons: int, caveat: str) -> Difference:
    """Welch's. With the pairs' differences as its only sample, that is the paired test."""
    samples = [other - control] if basis is Basis.PAIRED else [control, other]
    sizes = np.array([len(sample) for sample in samples])
    parts = np.array([sample.var(ddof=1) for sample in samples]) / sizes
    freedom = float(parts.sum() ** 2 / (parts**2 / (sizes - 1)).sum()) if parts.any() else np.nan
    estimate = _around(other.mean() - control.mean(), parts.sum(), freedom, comparisons)
    found = Difference(estimate, float(control.mean()), Basis.NOTHING, caveat="No interval: the values do not vary.")
    if np.isnan(estimate.low):
        return found
    p, counts = float(2 * stdtr(freedom, -abs(estimate.value) / np.sqrt(parts.sum()))), (len(control), len(other))
    return replace(
        found, basis=basis, degrees_of_freedom=freedom, caveat=caveat, p=p, counts=counts, comparisons=comparisons
    )
