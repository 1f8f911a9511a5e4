"""Tracks on a figure: over their kymograph, and as distributions."""

from typing import Any

import numpy as np

from ...measure.direction import DIRECTION_COLOURS
from ...measure.intervals import band
from ...measure.statistics import Distribution, distributions
from ...measure.tables import Traced
from ...measure.tracks import Motion, in_time_order
from ...results.concerns import Severity

_CURVE = "#0072B2"  # not a direction's colour, and seen on white and on a dark dock
SERIOUS_COLOUR, _DOUBTFUL_COLOUR = "#b00020", "#8a4b00"
_FONT = "small"


def draw_distributions(figure: Any, traced: Traced) -> None:
    """Add a panel for each distribution to an empty matplotlib figure: side by side if it is wide, or else stacked."""
    wide = figure.bbox.width > 1.8 * figure.bbox.height
    if hasattr(figure, "set_layout_engine"):  # a subfigure follows its parent
        figure.set_layout_engine("constrained")
    found = distributions(traced)
    panels = figure.subplots(*(1, len(found))[:: 1 if wide else -1], squeeze=False).ravel()
    for axes, one in zip(panels, found, strict=True):
        draw_distribution(axes, one)


def draw_verdict(figure: Any, traced: Traced) -> None:
    """Write any doubt above the whole figure, since a figure travels without its warnings."""
    if text := traced.verdict.in_brief:
        colour = SERIOUS_COLOUR if traced.verdict.severity is Severity.SERIOUS else _DOUBTFUL_COLOUR
        figure.suptitle(text, color=colour, fontsize=_FONT, wrap=True, parse_math=False)


def draw_distribution(axes: Any, one: Distribution) -> None:
    survival, mean = one.survival, one.mean
    axes.set_xlabel(f"{one.name.capitalize()} ({one.unit})", fontsize=_FONT, labelpad=1)
    axes.set_ylabel("Share above", fontsize=_FONT)
    axes.set(ylim=(0, 1.04), yticks=(0, 0.5, 1))
    axes.tick_params(labelsize=_FONT)
    axes.spines[["top", "right"]].set_visible(False)
    counts = f"{mean.count} {one.counted[: -1 if mean.count == 1 else None]}"
    counts += f", {mean.censored} more censored" * bool(mean.censored)
    heading = f"Mean {mean.text()}" if mean.text() else "Nothing to show"
    axes.set_title(f"{heading}\n{counts}", fontsize=_FONT, loc="left", pad=3)
    if survival is None or not len(survival.values):
        axes.set_xticks([])
        return
    values = np.r_[0, survival.values]
    axes.step(values, np.r_[1, survival.shares[0]], where="post", color=_CURVE, linewidth=1.4)
    if one.enough:
        low, high = (np.r_[1, side] for side in band(survival.shares, survival.groups))
        axes.fill_between(values, low, high, step="post", color=_CURVE, alpha=0.25, linewidth=0)
    axes.set_xlim(left=0)


def draw_tracks(axes: Any, traced: Traced, first_length: float) -> None:
    """Over axes of length and time, on which column 0 lies at `first_length`."""
    from matplotlib.collections import LineCollection

    image = traced.image
    lines: dict[Motion, list[Any]] = {}
    for name, vertices in traced.tracks.items():
        rows, columns = in_time_order(vertices).T
        points = np.column_stack([first_length + columns * image.column_size, image.time_at(rows)])
        for number, state in enumerate(traced.states(name)):
            lines.setdefault(state, []).append(points[number : number + 2])
    for state, pieces in sorted(lines.items()):
        label = {Motion.PAUSE: "at rest", Motion.DIFFUSION: "diffusing", Motion.SEED: "at the seed"}.get(
            state, str(state)
        )
        drawn = LineCollection(pieces, colors=DIRECTION_COLOURS[state], linewidths=1.1, label=label, capstyle="round")
        axes.add_collection(drawn, autolim=False)
