"""What the light says about a kymograph's tracks and bands, in its own units and as the rows of tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..results.concerns import Concern, Kind
from ..support.compiled import Array
from ..support.errors import InputError
from .alignment import path_in
from .columns import Column, Dimension, Row, unitless
from .light.profile import Course, Profile, aligned, comet_length, lit_by
from .light.reading import Series, cells_between, in_band, on_track
from .light.recovery import Fitted, Recovery, fit_recovery
from .light.steps import levels_of
from .tables import Traced, remembered
from .tracks import WAYS, Motion, in_time_order

_FREE_SHARE = 0.2  # of the rows, in which a cell must be free of tracks to show its own light


class InChannel(NamedTuple):
    channel: Traced
    series: Series


@remembered
def recovery_of(traced: Traced) -> Recovery | None:
    """None unless a recovery was asked for and can be fitted. `doubts_of_recovery` says why it cannot."""
    try:
        return asked_recovery(traced) if traced.settings.find == "recovery" else None
    except InputError:
        return None


def asked_recovery(traced: Traced) -> Recovery:
    asked, first = traced.settings, traced.result.frames[0] if traced.result else 0
    row = None if asked.bleach_frame is None else asked.bleach_frame - first
    columns = asked.bleach_stretch and traced.columns_of(asked.bleach_stretch)
    return fit_recovery(traced.line, traced.image.times, row, columns)


def doubts_of_recovery(traced: Traced) -> tuple[Concern, ...]:
    try:
        return asked_recovery(traced).doubts
    except InputError as error:
        return (Concern(Kind.RECOVERY_UNSURE, str(error)),)


def recovery_rows(traced: Traced) -> list[Row]:
    if (recovery := recovery_of(traced)) is None:
        return []
    start, stop = traced.lengths_of(np.array(recovery.columns)).tolist()
    stretch = {
        Column.of(name, Dimension.LENGTH, traced.image.units): at for name, at in (("from", start), ("to", stop))
    }
    return [
        _at_row(traced, row)
        | unitless({"light": light, "error": error, "fit": fit, "bleached": row >= recovery.row})
        | stretch
        for row, (light, error, fit) in enumerate(
            np.column_stack([recovery.series.light, recovery.series.error, recovery.curve]).tolist()
        )
    ]


def band_light(traced: Traced) -> list[InChannel]:
    """The mean density in the chosen band, in each channel."""
    if (band := traced.settings.band) is None:
        return []
    found = []
    for channel in traced.channels:
        weights = cells_between(channel.line, traced.columns_of(band))
        if not weights.any():
            raise InputError(f"The band from {band[0]:g} to {band[1]:g} lies outside the kymograph. Move it (--band).")
        found.append(InChannel(channel, _without_fading(traced, channel, in_band(channel.line, weights), weights > 0)))
    return found


def track_light(traced: Traced, name: str) -> list[InChannel]:
    """A spot's whole light, in each channel."""
    known, found = traced.known(name), []
    for channel in traced.channels:
        if channel is traced and known and known.kind == "spots":
            series = Series(known.rows, known.intensities, known.intensity_errors)
        else:
            series = on_track(channel.line, *path_in(traced, name, channel), known.size or 0 if known else 0)
        found.append(InChannel(channel, _without_fading(traced, channel, series, None)))
    return found


def _without_fading(traced: Traced, channel: Traced, series: Series, own: Array | None) -> Series:
    if (reference := traced.settings.reference) is None:
        return series
    line = channel.line
    if reference == "rest":
        weights = np.zeros(line.strip.light.shape[1])
        weights[slice(*line.on_curve)] = 1
        weights *= 1 if own is None else ~own
    else:
        weights = cells_between(line, traced.columns_of(reference))
    whole = in_band(line, weights)
    padded = np.full((2, len(whole.at)), np.nan)
    padded[:, series.at] = series.light, series.error
    corrected = Series(whole.at, padded[0], padded[1]).over(whole)
    return Series(series.at, corrected.light[series.at], corrected.error[series.at])


def light_unit(channel: Traced, per_length: bool) -> str:
    if channel.result is None or channel.result.strip is None:
        return "grey value" if per_length else "grey value × length"
    return channel.result.unit if per_length else channel.result.unit.removesuffix("/µm")


def light_rows(traced: Traced, name: str | None) -> list[Row]:
    """Of a track, or with no name of the band."""
    rows = []
    for channel, series in band_light(traced) if name is None else track_light(traced, name):
        about = {"measured_in": channel.channel, "unit": light_unit(channel, name is None)}
        levels = levels_of(series.light, series.error)
        for row, light, error, level in zip(series.at.tolist(), series.light, series.error, levels, strict=True):
            values = {"light": float(light), "error": float(error)} | ({} if name is None else {"level": float(level)})
            rows.append(_at_row(channel, row) | unitless(values | about))
    return rows


def _at_row(traced: Traced, row: int) -> Row:
    frame = row + (traced.result.frames[0] if traced.result else 0)
    return {
        Column("frame"): frame,
        Column.of("time", Dimension.TIME, traced.image.units): float(traced.image.times[row]),
    }


def _courses(traced: Traced, channel: Traced) -> Iterator[Course]:
    """A tip counts only while it grows. Elsewhere a track has the heading 0."""
    for name in (*traced.names("spots"), *traced.names("tip")):
        vertices, (rows, columns) = in_time_order(traced.tracks[name]), path_in(traced, name, channel)
        ways = np.array(
            [{Motion.FORWARD: 1, Motion.BACKWARD: -1}.get(state, 0) for state in traced.states(name)] or [0]
        )
        headings = ways[(vertices[:, 0].searchsorted(rows) - 1).clip(0, len(ways) - 1)]
        if (found := traced.found.get(name)) and found.kind == "tip":
            headings *= headings == found.growth
        yield Course(rows, columns, headings)


@remembered
def profile_of(traced: Traced, channel: Traced) -> Profile | None:
    """The light of a channel around the tracks that move, with their heads to the right."""
    if not any(state in WAYS for name in traced.tracks for state in traced.states(name)) or traced.names("flow"):
        return None
    line, courses = channel.line, list(_courses(traced, channel))
    lit, still = lit_by(line, courses), np.zeros(line.strip.light.shape[1])
    free = (lit == 0) & (line.strip.precision > 0)
    if not traced.names("tip") and len(known := np.flatnonzero(free.mean(axis=0) > _FREE_SHARE)):
        own = (line.strip.light * free).sum(axis=0)[known] / free.sum(axis=0)[known]
        still = np.interp(np.arange(len(still)), known, own)
    moving = [Course(*(part[course.headings != 0] for part in course)) for course in courses]
    return aligned(line, moving, lit, still)


@remembered
def comet_of(traced: Traced, channel: Traced) -> Fitted | None:
    """The decay length, in the kymograph's unit."""
    profile = profile_of(traced, channel)
    if not profile or not (found := comet_length(profile, channel.line.strip.sigma, bool(traced.names("tip")))):
        return None
    scale = channel.line.cell_columns * channel.image.column_size
    return Fitted(found.value * scale, found.error * scale)


def profile_rows(traced: Traced) -> list[Row]:
    rows, ahead = [], Column.of("ahead", Dimension.LENGTH, traced.image.units)
    for channel in traced.channels:
        if profile := profile_of(traced, channel):
            series = profile.series(channel.line)
            about = {"measured_in": channel.channel, "unit": light_unit(channel, True)}
            rows += [
                {ahead: column * channel.image.column_size} | unitless({"light": light, "error": error} | about)
                for column, light, error in np.column_stack([series.at, series.light, series.error]).tolist()
            ]
    return rows
