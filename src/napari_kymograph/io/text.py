"""Text and XML files, in whatever encoding they were saved."""

import codecs
import gzip
import json
import zlib
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import ElementTree

from ..support.errors import MAX_TEXT_BYTES, InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def too_large(name: str) -> InputError:
    return InputError(f"{name} is larger than the limit of {MAX_TEXT_BYTES >> 20} MB. Check that it is the right file.")


def first_of(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)


def read_bytes(path: Path) -> bytes:
    """A small file's content, unpacked if it is gzipped."""
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise too_large(path.name)
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(BytesIO(content)) as unpacked:
                while unpacked.read(2**20):  # measured before any of it is kept
                    if unpacked.tell() > MAX_TEXT_BYTES:
                        raise too_large(f"{path.name}, unpacked,")
            content = gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}. Check the file.") from None
    return content


def decode(content: bytes, name: str) -> str:
    head = content[:200]
    encoding = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None)
    if not encoding and head.count(0) > len(head) // 3:  # UTF-16 with no mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{name} is not valid {encoding.upper()} text. Save it again as UTF-8.") from None
        # Digits and the micro sign are the same in the common code pages; only names can come out wrong.
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. From a spreadsheet, save it as CSV.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_in_code_page(path: Path) -> bool:
    """Then the file does not say which, so letters beyond ASCII are a guess.

    Raises InputError if other letters are UTF-8, since any code page would garble those.
    """
    content = read_bytes(path)
    if (line := _line_not_in_utf8(content)) and not content.decode(errors="ignore").isascii():
        raise _not_utf8(path, line)
    return bool(line)


def encoding_notices(path: Path) -> list[str]:
    notice = f"{path.name} does not say its encoding, so check its accents, or save it as CSV UTF-8."
    return [notice] * (path.is_file() and is_in_code_page(path))


def _line_not_in_utf8(content: bytes) -> int | None:
    try:
        content.decode()
    except UnicodeDecodeError as error:
        if b"\0" not in content.rstrip(b"\0"):  # else it is UTF-16 or UTF-32
            return len(content[: error.start + 1].splitlines())
    return None


def _not_utf8(path: Path, line: int) -> InputError:
    return InputError(
        f"{path.name}, line {line}, has a character that is not UTF-8. Type it again, and save the file as UTF-8."
    )


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path.name)


def read_json(path: Path, remedy: str = "Correct it, or use a result's run.json.") -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for key, value in pairs:
            if content.setdefault(key, value) is not value and content[key] != value:
                raise ValueError(f"{key!r} is given twice")
        return content

    if line := _line_not_in_utf8(raw := read_bytes(path)):  # JSON has no code pages
        raise _not_utf8(path, line)
    text = decode(raw, path.name)
    try:
        content = json.loads(text, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid JSON: {error}. {remedy}") from None
    if not isinstance(content, dict):
        raise InputError(f'{path.name} should hold names and values, such as {{"sigma_xy": 0.13}}.')
    return content


def parse_xml(content: bytes | str, name: str) -> Element:
    """The root element, with namespaces dropped from the tags. Entities are refused, since they can expand."""
    if len(content) > MAX_TEXT_BYTES:
        raise too_large(name)
    try:
        root: Element = ElementTree.fromstring(content)
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{name} has XML that cannot be read: {error}. Export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
