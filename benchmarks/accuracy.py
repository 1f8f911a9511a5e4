"""Error against NN, a wide-line mean and Richardson-Lucy, on simulated scenes. Takes a few minutes.

Our result gets the true curve and nothing else: camera, PSF, background, prior and η are all estimated. The others
get the true curve, PSF and background, and whichever width, iteration count and smoothing in time suit the truth.
Every method is given the gain that suits the truth best, and the others an offset too.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from napari_kymograph import Kymograph, Monitor, Movie, Scene, Simulation, reconstruct, simulate_movie
from napari_kymograph.experiments.recovery import scaled_to_truth
from napari_kymograph.measure.wide_line import wide_line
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


def read(volumes: Array, simulation: Simulation, ours: Kymograph, width: int) -> Array:
    scene = simulation.scene
    stack = Movie(volumes, "TZYX", scene.pixel_size, scene.z_step).stack(0)
    return wide_line(stack, ours.layout, ours.frames, width, "mean", Monitor())


def best_error(candidates: Iterator[Array], simulation: Simulation, lengths: Array) -> float:
    smoothed = (gaussian_filter1d(values, frames, axis=0) for values in candidates for frames in (0.01, 0.7, 1.5, 3))
    return min(simulation.error(scaled_to_truth(simulation, values, lengths), lengths) for values in smoothed)


def compare(scene: Scene) -> list[float]:
    simulation = simulate_movie(scene)
    (ours,) = reconstruct(simulation.movie, simulation.curve)
    grey = simulation.movie.pixels.reshape(scene.frames, *scene.grid.shape)
    photons = scene.camera.counts(grey.astype(float))
    backdrop = simulation.background * scene.backdrop()
    background = np.array([backdrop * scene.remaining(frame) for frame in range(scene.frames)]) + scene.camera.pedestal
    blur = np.r_[0, scene.psf.sigmas / scene.grid.voxel * [scene.planes > 1, 1, 1]]

    def richardson_lucy() -> Iterator[Array]:
        sharp = np.ones_like(photons)
        for iteration in range(1, 161):
            sharp *= gaussian_filter(photons / (background + gaussian_filter(sharp, blur)), blur)
            if iteration in (3, 5, 10, 20, 40, 80, 160):
                yield from (read(sharp, simulation, ours, width) for width in (1, 3))

    lines = (read(photons - background, simulation, ours, width) for width in (1, 3, 5))
    gain = simulation.truth.sum() * np.diff(simulation.lengths)[0] / (np.nansum(ours.map) * ours.bin_size)
    return [
        simulation.error(scaled_to_truth(simulation, ours.nn, ours.lengths), ours.lengths),
        best_error(lines, simulation, ours.lengths),
        best_error(richardson_lucy(), simulation, ours.lengths),
        simulation.error(gain * ours.map, ours.lengths),
    ]


def main() -> None:
    print("| Microscope | Light | Peak photons | NN | Wide line | Richardson-Lucy | MAP |\n" + "|---" * 7 + "|")
    for (microscope, scene), (light, values), peak in product(MICROSCOPES.items(), LIGHTS.items(), (5, 50, 500)):
        errors = compare(scene.replace(peak=peak, **values))
        cells = [f"**{error:.2f}**" if error == min(errors) else f"{error:.2f}" for error in errors]
        print(f"| {microscope} | {light} | {peak} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
