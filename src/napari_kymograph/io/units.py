"""Lengths and times in all their spellings."""

import math
import re
import unicodedata
from typing import Any

_MICROMETRES = {
    **dict.fromkeys(["um", "micron", "micrometer", "micrometre", "mum", "mikrometer"], 1.0),
    **dict.fromkeys(["nm", "nanometer", "nanometre"], 1e-3),
    **dict.fromkeys(["mm", "millimeter", "millimetre"], 1e3),
    **dict.fromkeys(["cm", "centimeter", "centimetre"], 1e4),
    **dict.fromkeys(["m", "meter", "metre"], 1e6),
    **dict.fromkeys(["å", "angstrom"], 1e-4),
    **dict.fromkeys(["inch", "inches", "in"], 25_400.0),
}
_SECONDS = {
    **dict.fromkeys(["s", "sec", "second"], 1.0),
    **dict.fromkeys(["ms", "msec", "millisecond"], 1e-3),
    **dict.fromkeys(["us", "usec", "microsecond"], 1e-6),
    **dict.fromkeys(["ns", "nanosecond"], 1e-9),
    **dict.fromkeys(["min", "minute"], 60.0),
    **dict.fromkeys(["h", "hr", "hour"], 3600.0),
}


def _factor(unit: object, table: dict[str, float]) -> float | None:
    # ImageJ writes the micro sign as a Java escape, and a wrong code page puts "Â" before it.
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), str(unit)).replace("Âµ", "µ")
    text = unicodedata.normalize("NFKC", text).strip().lower().replace("μ", "u").rstrip(".")
    return table.get(text) or (table.get(text[:-1]) if len(text) > 3 and text.endswith("s") else None)


def positive(value: Any) -> float | None:
    """A usable size, or None: files say 0, NaN or nonsense where they do not know."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) and number > 0 else None


def micrometres(value: Any, unit: object) -> float | None:
    size, factor = positive(value), _factor(unit, _MICROMETRES)
    return size * factor if size and factor else None


def seconds(value: Any, unit: object) -> float | None:
    duration, factor = positive(value), _factor(unit, _SECONDS)
    return duration * factor if duration and factor else None
