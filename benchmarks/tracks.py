"""How well and how fast tracks are found, beside pylake tuned on the truth. Needs the extra `benchmark`."""

import argparse
import time
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from itertools import product

import numpy as np
from lumicks import pylake
from lumicks.pylake.kymo import _kymo_from_array

from napari_kymograph import Kymograph, Monitor, Scene, Settings, Simulation, find_tracks, reconstruct, simulate_movie
from napari_kymograph.measure.tables import Traced
from napari_kymograph.measure.wide_line import wide_line
from napari_kymograph.model.bins import Layout
from napari_kymograph.support.compiled import Array
from napari_kymograph.support.smoothing import blur

SCENE = Scene(
    photometry="cargo", planes=1, frames=200, length=25, na=1.4, pixel_size=0.11, frame_interval=0.25
).replace(speed=0.8, cargo_density=0.35, dwell=14, excess_noise=2, grey_per_photon=30)
MOTIONS = {"One way": {"backward": 0.0}, "Pauses and reversals": {"pausing": 0.15, "reversing": 0.08}}
PEAKS = {"bright": 60.0, "dim": 15.0}  # photons, over a background of 10
NEAR = 0.3  # µm, within which a point counts as found
LEAST_FRAMES = 3  # a shorter visit is no track

LINE_WIDTH = 3  # pixels, about the PSF's
THRESHOLDS = (1.5, 2.5, 4.0, 7.0)  # in the smoothed line's noise, above its median
LINK_SIGMAS = (0.1, 0.2, 0.35)  # µm
WINDOWS = (2, 4)  # frames
SHORTEST = (3, 6, 12)  # points in a track that is kept


@dataclass(frozen=True)
class Score:
    f1: float
    error: float  # µm, root mean square
    seconds: float


def score(truth: Array, found: Array, seconds: float) -> Score:
    """Both are (frame, track), NaN where absent. Each track is credited with its one best partner alone."""
    if not found.size:
        return Score(0.0, np.nan, seconds)
    gaps = np.abs(truth[:, :, None] - found[:, None, :])
    shared, lengths = (gaps < NEAR).sum(axis=0), np.isfinite(truth).sum(axis=0)
    recall = (shared.max(axis=1) / np.maximum(lengths, 1))[lengths >= LEAST_FRAMES].mean()
    precision = (shared.max(axis=0) / np.isfinite(found).sum(axis=0)).mean()
    matched = gaps[:, shared.argmax(axis=0), np.arange(found.shape[1])]
    return Score(float(np.sqrt(recall * precision)), float(np.sqrt(np.mean(matched[matched < NEAR] ** 2))), seconds)


def as_places(paths: list[tuple[Array, Array]]) -> Array:
    """Gaps within a track are bridged, so that a blink costs nobody recall."""
    frames = np.arange(SCENE.frames)
    return np.array([np.interp(frames, rows, places, np.nan, np.nan) for rows, places in paths]).T


def ours(simulation: Simulation, kymograph: Kymograph) -> Score:
    find_tracks(kymograph)  # loads the compiled code
    start = time.process_time()
    find_tracks(kymograph)
    seconds = time.process_time() - start
    paths = map(Traced.of(kymograph).path, kymograph.tracks)
    found = as_places([(rows, kymograph.lengths[0] + columns * kymograph.bin_size) for rows, columns in paths])
    return score(simulation.tracks, found, seconds)


def greedy(simulation: Simulation, kymograph: Kymograph) -> Iterator[Score]:
    """At every setting of the grid."""
    scene, extend = simulation.scene, kymograph.layout.extend
    layout = Layout(kymograph.layout.curves, scene.pixel_size, extend, "start")
    grey = wide_line(simulation.movie.stack(0), layout, kymograph.frames, LINE_WIDTH, "mean", Monitor())
    light = np.nan_to_num(grey - np.nanmedian(grey))
    noise = 1.05 * np.median(np.abs(np.diff(blur(light, (0, 1)), axis=0)))
    kymo = _kymo_from_array(np.maximum(light, 0).T, "r", scene.frame_interval, pixel_size_um=scene.pixel_size)
    velocities = (0.0, scene.speed) if scene.backward == 0 else (0.0,)
    for threshold, sigma, window, velocity in product(THRESHOLDS, LINK_SIGMAS, WINDOWS, velocities):
        start = time.process_time()
        tracks = pylake.track_greedy(
            kymo,
            "red",
            track_width=5 * scene.pixel_size - 1e-6,
            filter_width=scene.pixel_size,
            pixel_threshold=threshold * noise,
            window=window,
            sigma=sigma,
            velocity=velocity,
        )
        seconds = time.process_time() - start
        paths = [(track.time_idx, track.position + scene.pixel_size / 2 - extend) for track in tracks]
        for shortest in SHORTEST:
            yield score(simulation.tracks, as_places([path for path in paths if len(path[0]) >= shortest]), seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="Movies of each scene.")
    seeds = range(21, 21 + parser.parse_args().seeds)
    print(f"pylake {pylake.__version__}; CPU seconds\n")
    print("| Scene | Tracks | F1 | pylake's | Error, nm | pylake's | Seconds | pylake's |\n" + "|---" * 8 + "|")
    for (motion, values), (light, peak) in product(MOTIONS.items(), PEAKS.items()):
        counts, scores = [], []
        for seed in seeds:
            simulation = simulate_movie(SCENE.replace(peak=peak, seed=seed, **values))
            # A given η spares the choice of a prior, which tracks do not depend on.
            (kymograph,) = reconstruct(simulation.movie, simulation.curve, Settings(eta=0.1), Monitor(1))
            best = max(greedy(simulation, kymograph), key=lambda one: one.f1)
            scores.append([astuple(ours(simulation, kymograph)), astuple(best)])
            counts.append((np.isfinite(simulation.tracks).sum(axis=0) >= LEAST_FRAMES).sum())
        f1, error, seconds = np.mean(scores, axis=0).T
        cells = [*(f"{x:.2f}" for x in f1), *(f"{1000 * x:.0f}" for x in error), *(f"{x:.2f}" for x in seconds)]
        print(f"| {motion}, {light} | {np.mean(counts):.0f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
