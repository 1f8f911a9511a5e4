"""Runs of true values."""

import numpy as np

from .compiled import Array


def stretches_of(chosen: Array) -> list[tuple[int, int]]:
    """The start and stop of each."""
    padded = np.concatenate(([False], chosen, [False]))
    edges = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
