"""Every plot of a kymograph's measurements, with the table behind it. Docks and figures draw the same ones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...measure.columns import Column, Dimension, Row, unitless
from ...measure.direction import DIRECTION_COLOURS
from ...measure.light.steps import levels_of
from ...measure.quantities import Quantity
from ...measure.readings import (
    band_light,
    light_rows,
    light_unit,
    profile_of,
    profile_rows,
    recovery_of,
    recovery_rows,
    track_light,
)
from ...measure.statistics import Distribution, distributions, tally_of, unit_of
from ...measure.tables import Traced
from ...measure.time_course import time_course, time_course_rows
from ...measure.tracks import WAYS
from ...support.compiled import Array
from .track_figure import draw_distribution

_CHANNEL_COLOURS = ("#009E73", "#CC79A7", "#56B4E9", "#E69F00")  # seen on white and on a dark dock
_FIT, _PLAIN = "#D55E00", "#0072B2"
OF_TRACK, OF_BAND, RECOVERY, TIP_LENGTH, PROFILE = (
    "Light of the track",
    "Light in the band",
    "Recovery",
    "Length against time",
    "Profile on the tracks",
)


@dataclass(frozen=True)
class Chart:
    title: str
    draw: Callable[[Any], None]  # on matplotlib axes
    rows: Callable[[], list[Row]]


def charts_of(field: Sequence[Traced], track: str | None = None) -> list[Chart]:
    """Return those that have something to show, the most specific first.

    Distributions pool all of the `field`. The others, and the `track`, are of its first kymograph.
    """
    traced, charts = field[0], []
    if track is not None:
        charts.append(Chart(OF_TRACK, partial(_draw_light, traced, track), partial(light_rows, traced, track)))
    if traced.settings.band:
        charts.append(Chart(OF_BAND, partial(_draw_light, traced, None), partial(light_rows, traced, None)))
    if recovery_of(traced):
        charts.append(Chart(RECOVERY, partial(_draw_recovery, traced), partial(recovery_rows, traced)))
    if traced.names("tip"):
        charts.append(Chart(TIP_LENGTH, partial(_draw_tips, traced), traced.point_rows))
    if not any(one.tracks for one in field):
        return charts
    in_time = [
        Chart(
            f"{quantity.name.removeprefix('mean ').capitalize()} against time",
            partial(_draw_course, field, quantity),
            partial(time_course_rows, *field),
        )
        for quantity in time_course(*field)[1]
    ]
    shares = [
        Chart(f"{one.name.capitalize()}, share above", partial(_draw_share, one), partial(_share_rows, one))
        for one in distributions(*field)
        if one.enough
    ]
    spread = [*_histograms(field), *shares]
    charts += [*in_time, *spread] if traced.names("flow") or traced.settings.event is not None else [*spread, *in_time]
    if profile_of(traced, traced):
        charts.append(Chart(PROFILE, partial(_draw_profile, traced), partial(profile_rows, traced)))
    return charts


def draw_charts(figure: Any, charts: Sequence[Chart], across: int) -> None:
    """Fill an empty matplotlib figure or subfigure."""
    if hasattr(figure, "set_layout_engine"):  # a subfigure follows its parent
        figure.set_layout_engine("constrained")
    across = max(min(across, len(charts)), 1)
    for place, chart in enumerate(charts, 1):
        chart.draw(axes := figure.add_subplot(-(-len(charts) // across), across, place))
        axes.set_title(chart.title, fontsize="small", loc="left")
        axes.spines[["top", "right"]].set_visible(False)


def _histograms(field: Sequence[Traced]) -> Iterator[Chart]:
    tally, units = tally_of(field), field[0].image.units
    for name, dimension in (("speed", Dimension.SPEED), ("run length", Dimension.LENGTH)):
        values = {str(way): tally[f"{name} {way}"].spans.value for way in WAYS}
        note = " seen" * (name == "run length")
        yield from _histogram(name, f"{name}{note} ({Column.of(name, dimension, units).unit})", "Runs", values)
    spots = [(one, name) for one in field for name in one.names("spots")]
    light = np.array([one.light(name) for one, name in spots])
    yield from _histogram("brightness", f"Fitted light ({light_unit(field[0], False)})", "Spots", {"spots": light})
    steps = np.array([one.steps(name) for one, name in spots])
    yield from _histogram("bleaching steps", "Bleaching steps", "Spots", {"spots": steps}, whole=True)


def _histogram(name: str, label: str, counted: str, values: dict[str, Array], whole: bool = False) -> Iterator[Chart]:
    values = {group: some[np.isfinite(some)] for group, some in values.items() if np.isfinite(some).any()}
    if not values:
        return
    pooled = np.concatenate(list(values.values()))
    edges = np.histogram_bin_edges(pooled, max(round(2 * len(pooled) ** 0.4), 6), (min(pooled.min(), 0), pooled.max()))
    edges = np.arange(pooled.max() + 2) - 0.5 if whole else edges
    counts = {group: np.histogram(some, edges)[0] for group, some in values.items()}
    colours = {str(way): colour for way, colour in DIRECTION_COLOURS.items()}

    def draw(axes: Any) -> None:
        for group, some in counts.items():
            axes.stairs(some, edges, fill=True, alpha=0.7, color=colours.get(group, _PLAIN), label=group)
        axes.set(xlabel=label[0].upper() + label[1:], ylabel=counted)
        axes.locator_params("both" if whole else "y", integer=True, min_n_ticks=1)
        _legend(axes, "spots" not in counts)

    def rows() -> list[Row]:
        columns = {"from": edges[:-1], "to": edges[1:], **counts}
        return [unitless({key: some[i].item() for key, some in columns.items()}) for i in range(len(edges) - 1)]

    yield Chart(f"Histogram of {name}", draw, rows)


def _draw_share(distribution: Distribution, axes: Any) -> None:
    draw_distribution(axes, distribution)
    axes.set_title("", loc="left")


def _share_rows(distribution: Distribution) -> list[Row]:
    assert distribution.survival is not None
    pairs = zip(distribution.survival.values.tolist(), distribution.survival.shares[0].tolist(), strict=True)
    return [unitless({"value": value, "unit": distribution.unit, "share_above": share}) for value, share in pairs]


def _legend(axes: Any, wanted: bool) -> None:
    if wanted:
        axes.legend(fontsize=7, frameon=False, handlelength=1)


def _time_axis(axes: Any, traced: Traced) -> None:
    axes.set_xlabel(f"Time ({traced.image.units.time})")
    if traced.settings.event is not None:
        axes.axvline(traced.settings.event, color="0.5", linestyle="--", linewidth=0.8)


def _with_band(axes: Any, x: Array, light: Array, error: Array, channel: Traced) -> None:
    seen, colour = np.isfinite(light), _CHANNEL_COLOURS[channel.channel % len(_CHANNEL_COLOURS)]
    x, light, reach = x[seen], light[seen], 1.96 * error[seen]
    axes.fill_between(x, light - reach, light + reach, color=colour, alpha=0.3, linewidth=0)
    axes.plot(x, light, color=colour, linewidth=1, label=f"channel {channel.channel}")


def _unit(traced: Traced, per_length: bool) -> str:
    units = {light_unit(channel, per_length) for channel in traced.channels}
    return units.pop() if len(units) == 1 else "mixed units"


def _draw_light(traced: Traced, track: str | None, axes: Any) -> None:
    for channel, series in band_light(traced) if track is None else track_light(traced, track):
        times = channel.image.times[series.at]
        _with_band(axes, times, series.light, series.error, channel)
        if track is not None and channel is traced and np.isfinite(steps := traced.steps(track)):
            axes.step(times, levels_of(series.light, series.error), where="mid", color=_FIT, label=f"{steps:g} step(s)")
    axes.set_ylabel(_unit(traced, track is None))
    axes.update_datalim([(axes.dataLim.x0, 0)], updatex=False)
    _time_axis(axes, traced)
    _legend(axes, len(axes.lines) > 1)


def _draw_recovery(traced: Traced, axes: Any) -> None:
    recovery, times = recovery_of(traced), traced.image.times
    assert recovery is not None
    axes.plot(times, recovery.series.light, ".", color=_CHANNEL_COLOURS[0], markersize=3)
    for part in (slice(recovery.row), slice(recovery.row, None)):
        axes.plot(times[part], recovery.curve[part], color=_FIT, linewidth=1.3)
    axes.set(ylabel="Relative light", ylim=(min(0, axes.get_ylim()[0]), None))
    _time_axis(axes, traced)


def _draw_tips(traced: Traced, axes: Any) -> None:
    for name in traced.names("tip"):
        rows, columns = traced.path(name)
        found = traced.found.get(name)
        base = columns[0] if found is None else found.seed or (columns.min() if found.growth > 0 else columns.max())
        lengths = (columns - base) * (found.growth if found else 1) * traced.image.column_size
        axes.plot(traced.image.times[rows], lengths, linewidth=1.2, label=traced.end(name) or f"track {name}")
    axes.set_ylabel(f"Length ({Column.of('', Dimension.LENGTH, traced.image.units).unit})")
    _time_axis(axes, traced)
    _legend(axes, len(traced.names("tip")) > 1)


def _draw_course(field: Sequence[Traced], quantity: Quantity, axes: Any) -> None:
    edges, course = time_course(*field)
    value, low, high = np.array([(n.estimate.value, n.estimate.low, n.estimate.high) for n in course[quantity]]).T
    middles = (edges[1:] + edges[:-1]) / 2
    axes.plot(middles, value, ".-", color=_PLAIN, linewidth=1)
    axes.update_datalim([(edges[0], 0), (edges[-1], 0)])
    axes.margins(y=0.2)
    axes.autoscale_view()
    axes.set_autoscale_on(False)  # one wide interval must not flatten the rest
    axes.fill_between(middles, low, high, color=_PLAIN, alpha=0.3, linewidth=0)
    axes.set_ylabel(f"{quantity.name.split()[-1].capitalize()} ({unit_of(quantity, field[0])})")
    _time_axis(axes, field[0])


def _draw_profile(traced: Traced, axes: Any) -> None:
    for channel in traced.channels:
        if profile := profile_of(traced, channel):
            series = profile.series(channel.line)
            _with_band(axes, series.at * channel.image.column_size, series.light, series.error, channel)
    length = Column.of("", Dimension.LENGTH, traced.image.units).unit
    axes.set(xlabel=f"Ahead of the track ({length})", ylabel=_unit(traced, True))
    _legend(axes, bool(traced.others))
