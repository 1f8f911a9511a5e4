"""What the uncertainty band covers, and what a measured PSF gains."""

import numpy as np
from scipy.special import j0

from napari_kymograph import Monitor, Movie, Scene, Settings, reconstruct, simulate_movie
from napari_kymograph.estimate.psf.beads import fit_beads
from napari_kymograph.measure.trust import uncertainty_band
from napari_kymograph.pipeline.job import plan
from napari_kymograph.pipeline.reconstruction import run
from napari_kymograph.simulate.microscope import TRUTH_STEP
from napari_kymograph.support.compiled import Array

NA, WAVELENGTH, INDEX, ABERRATION = 1.4, 0.52, 1.515, 1.5  # the last is spherical, in radians at the pupil's rim


def coverage(photometry: str) -> None:
    """The scene is still, so the mean over its frames is what MAP shows on average."""
    simulation = simulate_movie(Scene(frames=60, planes=11, excess_noise=2).replace(photometry=photometry))
    (solved,) = run(plan(simulation.movie, simulation.curve, simulation.settings.replace(temporal=0)), Monitor())
    kymograph = solved.kymograph
    truth = np.interp(kymograph.lengths, simulation.lengths, simulation.truth[0], left=0, right=0)
    lit = truth > 0.05 * truth.max()
    low, high = np.swapaxes(
        [uncertainty_band(solved.model, row, kymograph.regularisation, Monitor()) for row in range(60)], 0, 1
    )
    average, true = (
        np.mean(((low <= values) & (values <= high))[:, lit]) for values in (kymograph.map.mean(axis=0), truth)
    )
    print(f"{photometry}, prior {kymograph.used['prior']}: covers mean MAP {average:.0%}, truth {true:.0%}")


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


if __name__ == "__main__":
    for name in ("comet", "islands", "clusters"):
        coverage(name)
    for name in ("comet", "islands", "clusters"):
        psf_gain(name)
