"""The sample study: cargo in two conditions, filmed on several days. It has no curves and no table of conditions."""

from itertools import product
from pathlib import Path

import numpy as np

from ..io.atomic import writing_folder
from ..support.errors import InputError
from ..support.progress import Progress
from .microscope import simulate_movie, write_movie
from .scene import Scene

SPEEDS = {"control": 0.5, "treated": 0.6}  # µm/s
_DAYS, _CELLS = 4, 3
_BETWEEN_DAYS, _BETWEEN_CELLS = 0.06, 0.03  # relative standard deviations of the speed
_MICROSCOPE = Scene(planes=1, pixel_size=0.11, sigma_xy=0.125, frame_interval=0.25, grey_per_photon=2.1, bias=100)
# Short visits give a cell many spots, whose own speeds vary by more than the conditions do.
_CARGO = {"photometry": "cargo", "cargo_density": 0.3, "dwell": 3, "pausing": 0.1, "backward": 0.3, "lattice": 0.25}
_CELL = _MICROSCOPE.replace(length=14, frames=40, peak=70, background=15, read_noise=1.4, **_CARGO)


def write_sample_study(folder: Path, monitor: Progress, cells: int = _CELLS) -> None:
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Name a new folder for the sample study, or leave out --sample.")
    movies = list(product(enumerate(SPEEDS.items()), range(_DAYS), range(cells)))
    with writing_folder(folder, overwrite=False) as staging:
        for done, ((number, (condition, speed)), day, cell) in enumerate(movies):
            monitor.step("Simulating the sample study", done, len(movies))
            seed = 10_000 * number + 100 * day + cell
            speed *= 1 + np.random.default_rng([0, day]).normal(0, _BETWEEN_DAYS)
            speed *= 1 + np.random.default_rng([1, seed]).normal(0, _BETWEEN_CELLS)
            path = staging / condition / f"day {day + 1}" / f"cell {cell + 1}.tif"
            path.parent.mkdir(parents=True, exist_ok=True)
            write_movie(path, simulate_movie(_CELL.replace(speed=speed, seed=seed)))
