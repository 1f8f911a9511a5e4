"""What an experiment reports."""

from typing import NamedTuple


class Finding(NamedTuple):
    claim: str  # the paper's
    measured: str
    agrees: bool
