"""What the band covers, how many features that are shown as real are false, and what a measured PSF gains."""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.signal import find_peaks
from scipy.special import j0

from napari_kymograph import Kymograph, Monitor, Movie, Scene, Settings, Simulation, reconstruct, simulate_movie
from napari_kymograph.estimate.psf.beads import fit_beads
from napari_kymograph.measure.trust import uncertainty_band
from napari_kymograph.model.prior import PRIORS
from napari_kymograph.pipeline.job import plan
from napari_kymograph.pipeline.reconstruction import Solved, run
from napari_kymograph.simulate.microscope import TRUTH_STEP
from napari_kymograph.support.compiled import Array

NA, WAVELENGTH, INDEX, ABERRATION = 1.4, 0.52, 1.515, 1.5  # the last is spherical, in radians at the pupil's rim

SCENE = Scene(planes=1, frames=30, length=8, excess_noise=2, grey_per_photon=30, cargo_density=0.5)
SEEDS = (11, 12, 13)
SPEEDS = {"comet": -0.1, "islands": 0.1, "clusters": 0.2, "cargo": 0.4, "even": 0.0}
COUPLING = 2.5
BAND_ROWS = range(2, SCENE.frames, 5)


def solutions(photometry: str, peak: float, seed: int) -> Iterator[tuple[str, Simulation, Solved]]:
    """The prior and η are chosen for single frames. Coupling raises η as the automatic choice would."""
    simulation = simulate_movie(SCENE.replace(photometry=photometry, speed=SPEEDS[photometry], peak=peak, seed=seed))

    def solved(**values: object) -> Solved:
        return run(plan(simulation.movie, simulation.curve, simulation.settings.replace(**values)), Monitor())[0]

    alone = solved(temporal=0)
    chosen = alone.kymograph.regularisation
    yield chosen.prior, simulation, alone
    eta = chosen.eta * (2 * COUPLING) ** (0.5 if PRIORS[chosen.prior].absolute else 0.2)
    yield f"{chosen.prior}, coupled", simulation, solved(prior=chosen.prior, eta=eta, temporal=COUPLING)
    if photometry in ("clusters", "cargo"):
        yield "tracks", simulation, solved(prior="tracks", temporal=0)


def true_light(simulation: Simulation, lengths: Array) -> Array:
    return np.array([np.interp(lengths, simulation.lengths, row, left=0, right=0) for row in simulation.truth])


def coverage() -> None:
    print("| Light | Prior | Holds the truth | In each scene | Width over the truth | Time a frame |")
    print("|---" * 6 + "|")
    for photometry in ("comet", "islands", "clusters", "cargo"):
        figures = defaultdict(list)
        for seed in SEEDS:
            for title, simulation, solved in solutions(photometry, 60, seed):
                kymograph, start = solved.kymograph, time.process_time()
                bands = [uncertainty_band(solved.model, row, kymograph.regularisation, Monitor(1)) for row in BAND_ROWS]
                seconds, (low, high) = (time.process_time() - start) / len(bands), np.swapaxes(bands, 0, 1)
                truth = true_light(simulation, kymograph.lengths)[BAND_ROWS]
                lit = truth > 0.05 * truth.max()
                held = ((low <= truth) & (truth <= high))[lit].mean()
                figures[title].append((held, (high - low)[lit].sum() / truth[lit].sum(), seconds))
        for title, each in figures.items():
            (held, width, seconds), singly = np.mean(each, axis=0), ", ".join(f"{one[0]:.0%}" for one in each)
            print(f"| {photometry} | {title} | {held:.0%} | {singly} | {width:.1f} | {seconds:.1f} s |", flush=True)


def judged_features(simulation: Simulation, kymograph: Kymograph) -> tuple[Array, Array]:
    """For each visible peak and dip of MAP, whether it is true and whether it is faded.

    It is true if its top is within σ of the upper half of a true one of its kind, which no more prominent one has
    claimed.
    """
    values, truth = np.nan_to_num(kymograph.map).astype(float), true_light(simulation, kymograph.lengths)
    slack, visible, found = simulation.scene.sigma_xy / kymograph.bin_size, 0.02 * np.quantile(values, 0.995), []
    tilt = 1e-12 * visible * np.arange(values.shape[1] + 2)  # or two dips down to zero would each count as the deepest
    for row, sign in product(range(len(values)), (1, -1)):
        shown, real = (
            find_peaks(sign * np.pad(light, 1, constant_values=light.min()) - tilt, prominence=least, width=0)
            for light, least in ((values[row], visible), (truth[row], 1e-3 * truth.max()))
        )
        free = np.ones(len(real[0]), bool)
        for i in np.argsort(-shown[1]["prominences"]):
            top = shown[0][i]
            top += np.argmax(np.r_[values[row, top - 1 :], np.nan] != values[row, top - 1]) // 2  # a flat one's middle
            near = free & (real[1]["left_ips"] - slack <= top) & (top <= real[1]["right_ips"] + slack)
            if near.any():
                free[np.flatnonzero(near)[np.abs(real[0][near] - top).argmin()]] = False
            found.append((near.any(), kymograph.noise_like[row, top - 1]))
    true, faded = np.reshape(found, (-1, 2)).astype(bool).T
    return true, faded


def features() -> None:
    titles = "Light", "Peak photons", "Prior", "Features", "False", "Shown as real", "False of those", "True but faded"
    print(f"| {' | '.join(titles)} |\n" + "|---" * len(titles) + "|")
    for photometry, peak in product(SPEEDS, (10, 60)):
        for title, simulation, solved in solutions(photometry, peak, SEEDS[1]):
            true, faded = judged_features(simulation, solved.kymograph)
            false, wrong, missed = (
                f"{v.mean():.0%}" if len(v) else "none" for v in (~true, ~true[~faded], faded[true])
            )
            cells = photometry, peak, title, len(true), false, (~faded).sum(), wrong, missed
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


def widefield(points: Array, light: Array, shape: tuple[int, ...], voxel: Array) -> Array:
    """The scalar Debye integral, which has rings and an hourglass of haze, summed over sources in µm."""
    pupil, wave_number = (np.arange(200) + 0.5) / 200, 2 * np.pi / WAVELENGTH
    radii, depths = np.arange(0, 15, 0.01), np.arange(-6, 6.001, 0.02)
    phase = wave_number * depths[:, None] * np.sqrt(INDEX**2 - (NA * pupil) ** 2) + ABERRATION * pupil**4
    table = np.abs((np.exp(1j * phase) * pupil) @ j0(wave_number * NA * pupil[:, None] * radii)) ** 2
    focus = table[:, 0].argmax()
    table *= voxel[1] * voxel[2] / (table[focus] @ (2 * np.pi * radii * 0.01))
    z, y, x = (np.arange(count) * step for count, step in zip(shape, voxel, strict=True))
    image = np.zeros(shape)
    for point, photons in zip(points, light, strict=True):
        distance = np.hypot(*np.ix_(y - point[1], x - point[2]))
        image += (
            photons
            * table[(focus + (z - point[0]) / 0.02).round().astype(int)][:, (distance / 0.01).round().astype(int)]
        )
    return image


def psf_gain(photometry: str) -> None:
    rng = np.random.default_rng(0)
    scene = Scene(frames=6, pixel_size=0.08, z_step=0.2, planes=15, peak=100).replace(photometry=photometry)
    simulation, voxel = simulate_movie(scene), np.array(scene.grid.voxel)

    def imaged(mean: Array, frames: int) -> Movie:
        grey = 2 * rng.poisson(mean + scene.background, (frames, *mean.shape)) + 100
        return Movie(grey.astype(np.uint16), "TZYX", scene.pixel_size, scene.z_step)

    beads = widefield(np.array([[1.5, 2.0, 2.02], [1.56, 6.03, 5.9]]), np.full(2, 60_000), (15, 100, 100), voxel)
    camera = Settings(gain=1, adu_factor=0.5, bias=100)
    fit = fit_beads(imaged(beads, 1), camera, Monitor())
    points = scene.curves()[0].at(simulation.lengths)
    movie = imaged(widefield(points, simulation.truth[0] * TRUTH_STEP, scene.grid.shape, voxel), scene.frames)
    print(f"{photometry}. {fit.summary}")
    for title, settings in (
        ("Gaussian from the filament", camera),
        ("from beads", camera.replace(psf_mixture=fit.mixture)),
    ):
        (kymograph,) = reconstruct(movie, simulation.curve, settings)
        share = np.nansum(kymograph.map) * kymograph.bin_size / (simulation.truth.sum() * TRUTH_STEP)
        errors = simulation.map_error(kymograph), simulation.error(kymograph.map / share, kymograph.lengths)
        print(f"  {title}: error {errors[0]:.2f}, or {errors[1]:.2f} with a free scale; {share:.0%} of the light")


def measured_psf() -> None:
    for name in ("comet", "islands", "clusters"):
        psf_gain(name)


if __name__ == "__main__":
    parts = {"band": coverage, "features": features, "psf": measured_psf}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="Default: all.")
    chosen_part = parser.parse_args().part
    for part in [chosen_part] if chosen_part else parts:
        parts[part]()
