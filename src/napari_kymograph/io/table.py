"""Tables as spreadsheets save them, and as they must be written to stay text."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import numpy as np

from ..support.compiled import Array
from ..support.errors import MAX_VERTICES, InputError
from .text import read_text

_TITLE_LINES = 50
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]  # lower case
    rows: list[list[str]]
    lines: list[int]

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, column: int) -> Array:
        cells = [unicodedata.normalize("NFKC", cell).replace("−", "-").lstrip("'") for cell in self.texts(column)]
        # Beside a decimal point, a comma can only group thousands, and 1,234 could be either.
        decimal_comma = not any("." in cell for cell in cells)
        values = np.empty(len(cells))
        for i, cell in enumerate(cells):
            number = cell.replace(",", ".") if decimal_comma else cell
            if not _NUMBER.fullmatch(number) or not math.isfinite(float(number)):
                found = f"has {cell[:40]!r}" if cell else "is empty"
                raise InputError(
                    f"{self.name}, line {self.lines[i]}: column {self.header[column]!r} {found}. "
                    "Put a number there, with one kind of decimal mark throughout and no thousands separator."
                )
            values[i] = float(number)
        return values


def read_table(path: Path, is_header: Callable[[list[str]], bool], expected: str) -> Table:
    """Find the header below any title, and the separator that splits it."""
    lines = read_text(path).split("\n")
    if len(lines) > 2 * MAX_VERTICES:
        raise InputError(f"{path.name} has more than {MAX_VERTICES:,} rows, which is the limit. Split it.")
    try:
        for skipped, line in enumerate(lines[:_TITLE_LINES]):
            for separator in "\t;,| ":
                cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
                header = [" ".join(unicodedata.normalize("NFKC", cell).lower().strip("#' ").split()) for cell in cells]
                if is_header(header):
                    return _read_rows(path.name, header, lines, skipped + 1, separator)
    except csv.Error as error:
        raise InputError(f"{path.name} is not a table that can be read: {error}. Save it again as CSV.") from None
    raise InputError(f"{path.name} has no header row with {expected}. Add one, or check that it is the right file.")


def _read_rows(name: str, header: list[str], lines: list[str], skipped: int, separator: str) -> Table:
    body = StringIO("\n".join(line.strip(" ") for line in lines[skipped:]))
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    rows, numbers = [], []
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        if not any(cells) or [cell.lower() for cell in cells] == header or _is_comment(cells):
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"{name}, line {skipped + reader.line_num}, has more cells than the header. "
                "If the numbers have decimal commas, separate the columns with semicolons or tabs."
            )
        rows.append((cells + [""] * len(header))[: len(header)])
        numbers.append(skipped + reader.line_num)
    if not rows:
        raise InputError(f"{name} has a header but no rows. Check that it is the right file.")
    if len(rows) > MAX_VERTICES:
        raise InputError(f"{name} has more than {MAX_VERTICES:,} rows, which is the limit. Split it.")
    return Table(name, header, rows, numbers)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:])


def as_text(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running a name as a formula."""
    return "'" + cell if cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r'") else cell


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell


def table_text(header: Sequence[str], rows: Iterable[Mapping[str, object]], separator: str = ",") -> str:
    def cell(value: object) -> object:
        if isinstance(value, float):
            return f"{value:.10g}" if math.isfinite(value) else ""
        return as_text(value) if isinstance(value, str) else value

    text = StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([cell(row.get(column)) for column in header] for row in rows)
    return text.getvalue()


def table_bytes(header: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    """Excel reads UTF-8 only after a byte-order mark, which plain tables are better without."""
    text = table_text(header, rows)
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")
