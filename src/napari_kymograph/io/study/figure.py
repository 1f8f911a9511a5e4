"""A measure's figure: each cell as a point, its replicate by colour and shape, and the differences beside them."""

import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...measure.intervals import Estimate, Survival
from ...measure.study.answer import Comparison
from ..results.figure import write_figure
from ..results.track_figure import SERIOUS_COLOUR

_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#6B6B6B")  # safe for colour blindness
_MARKERS = "osD^vP"  # one fewer, so that pairs of the two repeat only after 42
_SPREAD = 0.72  # of the distance between conditions, over which their replicates lie
_MOST_IN_LEGEND = 12
_LEAST_RANGE = 0.1  # of the control, to each side of 0, or a trifling difference would fill its panel
_HEIGHT = 3.2  # inches

Lifetimes = dict[str, Survival]  # by condition


def write_comparison(
    comparison: Comparison, replicates: list[str], path: Path, lifetimes: Lifetimes | None = None
) -> None:
    """`replicates` are all those of the study, so that each looks the same in every figure.

    With `lifetimes`, a further panel shows their distributions.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG leaves such letters to its viewer
        write_figure(path, lambda: _draw(comparison, replicates, lifetimes or {}))


def _draw(comparison: Comparison, replicates: list[str], lifetimes: Lifetimes) -> Any:
    from matplotlib.figure import Figure

    groups, differences = comparison.groups, comparison.differences
    widths = [0.7 + 1.05 * len(groups)] + [0.5 + 0.75 * len(differences)] * bool(differences) + [2.8] * bool(lifetimes)
    legend = 1 < len(replicates) <= _MOST_IN_LEGEND and not comparison.around_event
    figure = Figure(figsize=(sum(widths) + 0.6 + 0.9 * legend, _HEIGHT), layout="constrained")
    panels = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    unit = f" ({comparison.unit})" * bool(comparison.unit)
    handles = _draw_cells(panels[0], comparison, replicates)
    panels[0].set_ylabel(textwrap.fill(comparison.title + unit, 30), parse_math=False)
    if differences:
        _draw_differences(panels[1], comparison)
        panels[1].set_ylabel(f"Difference{unit}")
    if lifetimes:
        _draw_lifetimes(panels[-1], lifetimes, unit)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    if comparison.doubted:
        doubt = f"Kymographs in serious doubt: {comparison.doubted}. Review them."
        figure.suptitle(doubt, color=SERIOUS_COLOUR, fontsize=8, wrap=True)
    if legend:
        shown = [name for name in replicates if name in handles]
        key = figure.legend(
            [handles[name] for name in shown],
            ["?"] * len(shown),
            title="Replicate",
            loc="outside right upper",
            frameon=False,
            handletextpad=0.1,
        )
        for text, name in zip(key.get_texts(), shown, strict=True):  # a legend would drop a name that starts with _
            text.set(text=_wrapped(name or "none"), parse_math=False)
    return figure


def _wrapped(name: str) -> str:
    return "\n".join(textwrap.wrap(name, 13, max_lines=4, placeholder="…"))


def _draw_cells(axes: Any, comparison: Comparison, replicates: list[str]) -> dict[str, Any]:
    handles, labels = {}, []
    for place, (condition, group) in enumerate(comparison.groups.items()):
        names = [name for name in replicates if name in group]
        lane = _SPREAD / max(len(names), 1)
        for order, name in enumerate(names):
            number, middle = replicates.index(name), place + lane * (order + 0.5 - len(names) / 2)
            cells = comparison.cells.get(condition, {}).get(name, [])
            style = {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)], "ls": ""}
            across = 0.8 * lane * ((np.arange(len(cells)) * 0.618 + 0.5) % 1 - 0.5)
            axes.plot(middle + across, cells, markersize=4.5, mec="white", mew=0.4, zorder=3, **style)
            if len(replicates) > 1:
                (handles[name],) = axes.plot(
                    middle, np.mean(group[name]), markersize=9, mec="black", alpha=0.55, **style
                )
        if group:
            axes.hlines(
                comparison.mean(condition).value, place - 0.38, place + 0.38, color="black", linewidth=1.2, zorder=1
            )
        count = sum(map(len, group.values()))
        labels.append(
            f"{_wrapped(condition)}\n{count} cell{'s' * (count != 1)}" if group else f"{_wrapped(condition)}\nno value"
        )
    for order, name in enumerate(replicates if comparison.around_event else ()):
        offset = _SPREAD / len(replicates) * (order + 0.5 - len(replicates) / 2)
        axes.plot([offset, 1 + offset], [group[name][0] for group in comparison.groups.values()], color="0.7", lw=0.6)
    axes.set_xticks(range(len(labels)), labels, parse_math=False)
    axes.set_xlim(-0.55, len(labels) - 0.45)
    top = axes.get_ylim()[1]
    axes.set_ylim(-0.03 * top, 1.05 * top)
    return handles


def _draw_lifetimes(axes: Any, lifetimes: Lifetimes, unit: str) -> None:
    """Kaplan-Meier curves. They get no band, since the growths of one cell are not independent."""
    lines = []
    for number, survival in enumerate(lifetimes.values()):
        style = {"color": "0.1" if number % 2 == 0 else "0.55", "ls": ("-", "--", ":", "-.")[number // 2 % 4]}
        lines += axes.step(np.r_[0, survival.values], np.r_[1, survival.shares[0]], where="post", **style)
    key = axes.legend(lines, ["?"] * len(lines), frameon=False, fontsize=8)
    for text, (name, survival) in zip(key.get_texts(), lifetimes.items(), strict=True):
        text.set(text=f"{_wrapped(name)} ({survival.groups})", parse_math=False)
    axes.set(xlabel=f"Growth lifetime{unit}", ylabel="Share of growths above", xlim=(0, None), ylim=(0, 1.04))


def _draw_differences(axes: Any, comparison: Comparison) -> None:
    axes.axhline(0, color="0.5", linewidth=0.8, linestyle="--")
    labels = []
    for place, (condition, found) in enumerate(comparison.differences.items()):
        estimate: Estimate = found.estimate
        bounded = bool(np.isfinite(estimate.low))
        axes.vlines(place, estimate.low, estimate.high, color="black", linewidth=1.6)
        axes.plot(place, estimate.value, "o", color="black", markerfacecolor="black" if bounded else "white")
        labels.append(_wrapped(condition) + ("\n95% interval" if bounded else "\nno interval"))
    axes.set_xticks(range(len(labels)), labels, parse_math=False)
    axes.set_xlim(-0.6, len(labels) - 0.4)
    least = _LEAST_RANGE * np.nan_to_num(comparison.mean(comparison.control).value)
    axes.update_datalim([(0, -least), (0, least)])
    axes.margins(y=0.12)
    axes.set_title(f"Against {_wrapped(comparison.control)}", fontsize=9, parse_math=False)
