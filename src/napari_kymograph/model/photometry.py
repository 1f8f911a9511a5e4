"""The paper's two parametric profiles. Lengths are in µm along the curve."""

import numpy as np

from ..support.compiled import Array

# The paper's values. It gives them no photon scale.
PAPER_COMET = {"mu": 4.0, "sigma": 0.3, "a": 300.0, "b": 0.2, "c": 0.6, "d": 20.0}
PAPER_ISLANDS = {"phi1": 600.0, "phi2": 400.0, "phi3": 800.0, "a": 1.0, "b": 2.5, "c": 3.0, "d": 4.5}
PAPER_LENGTH = 5.0


def comet(arc: Array, mu: float, sigma: float, a: float, b: float, c: float, d: float) -> Array:
    """PM1: a Gaussian head of total light a at μ. From b behind it, a tail decays over c to the lattice's level d."""
    head = a / np.sqrt(2 * np.pi * sigma**2) * np.exp(-0.5 * ((np.maximum(arc, mu - b) - mu) / sigma) ** 2)
    return np.asarray(d + (head - d) * np.exp(np.minimum(arc - mu + b, 0) / c))


def covered(arc: Array, step: float, start: float, stop: float) -> Array:
    """The share of each bin that lies in an interval, so that an edge can move by less than a bin."""
    return np.asarray(np.clip(np.minimum(arc + step / 2, stop) - np.maximum(arc - step / 2, start), 0, None) / step)


def islands(
    arc: Array,
    step: float,
    length: float,
    phi1: float,
    phi2: float,
    phi3: float,
    a: float,
    b: float,
    c: float,
    d: float,
) -> Array:
    """PM2 on bins of width `step`: φ₁ on [0, a], φ₂ on [b, c] and φ₃ on [d, length]."""
    return phi1 * covered(arc, step, 0, a) + phi2 * covered(arc, step, b, c) + phi3 * covered(arc, step, d, length)
