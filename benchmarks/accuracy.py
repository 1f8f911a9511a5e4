"""MAP's error on random scenes from the virtual microscope, beside a plain line's and Richardson-Lucy's.

MAP gets rough clicks and nothing else. The others get the true curve and background. The plain line is three pixels
wide. The best digital method is a wide line on the movie or on its deconvolution, with the width, iterations and
smoothing in time that suit the truth best. Errors are relative L1, at the scale that suits the truth unless stated.

With `--against COMMIT`, that commit reconstructs the same movies, and the errors are compared in pairs. Judge any
change so, on seeds that you have not looked at (`--first`).
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.spatial import KDTree

from napari_kymograph import Drawing, Kymograph, Monitor, Movie, Scene, Simulation, load, simulate_movie
from napari_kymograph.io.curves.files import curve_csv
from napari_kymograph.measure.wide_line import wide_line
from napari_kymograph.model.bins import Layout
from napari_kymograph.model.psf import Psf, psf_from_optics
from napari_kymograph.simulate.microscope import write_movie
from napari_kymograph.support.compiled import Array

ROOT = Path(__file__).parents[1]
LIGHTS = ("cargo", "cargo", "comet", "islands", "clusters", "even")
TROUBLE_CHANCE = 0.1  # of each, independently
CLICKS, CLICK_ERROR = 6, 0.7  # the error is a standard deviation, in pixels
RESOLUTION = 0.06  # µm; point-like spots are scored after this blur, or a miss by 50 nm would count as a total one


class Errors(NamedTuple):
    scene: Scene
    plain: float
    digital: float
    best_scale: float
    own_scale: float  # NaN where the movie has no scale in photons
    other: float  # at the best scale, of the commit that is compared
    troubles: tuple[str, ...]


def random_scene(seed: int) -> tuple[Scene, tuple[str, ...]]:
    """A scene, and the names of its troubles. Each automatic rule has a trouble that calls for it."""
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
    sizes = {"crossing": 1, "neighbour": 1.5, "vesicles": 6, "drift": 0.5, "thickness": 0.5, "hot_pixels": 4}
    sizes |= {"defocus": 0.5 * (not stack), "saturation": values["background"] + 0.8 * peak + 5 * np.sqrt(peak)}
    sizes |= {"sway": 2, "fixed_pattern": 0.3 * np.sqrt(values["background"]), "jpeg_quality": 70}
    troubles: dict[str, dict[str, Any]] = {name: {name: size} for name, size in sizes.items() if size}
    troubles["swing"] = {"sway": 15}  # so far that the filament must be tracked
    if light == "cargo":
        troubles["rods"] = {"cargo_length": 1.5, "cargo_density": 0.25}
    else:
        troubles["dark"] = {"dark": True, "background": 4 * peak, "cell": False, "saturation": None}
    drawn = tuple(name for name in troubles if rng.random() < TROUBLE_CHANCE)
    for name in drawn:
        values |= troubles[name]
    return Scene(**values), drawn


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
    if scene.jpeg_quality:  # back to photons, by a fit to the same movie without compression
        raw = simulate_movie(scene.replace(jpeg_quality=None)).movie.pixels
        photons = scene.camera.counts(np.polyval(np.polyfit(grey.ravel(), raw.ravel(), 1), grey))
    if scene.dark:
        photons = (2 * background - photons).clip(0)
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


def reconstructed(simulation: Simulation, source: Path) -> Kymograph:
    """By the command of the code in `source`."""
    with tempfile.TemporaryDirectory() as name:
        movie, curve, out = (Path(name) / part for part in ("movie.tif", "curve.csv", "out"))
        write_movie(movie, simulation)
        curve.write_bytes(curve_csv([Drawing({0: rough_clicks(simulation)})]))
        flags = ["--curve", curve, "--out", out, "--geometry", "auto", "--threads", "1"]
        command = [sys.executable, "-m", "napari_kymograph", "reconstruct", movie, *flags]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | {"PYTHONPATH": str(source)})
        return load(out)[0]


def source_of(commit: str) -> Path:
    """It stays in the temporary folder, with its compiled code."""
    digest = subprocess.check_output(["git", "rev-parse", commit], cwd=ROOT, text=True).strip()
    if not (folder := Path(tempfile.gettempdir(), f"napari-kymograph-{digest}")).exists():
        archive = subprocess.check_output(["git", "archive", digest, "src"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder / "src"


def compare(seed: int, other: Path | None = None) -> Errors:
    scene, troubles = random_scene(seed)
    ours = reconstructed(simulation := simulate_movie(scene), ROOT / "src")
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
    own_scale = np.nan if scene.jpeg_quality or scene.dark else error(found, free_scale=False)
    theirs = error(on_true_curve(reconstructed(simulation, other), layout)) if other else np.nan
    return Errors(scene, error(lines[3]), digital, error(found), own_scale, theirs, troubles)


def paired_row(title: str, results: list[Errors]) -> str:
    """The mean log ratio of the errors, with its standard error. Below 0 is better."""
    logs = 100 * np.log([one.best_scale / one.other for one in results])
    error = logs.std(ddof=1) / np.sqrt(len(logs)) if len(logs) > 1 else np.nan
    worst = results[int(logs.argmax())].scene.seed
    return f"| {title} | {len(logs)} | {logs.mean():+.1f}% ± {error:.1f} | {np.median(logs):+.1f}% | {worst} |"


def row(title: str, results: list[Errors]) -> str:
    plain, digital, best, own = np.array([result[1:5] for result in results]).T
    cells = [
        f"{np.nanmedian(errors):.2f} ({np.nanquantile(errors, 0.9):.2f})" for errors in (plain, digital, best, own)
    ]
    return (
        "| " + " | ".join(map(str, (title, len(results), *cells, np.sum(best > digital), np.sum(best > plain)))) + " |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="The first seed.")
    parser.add_argument("--count", type=int, default=60, help="The number of scenes.")
    parser.add_argument("--against", metavar="COMMIT", help="Also compare with this commit, in pairs.")
    arguments = parser.parse_args()
    work = partial(compare, other=arguments.against and source_of(arguments.against))
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(work, range(arguments.first, arguments.first + arguments.count)))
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
    if arguments.against:
        for name in sorted({name for one in results for name in one.troubles}):
            groups[f"With {name}"] = [one for one in results if name in one.troubles]
        print(f"\n| Against {arguments.against} | Count | Change of the error | Median | Worst seed |")
        print("|---" * 5 + "|", *(paired_row(title, group) for title, group in groups.items() if group), sep="\n")


if __name__ == "__main__":
    main()
