"""Numbers as people type them."""

import re

from ...support.errors import InputError


def with_decimal_point(text: str) -> str:
    text = text.strip()
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        raise InputError(f"{text} could mean two numbers. Write it with a decimal point, or with no comma.")
    return text.replace(",", ".")
