"""MAP's error on random scenes from the virtual microscope, beside a plain line's and Richardson-Lucy's.

MAP gets rough clicks and nothing else. The others get the true curve and background. The plain line is three pixels
wide. The best digital method is a wide line on the movie or on its deconvolution, with the width, iterations and
smoothing in time that suit the truth best. Errors are relative L1, at the scale that suits the truth unless stated.
"""

import argparse
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.spatial import KDTree

from napari_kymograph import Kymograph, Monitor, Movie, Scene, Settings, Simulation, reconstruct, simulate_movie
from napari_kymograph.measure.wide_line import wide_line
from napari_kymograph.model.bins import Layout
from napari_kymograph.model.psf import Psf, psf_from_optics
from napari_kymograph.support.compiled import Array

LIGHTS = ("cargo", "cargo", "comet", "islands", "clusters", "even")
TROUBLE_CHANCE = 0.12  # of each, independently
CLICKS, CLICK_ERROR = 6, 0.7  # the error is a standard deviation, in pixels
RESOLUTION = 0.06  # µm; point-like spots are scored after this blur, or a miss by 50 nm would count as a total one


class Errors(NamedTuple):
    scene: Scene
    plain: float
    digital: float
    best_scale: float
    own_scale: float


def random_scene(seed: int) -> Scene:
    rng = np.random.default_rng([seed, 20])

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    na, peak, light, stack = rng.uniform(1, 1.4), between(5, 200), LIGHTS[seed % len(LIGHTS)], rng.random() < 0.25
    values: dict[str, Any] = {"photometry": light, "peak": peak, "background": between(4, 40), "seed": seed}
    values |= {
        "na": na,
        "aberration": rng.uniform(-1.5, 1.5),
        "pixel_size": round(0.52 / na * rng.uniform(0.18, 0.3), 3),
    }
    values |= (
        {"planes": 9, "z_step": 0.3, "frames": 20, "length": 6} if stack else {"planes": 1, "frames": 40, "length": 9}
    )
    values |= {"speed": between(0.3, 1.2) if light in ("cargo", "clusters") else -0.1, "frame_interval": 0.25}
    cameras = ({"grey_per_photon": 2, "read_noise": 1.5}, {"grey_per_photon": 30, "excess_noise": 2, "read_noise": 0.3})
    values |= cameras[rng.integers(2)] | {"bias": 200, "cell": True, "bleaching": rng.uniform(0, 0.3)}
    troubles = {"crossing": 1, "neighbour": 1.5, "vesicles": 6, "drift": 0.5, "thickness": 0.5, "hot_pixels": 4}
    troubles |= {"defocus": 0.5 * (not stack), "saturation": values["background"] + 0.8 * peak + 5 * np.sqrt(peak)}
    return Scene(**values, **{name: size for name, size in troubles.items() if rng.random() < TROUBLE_CHANCE})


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
        for iteration in range(1, 81):
            sharp *= gaussian_filter(photons / (background + gaussian_filter(sharp, blur)), blur)
            if iteration in (5, 10, 20, 40, 80):
                yield from (read(sharp, scene, layout, width) for width in (1, 3))

    return {width: read(photons - background, scene, layout, width) for width in (1, 3, 5)}, richardson_lucy()


def rough_clicks(simulation: Simulation) -> Array:
    """On the first frame, in (y, x)."""
    scene = simulation.scene
    points = scene.curves()[0].at(np.linspace(0, scene.length, CLICKS))[:, 1:] / scene.pixel_size
    return np.asarray(points + np.random.default_rng(scene.seed).normal(0, CLICK_ERROR, points.shape))


def on_true_curve(ours: Kymograph, layout: Layout) -> Array:
    """MAP at the point of its own curve that is nearest to each true bin."""
    rows, columns = [], np.arange(ours.map.shape[1])
    for row, values in enumerate(np.nan_to_num(ours.map)):
        points = (ours.positions(row, columns) * ours.voxel)[:, 1:]
        rows.append(values[KDTree(points).query(layout.bins(row).points[:, 1:])[1]])
    return np.array(rows)


def compare(seed: int) -> Errors:
    simulation = simulate_movie(scene := random_scene(seed))
    (ours,) = reconstruct(simulation.movie, rough_clicks(simulation), Settings(geometry="auto"), Monitor(1))
    layout = Layout(scene.curves(), RESOLUTION / 3, 0.0)
    lines, deblurred = rivals(
        simulation, layout, psf_from_optics(scene.na, scene.wavelength, "widefield", scene.pixel_size)
    )

    def blurred(values: Array) -> Array:
        return gaussian_filter1d(np.nan_to_num(values).clip(0), RESOLUTION / layout.bin_size, axis=1)

    truth = blurred(np.array([np.interp(layout.bins(0).centres, simulation.lengths, row) for row in simulation.truth]))

    def error(values: Array, free_scale: bool = True) -> float:
        values = blurred(values)
        scales = truth.sum() / (values.sum() + 1e-30) * np.geomspace(0.5, 2, 29) if free_scale else [1.0]
        return float(min(np.abs(scale * values - truth).sum() for scale in scales) / truth.sum())

    digital, found = min(map(error, smoothed([*lines.values(), *deblurred]))), on_true_curve(ours, layout)
    return Errors(scene, error(lines[3]), digital, error(found), error(found, free_scale=False))


def row(title: str, results: list[Errors]) -> str:
    plain, digital, best, own = np.array([result[1:] for result in results]).T
    cells = [f"{np.median(errors):.2f} ({np.quantile(errors, 0.9):.2f})" for errors in (plain, digital, best, own)]
    return (
        "| " + " | ".join(map(str, (title, len(results), *cells, np.sum(best > digital), np.sum(best > plain)))) + " |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="The first seed.")
    parser.add_argument("--count", type=int, default=60, help="The number of scenes.")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(compare, range(arguments.first, arguments.first + arguments.count)))
    groups = {
        "All": results,
        "Under 15 photons at the peak": [one for one in results if one.scene.peak < 15],
        "Brighter": [one for one in results if one.scene.peak >= 15],
        "Cargo": [one for one in results if one.scene.photometry == "cargo"],
        "Stacks": [one for one in results if one.scene.planes > 1],
    }
    print(
        "| Scenes | Count | Plain line | Best digital | MAP | MAP at its own scale | Worse than digital | Than plain |"
    )
    print("|---" * 8 + "|", *(row(title, group) for title, group in groups.items() if group), sep="\n")


if __name__ == "__main__":
    main()
