"""The velocity of a texture that moves as a whole, in tiles of place and time.

A tile's rows are a pattern that stays, plus one that moves, plus noise. At each wave number both patterns have
Gaussian amplitudes, so the likelihood of a velocity has a closed form. This is the Radon transform's peak, less the
pull towards 0 that anything parked would have.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...results.strip import Strip
from ...support.compiled import Array
from ...support.smoothing import local_mean
from .baseline import smoothed_light

_TILE = 44.0  # in σ
_DURATIONS = (6, 15, 40, 100)  # rows; the one with the most evidence is taken
_VELOCITIES = 121
_SMOOTH, _FINEST = 7.0, 2.2  # in σ, and radians per σ: the band that holds the texture
_STILL_SHARES = (0.02, 1.0)  # the power of what stays, over that of what moves
_TURNOVER = 0.05  # share of the power that keeps no velocity
_EVIDENCE = 12.0  # nats over a pattern that only stays


@dataclass(frozen=True)
class FlowTile:
    rows: range
    place: float  # cells, at its middle time
    velocity: float  # cells a frame
    evidence: float
    power: float  # Σ light² of what moves


def find_flow(strip: Strip, cells: slice = slice(None)) -> list[FlowTile]:
    """The tiles in which a flow shows."""
    first, seen = cells.start or 0, strip.precision[:, cells]
    if min(seen.shape) < 4 or not seen.any():
        return []
    light = smoothed_light(strip.light[:, cells], seen, strip.sigma)
    light -= local_mean(light, (0, _SMOOTH * strip.sigma))
    width = min(int(_TILE * strip.sigma), light.shape[1])
    starts = np.linspace(0, light.shape[1] - width, round(2 * (light.shape[1] - width) / width) + 1).round().astype(int)
    waves = 2 * np.pi * np.fft.rfftfreq(width)
    used, taper = (waves > 0) & (waves * strip.sigma < _FINEST), np.hanning(width + 2)[1:-1]
    # The taper mixes each wave with the stronger, longer ones beside it, which would slow the result.
    slowing = max(1 - 2 * (2 * np.pi * strip.sigma / width) ** 2 / 3, 0.7)
    best, most = list[FlowTile](), 0.0
    for count in sorted({max(round(len(light) / duration), 1) for duration in _DURATIONS}):
        tiles = []
        for start in starts.tolist():
            part = slice(start, start + width)
            spectra = np.fft.rfft(light[:, part] * taper)[:, used]
            noise = (taper**2).sum() / max(float(seen[:, part].mean()), 1e-30)
            for rows in np.array_split(np.arange(len(light)), count):
                times = strip.times[rows] - strip.times[rows].mean()
                velocity, evidence, share = _likeliest(spectra[rows], waves[used], times, noise, width)
                if evidence > _EVIDENCE:
                    place, power = first + start + (width - 1) / 2, share * np.sum((light[rows, part] * taper) ** 2)
                    tiles.append(FlowTile(range(rows[0], rows[-1] + 1), place, velocity / slowing, evidence, power))
        if (total := sum(tile.evidence for tile in tiles)) > most:
            best, most = tiles, total
    return best


@lru_cache(4)  # tiles of one length share them
def _phases(times: tuple[float, ...], waves: tuple[float, ...], width: int) -> tuple[Array, Array, Array]:
    """The velocities that are tried, the phase factors as (wave, velocity, row), and their sums as (velocity, wave)."""
    velocities = np.linspace(-1, 1, _VELOCITIES) * 0.55 * width / np.ptp(times)
    phases = np.exp(1j * np.multiply.outer(waves, np.outer(velocities, times)))
    return velocities, phases, phases.sum(axis=2).T


def _likeliest(spectra: Array, waves: Array, times: Array, noise: float, width: int) -> tuple[float, float, float]:
    """The velocity, its evidence, and the share of the power that it explains. `spectra` are (row, wave)."""
    if len(times) < 3 or not len(waves):
        return 0.0, 0.0, 0.0
    count, power = len(times), np.mean(np.abs(spectra) ** 2, axis=0)
    noise_power = noise + _TURNOVER * power
    spectra, signal = spectra / np.sqrt(noise_power), np.maximum(power / noise_power - 1, 0.05)
    velocities, phases, overlap = _phases(tuple(times.round(6).tolist()), tuple(waves.tolist()), width)
    moving, still = (phases @ spectra.T[..., None])[..., 0].T, spectra.sum(axis=0)
    only_still = np.abs(still) ** 2 / (count + 1 / signal) - np.log1p(count * signal)
    scores = []
    for share in _STILL_SHARES:
        a, b = count + 1 / (share * signal), count + 1 / signal
        determinant = a * b - np.abs(overlap) ** 2
        fit = b * np.abs(still) ** 2 + a * np.abs(moving) ** 2 - 2 * (still * overlap * moving.conj()).real
        scores.append((fit / determinant - np.log(determinant * share * signal**2) - only_still).sum(axis=1))
    score = np.max(scores, axis=0)
    peak = int(score.argmax())
    if not 0 < peak < len(score) - 1:
        return 0.0, 0.0, 0.0
    left, middle, right = score[peak - 1 : peak + 2]
    velocity = velocities[peak] + (velocities[1] - velocities[0]) * (right - left) / (2 * (2 * middle - left - right))
    evidence = float(middle - max(score[-1 - peak], 0)) / 2  # a pattern that only fades or grows fits either way alike
    explained = np.sum(noise_power * (np.abs(moving[peak]) ** 2 - np.abs(still) ** 2).clip(0)) / count**2
    return float(velocity), evidence, float(explained / (power.sum() + 1e-30))
