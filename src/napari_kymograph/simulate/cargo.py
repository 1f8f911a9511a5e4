"""Motor-driven spots that bind to a filament, run, pause, turn and leave."""

from dataclasses import dataclass

import numpy as np

from ..support.compiled import Array
from ..support.errors import MAX_SIMULATED_VOXELS, InputError
from .scene import Scene

SPOT_SIZE = 0.04  # µm, the σ of a small vesicle: far below the PSF's, yet a truth that bins can hold
_PAUSE = 1.5  # s, on average
_SPREAD = 0.3  # brightnesses lie within this share of their mean


@dataclass(frozen=True)
class Runs:
    places: Array  # (frame, spot), in µm along the filament; NaN while absent
    brightness: Array  # of each spot, about 1
    lanes: Array  # of each spot, from -0.5 to 0.5 of the filament's thickness

    def at(self, frame: int) -> tuple[Array, Array, Array]:
        """The places, brightnesses and lanes of the spots that are there."""
        there = np.isfinite(self.places[frame])
        return self.places[frame, there], self.brightness[there], self.lanes[there]


def run_cargo(scene: Scene, rng: np.random.Generator) -> Runs:
    """The filament is a stretch of a longer one, so spots also run in at its ends and their number holds steady."""
    interval, length, last = scene.frame_interval, scene.length, scene.frames - 1
    stride, present = abs(scene.speed) * interval, scene.cargo_density * length
    running, leaves = 1 / (1 + scene.pausing * _PAUSE), -np.expm1(-interval / scene.dwell)
    expected = np.array([present, present * leaves * last, scene.cargo_density * min(stride, length) * running * last])
    expected[2] *= 1 - scene.parked
    if expected.sum() * scene.frames > MAX_SIMULATED_VOXELS / 10:
        raise InputError("This scene has too many spots to follow. Use fewer frames or a lower cargo density.")
    origin = np.repeat(np.arange(3), rng.poisson(expected))  # there from the start, binding, or running in
    count, entering = len(origin), origin == 2
    first = np.where(origin == 0, 0, rng.integers(1, max(scene.frames, 2), count))
    step = np.where(rng.random(count) < scene.backward, -1, 1) * scene.speed * interval
    step *= rng.uniform(1 - scene.speed_spread, 1 + scene.speed_spread, count)
    (others,) = rng.spawn(1)
    step *= entering | (others.random(count) >= scene.parked)
    place = rng.random(count)
    place = np.where(entering, (place * step) % length, place * length)
    paused = ~entering & (rng.random(count) > running)
    stop = first + rng.geometric(leaves, count)
    places = np.full((scene.frames, count), np.nan)
    for frame in range(scene.frames):
        stop[(place < 0) | (place > length)] = 0
        there = (first <= frame) & (frame < stop)
        places[frame, there] = place[there]
        paused ^= there & (rng.random(count) < -np.expm1(-interval * np.where(paused, 1 / _PAUSE, scene.pausing)))
        step[there & (rng.random(count) < -np.expm1(-interval * scene.reversing))] *= -1
        place += step * (there & ~paused) + there * others.normal(0, np.sqrt(2 * scene.diffusion * interval), count)
    return Runs(places, rng.uniform(1 - _SPREAD, 1 + _SPREAD, count), rng.uniform(-0.5, 0.5, count))
