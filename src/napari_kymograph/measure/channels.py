"""Tracks across channels: their brightness in each, and which of them travel together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..results.kymograph import Kymograph
from ..support.compiled import Array
from ..support.errors import InputError
from .alignment import path_in, shift_along
from .columns import Column, Dimension, Row, unitless
from .tables import Traced

_NEAR = 2.0  # in σ: nearer than this, two spots of one colour would look like one
_LEAST_ROWS = 5  # fewer cannot show that two spots keep their distance
_BLINK = 2  # rows apart that do not end a journey
_DRIFT = 0.5  # of the nearness; spots that cross drift through twice the nearness
_SLIP = 0.1  # of the way travelled, by which companions may drift even so


def comparable(first: Traced, second: Traced) -> bool:
    """Whether a row and a column mean the same in both."""
    one, other = first.image, second.image
    return len(one.values) == len(other.values) and bool(np.isclose(one.column_size, other.column_size))


def traced_with_channels(kymograph: Kymograph, among: Sequence[Kymograph]) -> Traced:
    """Return it with its curve in the other channels. Namesakes from another run or another movie do not count."""

    def source(one: Kymograph) -> tuple[object, ...]:
        drawn = None if one.drawing is None else [np.asarray(part).tolist() for part in one.drawing.keyframes.values()]
        return one.name, one.movie_name, one.movie_path, one.frames, one.layout.extend, one.layout.align, drawn

    own = Traced.of(kymograph)
    namesakes = (other for other in among if other.name == kymograph.name and other.channel != kymograph.channel)
    alike = {other.channel: Traced.of(other) for other in namesakes if source(other) == source(kymograph)}
    return replace(own, others=tuple(other for other in alike.values() if comparable(own, other)))


def _check(first: Traced, second: Traced) -> None:
    if not comparable(first, second):
        raise InputError("These channels differ in their frames or bins. Reconstruct them together, with channel all.")


def channel_name(channel: Traced, number: int) -> object:
    return channel.image.labels.get("channel", number)


def brightness_along(traced: Traced, name: str, channel: Traced) -> Array:
    """The mean within σ of a track in each of its rows, since MAP's peak is narrower than a track is exact."""
    (rows, columns), values, reach = (
        path_in(traced, name, channel),
        channel.image.values,
        round(channel.image.spot_width),
    )
    around = np.round(columns).astype(int)[:, None] + np.arange(-reach, reach + 1)
    light = np.asarray(values[rows[:, None], np.clip(around, 0, values.shape[1] - 1)], dtype=float)
    seen = np.isfinite(light) & (around >= 0) & (around < values.shape[1])
    own = traced.path(name)[0]
    means = np.full(len(own), np.nan)
    means[np.isin(own, rows)] = np.where(seen, light, 0).sum(axis=1) / np.where(
        seen.any(axis=1), seen.sum(axis=1), np.nan
    )
    return means


def brightness_rows(traced: Traced, channels: Sequence[Traced]) -> list[Row]:
    """A row per track and channel. The background is the median of the rows that the track crosses."""
    backgrounds = []
    for channel in channels:
        _check(traced, channel)
        backgrounds.append(
            np.ma.median(np.ma.masked_invalid(channel.image.values).astype(float), axis=1).filled(np.nan)
        )
    table = []
    for name in traced.tracks:
        for number, (channel, background) in enumerate(zip(channels, backgrounds, strict=True)):
            light = brightness_along(traced, name, channel)
            seen = np.isfinite(light)
            light, under = light[seen], background[traced.path(name)[0][seen]]
            values = {
                "track": name,
                "measured_in": channel_name(channel, number),
                "brightness": float(light.mean()) if len(light) else np.nan,
                "brightness_sd": float(light.std(ddof=1)) if len(light) > 1 else np.nan,
                "background": float(under.mean()) if len(light) else np.nan,
                "unit": channel.result.unit if channel.result else "grey value",
                "frames": len(light),
            }
            shift = shift_along(traced, channel) * traced.image.column_size
            table.append(
                unitless(traced.image.labels | values)
                | {Column.of("shift", Dimension.LENGTH, traced.image.units): shift}
            )
    return table


def together_rows(first: Traced, second: Traced) -> list[Row]:
    """A row for each stretch in which a track of `first` keeps company with one of `second`."""
    _check(first, second)
    image, near = first.image, _NEAR * max(first.image.spot_width, second.image.spot_width)
    others, table = {name: second.path(name) for name in second.tracks}, []
    for name in first.tracks:
        rows, columns = path_in(first, name, second)
        for partner, (other_rows, other_columns) in others.items():
            if not (len(rows) and len(other_rows)) or rows[0] > other_rows[-1] or other_rows[0] > rows[-1]:
                continue
            gaps = np.interp(rows, other_rows, other_columns, np.inf, np.inf) - columns
            for kept in _stretches(gaps, columns, near):
                start, stop = image.times[rows[kept[[0, -1]]]].tolist()
                way = columns[kept] + gaps[kept] / 2
                measured = (
                    ("start", Dimension.TIME, start),
                    ("duration", Dimension.TIME, stop - start),
                    ("span", Dimension.LENGTH, float(np.ptp(way)) * image.column_size),
                    ("separation", Dimension.LENGTH, float(gaps[kept].mean()) * image.column_size),
                )
                names = {"track": name, "other_channel": channel_name(second, 1), "other_track": partner}
                table.append(
                    unitless(image.labels | names | {"state": "moving" if np.ptp(way) > near else "parked"})
                    | {Column.of(key, dimension, image.units): value for key, dimension, value in measured}
                    | unitless({"share_of_track": float(np.ptp(kept) + 1) / len(rows)})
                )
    return table


def _stretches(gaps: Array, columns: Array, near: float) -> Iterator[Array]:
    close = np.flatnonzero(np.abs(gaps) < near)
    for kept in np.split(close, np.flatnonzero(np.diff(close) > _BLINK + 1) + 1):
        if len(kept) >= _LEAST_ROWS:
            drift = abs(np.polyfit(kept - kept[0], gaps[kept], 1)[0]) * np.ptp(kept)
            # How far they stray from their usual distance gives away one that comes close and turns back.
            stray = np.median(np.abs(gaps[kept] - np.median(gaps[kept])))
            if drift < np.clip(_SLIP * np.ptp(columns[kept]), _DRIFT * near, near) and stray < _DRIFT * near / 2:
                yield kept
