"""Speed and memory, beside CVXPY with Clarabel and the paper's Algorithm 1 as printed. Takes a few minutes."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import psutil
import tifffile
from scipy import sparse

from napari_kymograph import Drawing, Monitor, Scene, Settings, load, simulate_movie
from napari_kymograph.io.curves.files import write_curves
from napari_kymograph.model.operator import dense
from napari_kymograph.model.prior import Penalty
from napari_kymograph.pipeline.job import plan
from napari_kymograph.pipeline.reconstruction import run
from napari_kymograph.solve import skyline
from napari_kymograph.solve.asb import Block, iterate, tangent_at
from napari_kymograph.solve.frame import TOLERANCE, energy, solve_frame
from napari_kymograph.solve.likelihood import Data
from napari_kymograph.support.compiled import Array
from napari_kymograph.support.progress import own_threads

SCENE = Scene(photometry="islands", speed=0.1, sway=7, frames=100)
MOST_ITERATIONS = 20_000


def write_job(folder: Path, scene: Scene, size: int | None) -> Settings:
    """The movie, set in a larger field of background, with its true curve and five rough clicks."""
    simulation, rng = simulate_movie(scene), np.random.default_rng(0)
    pixels = simulation.movie.pixels
    shape = (*pixels.shape[:-2], size, size) if size else pixels.shape
    header = {"axes": simulation.movie.axes, "unit": "um", "spacing": scene.z_step, "finterval": scene.frame_interval}
    resolution = (1 / scene.pixel_size,) * 2
    movie = tifffile.memmap(
        folder / "movie.tif", shape=shape, dtype="u2", imagej=True, resolution=resolution, metadata=header
    )
    for frame, stack in enumerate(pixels):
        movie[frame] = scene.camera.expose(np.full(shape[1:], scene.background), rng).round()
        movie[frame, ..., : stack.shape[-2], : stack.shape[-1]] = stack
    movie.flush()
    write_curves(folder / "true.csv", [simulation.curve])
    vertices, count = simulation.curve.keyframes[0][:, -2:], max(5, round(scene.length / 2))
    clicks = vertices[np.linspace(0, len(vertices) - 1, count).astype(int)] + rng.normal(0, 0.8, (count, 2))
    write_curves(folder / "clicks.csv", [Drawing({0: clicks})])
    return simulation.settings


def whole_process(folder: Path, title: str, curve: str, settings: Settings) -> float:
    """The best of two, so that the first fills the compilation cache."""
    (folder / "settings.json").write_text(settings.model_dump_json())
    command = [sys.executable, "-m", "napari_kymograph", "reconstruct", "movie.tif", "--curve", curve]
    command += ["--settings", "settings.json", "--out", "out", "--overwrite"]
    runs = []
    for _ in range(2):
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        if process.returncode:
            raise SystemExit(f"{title} failed")
        runs.append((time.perf_counter() - start, peak / 2**20))
    seconds, megabytes = min(runs)
    print(f"{title}: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)
    return seconds


def clarabel(data: Data, eta: float) -> tuple[Array, float]:
    """On the same voxels less the faintest, and with the solver's own time only."""
    matrix = dense(data.rows)
    lit = matrix.sum(axis=1) > 1e-4 * matrix.sum(axis=1).max()
    density = cp.Variable(matrix.shape[1], nonneg=True)
    mean = data.background[lit] + sparse.csr_array(matrix[lit]) @ density
    problem = cp.Problem(cp.Minimize(cp.sum(mean) - data.counts[lit] @ cp.log(mean) + eta * cp.norm1(cp.diff(density))))
    problem.solve(solver="CLARABEL")
    return density.value.clip(0), problem.solver_stats.solve_time


def as_printed(data: Data, penalty: Penalty, step: float, target: float) -> tuple[float, int, float]:
    """Algorithm 1: one step for all three blocks, no relaxation, a start at zero. Gives energy, iterations, seconds."""
    start, count = time.perf_counter(), data.rows.columns
    image, steps, positive = (
        Block(np.zeros(n), np.zeros(n), np.full(n, 1 / step)) for n in (len(data.counts), count - 1, count)
    )
    factor = skyline.gram(data.rows, image.rho, skyline.envelope(data.rows, 1))
    skyline.add_differences(factor, penalty.stencil, steps.rho, np.ones(count))
    skyline.add_diagonal(factor, positive.rho)
    skyline.factorise(factor)
    done = 0
    while (reached := energy(data, penalty, positive.value)) > target and done < MOST_ITERATIONS:
        iterate(data, penalty, tangent_at(penalty, np.zeros(count)), factor, image, steps, positive, 1.0, 100)
        done += 100
    return reached, done, time.perf_counter() - start


def one_frame(folder: Path, settings: Settings, frames_per_second: float) -> None:
    (solved,) = run(
        plan(folder / "movie.tif", folder / "true.csv", settings.replace(first_frame=50, last_frame=50)), Monitor()
    )
    kymograph = solved.kymograph
    data = solved.model.pose(0, 0.0)
    penalty = kymograph.regularisation.penalty(kymograph.bin_size, data.rows.columns)
    best = energy(data, penalty, solve_frame(data, penalty, tolerance=1e-5).density)
    bins = kymograph.layout.bins(0).count
    written = load(folder / "out")[0].map[50, :bins].astype(float)
    print(f"  its frame 50: {energy(data, penalty, written) - best:.4f} nats above the optimum")
    density, seconds = clarabel(data, kymograph.used["eta"])
    print(f"One frame, Clarabel: {seconds:.1f} s, {energy(data, penalty, density) - best:.4f} nats above")
    print(f"  the whole process has {frames_per_second * seconds:.0f} times its frames per second")
    for solver in ("asb+exact", "exact", "asb"):
        solve_frame(data, penalty, solver)
        start = time.perf_counter()
        density = solve_frame(data, penalty, solver).density
        seconds = time.perf_counter() - start
        print(f"One frame, {solver}: {1000 * seconds:.0f} ms, {energy(data, penalty, density) - best:.4f} nats above")
    runs = {step: as_printed(data, penalty, step, best + TOLERANCE) for step in 10.0 ** np.arange(1, 7)}
    step = min(runs, key=lambda step: (runs[step][1], runs[step][0]))
    reached, iterations, seconds = runs[step]
    print(
        f"One frame, Algorithm 1 at its best step, {step:g}: "
        f"{seconds:.1f} s, {iterations} iterations, {reached - best:.4f} nats above"
    )


def new_eta(folder: Path, settings: Settings) -> None:
    for title, chosen in (("Laplace", settings.replace(eta=0.01)), ("automatic prior and coupling", settings)):
        (solved,) = run(plan(folder / "movie.tif", folder / "true.csv", chosen.replace(last_frame=24)), Monitor())
        kymograph = solved.kymograph
        times = []
        for eta in kymograph.used["eta"] * np.geomspace(0.1, 10, 21):
            start = time.perf_counter()
            solved.model.solve(12, replace(kymograph.regularisation, eta=eta))
            times.append(time.perf_counter() - start)
        print(f"One frame again for a new η, {title}: median {1000 * np.median(times):.1f} ms", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name, own_threads():
        folder = Path(name)
        known = write_job(folder, SCENE, 256)
        exact = known.replace(bin_size=0.008, eta=0.01, background=SCENE.background, extend=0)
        seconds = whole_process(folder, "100 stacks of 21 × 256 × 256, 8 nm bins", "true.csv", exact)
        one_frame(folder, exact, SCENE.frames / seconds)
        new_eta(folder, known)
        whole_process(folder, "Everything automatic", "true.csv", Settings())
        whole_process(
            folder, "Tracked from five clicks, then solved", "clicks.csv", known.replace(geometry="track", eta=0.01)
        )
        whole_process(folder, "Tracked, and everything automatic", "clicks.csv", Settings(geometry="track"))


if __name__ == "__main__":
    main()
