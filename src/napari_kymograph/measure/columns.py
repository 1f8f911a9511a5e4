"""A table's columns. A file's header and a title on screen are both made from a column's dimension."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import Any, Literal


class Dimension(Enum):
    """What is above and below the fraction bar."""

    NONE = "", ""
    LENGTH = "length", ""
    TIME = "time", ""
    SPEED = "length", "time"
    RATE = "", "time"
    DIFFUSIVITY = "area", "time"
    PER_LENGTH = "", "length"
    LANDING = "", "length time"
    LIGHT = "light", ""
    DENSITY = "light", "length"
    INFORMATION = "nats", ""


@dataclass(frozen=True)
class Units:
    """As files spell them."""

    length: Literal["um", "px"] = "um"
    time: Literal["s", "min", "frame"] = "s"


CALIBRATED = Units()
_SYMBOLS = {"um": "µm", "um2": "µm²", "px2": "px²"}


@dataclass(frozen=True)
class Column:
    """It keeps only the units that its dimension needs, so rows in other units share the remaining columns."""

    name: str
    dimension: Dimension = Dimension.NONE
    above: str = ""
    below: str = ""

    @classmethod
    def of(cls, name: str, dimension: Dimension, units: Units = CALIBRATED) -> "Column":
        spelled = {"length": units.length, "time": units.time, "area": f"{units.length}2"}
        spelled["length time"] = f"{units.length}_{units.time}"
        return cls(name, dimension, *(spelled.get(part, part) for part in dimension.value))

    @property
    def key(self) -> str:
        """Such as speed_um_per_s."""
        return "_".join(part for part in (self.name, self.above, self.below and f"per_{self.below}") if part)

    @property
    def label(self) -> str:
        return self.name.replace("_", " ")

    @property
    def unit(self) -> str:
        """Such as µm/s."""
        above, below = (_SYMBOLS.get(part, part) for part in (self.above, self.below))
        if "_" in below:
            below = f"({' '.join(_SYMBOLS.get(part, part) for part in below.split('_'))})"
        return f"{above or 1}/{below}" if below else above

    @property
    def title(self) -> str:
        return f"{self.label}\n{self.unit}".strip()


Row = dict[Column, Any]


def measured(dimension: Dimension) -> Any:
    """A dataclass's field that has a unit."""
    return field(metadata={"dimension": dimension})


def cells(values: Any, units: Units) -> Row:
    """A dataclass as a row."""
    return {
        Column.of(part.name, part.metadata.get("dimension", Dimension.NONE), units): getattr(values, part.name)
        for part in fields(values)
    }


def unitless(values: Mapping[str, object]) -> Row:
    return {Column(name): value for name, value in values.items()}


def keyed(row: Row) -> dict[str, Any]:
    """With the names that files use."""
    return {column.key: value for column, value in row.items()}
