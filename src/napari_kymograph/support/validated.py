"""Frozen sets of values that check themselves, and explain a bad value in the user's terms."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from .errors import InputError

Positive = Annotated[float, Field(ge=1e-12, le=1e12)]
NonNegative = Annotated[float, Field(ge=0, le=1e12)]
Width = Annotated[float, Field(ge=1e-4, le=1e4)]
Index = Annotated[int, Field(ge=0, lt=2**31)]
Count = Annotated[int, Field(ge=1, lt=2**31)]


def about(text: str, default: Any = None) -> Any:
    """A field whose description is also its tooltip and its flag's help."""
    return Field(default, description=text)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def interval_from(text: str) -> tuple[float, float]:
    """Read two numbers, such as "20:180", "20-180" or "20 to 180". A number may have a decimal comma."""
    number = r"(-?(?:\d+[.,]?\d*|[.,]\d+))"
    if not (match := re.fullmatch(rf"\s*{number}\s*(?::|-|–|to)\s*{number}\s*", text, re.ASCII)):
        raise InputError(f"{text!r:.60} is no stretch. Give its start and its end, such as 20:180.")
    start, stop = sorted(float(part.replace(",", ".")) for part in match.groups())
    return start, stop


class Validated(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(self._explain(error)) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed."""
        return type(self)(**{**self.model_dump(), **changes})

    @classmethod
    def _explain(cls, error: ValidationError) -> str:
        """One line per value, with every form that it would have accepted."""
        problems: dict[str, list[Mapping[str, Any]]] = {}
        for problem in error.errors():
            problems.setdefault(str(problem["loc"][0]), []).append(problem)
        lines = []
        for name, found in problems.items():
            if name not in cls.model_fields:
                lines.append(f"There is no setting called {name!r}. Check its spelling, or remove it.")
                continue
            reasons = (p["msg"].removeprefix("Value error, ").replace("Input should", "it should") for p in found)
            lines.append(
                f"{name} ({flag(name)}) cannot be {found[0]['input']!r:.60}: {', or '.join(reasons).rstrip('.')}."
            )
        return "\n".join(lines)
