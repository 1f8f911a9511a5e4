"""A study's pooled tables: tidy ones, and for Prism a column per condition."""

from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from ...inputs.study import Member
from ...measure.study.answer import Answer, Comparison
from ...measure.tally import Tally
from ..atomic import safe_names
from ..table import as_text, table_bytes

Rows = list[dict[str, Any]]
_CURVES = {"file": "file", "drawn": "drawn or chosen", "found": "found automatically"}


def write_tables(answer: Answer, folder: Path) -> None:
    """What is left out is only in exclusions.csv, so that nobody averages it by mistake."""
    tables = {
        "tracks": list(_tracks(answer)),
        "kymographs": list(_kymographs(answer)),
        "cells": _cells(answer),
        "replicates": _replicates(answer),
        "conditions": _conditions(answer),
        "differences": _differences(answer),
        "exclusions": exclusion_rows(answer),
        **{f"prism/{file_stem(one)}": _side_by_side(one) for one in answer.shown},
    }
    (folder / "prism").mkdir()
    for name, rows in tables.items():
        if rows:
            header = list(dict.fromkeys(key for row in rows for key in row))
            (folder / f"{name}.csv").write_bytes(table_bytes(header, rows))


def file_stem(comparison: Comparison) -> str:
    """With the channel's number, since its name may be none that a file can have."""
    stem = comparison.column.label.lower() + f" channel {comparison.channel}" * (comparison.channel is not None)
    if condition := comparison.around_event:
        return (
            f"{stem} around event {safe_names([condition[:12]])[0]} {crc32(condition.encode(errors='replace')) % 1000}"
        )
    return stem


def _labels(member: Member) -> dict[str, Any]:
    return {"condition": member.condition.text, "replicate": member.replicate.text, "cell": member.name}


def _measured(answer: Answer, tally: Tally) -> dict[str, float]:
    return {measure.column(answer.units).key: measure.of(tally).value for measure in answer.measures}


def _ends(answer: Answer, tally: Tally) -> dict[str, float]:
    """What each lifetime is made of, since a cell with few ends has no value to add up."""
    columns: dict[str, float] = {}
    for measure in (one for one in answer.measures if one.quantity.is_lifetime):
        sums = tally[measure.quantity.sums]
        columns |= {
            f"ends_of_{measure.name}": sums.amount,
            f"watched_{measure.column(answer.units).key}": sums.exposure,
        }
    return columns


def _tracks(answer: Answer) -> Iterator[dict[str, Any]]:
    for card, reading in answer.counted:
        for row in reading.tracks:
            yield _labels(answer.cell_of[card]) | {key: value for key, value in row.items() if key != "movie"}


def _kymographs(answer: Answer) -> Iterator[dict[str, Any]]:
    for card, reading in answer.counted:
        yield {
            **_labels(answer.cell_of[card]),
            **{"curve": reading.curve, "channel": reading.channel, "tracks": reading.tally.tracks},
            **_measured(answer, reading.tally),
            **{"curve_origin": _CURVES.get(card.curves, ""), "verdict": reading.headline},
            **{"warnings": " | ".join(reading.warnings), "folder": card.member.folder},
            "notices": " | ".join(one.text for one in reading.record.concerns if not one.severity),
        }


def _cells(answer: Answer) -> Rows:
    return [
        _labels(cell.member)
        | {"channel": cell.channel, "kymographs": cell.kymographs, "tracks": cell.tally.tracks}
        | _measured(answer, cell.tally)
        | _ends(answer, cell.tally)
        for cell in answer.cells
    ]


def _about(answer: Answer, one: Comparison) -> dict[str, Any]:
    channel = answer.channels[0] if one.channel is None else one.channel
    return {"measure": one.measure.name, "unit": one.unit, "channel": channel}


def _replicates(answer: Answer) -> Rows:
    rows = []
    for one in answer.attempted:
        about = _about(answer, one)
        for (condition, replicate), cells in answer.replicates(one.measure, about["channel"]).items():
            estimate = one.measure.of(Tally.pooled(cells))
            labels = {"condition": condition, "replicate": replicate, "cells": len(cells)}
            rows.append(about | labels | {"mean": estimate.value, "at_least": estimate.at_least})
    return rows


def _conditions(answer: Answer) -> Rows:
    return [
        _about(answer, one)
        | {"condition": condition, "replicates": len(group), "cells": sum(map(len, group.values()))}
        | {"mean": (mean := one.mean(condition)).value, "low": mean.low, "high": mean.high}
        for one in answer.comparisons
        for condition, group in zip(one.groups, map(one.entering, one.groups), strict=True)
    ]


def _differences(answer: Answer) -> Rows:
    return [
        _about(answer, one)
        | {"condition": condition, "control": one.control, "control_mean": found.control}
        | {"difference": found.estimate.value, "low": found.estimate.low, "high": found.estimate.high}
        | {"percent": found.percent, "interval_from": found.basis.value}
        | {"degrees_of_freedom": float(found.degrees_of_freedom), "note": f"{found.caveat} {one.caveat}".strip()}
        | {"test": found.test, "p": found.p, "p_adjusted": found.adjusted_p, "comparisons": found.comparisons}
        | dict(zip(("n_control", "n_condition"), found.counts, strict=True))
        for one in answer.comparisons
        for condition, found in one.differences.items()
    ]


def exclusion_rows(answer: Answer) -> Rows:
    rows = [
        _labels(card.member)
        | {"curve": card.curve, "channel": card.reading.channel if card.reading else ""}
        | {"by": "hand" if card.excluded_by_hand else "the program", "reason": card.excluded or card.obstacle}
        for card in answer.left_out
    ]
    gone = {"curve": "", "channel": "", "by": "the program", "reason": "Its file is no longer there."}
    return rows + [_labels(member) | gone for member in answer.study.absent]


def _side_by_side(comparison: Comparison) -> Rows:
    """A row's cells share only their replicate. If some cells have no value of their own, a row is a replicate."""
    groups = comparison.cells
    if any(
        len(groups[name][one]) < len(cells) for name, group in comparison.groups.items() for one, cells in group.items()
    ):
        groups = {
            name: {one: [float(np.mean(cells))] for one, cells in group.items()}
            for name, group in comparison.groups.items()
        }
    names = [as_text(name) for name in comparison.groups]
    label = "replicate" if "replicate" not in names else "(replicate)"
    return [
        {label: replicate} | dict(zip(names, values, strict=True))
        for replicate in dict.fromkeys(name for group in groups.values() for name in group)
        for values in zip_longest(*(group.get(replicate, []) for group in groups.values()))
    ]
