"""Error against NN, a wide-line mean and Richardson-Lucy, on simulated scenes. Takes a few minutes.

Our result gets the true curve and nothing else: camera, PSF, background, prior and η are all estimated. The others
get the true curve, PSF and background, and whichever width, iteration count and smoothing in time suit the truth.
Every method is given the gain that suits the truth best, and the others an offset too.

The crowded table has cargo in a cell's troubles, seen through a diffraction PSF. There our result gets only rough
clicks, the plain line is three pixels wide and not tuned, and Richardson-Lucy gets the Gaussian nearest to the PSF.
"""

import argparse
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.spatial import KDTree

from napari_kymograph import Kymograph, Monitor, Movie, Scene, Settings, Simulation, reconstruct, simulate_movie
from napari_kymograph.experiments.recovery import scaled_to_truth
from napari_kymograph.measure.wide_line import wide_line
from napari_kymograph.model.bins import Layout
from napari_kymograph.model.psf import Psf, psf_from_optics
from napari_kymograph.support.compiled import Array

COMMON = Scene(frames=20, cell=True, bleaching=0.2, seed=7)
MICROSCOPES = {
    "3D, EM-CCD": COMMON.replace(planes=15, excess_noise=2, read_noise=0.3, grey_per_photon=30),
    "2D, sCMOS": COMMON.replace(planes=1, pixel_size=0.1, sigma_xy=0.14, grey_per_photon=2, bias=100, read_noise=1.5),
}
LIGHTS = {
    "comet": {"photometry": "comet", "speed": -0.1},
    "islands": {"photometry": "islands", "speed": 0.1},
    "slow clusters": {"photometry": "clusters", "speed": 0.05},
    "fast clusters": {"photometry": "clusters", "speed": 0.7},
    "even": {"photometry": "even"},
}


CROWDED = COMMON.replace(photometry="cargo", na=1.4, aberration=1.5, pixel_size=0.1, peak=40, background=15).replace(
    length=10, planes=1, frames=40, frame_interval=0.25, speed=0.6, grey_per_photon=2, bias=100, read_noise=1.5
)
STACK = {"planes": 9, "z_step": 0.25, "length": 6, "frames": 20}
TROUBLES: dict[str, dict[str, Any]] = {
    "none": {},
    "dim": {"peak": 10},
    "pauses and reversals": {"pausing": 0.2, "reversing": 0.1},
    "crossing": {"crossing": 1},
    "brighter neighbour": {"neighbour": 2},
    "vesicles": {"vesicles": 8},
    "drift": {"drift": 0.6},
    "defocus": {"defocus": 0.6},
    "thick axon": {"thickness": 0.6},
    "hot pixels": {"hot_pixels": 4},
    "saturation": {"peak": 200, "saturation": 130},
    "3D": STACK,
    "3D, crowded": {**STACK, "crossing": 1, "neighbour": 2, "vesicles": 4},
}
CLICKS, CLICK_ERROR = 6, 1.0  # the error is a standard deviation, in pixels
RESOLUTION = 0.06  # µm; point-like spots are scored after this blur, or a miss by 50 nm would count as a total one


def read(volumes: Array, scene: Scene, layout: Layout, width: int) -> Array:
    stack = Movie(volumes, "TZYX", scene.pixel_size, scene.z_step).stack(0)
    return wide_line(stack, layout, range(scene.frames), width, "mean", Monitor(1))


def smoothed(candidates: Iterable[Array]) -> Iterator[Array]:
    return (gaussian_filter1d(values, frames, axis=0) for values in candidates for frames in (0.01, 0.7, 1.5, 3))


def rivals(simulation: Simulation, layout: Layout, psf: Psf) -> tuple[dict[int, Array], Iterator[Array]]:
    """Lines by their width, and Richardson-Lucy at several iteration counts and widths."""
    scene = simulation.scene
    grey = simulation.movie.pixels.reshape(scene.frames, *scene.grid.shape)
    photons = scene.camera.counts(grey.astype(float))
    backdrop = simulation.background * scene.backdrop()
    background = np.array([backdrop * scene.remaining(frame) for frame in range(scene.frames)]) + scene.camera.pedestal
    blur = np.r_[0, psf.sigmas / scene.grid.voxel * [scene.planes > 1, 1, 1]]

    def richardson_lucy() -> Iterator[Array]:
        sharp = np.ones_like(photons)
        for iteration in range(1, 161):
            sharp *= gaussian_filter(photons / (background + gaussian_filter(sharp, blur)), blur)
            if iteration in (3, 5, 10, 20, 40, 80, 160):
                yield from (read(sharp, scene, layout, width) for width in (1, 3))

    return {width: read(photons - background, scene, layout, width) for width in (1, 3, 5)}, richardson_lucy()


def compare(scene: Scene) -> list[float]:
    simulation = simulate_movie(scene)
    (ours,) = reconstruct(simulation.movie, simulation.curve)
    lines, deblurred = rivals(simulation, ours.layout, scene.psf)

    def error(values: Array) -> float:
        return simulation.error(scaled_to_truth(simulation, values, ours.lengths), ours.lengths)

    gain = simulation.truth.sum() * np.diff(simulation.lengths)[0] / (np.nansum(ours.map) * ours.bin_size)
    return [
        error(ours.nn),
        min(map(error, smoothed(lines.values()))),
        min(map(error, smoothed(deblurred))),
        simulation.error(gain * ours.map, ours.lengths),
    ]


def rough_clicks(simulation: Simulation) -> Array:
    """As on a projection of the whole movie, in (y, x)."""
    scene = simulation.scene
    points = scene.curves()[scene.frames // 2].at(np.linspace(0, scene.length, CLICKS))[:, 1:] / scene.pixel_size
    return np.asarray(points + np.random.default_rng(scene.seed).normal(0, CLICK_ERROR, points.shape))


def on_true_curve(ours: Kymograph, layout: Layout) -> Array:
    """MAP at the point of its own curve that is nearest to each true bin."""
    rows, columns = [], np.arange(ours.map.shape[1])
    for row, values in enumerate(np.nan_to_num(ours.map)):
        points = (ours.positions(row, columns) * ours.voxel)[:, 1:]
        rows.append(values[KDTree(points).query(layout.bins(row).points[:, 1:])[1]])
    return np.array(rows)


def compare_crowded(scene: Scene) -> list[float]:
    simulation = simulate_movie(scene)
    (ours,) = reconstruct(simulation.movie, rough_clicks(simulation), Settings(geometry="auto"))
    layout = Layout(scene.curves(), RESOLUTION / 6, 0.0)
    lengths = layout.bins(0).centres
    psf = psf_from_optics(scene.na, scene.wavelength, "widefield", scene.pixel_size)
    lines, deblurred = rivals(simulation, layout, psf)

    def blurred(values: Array) -> Array:
        return gaussian_filter1d(np.nan_to_num(values), RESOLUTION / layout.bin_size, axis=1)

    truth = blurred(np.array([np.interp(lengths, simulation.lengths, row) for row in simulation.truth])).ravel()

    def error(values: Array, offset: bool = True) -> float:
        """With the best gain and offset, by reweighted least squares."""
        terms, weights = np.column_stack([blurred(values).ravel(), *[np.ones(truth.size)] * offset]), 1.0
        for _ in range(12):
            weighted = terms.T * weights
            misses = np.abs(terms @ np.linalg.lstsq(weighted @ terms, weighted @ truth)[0] - truth)
            weights = 1 / (misses + 0.01 * truth.mean())
        return float(misses.sum() / truth.sum())

    return [error(lines[3]), min(map(error, smoothed(deblurred))), error(on_true_curve(ours, layout), offset=False)]


def print_row(titles: list[object], errors: list[float]) -> None:
    cells = [f"**{error:.2f}**" if error == min(errors) else f"{error:.2f}" for error in errors]
    print(f"| {' | '.join(map(str, titles + cells))} |", flush=True)


def clean_table() -> None:
    print("| Microscope | Light | Peak photons | NN | Wide line | Richardson-Lucy | MAP |\n" + "|---" * 7 + "|")
    for (microscope, scene), (light, values), peak in product(MICROSCOPES.items(), LIGHTS.items(), (5, 50, 500)):
        print_row([microscope, light, peak], compare(scene.replace(peak=peak, **values)))


def crowded_table(troubles: Iterable[str]) -> None:
    print("| Trouble | Plain line | Richardson-Lucy | MAP |\n" + "|---" * 4 + "|")
    for trouble in troubles:
        print_row([trouble], compare_crowded(CROWDED.replace(**TROUBLES[trouble])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=("clean", "crowded"), help="Default: both.")
    parser.add_argument("--only", nargs="+", choices=TROUBLES, default=TROUBLES, help="Rows of the crowded table.")
    arguments = parser.parse_args()
    if arguments.table != "crowded":
        clean_table()
    if arguments.table != "clean":
        crowded_table(arguments.only)


if __name__ == "__main__":
    main()
